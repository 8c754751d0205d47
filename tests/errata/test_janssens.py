"""The misprints of Janssens et al. (2018)."""

import numpy as np
import pytest
import sympy as sp
from scipy.signal import fftconvolve

import labkit as lk
from tests.support import BODY, FLAT, GRID, belt

u, h, s, omega = sp.symbols("u h s omega", real=True)
SO, D, H = sp.symbols("SO D H", positive=True)
t = u - h
L = sp.sqrt(D**2 + t**2)


def test_the_constant_of_1_and_11_is_one_over_four_pi():
    slope = (
        -sp.integrate(sp.diff(2 * sp.sqrt(1 - s**2), s) / s, (s, -1, 1)) / sp.pi
    )  # in the middle of a unit disc
    assert 2 * sp.pi * slope / (4 * sp.pi) == 1
    assert 2 * sp.pi * slope / (8 * sp.pi) == sp.Rational(1, 2)


def test_the_denominator_of_12_needs_the_last_position():
    def turn(at, end):
        return (sp.atan(-at / SO) - sp.atan(-H / SO)) / (sp.atan(-end / SO) - sp.atan(-H / SO))

    assert turn(-H, end=-H) == 1
    assert turn(-H, end=H) == sp.zoo


def test_14_needs_a_minus_sign():
    assert SO * sp.tan(sp.atan(-H / SO)) == -H  # but the belt starts at +H


def test_15_holds_with_the_rate_of_13_and_not_with_that_of_2():
    rate, P_u, P_h = sp.symbols("rate P_u P_h")
    rays = sp.Matrix([(u * SO + h * (D - SO)) / L, rate * sp.atan(-h / SO) + sp.atan(t / D)])
    exact, square = rays.jacobian([u, h]).T.LUsolve(sp.Matrix([P_u, P_h]))[0], SO**2 + h**2
    printed = (
        (square * P_h + (D * square + omega * SO * L**2) / D * P_u)
        * L
        / (D * square + omega * SO * (D * SO - h * t))
    )
    assert sp.simplify(exact - printed.subs(omega, rate)) == 0
    point = {u: 5, h: 90, SO: 900, D: 984.5, P_u: 1, P_h: 1, rate: np.pi / (2 * np.arctan(250 / 900))}
    assert abs((printed.subs(omega, np.pi / 500) / exact).subs(point) - 1) > 0.5


def test_a1_without_its_middle_term_is_biased():
    place, lag = np.arange(-100, 101.0), np.arange(-200, 201.0)
    shadow = 2 * np.sqrt(np.clip(60**2 - place**2, 0, None))  # its ∂p_H/∂l is 2 inside
    dropped, halves = (
        np.diff(fftconvolve(shadow, lk.filters.hilbert(lag + d), "same")) / 2 for d in (0, 0.5)
    )
    assert dropped[80:120].mean() < 0.996
    assert halves[80:120].mean() == pytest.approx(1, abs=0.002)


def test_a3_lacks_the_jacobian_and_the_redundancy_weights():
    scan = lk.simulate(BODY, belt(512))
    printed, mended = (
        lk.hfbp(scan, GRID, mode)[GRID.disc(**FLAT)].mean() / 0.02 for mode in ("heuristic", "weighted")
    )
    assert abs(printed - 1) > 0.01 > 0.002 > abs(mended - 1)


def test_the_roots_of_b7_and_b8_multiply():
    beside, factor = sp.sqrt(D**2 + (t + s) ** 2), (D + omega * L**2) / (D + omega * (D * SO - h * t))
    from_9_and_5 = (
        L * factor
    ) * beside  # the weight of ∂P/∂u, times the root before the integral one cell on
    assert sp.simplify(from_9_and_5 / (factor * L / beside)) == D**2 + (t + s) ** 2
