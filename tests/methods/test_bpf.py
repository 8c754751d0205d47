import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labkit as lk
from labkit.methods.bpf import partial_dbp
from labkit.methods.seams import seam_weights, smooth_step
from tests.support import BODY, COMPLETE, FLAT, GRID, belt, fan, relative, turn

CHEN = lk.MultiScanGeometry(
    source_object=1100, object_detector=400, cells=1022, cell_size=0.35, views=720, offsets=[-255, 0, 255]
)


def multi(offsets, cells=60, views=240):
    """Each scan sees a band of 0.6 mm a cell."""
    return lk.MultiScanGeometry(
        source_object=200, object_detector=100, cells=cells, cell_size=0.9, views=views, offsets=offsets
    )


SCANS = {
    "three": multi([-30, 0, 30]),
    "two": multi([-20, 20], 80),
    "four, shuffled and uneven": multi([12, -31, 33, -9], 48),
    "five, much overlap": multi([-30, -15, 0, 15, 30]),
    "one repeated": multi([-30, 0, 0, 30]),
    "one side": multi([10, 38]),
    "the other half turn fills a gap": multi([-30, 5, 60]),
    "one, offset": multi([30], 120),
    "half a fan": fan(turn(240), cells=90, detector_shift=36),
} | {name: COMPLETE[name] for name in COMPLETE if name.startswith(("parallel", "fan", "arc"))}


def test_the_papers_tables_are_matched_or_beaten():
    head = lk.phantoms.shepp_logan(size=364.65, scale=1, steps=[3, -2, -0.5, -0.5] + [0.5] * 6)
    grid, found = lk.Grid(1024, 2 * 364.65 / 1024), []
    truth = head.image(grid, "point")
    for geometry in CHEN, CHEN.replace(cells=3066, offsets=[0]):
        clean = head.integrals(geometry)
        noisy = clean + np.random.default_rng(0).normal(0, 0.008 * clean.max(), clean.shape)
        found.append(lk.bpf(lk.Scan(np.stack([clean, noisy]), geometry), grid))
    (clean, noisy), (long_clean, long_noisy), (known_clean, known_noisy) = (
        [lk.metrics.picture_distances(image, truth) for image in images]
        for images in (*found, found[0] * (truth > 0))
    )
    assert clean.d <= 0.115
    assert clean.r <= 0.05
    assert noisy.d <= 0.2
    assert (clean.d, noisy.d) == pytest.approx((long_clean.d, long_noisy.d), rel=0.05)
    assert np.less([known_clean[:2], known_noisy[:2]], [(0.115, 0.042), (0.284, 0.219)]).all()


@pytest.mark.parametrize("direction", ["x", "y"])
@pytest.mark.parametrize("name", SCANS)
def test_any_turntable_scan_gives_the_object(name, direction):
    image = lk.bpf(lk.simulate(BODY, SCANS[name]), GRID, direction=direction)
    assert image[GRID.disc(**FLAT)].mean() == pytest.approx(0.02, rel=0.005)
    assert relative(image, BODY.image(GRID)) < 0.06


@pytest.mark.parametrize("epsilon", [0.01, 0.55, 4, 100])
def test_the_width_of_the_seams_hardly_matters(epsilon):
    scan = lk.simulate(BODY, SCANS["three"])
    assert relative(lk.bpf(scan, GRID, epsilon=epsilon), lk.bpf(scan, GRID)) < 0.01


@pytest.mark.parametrize("direction", ["x", "y"])
def test_the_partial_images_add_up_to_the_hilbert_transform(direction):
    scan = lk.simulate(lk.phantoms.Ellipses([(0.02, 36, 36)]), SCANS["three"])
    parts, inside = partial_dbp(scan, GRID, direction=direction), GRID.disc(32)
    x, y = (values[inside] for values in np.meshgrid(GRID.x, GRID.y))
    along, across = (x, y) if direction == "x" else (y, x)
    half = np.sqrt(36**2 - across**2)
    assert relative(parts.sum(axis=0)[inside], -2 * 0.02 * np.log((half + along) / (half - along))) < 0.005
    assert np.abs(parts[[0, 2]][:, GRID.disc(9)]).max() < 1e-6  # the side scans never see the middle


@given(st.lists(st.floats(0, 30), max_size=5), st.floats(-15, 15), st.none() | st.floats(0.01, 50))
def test_the_weights_of_a_line_add_up_to_one(steps, first, epsilon):
    geometry = multi(first + np.cumsum([0, *steps]), views=4)
    l = np.linspace(0, geometry.reach - 0.5, 200)
    weights = np.r_[seam_weights(geometry, l, epsilon), seam_weights(geometry, -l, epsilon)]
    assert weights.min() >= 0
    assert weights.sum(axis=0) == pytest.approx(1)


def test_with_epsilon_the_weights_are_the_papers():
    r, seam = np.linspace(-380, 380, 7601), 1100 * 127.5 / np.hypot(1100, 127.5)
    left, right = smooth_step((-r - seam) / 4), smooth_step((r - seam) / 4)
    assert 2 * seam_weights(CHEN, r, 4) == pytest.approx(np.array([left, 1 - left - right, right]), abs=0.03)


@pytest.mark.parametrize("direction", ["x", "y"])
def test_a_crop_of_the_grid_is_a_crop_of_the_image(direction):
    scan = lk.simulate(BODY, SCANS["three"])
    part = lk.Grid((21, 40), 0.9, (GRID.x[10:50].mean(), GRID.y[30:51].mean()))
    whole = lk.bpf(scan, GRID, direction=direction)
    assert relative(lk.bpf(scan, part, direction=direction), whole[30:51, 10:50]) < 1e-4


def test_a_support_and_smoothing_each_lower_the_noise():
    scan, truth, known = lk.simulate(BODY, SCANS["three"], photons=300), BODY.image(GRID), GRID.disc(37)
    plain = lk.bpf(scan, GRID)
    assert np.array_equal(lk.bpf(scan, GRID, support=known), plain * known)
    assert relative(lk.bpf(scan, GRID, smoothing=1.5), truth) < 0.7 * relative(plain, truth)


def test_the_measured_walnut_survives_a_detector_a_third_as_wide():
    whole, grid = lk.datasets.walnut(24), lk.Grid(192, 0.2)
    scanner = {"source_object": 210.66, "object_detector": 343.08, "cells": 85, "cell_size": 0.4}
    narrow = lk.MultiScanGeometry(views=240, offsets=[-12, 0, 12], **scanner)
    assert relative(lk.bpf(lk.resample(whole, narrow), grid), lk.fbp(whole, grid, "hann")) < 0.08


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (multi([-46, 0, 46]), r"gap of 10\.0 mm, between the lines 17\.9 and 27\.9"),
        (multi([-20, 20]), r"gap of 4\.0 mm, between the lines -2\.0 and 2\.0"),
        (multi([-36, 0, 36]), "only just touch"),
        (multi([-30, 0, 30], views=2), r"lk\.sirt"),
        (belt(16), r"lk\.hfbp"),
        (lk.plan_conveyor(900, 8), r"lk\.dart"),
    ],
)
def test_scans_that_bpf_cannot_use_are_refused(geometry, cause):
    with lk.collecting_warnings(), pytest.raises(lk.InputError, match=cause):
        lk.bpf(lk.simulate(BODY, geometry), GRID)


@pytest.mark.parametrize(
    "options",
    [{"direction": 0}, {"epsilon": 0}, {"smoothing": -1}, {"support": 40}, {"support": np.zeros(GRID.shape)}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(lk.InputError, match=next(iter(options))):
        lk.bpf(lk.simulate(BODY, SCANS["three"]), GRID, **options)
