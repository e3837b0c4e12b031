"""An infinite moment is shown, and never taken for granted because a part of the transform has one."""

import pytest
import sympy as sp
from sympy import exp, oo

import symq as sq
from tests.support import HALF, B, R, S, jobs

from_lst = sq.Distribution.from_lst
FIVE_HALVES, THREE = sq.Lomax(R(5, 2), 1), sq.Lomax(3, 1)


def cancelled(power):
    """1 − s + O(s²), if the power is above 1."""
    return exp(-S - S**power) * (1 + S**power)


@pytest.mark.parametrize(
    ("transform", "order"),
    [
        ((FIVE_HALVES.lst(S) + S * FIVE_HALVES.lst(S)) / (1 + S) ** 2 / FIVE_HALVES.lst(S), 3),
        ((32 * FIVE_HALVES.lst(S) - FIVE_HALVES.lst(4 * S)) / 31, 3),
        ((8 * THREE.lst(S) - THREE.lst(2 * S)) / 7, 3),
        (cancelled(B), 1),
        (1 - (1 - 1 / (1 + S**B)) ** 2, 1),
    ],
    ids=["quotient", "powers", "logarithms", "symbolic", "square"],
)
def test_singular_terms_that_cancel_give_no_infinity(transform, order):
    with pytest.raises(sq.UnsupportedError, match="cannot tell whether this moment is finite"):
        from_lst(transform, S).moment(order)


def test_irrational_powers_that_cancel():
    power = S ** sp.sqrt(2)
    law = from_lst((1 + power * exp(-S) / 100) / (1 + power / (1 + S) / 100) / (1 + S), S)
    assert law.mean() == 1
    with pytest.raises(sq.UnsupportedError, match="cannot tell whether this moment is finite"):
        law.moment(2)


def test_a_rational_power_that_cancels_is_read_in_a_root():
    power = S ** R(27, 13)
    law = from_lst((1 + power * exp(-S) / 100) / (1 + power / (1 + S) / 100) / (1 + S), S)
    assert [law.moment(3), law.moment(4), law.moment(5)] == [6, 24, oo]


def test_singular_terms_that_are_left():
    assert from_lst((33 * FIVE_HALVES.lst(S) - FIVE_HALVES.lst(4 * S)) / 32, S).moment(3) == oo
    assert (FIVE_HALVES + THREE + 2 * FIVE_HALVES).moment(3) == oo
    assert sq.LevyQueue(jobs(HALF, THREE)).busy_period().moment(3) == oo
    assert from_lst(exp(-(S**B)) / (1 + S**B), S).mean().subs(B, HALF) == oo
