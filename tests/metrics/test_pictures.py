import numpy as np
import pytest

import labkit as lk
from labkit.metrics import picture_distances, window, windowed_error

TRUTH = np.array([[0, 0, 2, 2, 1], [0, 0, 2, 2, 1], [1, 1, 1, 1, 1]], float)


def test_the_distances_of_a_worked_example():
    image = TRUTH.copy()
    image[0, 0], image[1, 1], image[0, 2], image[2, 4] = 1, -1, 4, 4
    assert picture_distances(image, TRUTH) == pytest.approx((np.sqrt(15 / 8), 7 / 15, 0.5))
    assert picture_distances([image, TRUTH], [TRUTH, TRUTH]) == pytest.approx((np.sqrt(15 / 16), 7 / 30, 0.5))


def test_the_window_rounds_down_and_saturates():
    assert window([-9, 0.95, 0.96, 1, 1.049, 1.05, 9], 1, 0.1).tolist() == [0, 0, 25, 127, 252, 255, 255]


def test_only_errors_within_the_window_count():
    assert windowed_error(np.where(TRUTH == 2, 7, TRUTH), TRUTH, 1, 0.1) == 0
    assert windowed_error(np.ones_like(TRUTH), TRUTH, 1, 0.1) == pytest.approx(1, abs=1e-4)


def test_undefined_measures_are_refused():
    with pytest.raises(lk.InputError, match="one grey"):
        windowed_error(TRUTH, TRUTH, 50, 1)
    with pytest.raises(lk.InputError, match="same everywhere"):
        picture_distances(TRUTH, 0 * TRUTH)
    with pytest.raises(lk.InputError, match="2 × 2"):
        picture_distances(TRUTH[0], TRUTH[0])
