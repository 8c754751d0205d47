import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipe

import labkit as lk
from labkit.methods.layergram import blur_kernel, layergram
from tests.support import COMPLETE, GRID, relative


@pytest.mark.parametrize("k", [1, 3])
def test_angles_are_those_of_equations_1_and_2(k):
    first, second = np.arange(-64 * k, 64 * k + 1), np.arange(64 * k + 1, 192 * k)
    printed = np.r_[np.arctan(first / (64 * k)), np.arctan2(1, (128 - second / k) / 64)] - np.pi / 2
    assert lk.grid_friendly_angles(129, k) == pytest.approx(printed, abs=1e-14)


@given(st.integers(2, 60))
def test_each_central_ray_meets_a_pixel_on_the_border(size):
    angles = lk.grid_friendly_angles(size)
    along = np.stack([-np.sin(angles), np.cos(angles)])
    pixels = (along / np.abs(along).max(axis=0) + 1) * (size - 1) / 2
    assert len(angles) == 2 * (size - 1)
    assert (np.diff(angles) > 0).all()
    assert pixels == pytest.approx(pixels.round(), abs=1e-9)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(5, 40), st.floats(0, 3))
def test_the_kernel_is_the_plain_sum(rows, columns, count, first):
    angles = first + np.arange(count) * np.pi / count
    x, y = np.arange(1 - columns, columns)[:, None], np.arange(rows - 1, -rows, -1)[:, None, None]
    plain = np.pi * (1 - np.abs(x * np.cos(angles) + y * np.sin(angles))).clip(0).mean(axis=-1)
    assert blur_kernel((rows, columns), angles) == pytest.approx(plain, abs=1e-9)


def test_many_angles_approach_the_closed_form():
    limit = blur_kernel((33, 20))
    assert limit[32, 19:21] == pytest.approx([np.pi, np.pi - 2])
    assert blur_kernel((33, 20), lk.grid_friendly_angles(129, 28)) == pytest.approx(limit, abs=2e-5)


@pytest.mark.parametrize("name", ["parallel", "parallel, full turn", "fan", "arc"])
def test_a_disc_is_blurred_into_an_elliptic_integral(name):
    image = layergram(lk.simulate(lk.phantoms.Ellipses([(0.02, 30, 30)]), COMPLETE[name]), GRID)
    inside = GRID.disc(27)
    exact = 4 * 0.02 * 30 * ellipe((GRID.x**2 + GRID.y[:, None] ** 2)[inside] / 30**2)
    assert relative(image[inside], exact) < 1e-3


@pytest.mark.parametrize("arguments", [(1,), (129, 0), (12.5,), (129, 1e15)])
def test_impossible_sets_are_refused(arguments):
    with pytest.raises(lk.InputError):
        lk.grid_friendly_angles(*arguments)
