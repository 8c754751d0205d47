"""Slips in Pereira, Roelandts and Sijbers, on DART for a conveyor belt."""

import numpy as np
import pytest
import sympy as sp

import labkit as lk


def test_1_is_the_range_of_a_point_and_not_of_a_fruit():
    alpha = 2 * np.arctan(400 / 2 / 300)
    point = lk.plan_conveyor(400, 25, radius=1e-6, clearance=0)
    assert lk.coverage(point) == pytest.approx(alpha)
    assert np.rad2deg([alpha, lk.coverage(lk.plan_conveyor(400, 25))]).round().tolist() == [67, 49]


def test_the_projection_error_is_3_and_6_is_a_system_with_the_same_residual():
    w, v, p = (sp.Matrix(sp.MatrixSymbol(*each)) for each in (("w", 2, 3), ("v", 3, 1), ("p", 2, 1)))
    reduced = w[:, [0, 2]] * v[[0, 2], :] - (p - w[:, 1] * v[1])
    assert sp.expand(reduced - (w * v - p)) == sp.zeros(2, 1)
