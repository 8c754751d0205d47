import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labkit as lk
from labkit import corrections

FAN = {"source_object": 300, "object_detector": 60}
APPLE = lk.phantoms.apple(1)
OVAL = lk.phantoms.Ellipses(
    [lk.phantoms.Ellipse(0.02, 30, 20, 5, -3), lk.phantoms.Ellipse(0.03, 5, 5, -8, 4)]
)


def turntable(span=360, views=90, fan=False, cells=160, **more):
    kind, distances = (lk.FanGeometry, FAN) if fan else (lk.ParallelGeometry, {})
    angles = np.deg2rad(np.arange(views) * span / views)
    return kind(cells=cells, cell_size=0.8, angles=angles, **distances, **more)


CLEAN = lk.simulate(OVAL, turntable())


def test_flat_dark_and_log_undo_a_detector():
    random = np.random.default_rng(0)
    true = np.stack([CLEAN.sinogram, 2 * CLEAN.sinogram])
    dark, gain = random.uniform(90, 110, (2, 1, 160)), random.uniform(3e4, 6e4, (2, 1, 160))
    counts = (dark + gain * np.exp(-true)).round().astype(">u2")
    flats = dark + gain * [[0.9], [1.1]]
    np.testing.assert_allclose(corrections.line_integrals(counts, flats, dark[:, 0]), true, atol=5e-4)
    np.testing.assert_allclose(corrections.line_integrals(counts[0], flats[0], dark[0]), true[0], atol=5e-4)


def test_dead_cells_and_zero_counts_are_repaired_and_counted():
    counts, flat = (100 + 1e4 * np.exp(-CLEAN.sinogram)).astype("uint16"), np.full(160, 10_100)
    counts[:, [0, 80]], flat[[0, 80]] = 101, 101
    counts[[3, 4, 50], [70, 71, 90]] = 0, 100, 7
    with pytest.warns(lk.ScanWarning, match=r"2 dead cells \(at 0, 80\) and 3 zero counts"):
        repaired = corrections.line_integrals(counts, flat, 100)
    wanted = CLEAN.sinogram.copy()
    for views, cell in (slice(None), 80), (3, 70), (4, 71), (50, 90):
        wanted[views, cell] = (wanted[views, cell - 1] + wanted[views, cell + 1]) / 2
    np.testing.assert_allclose(repaired, wanted, atol=1e-3)


@pytest.mark.parametrize(
    ("counts", "flats", "message"),
    [
        (np.ones((4, 5)), np.ones(4), r"flats has shape \(4,\)"),
        (np.ones((4, 5)), 0, "not swapped"),
        (np.ones((4, 5)) * [[1], [0], [1], [1]], 2, "first view 1"),
        (np.full((4, 5), np.nan), 2, "20 NaN"),
        (np.ones(5), 2, "counts must be"),
    ],
)
def test_counts_that_cannot_be_repaired_are_refused(counts, flats, message):
    with pytest.raises(lk.InputError, match=message):
        corrections.line_integrals(counts, flats)


def test_each_slice_has_its_own_air_level():
    noisy = lk.add_noise(CLEAN, 1e4).sinogram
    scan = lk.Scan([noisy + 0.4, noisy - 0.03], CLEAN.geometry)
    np.testing.assert_allclose(corrections.air_level(scan), [0.4, -0.03], atol=2e-3)
    np.testing.assert_allclose(corrections.subtract_air(scan).sinogram, [noisy, noisy], atol=2e-3)


def test_air_is_taken_only_where_there_is_some():
    passes = lk.MultiScanGeometry(cells=60, cell_size=0.8, views=30, offsets=[0, 30], **FAN)
    for geometry in turntable(cells=80, detector_shift=30), passes:
        scan = lk.Scan(lk.simulate(OVAL, geometry).sinogram + 0.1, geometry)
        assert corrections.air_level(scan) == pytest.approx(0.1)
    with pytest.warns(lk.ScanWarning, match="covers both ends"):
        assert corrections.air_level(lk.simulate(OVAL, turntable(cells=40))) == 0


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize(
    "geometry",
    [
        turntable(fan=True, cells=161, detector_shift=5.5),
        turntable(cells=162, detector_shift=-3),
        lk.datasets.paper_belt(16),
        lk.ArcFanGeometry(source_object=300, cells=150, cell_angle=0.002, angles=[0, 1, 2]),
        lk.VectorGeometry(vectors=turntable(fan=True).to_vectors(), cells=159),
    ],
)
def test_binned_values_lie_on_the_binned_rays(geometry, factor):
    def blob(geometry):
        theta, l = geometry.rays()
        return np.exp(-(((l - 9 * np.cos(theta)) / 20) ** 2))

    scan = corrections.binned(lk.Scan(blob(geometry), geometry), factor)
    assert scan.geometry.cells == geometry.cells // factor
    np.testing.assert_allclose(scan.sinogram, blob(scan.geometry), atol=0.003)


def test_binning_slices():
    scan = lk.Scan(CLEAN.sinogram * np.arange(5)[:, None, None], CLEAN.geometry)
    wanted = [0.5 * CLEAN.sinogram, 2.5 * CLEAN.sinogram]
    np.testing.assert_allclose(corrections.binned(scan, 1, slices=2).sinogram, wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("clean", "left", "lost"),
    [
        (lk.datasets.walnut(24), 0.2, 0.05),
        # A centred fruit's core and wall are themselves nearly rings.
        (lk.simulate(APPLE, turntable(views=180)), 0.6, 0.2),
        (lk.simulate(lk.phantoms.bell_pepper(3), turntable(views=180)), 0.6, 0.3),
    ],
)
def test_rings_go_and_the_object_stays(clean, left, lost):
    grid, stripes = lk.Grid(128, clean.geometry.reach / 64), np.zeros(clean.geometry.cells)
    stripes[[50, 66, 67, 85, 101, 112]] = 0.05, -0.04, -0.04, 0.03, -0.06, 0.05
    ringed, image = lk.Scan(clean.sinogram + stripes, clean.geometry), lk.fbp(clean, grid)
    before, after, harm = (
        lk.metrics.rmse(lk.fbp(scan, grid), image)
        for scan in (ringed, corrections.suppress_rings(ringed), corrections.suppress_rings(clean))
    )
    assert after < left * before
    assert harm < lost * before


@given(
    shift=st.floats(-20, 20),
    fan=st.booleans(),
    span=st.sampled_from([180, -180, 220, 360, -360, 720]),
    seed=st.integers(0, 9),
)
def test_the_axis_is_found_in_any_order_and_direction(shift, fan, span, seed):
    geometry = turntable(span, 120, fan, detector_shift=shift)
    geometry = geometry.replace(angles=np.random.default_rng(seed).permutation(geometry.angles))
    scan = lk.Scan(lk.simulate(OVAL, geometry, 2e4, seed).sinogram, geometry.replace(detector_shift=0))
    assert corrections.align_axis(scan).geometry.detector_shift == pytest.approx(shift, abs=0.2)


def test_the_axis_is_found_near_the_detectors_end():
    scan = lk.simulate(OVAL, turntable(fan=True, cells=100, detector_shift=38.3), 2e4)
    assert corrections.find_detector_shift(scan) == pytest.approx(38.3, abs=0.1)


def test_mismatch_tells_which_way_a_fan_turns():
    scan = lk.datasets.walnut(24)
    backwards = lk.Scan(scan.sinogram, scan.geometry.replace(angles=-scan.geometry.angles))
    assert corrections.mismatch(backwards) > 10 * corrections.mismatch(scan)


def test_an_axis_that_cannot_be_found_is_not_made_up():
    with pytest.raises(lk.InputError, match="half turn"):
        corrections.find_detector_shift(lk.simulate(OVAL, turntable(120)))
    with pytest.raises(lk.InputError, match="InlineGeometry"):
        corrections.find_detector_shift(lk.simulate(OVAL, lk.datasets.paper_belt(8)))
    for nothing in np.zeros((90, 160)), np.random.default_rng(0).normal(size=(90, 160)):
        with pytest.warns(lk.ScanWarning, match="uncertain"):
            corrections.find_detector_shift(lk.Scan(nothing, CLEAN.geometry))
