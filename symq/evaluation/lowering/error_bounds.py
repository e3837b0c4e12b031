"""Adds a running estimate of the rounding error, so that a formula that cancels gives nan.

Each operation brings its own rule. See Higham, Accuracy and Stability of Numerical Algorithms, chapter 3.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from symq.evaluation.graph import Graph, Op, Operand, schedule
from symq.evaluation.operations.declaration import Data

EPSILON = Fraction(1, 2**53)
HUGE = 10**300
NOISE = Fraction(1, 4)
"""The relative error from which a value has no right digit."""
OF_A_FUNCTION = 8
"""The roundings that a library function or a numerical method is allowed."""
_NEGLIGIBLE, _NEGLIGIBLE_AFTER_UNDERFLOW = Fraction("1e-290"), Fraction("1e-100")
_FINE = 256 * EPSILON
# Each is a relative and an absolute error, which must both be exceeded.
_FAR_BEYOND_ROUNDING = Fraction("1e-3"), Fraction("1e-6")
_ROUGH = Fraction("1e-9"), Fraction("1e-12")
_SUMS, _PRODUCTS = ("add", "sub", "neg"), ("mul", "div", "neg")


class Error(NamedTuple):
    """So many roundings of the value itself, and an absolute rest. Products need only the count, which is free."""

    roundings: int
    rest: Op


class RunningError:
    """The estimated absolute error of each operation that the outputs need.

    `inverted` is the relative error taken for an inversion. With `probing`, a library function is evaluated
    a second time, to see how far the error of its argument moves it. With `ties`, a 0 is believed if the rounding of
    the arguments would explain it, as for 1 − λb; that is for code with no mpmath to ask.

    The estimate holds only away from poles. Where rounding may hide one, it is huge, even if a factor 0 follows.
    """

    def __init__(
        self, outputs: Iterable[Op], inverted: Fraction = Fraction(0), probing: bool = False, ties: bool = False
    ) -> None:
        self.inverted, self.probing, self._ties = inverted, probing, ties
        self._errors: dict[Op, Error] = {}
        self._shares: dict[Op, Op] = {}
        self._poles: dict[Op, frozenset[Op]] = {}
        for op in schedule(outputs, _answers_for_itself):
            self._errors[op] = (op.operation.error or well_conditioned)(self, op)
            self._shares[op] = self._new_share(op)
            self._poles[op] = self._poles_up_to(op)

    def __call__(self, op: Op) -> Op:
        graph, poles = op.graph, self._poles[op]
        if not poles:
            return self.absolute(op)
        # mpmath finds its own poles, and its values can dwarf any double.
        return graph.select(graph.call("in_doubles", _any(graph, poles)), HUGE, self.absolute(op))

    def of(self, op: Op) -> Error:
        return self._errors[op]

    def absolute(self, op: Op) -> Op:
        error = self.of(op)
        return size(op) * (error.roundings * EPSILON) + error.rest

    def relative(self, op: Op) -> Op:
        return self.share(op) + self.of(op).roundings * EPSILON

    def share(self, op: Op) -> Op:
        """The rest over the value."""
        return self._shares[op]

    def is_noise(self, op: Op) -> Op:
        """Whether it has no right digit, and so may be 0."""
        return op.graph.call("less", NOISE, self.share(op))

    def may_be_false_zero(self, op: Op) -> Op:
        """Whether it may be 0 only by rounding."""
        return op.graph.lift(0) if self._ties and _vanishes_only_at_ties(op) else self.is_noise(op)

    def may_be_false_infinity(self, op: Op) -> Op:
        """Whether rounding may have made a divisor 0, or may hide that a numerator or a factor is 0 as well."""
        quotients = [part.args for part in self._poles if part.kind == "div"]
        products = [part.args for part in self._poles if part.kind == "mul"]
        factors = [above for above, _ in quotients]
        factors += [x for pair in products for x, other in (pair, pair[::-1]) if self._poles[other]]
        doubts = [*map(self.is_noise, factors), *(self.may_be_false_zero(below) for _, below in quotients)]
        return _any(op.graph, frozenset(doubt for doubt in doubts if not doubt.equals(0)))

    def _new_share(self, op: Op) -> Op:
        """For a product the share is quicker to find than the rest itself."""
        rest = self._errors[op].rest
        if rest.equals(0):
            return rest
        if op.kind in _PRODUCTS:
            return op.graph.total(self._shares[arg] for arg in op.args)
        return op.graph.call("ratio", rest, size(op))

    def _poles_up_to(self, op: Op) -> frozenset[Op]:
        """The conditions under which this operation, or one that it needs, may be at a pole."""
        if _answers_for_itself(op):
            return frozenset()
        graph, before = op.graph, [self._poles[arg] for arg in op.args]
        own = op.operation.pole(self, op) if op.operation.pole else graph.lift(0)
        if op.kind == "select":
            _, chosen, otherwise = before
            before = [chosen & otherwise]
            if chosen != otherwise:
                own = graph.select(op.args[0], _any(graph, chosen - otherwise), _any(graph, otherwise - chosen))
        return frozenset([] if own.equals(0) else [own]).union(*before)


def well_conditioned(errors: RunningError, op: Op) -> Error:
    """The default rule: a few roundings, and the relative error of each argument."""
    given = op.args[:-1] if op.routines else op.args
    return Error(OF_A_FUNCTION, size(op) * op.graph.total(map(errors.relative, given)))


def exact(errors: RunningError, op: Op) -> Error:
    """The rule for what has no error, or answers for its own."""
    return Error(0, op.graph.lift(0))


def inverted(errors: RunningError, op: Op) -> Error:
    """The rule for a value that has the stated accuracy of an inversion."""
    return Error(0, size(op) * errors.inverted)


def stated(errors: RunningError, op: Op) -> Error:
    """The rule for an operation whose argument "error" is its error."""
    return Error(0, op.argument("error"))


def _answers_for_itself(op: Op) -> bool:
    return op.operation.error in (exact, inverted, stated) or isinstance(op.operation, Data)


def _vanishes_only_at_ties(op: Op) -> bool:
    """Whether each of its factors is a sum of products of arguments. A rounding of the arguments then makes it 0."""
    factors = schedule([op], lambda part: part.kind not in _PRODUCTS)
    terms = schedule([x for x in factors if x.kind not in _PRODUCTS], lambda part: part.kind not in _SUMS)
    return all(not part.args or part.kind in _PRODUCTS for part in schedule(x for x in terms if x.kind not in _SUMS))


def running_error(op: Op) -> Op:
    return RunningError([op])(op)


def is_inaccurate(op: Op, error: Op, tolerance: Fraction, absolute: Operand) -> Op:
    """Whether the error is above both the relative tolerance and the absolute one."""
    return op.graph.call("less", size(op) * tolerance + absolute, error)


def negligible(op: Op) -> Op:
    """An error too small to matter. It is larger once an exponential has underflowed, as in a tail far beyond use."""
    graph, sizes = op.graph, [size(part) for part in schedule([op]) if part.kind == "exp"]
    if not sizes:
        return graph.lift(_NEGLIGIBLE)
    has_underflowed = graph.call("less", graph.fold("min", sizes), _NEGLIGIBLE)
    return graph.select(has_underflowed, _NEGLIGIBLE_AFTER_UNDERFLOW, _NEGLIGIBLE)


def is_huge(op: Op) -> Op:
    return op.graph.call("less", HUGE, size(op))


def is_fine(op: Op) -> Op:
    """Whether a value has lost two digits at most."""
    return op.graph.call("less", running_error(op), size(op) * _FINE)


def more_accurate(usual: Op, other: Op, refuse_noise: bool = False) -> Op:
    """Of two ways to one value, the usual one unless it loses digits and the other loses fewer.

    With `refuse_noise`, what is far beyond rounding is nan: it may be smooth, and so pass for a transform.
    """
    graph, error = usual.graph, RunningError([usual, other])
    is_closer = graph.call("and", graph.call("not", is_nan(other)), graph.call("less", error(other), error(usual)))
    is_worse = graph.call("or", is_nan(usual), is_closer)
    best, least = graph.select(is_worse, other, usual), graph.select(is_worse, error(other), error(usual))
    if refuse_noise:
        is_noise = is_inaccurate(best, least, *_FAR_BEYOND_ROUNDING)
        # With no other way, nothing vouches for the usual one but its own estimate.
        is_rough = is_inaccurate(usual, error(usual), *_ROUGH)
        is_noise = graph.call("or", is_noise, graph.call("and", is_nan(other), is_rough))
        best = graph.select(graph.call("in_doubles", is_noise), graph.nan, best)
    return graph.select(is_fine(usual), usual, best)


def is_nan(op: Op) -> Op:
    return op.graph.call("not", op.graph.call("equal", size(op), size(op)))


def _any(graph: Graph, conditions: frozenset[Op]) -> Op:
    return graph.fold("or", sorted(conditions, key=lambda op: op.index) or [graph.lift(0)])


def size(op: Op) -> Op:
    if op.kind == "rational":
        return op.graph.lift(abs(op.data))
    return size(op.args[0]) if op.kind in ("neg", "abs") else op.graph.call("abs", op)
