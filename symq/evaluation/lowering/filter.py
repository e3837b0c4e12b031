"""A floating-point filter: a cheap test that implies that the running error estimate would accept a value.

See Fortune and Van Wyk, ACM Transactions on Graphics 15, 1996. If the arguments are positive and of moderate size,
nothing overflows, and products and sums of like signs have relative errors that are known beforehand. Only functions,
and sums that may cancel, need any work at a point. A point that fails is left to the running estimate.
"""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import EPSILON, OF_A_FUNCTION, Error, RunningError, exact, size
from symq.evaluation.writer import double

_DECADES = 250
"""No value may be further from 1 than this, so that neither it nor its error leaves the range of doubles."""
_SUMS = ("add", "sub")


class _Bound(NamedTuple):
    error: Counter[Op]
    """The relative error is at most the total of these multiples."""
    sign: int
    """0 if it is not known."""
    degree: int = 1
    decades: float = 0
    """If all that is checked lies within 10^±n, the value lies within 10^±(degree n + decades)."""


def vouching(values: Sequence[Op], tolerance: Fraction) -> list[Op] | None:
    """Conditions under which real values without solvers are within the tolerance. None if they would seldom hold."""
    ops, uses = schedule(values), Counter(values)
    for op in reversed(ops):
        uses.update(_operands(op) if uses[op] else ())
    ops = [op for op in ops if uses[op]]
    # Scaled products are there for values far out of range, and most have a term that is 0.
    if any(_is_extreme(op) or op.kind == "times_exp" for op in ops):
        return None
    return _Filter(values, ops, uses).conditions(tolerance)


def _operands(op: Op) -> Sequence[Op]:
    """The arguments whose errors it inherits. Those of both cases count, but a case that is infinite never passes."""
    if op.kind == "select":
        return [arg for arg in op.args[1:] if not _is_extreme(arg)]
    return () if op.operation.error is exact else op.args


def _is_extreme(op: Op) -> bool:
    return op.is_constant and not op.equals(0) and not 0 < abs(double(op)) < math.inf


def _below(error: Op, limit: Fraction) -> Op:
    """The test error < limit, solved for what varies. All the parts of an error are positive."""
    if limit <= 0 or error.kind not in ("add", "mul", "div") or error.args[0].kind != "rational":
        return error.graph.call("less", error, limit)
    constant, rest = error.args[0].data, error.args[1]
    if error.kind == "div":
        return error.graph.call("less", constant / limit, rest)
    return _below(rest, limit - constant if error.kind == "add" else limit / constant)


class _Filter(RunningError):
    """It answers the questions of the functions' own error rules from its bounds."""

    def __init__(self, values: Sequence[Op], ops: list[Op], uses: Counter[Op]) -> None:
        super().__init__([], probing=True)
        self._graph = graph = values[0].graph
        self._rounding = graph.lift(EPSILON)
        self._bounds: dict[Op, _Bound] = {}
        self._accurate, self._regular = list(values), list[Op]()
        self._not_small, self._not_large = list[Op](), list[Op]()
        partial_sums = {
            arg for op in ops if op.kind in _SUMS for arg in op.args if arg.kind in _SUMS and uses[arg] == 1
        }
        terms: dict[Op, list[tuple[Op, int]]] = {}
        for op in ops:
            if op.kind not in _SUMS:
                self._bounds[op] = self._of_operation(op)
                continue
            left, right = (terms.pop(arg) if arg in partial_sums else [(arg, 1)] for arg in op.args)
            terms[op] = left + [(term, -sign if op.kind == "sub" else sign) for term, sign in right]
            if op not in partial_sums:
                self._bounds[op] = self._of_sum(op, terms[op])

    def conditions(self, tolerance: Fraction) -> list[Op] | None:
        graph = self._graph
        reach = int(min((_DECADES - x.decades) / max(x.degree, 1) for x in self._bounds.values()))
        if reach < 1:
            return None
        tests = [graph.call("less", Fraction(1, 10**reach), op) for op in self._not_small]
        tests += [graph.call("less", op, 10**reach) for op in self._not_large]
        tests += [*self._regular, _below(self._total(self._worst(self._accurate)), tolerance)]
        return [test for test in tests if not test.equals(1)]

    def of(self, op: Op) -> Error:
        return Error(self._bounds[op].error[self._rounding], self._size(op) * self.share(op))

    def share(self, op: Op) -> Op:
        return self._total(self._bounds[op].error - self._roundings(self._bounds[op].error[self._rounding]))

    def _of_operation(self, op: Op) -> _Bound:
        args = [self._bounds[arg] for arg in _operands(op)]
        if op.is_constant:
            value = double(op).real
            is_exact = op.kind == "rational" and op.data == value
            return _Bound(
                self._roundings(int(not is_exact)), 1 if value > 0 else -1, 0, abs(math.log10(abs(value) or 1))
            )
        if op.kind in ("neg", "abs"):
            return args[0]._replace(sign=-args[0].sign if op.kind == "neg" else 1)
        if op.kind in ("mul", "div"):
            a, b = args
            error = a.error + b.error + self._roundings(1)
            return _Bound(error, a.sign * b.sign, a.degree + b.degree, a.decades + b.decades)
        sign = int(op.kind in ("variable", "exp", "sqrt"))
        modulus = op if sign else size(op)
        self._not_small.append(modulus)
        self._not_large.append(modulus)
        if op.kind == "select" or not args:
            return _Bound(self._worst(_operands(op)), sign)
        return _Bound(self._of_function(op, modulus), sign)

    def _of_function(self, op: Op, modulus: Op) -> Counter[Op]:
        if op.operation.error is None:
            return sum((self._bounds[arg].error for arg in op.args), self._roundings(OF_A_FUNCTION))
        # A function may damp the error of an argument that has no right digit, as beside a pole.
        self._accurate += op.args
        roundings, rest = op.operation.error(self, op)
        error = self._roundings(roundings) + Counter([rest / modulus])
        if op.operation.pole:
            self._bounds[op] = _Bound(error, 0)
            self._regular.append(self._graph.call("equal", op.operation.pole(self, op), 0))
        return error

    def _of_sum(self, op: Op, terms: list[tuple[Op, int]]) -> _Bound:
        bounds = [self._bounds[term] for term, _ in terms]
        signs = {sign * bound.sign for (_, sign), bound in zip(terms, bounds)}
        degree, decades = max(x.degree for x in bounds), max(x.decades for x in bounds) + math.log10(len(terms))
        error = self._worst([term for term, _ in terms]) + self._roundings(len(terms) - 2)
        if signs in ({1}, {-1}):
            return _Bound(error + self._roundings(1), signs.pop(), degree, decades)
        self._not_small.append(size(op))
        if error:
            error = Counter([self._condition_number(op, [term for term, _ in terms]) * self._total(error)])
        return _Bound(error + self._roundings(1), 0, max(degree, 1), decades)

    def _condition_number(self, op: Op, terms: list[Op]) -> Op:
        """Σ|term|/|sum|, or a bound on it. A term that varies alone is no larger than the sum and the constants."""
        sizes = [self._size(term) for term in terms]
        constants = [x for x in sizes if x.is_constant]
        if len(constants) == len(terms) - 1:
            return self._graph.lift(1) + self._graph.total(constants) * 2 / size(op)
        return self._graph.total(sizes) / size(op)

    def _roundings(self, count: int) -> Counter[Op]:
        return +Counter({self._rounding: count})

    def _worst(self, ops: Sequence[Op]) -> Counter[Op]:
        worst = Counter[Op]()
        for op in ops:
            worst |= self._bounds[op].error
        return worst

    def _total(self, error: Counter[Op]) -> Op:
        return self._graph.total(part * count for part, count in error.items())

    def _size(self, op: Op) -> Op:
        sign = self._bounds[op].sign
        return op * sign if sign else size(op)
