"""Models, strategies and independent methods that several test files use."""

import mpmath as mp
import numpy as np
import sympy as sp
from hypothesis import strategies as st

import symq as sq

R = sp.Rational
HALF = R(1, 2)
LAMBDA, MU, B, S, T, U, X = sq.symbols("lambda mu b s t u x")


def jobs(rate, size=None):
    return sq.CompoundPoisson(rate, size or sq.Exponential(1))


def same(left, right):
    """Whether two rational functions are equal."""
    return sp.cancel(sp.together(left - right)) == 0


def three_classes():
    inputs = [jobs(R(1, 5)), jobs(R(1, 5), sq.Gamma(3, 2)), jobs(HALF, sq.Gamma(HALF, 1))]
    return sq.AccumulatingPriority(inputs, [1, HALF, R(1, 5)])


def table_1_model(delay):
    return sq.DueDatePriority([jobs(3.5), jobs(2.5)], delay, servers=8)


def md1_tail(load, t):
    """Erlang's finite sum for the M/D/1 wait."""
    with mp.workdps(60 + int(2 * t)):
        load, t = mp.mpf(str(load)), mp.mpf(t)
        terms = ((load * (k - t)) ** k / mp.factorial(k) * mp.exp(load * (t - k)) for k in range(int(t) + 1))
        return 1 - (1 - load) * mp.fsum(terms)


def assert_agrees_with_sample(law, sample, points, weights=None):
    """The mean and some tail values lie within 4.5 standard errors, by 20 batch means."""
    weights = np.ones(len(sample)) if weights is None else np.asarray(weights)
    sample = np.asarray(sample)
    for expected, values in [(float(law.mean()), sample), *((law.sf(t), sample > t) for t in points)]:
        batches = [np.average(v, weights=w) for v, w in zip(np.array_split(values, 20), np.array_split(weights, 20))]
        error = np.std(batches, ddof=1) / np.sqrt(20)
        assert error < 0.08 * expected, "the simulation is too short to show anything"
        assert abs(np.average(values, weights=weights) - expected) < 4.5 * error


def fractions(low, high):
    return st.integers(round(20 * low), round(20 * high)).map(lambda n: R(n, 20))


unit_mean_sizes = st.one_of(
    st.just(sq.Exponential(1)),
    fractions(0.3, 4).map(lambda shape: sq.Gamma(shape, shape)),
    fractions(0.1, 0.9).map(lambda p: sq.HyperExponential([p, 1 - p], [2 * p, 2 - 2 * p])),
)


@st.composite
def priority_models(draw):
    count, load = draw(st.integers(2, 3)), draw(fractions(0.2, 0.9))
    inputs = [jobs(load / count, draw(unit_mean_sizes)) for _ in range(count)]
    return sq.AccumulatingPriority(inputs, [draw(fractions(0, 2)) for _ in range(count)])
