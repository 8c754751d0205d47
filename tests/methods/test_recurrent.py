from itertools import islice

import numpy as np
import pytest

import labkit as lk
from labkit.methods.layergram import blur_kernel, layergram
from labkit.methods.recurrent import energy, network
from tests.support import BODY, COMPLETE, FLAT, GRID, belt, parallel, relative, turn

HEAD, PAPER_GRID = lk.phantoms.shepp_logan(size=64, scale=1), lk.Grid(129, 1)
SMALL = lk.Grid((21, 24), 4)
SMALL_SCAN = lk.simulate(BODY, parallel(turn(60, np.pi)), photons=1e4)
TURNTABLES = [name for name in COMPLETE if name.startswith(("parallel", "fan", "arc"))]


def head_scan(angles):
    return lk.simulate(HEAD, lk.ParallelGeometry(cells=171, cell_size=1, angles=angles))


def matrix(shape):
    """H, written out."""
    row, column = np.indices(shape).reshape(2, -1)
    return blur_kernel(shape)[row[:, None] - row + shape[0] - 1, column[:, None] - column + shape[1] - 1]


@pytest.mark.parametrize("angles", [lk.grid_friendly_angles(129), turn(256, np.pi)])
@pytest.mark.parametrize("solver", ["cg", "lanczos"])
def test_the_papers_case_has_a_point_mse_of_at_most_0_012(angles, solver):
    scan, truth = head_scan(angles), HEAD.image(PAPER_GRID, "point")
    error = lk.metrics.mse(lk.recurrent(scan, PAPER_GRID, solver=solver), truth)
    assert error <= 0.012
    assert error < lk.metrics.mse(lk.fbp(scan, PAPER_GRID), truth)


@pytest.mark.parametrize("saturation", [1e10, 1, 0.01])
def test_the_energy_never_rises(saturation):
    blurred = layergram(head_scan(lk.grid_friendly_angles(129)), PAPER_GRID)
    steps = islice(network(PAPER_GRID.shape, device="cpu").euler(blurred, saturation), 300)
    assert (np.diff([energy(error, saturation) for _, error in steps]) < 0).all()


def test_a_long_run_keeps_falling_and_agrees_with_both_fast_solvers():
    net, blurred = network(SMALL.shape, device="cpu"), layergram(SMALL_SCAN, SMALL) / SMALL.pixel_size
    states = list(islice(net.euler(blurred), 6001))
    assert (np.diff([energy(error) for _, error in states]) < 0).all()
    image, error = states[-1]
    assert np.abs(matrix(SMALL.shape) @ image.ravel() - blurred.ravel() - error.ravel()).max() < 1e-6
    after = net.lanczos(blurred, 6000)
    for steps in 1, 40, 1000, 6000:
        assert relative(after(steps), states[steps][0]) < 1e-4
    assert not after(0).any()
    assert relative(lk.recurrent(SMALL_SCAN, SMALL, 12), image) < 0.01


def test_lanczos_agrees_with_euler_steps_at_the_papers_size():
    scan = head_scan(turn(256, np.pi))
    fast, slow = (lk.recurrent(scan, PAPER_GRID, 1000, solver) for solver in ("lanczos", "euler"))
    assert np.abs(fast - slow).max() < 1e-4


def test_the_solvers_match_dense_algebra_in_float64():
    weights, blurred = matrix(SMALL.shape), layergram(SMALL_SCAN, SMALL).ravel() / SMALL.pixel_size
    largest, image = np.linalg.eigvalsh(weights)[-1], np.zeros(len(blurred))
    assert network(SMALL.shape).largest == pytest.approx(largest, rel=1e-5)
    for _ in range(200):
        image -= weights @ (0.05 * np.tanh((weights @ image - blurred) / 0.05)) / largest**2
    assert relative(lk.recurrent(SMALL_SCAN, SMALL, 200, "euler", saturation=0.05).ravel(), image) < 1e-4
    assert relative(lk.recurrent(SMALL_SCAN, SMALL, 300).ravel(), np.linalg.solve(weights, blurred)) < 1e-4


def test_the_energy_is_ln_cosh_at_every_scale():
    error = np.array([-3.0, 0.5, 100])
    assert energy(error, 2) == pytest.approx(2.5 * 2 * 2 * np.log(np.cosh(error / 2)).sum())
    assert energy(error) == pytest.approx(2.5 / 2 * (error**2).sum())


@pytest.mark.parametrize("name", TURNTABLES)
def test_any_turntable_scan_gives_the_object(name):
    scan, truth = lk.simulate(BODY, COMPLETE[name]), BODY.image(GRID)
    image = lk.recurrent(scan, GRID)
    assert image[GRID.disc(**FLAT)].mean() == pytest.approx(0.02, rel=0.005)
    assert relative(image, truth) < 0.05


@pytest.mark.parametrize(
    "grid", [lk.Grid(32, 2.7), lk.Grid((200, 260), 0.35), lk.Grid((30, 20), 1, (-8, -8))]
)
def test_any_size_of_grid_and_pixel(grid):
    image = lk.recurrent(lk.simulate(BODY, COMPLETE["fan"]), grid)
    assert image[grid.disc(**FLAT)].mean() == pytest.approx(0.02, rel=0.005)
    assert relative(image, BODY.image(grid)) < 0.065


@pytest.mark.parametrize("solver", ["cg", "euler", "lanczos"])
def test_slices_do_not_mix_and_the_scale_does_not_matter(solver):
    factors = np.array([1, 0, 2**-20, 64], np.float32)[:, None, None]
    stack = lk.recurrent(lk.Scan(factors * SMALL_SCAN.sinogram, SMALL_SCAN.geometry), SMALL, 8, solver)
    alone = lk.recurrent(SMALL_SCAN, SMALL, 8, solver)
    assert (np.abs(stack - factors * alone) <= 1e-5 * factors).all()


def test_too_few_kernel_angles_do_harm():
    scan, truth = head_scan(turn(256, np.pi)), HEAD.image(PAPER_GRID)
    few, many = (lk.recurrent(scan, PAPER_GRID, kernel_angles=turn(n, np.pi)) for n in (64, 2048))
    assert lk.metrics.mse(few, truth) > 2 * lk.metrics.mse(many, truth)


def test_other_kinds_of_scan_are_sent_to_their_method():
    scanner = {"source_object": 200, "object_detector": 100, "cells": 80, "cell_size": 0.9}
    for geometry, method in (
        (belt(16), "lk.hfbp"),
        (lk.plan_conveyor(900, 8), "lk.dart"),
        (lk.MultiScanGeometry(views=8, offsets=[-20, 20], **scanner), "lk.bpf"),
    ):
        with pytest.raises(lk.InputError, match=method):
            lk.recurrent(lk.simulate(BODY, geometry), GRID)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "eular"}, "Did you mean 'euler'"),
        ({"iterations": -1}, "iterations"),
        ({"saturation": 1}, 'solver="euler"'),
        ({"kernel_angles": np.arange(180)}, "radians"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(lk.InputError, match=cause):
        lk.recurrent(SMALL_SCAN, SMALL, **options)
