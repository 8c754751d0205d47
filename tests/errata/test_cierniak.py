"""Misprints in Cierniak (2011), on the recurrent network with grid-friendly angles."""

import numpy as np
import pytest
import sympy as sp

import labkit as lk
from labkit.methods.layergram import blur_kernel

ANGLES = lk.grid_friendly_angles(129)


def triangle(s):
    return np.maximum(1 - np.abs(s), 0)


def test_the_range_of_psi_after_5_is_not_that_of_1():
    printed = np.arange(-129 / 2, 3 * 129 / 2)
    assert (len(printed), len(ANGLES)) == (258, 256)
    assert 0 not in printed


def test_8_and_10_need_the_angles_themselves():
    evenly = np.arange(-64, 192) * np.pi / 256 - np.pi / 2
    assert 64 * np.abs(evenly - ANGLES).max() > 4  # pixels at the border


def test_9_confuses_its_argument_with_the_cell_size():
    s, cell = sp.Symbol("s", real=True), sp.Symbol("cell", positive=True)
    meant = (1 - sp.Abs(s) / cell) / cell
    assert meant.subs(s, cell) == 0  # as printed, it is zero whatever it is given
    assert sp.integrate(meant, (s, -cell, cell)) == 1


def test_the_backward_steps_of_11_skew_the_kernel():
    backward = np.diff(ANGLES, prepend=ANGLES[-1] - np.pi)
    central = (backward + np.roll(backward, -1)) / 2
    mirrored = triangle(4 * np.cos(ANGLES) + 2 * np.sin(ANGLES)) - triangle(
        4 * np.cos(ANGLES) - 2 * np.sin(ANGLES)
    )
    assert abs(central @ mirrored) < 1e-12
    assert abs(backward @ mirrored) > 0.01 * blur_kernel((5, 5))[2, 0]


def test_17_needs_signed_offsets():
    angles = 0.2 + np.arange(4) * np.pi / 4
    signed, absolute = (np.pi * triangle(i * np.cos(angles) + 3 * np.sin(angles)).mean() for i in (-2, 2))
    assert blur_kernel((4, 3), angles)[0, 0] == pytest.approx(signed)
    assert absolute != pytest.approx(signed, rel=0.05)


def test_36_must_subtract_the_blurred_image_once():
    h, mu = sp.symbols("h:4"), sp.symbols("mu:4")
    blurred = sum(a * b for a, b in zip(h, mu, strict=True))
    assert sp.expand(sum(a * b - blurred for a, b in zip(h, mu, strict=True)) + 3 * blurred) == 0


def test_37_is_eulers_method_for_28():
    h, mu, b = sp.Matrix([[3, 1], [1, 3]]), sp.Matrix(sp.symbols("mu:2")), sp.Matrix(sp.symbols("b:2"))
    error = h * mu - b
    energy = sp.Matrix([sum(sp.log(sp.cosh(e)) for e in error)])
    assert energy.jacobian(mu).T - h * error.applyfunc(lambda e: sp.sinh(e) / sp.cosh(e)) == sp.zeros(2, 1)


def test_170_detectors_have_no_middle_one():
    for cells in 170, 171:
        _, l = lk.ParallelGeometry(cells=cells, cell_size=1, angles=[0]).rays()
        assert (0 in l) == (cells == 171)


def test_no_extended_set_has_7200_angles():
    assert [len(lk.grid_friendly_angles(129, k)) for k in (28, 29)] == [7168, 7424]
