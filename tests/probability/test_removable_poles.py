"""Poles on s > 0 that cancel only up to the rounding of floats."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq
from tests.support import S


def left_behind(rate, room):
    """The number that a departure leaves in M/D/1/K, from the Markov chain."""
    rows = np.array([stats.poisson.pmf(np.arange(room) - max(n - 1, 0), rate) for n in range(room)])
    rows[:, -1] += 1 - rows.sum(axis=1)
    return np.linalg.matrix_power(rows, 2000)[0]


def wait(rate, room, arrival):
    p, r, job = left_behind(rate, room), rate / (rate - S), sp.exp(-S)
    busy = p[0] * S * (1 - (r * job) ** room) / (S - rate + rate * job)
    return busy + job ** (room - 1) * sum(p[n] * arrival ** (room - n) for n in range(room))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "room", "arrival"), [(0.8, 3, 0.8 / (0.8 - S)), (0.7, 3, 1 / (1 - S / 0.7)), (0.9, 8, 0.9 / (0.9 - S))]
)
def test_a_finite_waiting_room(rate, room, arrival):
    law, p = sq.Distribution.from_lst(wait(rate, room, arrival), S), left_behind(rate, room)
    offered = p[0] + rate
    waiting = p[1:] @ np.arange(room - 1) / offered + (room - 1) * (1 - 1 / offered)
    assert float(law.mean()) == pytest.approx(waiting * offered / rate, rel=1e-9)  # Little's law
    around = sp.lambdify(S, wait(rate, room, arrival))(rate + np.exp(2j * np.pi * np.arange(64) / 64) / 2)
    assert float(law.lst(rate)) == pytest.approx(around.mean().real, rel=1e-9)  # Cauchy's formula


def test_a_pole_above_rounding_is_refused():
    with pytest.raises(sq.ParameterError, match=r"pole at s = 0\.8"):
        sq.Distribution.from_lst(wait(0.8, 3, 0.8 / (0.8 - S)) + 1e-8 * S**3 / (0.8 - S) ** 3, S)
