"""The formula for a quantile gives the least point of a flat stretch, or none."""

import pytest

import symq as sq
from tests.numeric.test_roots import assert_in_each_back_end
from tests.support import B, S

GAP = sq.Mixture([0.9, 0.1], [sq.Uniform(0, 3), sq.Uniform(20, 30)])


def test_a_closed_form_gives_the_start():
    assert_in_each_back_end([B], GAP.quantile(B), [[0.3, 0.9, 0.95]], [1, 3, 25])


def test_an_inversion_refuses_on_the_flat_only():
    quantile = sq.lambdify([B], sq.Distribution.from_lst(GAP.lst(S), S).quantile(B))
    assert quantile([0.3, 0.95]) == pytest.approx([1, 25], rel=1e-7)
    with pytest.raises(sq.AccuracyError, match="flat"):
        quantile(0.9)
