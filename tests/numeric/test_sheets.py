"""A value is on the sheet that its formula names, or is refused."""

import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.support import R, S

Z = sp.Symbol("z")
BELOW = S * sp.exp_polar(-sp.I * sp.pi)


def test_elementary_functions_of_a_polar_number():
    values = sq.lambdify([S], [sp.log(BELOW), (BELOW) ** R(1, 3), sp.sin(BELOW)])(8 + 0j)
    assert values == pytest.approx([np.log(8) - np.pi * 1j, 2 * np.exp(-np.pi / 3 * 1j), -np.sin(8)], rel=1e-14)


@pytest.mark.parametrize("function", [sp.besselk, sp.lowergamma], ids=str)
def test_other_sheets_are_refused(function):
    with pytest.raises(sq.UnsupportedError, match="another sheet"):
        sq.lambdify([S], function(R(1, 3), BELOW))


def test_a_root_of_a_negative_centre_stays_principal():
    s = np.array([2 + 1j, 2 - 1j])
    assert sq.lambdify([S], (sp.sqrt(S - 1) - 1) / S)(s) == pytest.approx((np.sqrt(s - 1) - 1) / s, rel=1e-14)


def test_a_lognormal_transform_far_out():
    assert sq.lambdify([S], sq.LogNormal(0, 1).lst(S))(1e6) == pytest.approx(2.365120193061e-34, rel=1e-10, abs=0)


@pytest.mark.parametrize("factor", [sp.sqrt(Z**2), sp.log(Z**2), sp.atan(1 / Z), sp.Ei(Z)], ids=str)
def test_a_series_from_the_right_is_not_used_on_the_left(factor):
    expr = (1 - sp.exp(-Z)) / Z * factor
    expected = [float(expr.subs(Z, x).evalf(30)) for x in (-R(1, 10**9), -R(3, 10))]
    assert sq.lambdify([Z], expr)([-1e-9, -0.3]) == pytest.approx(expected, rel=1e-10, abs=0)
