"""Adds a running estimate of the rounding error, so that a formula that cancels gives nan."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symq.evaluation.graph import GENERAL, Graph, Op, Operand, routines_of, schedule

_EPSILON = Fraction(1, 2**53)
_UNDERFLOW = Fraction(1, 2**1074)
_HUGE, _TINY = 10**300, Fraction(1, 10**30)
_NORMAL_TAIL = Fraction("2e-19")  # What the quadrature for a lognormal transform leaves out.
_FIRST_PANEL = Fraction("1e-22")  # What a fit leaves unresolved at the start of its interval.
_EXACT = {"variable", "held", "safe_shift", "table", "chain", "list", "floor", "sample_tail", "gamma_sign"}
_EXACT |= {"curve", "less", "less_equal", "equal", "and", "or", "not", "in_doubles"}
# These answer for their own stated accuracy.
_CERTIFIED = {"invert", "invert_twice", "coefficients", "value_of", "error_of"}
_CARRIED = {"neg", "abs", "probability"}
_GAMMAS = {"gamma", "log_gamma", "digamma"}
_SUMS = {"add", "sub", "neg"}
# These can magnify the error of an argument without bound: beside a zero or a pole, or far out.
_SENSITIVE = {"tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh", "lambertw"}
_SENSITIVE |= {"erf", "erfc", "erfi", "ei", "gamma", "loggamma", "log_gamma", "digamma", "gammainc", "gammaincc"}
_SENSITIVE |= {"besseli", "besselj", "besselk", "bessely", "scaled_besseli", "scaled_besselk"}
_SUMMED_WITHIN = {"exp_rest": Fraction(4, 5), "log_rest": Fraction(1, 4)}


@dataclass(frozen=True)
class _Error:
    """So many roundings of the value itself, and an absolute rest. Products need only the count, which is free."""

    roundings: int
    rest: Op


class RunningError:
    """The estimated absolute error of each operation that the outputs need.

    `inverted` is the relative error taken for an inversion. With `probing`, a library function is evaluated
    a second time, to see how far the error of its argument moves it.

    The estimate holds only away from poles. Where rounding may hide one, it is huge, even if a factor 0 follows.
    """

    def __init__(self, outputs: Iterable[Op], inverted: Fraction = Fraction(0), probing: bool = False) -> None:
        self._inverted, self._probing = inverted, probing
        self._errors: dict[Op, _Error] = {}
        self._shares: dict[Op, Op] = {}
        self._poles: dict[Op, frozenset[Op]] = {}
        for op in schedule(outputs, lambda op: op.kind in _EXACT or op.kind in _CERTIFIED):
            self._errors[op] = self._estimate(op)
            self._shares[op] = self._share(op)
            self._poles[op] = self._poles_up_to(op)

    def __call__(self, op: Op) -> Op:
        graph, poles = op.graph, self._poles[op]
        if not poles:
            return self._absolute(op)
        # mpmath finds its own poles, and its values can dwarf any double.
        return graph.select(graph.call("in_doubles", _any(graph, poles)), _HUGE, self._absolute(op))

    def has_noisy_factor(self, op: Op) -> Op:
        """Whether a numerator or a factor beside a pole has no right digit, so that an infinity may be 0/0."""
        factors = [part.args[0] for part in self._poles if part.kind == "div"]
        products = [part.args for part in self._poles if part.kind == "mul"]
        factors += [x for pair in products for x, other in (pair, pair[::-1]) if self._poles[other]]
        return _any(op.graph, frozenset(self._is_noise(x) for x in factors if not self._shares[x].equals(0)))

    def _absolute(self, op: Op) -> Op:
        error = self._errors[op]
        return _size(op) * (error.roundings * _EPSILON) + error.rest

    def _relative(self, op: Op) -> Op:
        return self._shares[op] + self._errors[op].roundings * _EPSILON

    def _share(self, op: Op) -> Op:
        """The rest over the value. For a product that is quicker to find than the rest itself."""
        rest = self._errors[op].rest
        if rest.equals(0) or op.kind in ("mul", "div", "neg"):
            return rest if rest.equals(0) else op.graph.total(self._shares[arg] for arg in op.args)
        return op.graph.call("ratio", rest, _size(op))

    def _is_noise(self, op: Op) -> Op:
        """Whether it has no right digit, and so may be 0."""
        return op.graph.call("less", Fraction(1, 4), self._shares[op])

    def _poles_up_to(self, op: Op) -> frozenset[Op]:
        """The conditions under which this operation, or one that it needs, may be at a pole."""
        graph, kind, args = op.graph, op.kind, op.args
        if kind in _EXACT or kind in _CERTIFIED or kind == "uncertain":
            return frozenset()
        before, own = [self._poles[arg] for arg in args], graph.lift(0)
        if kind == "select":
            _, chosen, otherwise = before
            before = [chosen & otherwise]
            if chosen != otherwise:
                own = graph.select(args[0], _any(graph, chosen - otherwise), _any(graph, otherwise - chosen))
        elif kind in ("div", "log"):
            own = self._is_noise(args[-1])
        elif kind == "pow" and not self._shares[args[0]].equals(0):
            own = graph.select(graph.call("less", graph.call("real", args[1]), 0), self._is_noise(args[0]), 0)
        elif kind in _GAMMAS and any(part.args and part.kind not in _SUMS for part in schedule(args)):
            # Only a plain sum, as in 1/(n − k)!, is trusted when it lands on a pole.
            x = graph.call("real", args[0])
            gap = _size(args[0] - graph.call("min", graph.call("floor", x + Fraction(1, 2)), 0))
            own = graph.call("less", gap, self._absolute(args[0]) * 4)
        elif self._is_probed(op):
            own = is_inaccurate(op, self._errors[op].rest, Fraction(1, 4), 1)
        return frozenset([] if own.equals(0) else [own]).union(*before)

    def _is_probed(self, op: Op) -> bool:
        return self._probing and (op.kind in _SENSITIVE or op.kind.startswith(GENERAL))

    def _estimate(self, op: Op) -> _Error:
        graph, kind, args = op.graph, op.kind, op.args
        zero = graph.lift(0)
        if kind in _EXACT or kind in _CERTIFIED:
            is_probability = kind in ("value_of", "invert_twice", "coefficients")
            return _Error(0, _size(op) * self._inverted if is_probability else zero)
        if not args:
            is_exact = op.data.denominator == 1 if kind == "rational" else op.data in (sp.oo, -sp.oo, sp.nan)
            return _Error(0 if is_exact else 1, zero)
        errors = [self._errors[arg] for arg in args]
        if kind in _CARRIED:
            return errors[0]
        match kind:
            case "select" if any(arg.kind == "rational" for arg in args[1:]) or _is_sign(args[2]):
                # An exact case must stay exact, since a huge factor may multiply its difference from another.
                cases = self._absolute(args[1]), self._absolute(args[2])
                return _Error(0, cases[0] if cases[0] is cases[1] else graph.select(args[0], *cases))
            case "select":
                rests = [error.rest for error in errors[1:]]
                rest = rests[0] if rests[0] is rests[1] else graph.select(args[0], *rests)
                return _Error(max(error.roundings for error in errors), rest)
            case "uncertain":
                return _Error(0, args[1])
            case "add" | "sub" | "real" | "min" | "max" | "sin" | "cos":
                return _Error(1, graph.total(map(self._absolute, args)))
            case "mul":
                rest = _size(args[0]) * errors[1].rest + (_size(args[1]) + errors[1].rest) * errors[0].rest
                return _Error(1 + errors[0].roundings + errors[1].roundings, rest)
            case "div":
                rest = errors[0].rest / _size(args[1]) + _size(op) * self._shares[args[1]]
                if args[0].kind == args[1].kind == "mul":
                    # A product that underflows matters only over a tiny divisor, as in μ⁶⁰/(μ + s)⁶⁰.
                    lost = graph.select(graph.call("less", _size(args[1]), _TINY), _UNDERFLOW, 0)
                    rest += lost / _size(args[1])
                if args[1].args:
                    # A divisor that overflows gives 0 whatever it divides.
                    rest = graph.select(is_huge(args[1]), _size(args[0]) / _HUGE, rest)
                return _Error(1 + errors[0].roundings + errors[1].roundings, rest)
            case "sqrt":
                rest = errors[0].rest
                rest = rest if rest.equals(0) else graph.call("ratio", rest, _size(op) + graph.call("sqrt", rest))
                return _Error(1 + errors[0].roundings // 2, rest)
            case "exp":
                return _Error(1, _size(op) * self._absolute(args[0]) + _UNDERFLOW)
            case "times_exp":
                carried = graph.call("times_exp", errors[0].rest, graph.call("real", args[1]))
                # The exponent of an absent term may be anything.
                own = _size(op) * self._absolute(args[1]) + (_size(args[0]) + 1) * _UNDERFLOW
                rest = carried + graph.select(graph.call("equal", _size(args[0]), 0), 0, own)
                return _Error(2 + errors[0].roundings, rest)
            case "log":
                return _Error(1, self._relative(args[0]))
            case "log_one_plus":
                return _Error(2, self._absolute(args[0]) / _size(args[0] + 1))
            case "pow":
                in_power = self._absolute(args[1]) * _size(graph.call("log", _size(args[0])))
                in_base = _size(args[1]) * self._relative(args[0])
                # At a base of 0 the slope says nothing.
                step = self._absolute(args[0])
                at_zero = zero if step.equals(0) else _size(graph.call("pow", step, args[1]) - op)
                rest = graph.select(graph.call("equal", args[0], 0), at_zero, _size(op) * (in_base + in_power))
                return _Error(2, rest + _UNDERFLOW)
        if self._is_probed(op):
            return _Error(8, graph.total(self._moved(op, place) for place in range(len(args))) + _UNDERFLOW)
        if kind in _SUMMED_WITHIN:
            z, _, previous = args
            climbed = (self._absolute(previous) + _size(previous) * _EPSILON) / _size(z)
            is_summed = graph.call("less", _size(z), _SUMMED_WITHIN[kind])
            return _Error(8, _size(op) * self._relative(z) + graph.select(is_summed, 0, climbed))
        given = args[:-1] if routines_of(op) else args
        if kind == "crossing":
            return _Error(8, zero)  # It is nan where it is blurred.
        if kind == "lognormal_rest" and args[1].equals(0):
            return _Error(8, _size(op) * graph.total(map(self._relative, args)) + _NORMAL_TAIL)
        if kind == "ratio":
            own = _size(op) * graph.total(map(self._relative, args))
            return _Error(1, graph.select(graph.call("equal", _size(op), 0), 0, own))
        if kind == "laplace_integral":
            is_transform = args[1].equals(0) and not args[0].equals(0)
            unresolved = graph.call("exp", -graph.call("real", args[0]) * args[2]) * _FIRST_PANEL
            return _Error(16, _size(op) * self._relative(args[0]) + (unresolved if is_transform else 0))
        if kind == "curve_at":
            return _Error(16, zero)
        if kind == "erfcx":
            return _Error(8, _size(op) * self._absolute(args[0]) / (_size(args[0]) + 1))
        return _Error(8, _size(op) * graph.total(map(self._relative, given)))

    def _moved(self, op: Op, place: int) -> Op:
        """The error that a function takes from one argument."""
        graph, argument = op.graph, op.args[place]
        step = self._absolute(argument)
        if op.kind in ("besselj", "bessely") and place:
            step += _size(argument) * (4 * _EPSILON)  # Beside their zeros, their own error is absolute.
        if step.equals(0) or argument.kind == "rational":
            return _size(op) * self._relative(argument)
        args = [arg + step * 4 if k == place else arg for k, arg in enumerate(op.args)]
        change = _size(graph.call(op.kind, *args) - op) / 2
        # One probe can miss a change where the function is flat, or step out of its domain.
        change = graph.select(graph.call("equal", change, change), change, _size(op))
        return change + _size(op) * step / (_size(argument) + 1)


def running_error(op: Op) -> Op:
    return RunningError([op])(op)


def is_inaccurate(op: Op, error: Op, tolerance: Fraction, absolute: Operand) -> Op:
    """Whether the error is above both the relative tolerance and the absolute one."""
    return op.graph.call("less", _size(op) * tolerance + absolute, error)


def negligible(op: Op) -> Op:
    """An error too small to matter. It is larger once an exponential has underflowed, as in a tail far beyond use."""
    graph, least = op.graph, Fraction(1, 10**290)
    sizes = [_size(part) for part in schedule([op]) if part.kind == "exp"]
    if not sizes:
        return graph.lift(least)
    return graph.select(graph.call("less", graph.fold("min", sizes), least), Fraction(1, 10**100), least)


def is_huge(op: Op) -> Op:
    return op.graph.call("less", _HUGE, _size(op))


def is_fine(op: Op) -> Op:
    """Whether a value has lost two digits at most."""
    return op.graph.call("less", running_error(op), _size(op) * (256 * _EPSILON))


def more_accurate(usual: Op, other: Op, refuse_noise: bool = False) -> Op:
    """Of two ways to one value, the usual one unless it loses digits and the other loses fewer.

    With `refuse_noise`, what is far beyond rounding is nan: it may be smooth, and so pass for a transform.
    """
    graph, error = usual.graph, RunningError([usual, other])
    is_closer = graph.call("and", graph.call("not", is_nan(other)), graph.call("less", error(other), error(usual)))
    is_worse = graph.call("or", is_nan(usual), is_closer)
    best, least = graph.select(is_worse, other, usual), graph.select(is_worse, error(other), error(usual))
    if refuse_noise:
        is_noise = is_inaccurate(best, least, Fraction(1, 1000), Fraction(1, 10**6))
        # With no other way, nothing vouches for the usual one but its own estimate.
        is_rough = is_inaccurate(usual, error(usual), Fraction(1, 10**9), Fraction(1, 10**12))
        is_noise = graph.call("or", is_noise, graph.call("and", is_nan(other), is_rough))
        best = graph.select(graph.call("in_doubles", is_noise), graph.make("number", data=sp.nan), best)
    return graph.select(is_fine(usual), usual, best)


def is_nan(op: Op) -> Op:
    return op.graph.call("not", op.graph.call("equal", _size(op), _size(op)))


def _any(graph: Graph, conditions: frozenset[Op]) -> Op:
    return graph.fold("or", sorted(conditions, key=lambda op: op.index) or [graph.lift(0)])


def _is_sign(op: Op) -> bool:
    return op.kind == "select" and all(arg.kind == "rational" for arg in op.args[1:])


def _size(op: Op) -> Op:
    if op.kind == "rational":
        return op.graph.lift(abs(op.data))
    return _size(op.args[0]) if op.kind in ("neg", "abs") else op.graph.call("abs", op)
