"""Misprints in Chen et al. (2008), Progress in Natural Science 18, 209-216."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

R = sp.Symbol("R", positive=True)
beta, u, h, along, across = sp.symbols("beta u h along across", real=True)


def principal(function, pole):
    """The principal value of ∫ function(t) / (π (pole - t)) dt from -1 to 1."""
    return -quad(function, -1, 1, weight="cauchy", wvar=pole)[0] / np.pi


def test_3_needs_plus_s():
    def f(s):
        return (1 + s) * np.sqrt(1 - s * s)

    def hilbert(s):
        return s + s * s - 0.5

    def inverted(s, sign):
        root = lambda t: np.sqrt(1 - t * t)  # noqa: E731
        return (quad(f, -1, 1)[0] / np.pi - principal(lambda t: root(t) * hilbert(sign * t), s)) / root(s)

    assert principal(f, 0.3) == pytest.approx(hilbert(0.3))
    assert inverted(0.3, +1) == pytest.approx(f(0.3))
    assert inverted(0.3, -1) != pytest.approx(f(0.3), rel=0.1)


@pytest.mark.parametrize("s", [-0.97, 0.2, 0.99])
def test_the_constant_cannot_come_from_the_hilbert_image(s):
    """C adds a multiple of 1/√(1 - t²) to f, and that has no Hilbert transform anywhere on the interval."""
    regular = quad(lambda a: np.sinc((a - np.arccos(s)) / np.pi / 2) ** -1 / np.sin((a + np.arccos(s)) / 2),
                   0, np.pi, weight="cauchy", wvar=np.arccos(s))  # fmt: skip
    assert regular[0] == pytest.approx(0, abs=1e-7)  # t = cos a takes the poles out of the ends


def test_15_needs_the_sine_of_phi_minus_beta():
    phi = sp.Symbol("phi")
    point = along * sp.Matrix([sp.cos(beta), sp.sin(beta)]) + across * sp.Matrix(
        [-sp.sin(beta), sp.cos(beta)]
    )
    rest = point.dot(sp.Matrix([sp.cos(phi), sp.sin(phi)])) - along * sp.cos(beta - phi)
    assert sp.simplify(rest - across * sp.sin(phi - beta)) == 0
    assert sp.simplify(rest - across * sp.sin(beta - phi)) != 0


def test_16_has_h_on_the_wrong_side():
    (u0,) = sp.solve(sp.Matrix([[along - h, across - R], [u, -R]]).det(), u)  # source, point and cell in line
    assert sp.simplify(u0 * across - R * (u0 + h - along)) == 0
    assert sp.simplify((u0 + h) * across - R * (u0 - along)) != 0


def test_table_2_cannot_hold_an_e_of_1094():
    """Densities of 0 to 3 vary by at most 1.5², so d = 0.284 bounds the error of any 2 × 2 block."""
    most = np.sqrt(0.284**2 * 1024**2 * 1.5**2 / 4)
    assert 1.094 < most < 1094
