import numpy as np
import pytest
from skimage.transform import iradon

import labkit as lk
from labkit import filters
from tests.support import BODY, COMPLETE, FLAT, GRID, belt, fan, parallel, relative, turn

TRUTH = BODY.image(GRID)
EXACT = {
    "fbp": lk.fbp,
    "rebinned": lk.rebinned_fbp,
    "hfbp": lk.hfbp,
    "interpolated": lambda scan, grid: lk.hfbp(scan, grid, "interpolated"),
}


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("name", COMPLETE)
def test_any_complete_scan_is_reconstructed_without_bias(name, method):
    image = EXACT[method](lk.simulate(BODY, COMPLETE[name]), GRID)
    for region, value in (
        (GRID.disc(**FLAT), 0.02),
        (GRID.disc(5, (18, -12)), 0.02),
        (GRID.disc(3, (12, 8)), 0.01),
    ):
        assert image[region].mean() == pytest.approx(value, abs=0.002 * 0.02)
    assert lk.metrics.rmse(image, TRUTH) < 0.04 * 0.02


@pytest.mark.parametrize(
    "geometry", [fan(turn(360), detector_shift=60), parallel(turn(360), detector_shift=-55)]
)
def test_a_detector_that_sees_half_the_object_suits_fbp_but_not_hfbp(geometry):
    scan = lk.simulate(BODY, geometry)
    assert lk.metrics.rmse(lk.fbp(scan, GRID), TRUTH) < 0.04 * 0.02
    with pytest.warns(lk.ScanWarning, match="whole views"):
        lk.hfbp(scan, GRID)


@pytest.mark.parametrize("name", filters.RAMPS)
def test_filters_match_scikit_image(name):
    scan = lk.simulate(BODY, parallel(turn(120, np.pi), cells=151))
    theirs = iradon(
        scan.sinogram.T / 0.6,
        np.rad2deg(turn(120, np.pi)),
        101,
        name.replace("ram-lak", "ramp"),
        circle=False,
    )
    assert relative(lk.fbp(scan, lk.Grid(101, 0.6), name), theirs) < 0.003


def test_the_heuristic_counts_some_directions_twice_however_many_views():
    few, many = (
        lk.metrics.rmse(lk.hfbp(lk.simulate(BODY, belt(n)), GRID, "heuristic"), TRUTH) for n in (128, 512)
    )
    assert many > 0.9 * few > 0.08 * 0.02
    exactly_half_a_turn = lk.simulate(BODY, belt(256, np.pi * 255 / 256 - 2 * np.arctan(250 / 900)))
    with pytest.warns(lk.ScanWarning, match="covers 179°"):
        assert lk.metrics.rmse(lk.hfbp(exactly_half_a_turn, GRID, "heuristic"), TRUTH) < 0.5 * many


@pytest.mark.parametrize("method", [*EXACT.values(), lambda scan, grid: lk.hfbp(scan, grid, "heuristic")])
@pytest.mark.parametrize(
    ("rotation", "message"),
    [(-np.pi, "covers 149°"), (0, "covers 31°"), (-0.53, "cancels"), (-2 * np.arctan(250 / 900), "cancels")],
)
def test_too_few_angles_give_the_coverage_and_a_finite_image(method, rotation, message):
    with pytest.warns(lk.ScanWarning, match=message):
        assert np.isfinite(method(lk.simulate(BODY, belt(33, rotation)), GRID)).all()


def test_scans_of_another_kind_name_the_method_that_fits():
    three = lk.MultiScanGeometry(
        source_object=300, object_detector=0, cells=40, cell_size=1, views=9, offsets=[-30, 0, 30]
    )
    for method in lk.fbp, lk.hfbp:
        with pytest.raises(lk.InputError, match=r"lk\.bpf"):
            method(lk.simulate(BODY, three), GRID)
        with pytest.raises(lk.InputError, match=r"lk\.sirt"):
            method(lk.simulate(BODY, fan([1, 1])), GRID)


def test_unknown_words_get_the_nearest():
    scan = lk.simulate(BODY, belt(8))
    with pytest.raises(lk.InputError, match="Did you mean 'shepp-logan'"):
        lk.fbp(scan, GRID, "Shepp_Logan")
    with pytest.raises(lk.InputError, match="Did you mean 'weighted'"):
        lk.hfbp(scan, GRID, "weighed")


DEGREES = np.arange(360.0)


@pytest.mark.parametrize(
    ("geometry", "methods"),
    [
        (parallel(np.arange(20) * np.deg2rad(111.246) % np.pi), EXACT),
        (fan(np.deg2rad(DEGREES[(DEGREES >= 60) & ((DEGREES <= 120) | (DEGREES >= 175))])), ["fbp", "hfbp"]),
        (parallel(np.deg2rad(DEGREES[4::2]), detector_shift=45), ["fbp"]),
        (parallel(np.delete(turn(24, np.pi), [10, 11])), EXACT),
    ],
    ids=["golden angle", "holes that the other side fills", "half a detector", "dropped views"],
)
def test_missing_views_leave_the_scale_alone(geometry, methods):
    for method in methods:
        with lk.collecting_warnings() as notes:
            image = EXACT[method](lk.simulate(BODY, geometry), GRID)
        assert image[GRID.disc(**FLAT)].mean() == pytest.approx(0.02, rel=0.025)
        assert not any("wider" in note for note in notes)


@pytest.mark.parametrize(
    ("geometry", "grid", "message"),
    [
        (fan(np.deg2rad(DEGREES[DEGREES % 180 >= 60])), GRID, "gap of 61°"),
        (parallel(np.deg2rad(DEGREES[DEGREES % 180 >= 40])), GRID, "gap of 41°"),
        (fan(np.deg2rad(np.r_[0:90, 130:220])), GRID, "gap of 41°"),
        (fan(np.deg2rad(DEGREES[:189])), lk.Grid(20, 1, (22, 10)), "188° of the 200°"),
    ],
)
def test_unseen_directions_are_reported_wherever_they_lie(geometry, grid, message):
    with pytest.warns(lk.ScanWarning, match=message):
        lk.fbp(lk.simulate(BODY, geometry), grid)
