import numpy as np
import pytest

import labkit as lk
from tests.support import BODY, GRID, belt, parallel, relative, turn

SCAN = lk.simulate(BODY, belt(24), photons=2e4)


def test_sirt_matches_astra():
    astra = pytest.importorskip("astra")
    scan = lk.simulate(BODY, parallel(turn(30, np.pi) + 0.01))
    projector = astra.create_projector("linear", lk.to_astra(scan.geometry), lk.to_astra(GRID))
    _, theirs = astra.create_reconstruction("SIRT", projector, scan.sinogram, 40, use_minc="yes", minc=0)
    assert relative(lk.sirt(scan, GRID, 40, minimum=0), theirs) < 0.002


def test_bounds_hold_and_help():
    free, bounded = lk.sirt(SCAN, GRID, 100), lk.sirt(SCAN, GRID, 100, 0, 0.03)
    assert free.min() < 0 == bounded.min()
    assert bounded.max() == np.float32(0.03) < free.max()
    assert lk.metrics.rmse(bounded, BODY.image(GRID)) < lk.metrics.rmse(free, BODY.image(GRID))


def test_a_run_can_be_continued():
    stack = lk.simulate([lk.phantoms.shepp_logan(seed) for seed in range(6)], belt(8))
    first = lk.sirt(stack, GRID, 3)
    kept = first.copy()
    assert np.array_equal(lk.sirt(stack, GRID, 4, start=first), lk.sirt(stack, GRID, 7))
    assert np.array_equal(first, kept)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"iterations": -1}, "iterations"),
        ({"minimum": 1, "maximum": 0}, "maximum must be at least 1"),
        ({"start": np.zeros((2, 96, 96))}, "2 slices"),
        ({"out": np.zeros((9, 9))}, "out must be"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(lk.InputError, match=cause):
        lk.sirt(SCAN, GRID, **options)
