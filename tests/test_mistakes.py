"""Mistakes that users of CT tools make, tried on every method that they can reach."""

from functools import cache, partial

import numpy as np
import pytest

import labkit as lk
from tests.support import BODY, FLAT, belt, fan, parallel, relative, turn

GRID = lk.Grid(48, 1.8)
GEOMETRY = fan(turn(72), cells=80, cell_size=1.8)
SCAN = lk.simulate(BODY, GEOMETRY)


@cache
def model(mode, geometry=GEOMETRY, grid=GRID):
    known = [lk.phantoms.apple(seed) for seed in range(8)]
    scans, targets = lk.simulate(known, geometry, photons=1e4), [each.image(grid) for each in known]
    return lk.train_nnhfbp(scans, targets, grid, mode=mode, pixels=6000, steps=20)


ANALYTIC = {"fbp": lk.fbp, "rebinned": lk.rebinned_fbp, "hfbp": lk.hfbp, "bpf": lk.bpf}
ITERATIVE = {
    "sirt": partial(lk.sirt, iterations=60),
    "tv": partial(lk.tv, iterations=60),
    "dart": partial(lk.dart, levels=[0, 0.01, 0.02, 0.04], iterations=5),
    "recurrent": lambda scan, grid: lk.recurrent(in_parallel(scan), grid),
}
TRAINED = {
    mode: lambda scan, grid, mode=mode: model(mode).reconstruct(scan, grid)
    for mode in ("weighted", "refined")
}
UNTRAINED = ANALYTIC | ITERATIVE
METHODS = UNTRAINED | TRAINED


def in_parallel(scan):
    cells = 2 * int(scan.geometry.reach / scan.geometry.ray_spacing)
    return lk.resample(scan, parallel(turn(72, np.pi), cells=cells, cell_size=scan.geometry.ray_spacing))


def with_byte_order_swapped(array):
    return array.astype(">f4")


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(array, 2, axis=1)[:, ::2]


@pytest.mark.parametrize("name", METHODS)
def test_any_kind_of_array_gives_the_same_and_is_left_unchanged(name):
    expected = METHODS[name](SCAN, GRID)
    assert expected.dtype == np.float32
    for convert in (
        np.float64,
        with_byte_order_swapped,
        read_only,
        strided,
        np.asfortranarray,
        np.ndarray.tolist,
    ):
        given = convert(SCAN.sinogram)
        assert np.array_equal(METHODS[name](lk.Scan(given, GEOMETRY), GRID), expected)
        assert np.array_equal(given, BODY.integrals(GEOMETRY).astype(np.float32))


def test_integers_are_not_rescaled():
    whole = (SCAN.sinogram * 100).astype(np.uint8)
    assert np.array_equal(
        lk.fbp(lk.Scan(whole, GEOMETRY), GRID), lk.fbp(lk.Scan(whole * 1.0, GEOMETRY), GRID)
    )


@pytest.mark.parametrize("name", METHODS)
def test_a_slice_of_a_stack_is_that_slice_alone(name):
    stack = lk.Scan(SCAN.sinogram * np.linspace(1, 0.9, 11)[:, None, None], GEOMETRY)
    images = METHODS[name](stack, GRID)
    assert images.shape == (11, 48, 48)
    for index in 0, 10:
        assert relative(images[index], METHODS[name](stack[index], GRID)) < 1e-3


@pytest.mark.parametrize("views", [36, 200])
@pytest.mark.parametrize("name", METHODS)
def test_one_attenuation_scale_for_any_method_and_number_of_views(name, views):
    scan = lk.simulate(BODY, GEOMETRY.replace(angles=turn(views)))
    image = model(name, scan.geometry).reconstruct(scan) if name in TRAINED else METHODS[name](scan, GRID)
    assert image[GRID.disc(**FLAT)].mean() == pytest.approx(0.02, rel=0.04 if name in TRAINED else 0.015)


@pytest.mark.parametrize("name", UNTRAINED)
def test_sevenfold_magnification_gives_the_right_size(name):
    geometry = fan(turn(72), source_object=150, object_detector=900, cells=90, cell_size=7.7)
    image = UNTRAINED[name](lk.simulate(BODY, geometry), GRID)
    assert image[GRID.disc(**FLAT)].mean() == pytest.approx(0.02, rel=0.015)
    assert (image > 0.007).sum() * 1.8**2 == pytest.approx(np.pi * 33 * 28, rel=0.04)


@pytest.mark.parametrize("name", sorted(set(UNTRAINED) - {"recurrent"}))
@pytest.mark.parametrize(
    ("scanner", "pixel"),
    [
        ({}, 0.0018),
        ({}, 12.6),
        ({"cell_size": 0.0018}, 1.8),
        ({"source_object": 0.2, "object_detector": 0.1}, 1.8),
    ],
)
def test_mixed_units_give_a_warning_and_no_crash(name, scanner, pixel):
    with lk.collecting_warnings() as notes:
        image = UNTRAINED[name](lk.Scan(SCAN.sinogram, GEOMETRY.replace(**scanner)), lk.Grid(48, pixel))
    assert any("grid and the beam do not match" in note for note in notes)
    assert np.isfinite(image).all()


@pytest.mark.parametrize("name", UNTRAINED)
@pytest.mark.parametrize(
    "angles",
    [
        -turn(72),
        np.random.default_rng(0).permutation(turn(72)),
        np.r_[turn(72), 2 * np.pi],
        np.tile(turn(72), 2),
    ],
    ids=["clockwise", "shuffled", "closed", "twice"],
)
def test_order_and_repeats_of_angles_do_not_matter(name, angles):
    image = UNTRAINED[name](lk.simulate(BODY, GEOMETRY.replace(angles=angles)), GRID)
    assert relative(image, UNTRAINED[name](SCAN, GRID)) < (0.05 if name == "dart" else 1e-3)


@pytest.mark.parametrize("name", sorted(set(UNTRAINED) - {"bpf", "dart"}))
def test_a_short_scan_with_a_shifted_axis_is_as_good_as_the_full_one(name):
    short = lk.simulate(BODY, GEOMETRY.replace(angles=turn(90, 4), detector_shift=4.6))
    errors = [lk.metrics.rmse(UNTRAINED[name](scan, GRID), BODY.image(GRID)) for scan in (short, SCAN)]
    assert errors[0] < 1.25 * errors[1]


@pytest.mark.parametrize("name", METHODS)
def test_an_off_centre_oblong_grid_is_that_crop_of_the_whole(name):
    crop = lk.Grid((11, 20), 1.8, (GRID.x[20:40].mean(), GRID.y[12:23].mean()))
    tolerance = 1e-4 if name in ("fbp", "rebinned", "hfbp", "weighted") else 0.1 if name == "dart" else 0.02
    assert relative(METHODS[name](SCAN, crop), METHODS[name](SCAN, GRID)[12:23, 20:40]) < tolerance


@pytest.mark.parametrize("name", sorted(set(UNTRAINED) - {"dart"}))
@pytest.mark.parametrize("grid", [lk.Grid(48, 1), lk.Grid((47, 52), 1, (2.3, -1.1))])
def test_a_point_stays_in_place(name, grid):
    point = lk.phantoms.Ellipses([(1, 2, 2, 9.3, -5.6)])
    image = UNTRAINED[name](lk.simulate(point, GEOMETRY), grid).clip(0.1) - np.float32(0.1)
    assert np.array([image.sum(0) @ grid.x, image.sum(1) @ grid.y]) / image.sum() == pytest.approx(
        [9.3, -5.6], abs=0.06
    )


@pytest.mark.parametrize("name", METHODS)
def test_an_object_wider_than_the_beam_points_to_multi_scan_bpf(name):
    scan = lk.simulate(lk.phantoms.Ellipses([(0.02, 60, 55)]), GEOMETRY)
    with pytest.warns(lk.ScanWarning, match="wider than the beam.*multi-scan BPF"):
        METHODS[name](scan, GRID)


def test_heavy_noise_is_not_taken_for_a_wide_object():
    with lk.collecting_warnings() as notes:
        lk.sirt(lk.simulate([BODY] * 20, belt(16), photons=30), GRID, 1)
    assert not notes


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"recurrent"}))
def test_swapped_or_bare_arguments_say_what_was_expected(name):
    with pytest.raises(lk.InputError, match=r"scan must be lk\.Scan"):
        METHODS[name](SCAN.sinogram, GRID)
    with pytest.raises(lk.InputError, match=r"grid must be lk\.Grid"):
        METHODS[name](SCAN, 256)


def test_a_steel_pin_does_not_hide_the_object_around_it():
    def pinned(radius):
        return lk.simulate(lk.phantoms.Ellipses([(0.01, radius, radius), (1.5, 3, 3, 5, 5)]), GEOMETRY)

    crop, whole = (lk.sirt(pinned(30), lk.Grid(size, 1.8), 100, minimum=0) for size in (16, 48))
    assert crop[-3:].mean() == pytest.approx(whole[29:32, 16:32].mean(), rel=0.03)
    with pytest.warns(lk.ScanWarning, match="wider than the beam"):
        lk.fbp(pinned(60), GRID)
