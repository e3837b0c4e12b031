"""The rightmost pole of a large chain's transform, from the classes of states that can reach each other.

By Perron and Frobenius, each class has a simple, real rightmost eigenvalue. The order of the pole is the largest
number of slowest classes on one path, by Rothblum's index theorem (1975).
"""

import graphlib
import math

import numpy as np
import sympy as sp

from symq.evaluation.precise.context import mp
from symq.evaluation.runtime.arrays import Array
from symq.kinds.chains.nodes import ChainTransform
from symq.kinds.chains.precise import SolvedChain
from symq.singularities import rules
from symq.singularities.arithmetic.balls import Ball
from symq.singularities.arithmetic.constants import Constant
from symq.singularities.arithmetic.log_puiseux import LogPuiseux, LogPuiseuxRing, PowerLog
from symq.singularities.graph.functions import AnalyticFunction, InDoubles, Read
from symq.singularities.rules import Unreadable

_ROUNDING = 2.0**-52


class DominantPole:
    """The pole is at `place`, which `is_exact` if each slowest class is a single state."""

    def __init__(self, chain: SolvedChain) -> None:
        from scipy.sparse.csgraph import connected_components

        self._chain, links = chain, chain.links
        self._generator = links[1:, 1:] - np.diag(links[1:].sum(axis=1))
        count, self._labels = connected_components(links[1:, 1:] > 0, connection="strong")
        self._classes = [np.flatnonzero(self._labels == label) for label in range(count)]
        self._modes = [self._mode(states) for states in self._classes]
        self.place = max(mode[0] for mode in self._modes)
        self.is_exact = all(left.size == 1 for place, left, _ in self._modes if place == self.place)

    def _mode(self, states: Array) -> tuple[sp.Rational, Array, Array]:
        """The eigenvalue, and its left and right vectors with the product 1."""
        rates, unit = self._chain.rates, self._chain.unit
        if states.size == 1:
            return sp.Rational(rates[states[0]][states[0]], unit), np.ones(1), np.ones(1)
        block = self._generator[np.ix_(states, states)]
        inverse = np.linalg.inv((np.linalg.eigvals(block).real.max() * (1 - 1e-9)) * np.eye(states.size) - block)
        left = right = np.ones(states.size)
        for _ in range(4):
            left, right = (vector / vector.sum() for vector in (left @ inverse, inverse @ right))
        # The exit rates times the left vector have no cancellation, however stiff the class is.
        exits = np.array([-sum(rates[i][j] for j in states.tolist()) / unit for i in states.tolist()])
        return sp.Rational(f"{-left @ exits:.15g}"), left / (left @ right), right

    def leading(self) -> tuple[int, Constant]:
        """The order and the weight."""
        if any(0 < 1 - self.place / mode[0] < 1e-7 for mode in self._modes):
            raise Unreadable("two classes of phases decay at rates too close to tell apart", is_singular=True)
        links, size = self._chain.links, self._labels.size
        onward = {k: set(self._labels[self._generator[own].any(axis=0)]) - {k} for k, own in enumerate(self._classes)}
        orders, weights = np.zeros(size, dtype=int), np.zeros(size)
        for label in graphlib.TopologicalSorter(onward).static_order():
            own, (place, left, right) = self._classes[label], self._modes[label]
            order = max((orders[self._classes[other][0]] for other in onward[label]), default=0)
            inflow = links[1:, 1:][own] @ (weights * (orders == order)) + links[1:, 0][own] * (order == 0)
            if place == self.place:
                orders[own], weights[own] = order + 1, right * (left @ inflow)
            else:
                shifted = float(self.place) * np.eye(own.size) - self._generator[np.ix_(own, own)]
                orders[own], weights[own] = order, np.linalg.solve(shifted, inflow)
        weight = float(links[0, 1:] @ (weights * (orders == orders.max())))
        if not 0 < weight < math.inf:
            raise Unreadable("the weight of the chain's pole is beyond the range of doubles", is_singular=True)
        error = math.log2(weight * size * 64 * _ROUNDING)
        return int(orders.max()), Constant(lambda: Ball(mp.mpf(weight), error), lambda: sp.Rational(weight))


class OfAChain(InDoubles):
    sign = 1

    def __init__(self, template: ChainTransform, read: Read) -> None:
        self._pole = DominantPole(template.args[0])
        super().__init__(template, read, (self._pole.place,))
        self.has_closed_forms = self._pole.is_exact

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        order, weight = self._pole.leading()
        slopes = int(self.template.args[1])
        value = Constant.of(sp.rf(order, slopes) * side ** (order + slopes)) * weight
        return LogPuiseux({PowerLog.of(-order - slopes): value}, (PowerLog.of(1 - order - slopes),))


@rules.analytic_function.register
def _function(template: ChainTransform, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    return OfAChain(template, read)
