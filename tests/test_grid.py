import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labkit as lk


def test_row_zero_is_the_top_and_the_middle_is_the_centre():
    grid = lk.Grid((2, 3), 0.5, centre=(10, 20))
    assert grid.x.tolist() == [9.5, 10, 10.5]
    assert grid.y.tolist() == [20.25, 19.75]
    assert grid.extent == (9.25, 10.75, 19.5, 20.5)


@given(st.integers(1, 30), st.integers(1, 30), st.floats(-9, 9), st.floats(-9, 9), st.floats(0.1, 20))
def test_a_widened_grid_holds_the_disc_and_keeps_its_pixels(rows, columns, x, y, radius):
    grid = lk.Grid((rows, columns), 0.7, (x, y))
    wide, (down, across) = grid.widened(radius)
    assert min(np.array(wide.extent) * [-1, 1, -1, 1]) >= radius - 1e-9
    assert np.allclose(wide.x[across], grid.x)
    assert np.allclose(wide.y[down], grid.y)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 1), "at least 1"),
        ((2.5, 1), "whole number"),
        (((2, 3, 4), 1), r"\(rows, columns\)"),
        ((8, 0), "above zero"),
        ((8, float("nan")), "finite"),
        (("8", 1), "finite number"),
        ((8, 1, 3), "centre"),
        ((10**6, 1), "memory limit"),
    ],
)
def test_bad_grids_are_refused(arguments, cause):
    with pytest.raises(lk.InputError, match=cause):
        lk.Grid(*arguments)
