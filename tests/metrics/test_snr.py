import numpy as np
import pytest

import labkit as lk

MASK = lk.Grid(200, 1).disc(80)


def test_is_the_level_over_the_noise_within_the_mask():
    image = np.where(MASK, np.random.default_rng(0).normal(3, 0.25, MASK.shape), -50)
    assert lk.metrics.snr(image, MASK) == pytest.approx(12, rel=0.02)
    assert lk.metrics.snr(MASK, MASK) == np.inf


def test_refuses_the_truth_in_place_of_a_mask():
    with pytest.raises(lk.InputError, match="not the true image"):
        lk.metrics.snr(MASK, 0.02 * MASK)
