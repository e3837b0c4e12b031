"""Runs a program in mpmath, at the working precision."""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import sympy as sp

from symq.evaluation.graph import DATA, GENERAL, Op, Routine, routines_of, steps
from symq.evaluation.precise import bracketing, general, special
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.precise.error_bits import COMPARISONS, EXACT, UNKNOWN, error_of, is_lost, magnitude, tie
from symq.evaluation.progress import counted
from symq.kinds.aggregates import precise as totals
from symq.kinds.coefficients import precise as coefficients
from symq.kinds.inverses import precise as roots
from symq.kinds.inverses.precise import Starts
from symq.kinds.inversions.precise import inversion
from symq.kinds.laplace_integrals import precise as integrals
from symq.kinds.originals import precise as shifts
from symq.kinds.roots import precise as interval_roots
from symq.kinds.samples import precise as samples

_INVERSIONS = ("invert", "invert_twice", "coefficients")
_GIVEN_THE_OPERATION = dict.fromkeys(["interval_root", "root_verdict"], interval_roots.solve)
_GIVEN_THE_OPERATION |= dict.fromkeys(["quadrature", "summation", "least_margin"], totals.solve)
_GIVEN_THE_OPERATION |= {"safe_shift": shifts.solve, "laplace_integral": integrals.solve}
_GIVEN_THE_OPERATION |= {"invert_twice": inversion.solve_twice, "coefficients": coefficients.solve}


def _extreme(choose: Callable[..., Number]) -> Callable[[Number, Number], Number]:
    return lambda a, b: mp.nan if mp.isnan(a) or mp.isnan(b) else choose(mp.re(a), mp.re(b))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(mp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh")},
    **{name: getattr(mp, name) for name in ("tanh", "erf", "erfc", "gamma", "loggamma", "digamma")},
    **{name: getattr(mp, name) for name in ("lambertw", "besselk", "besseli", "besselj", "bessely", "erfi", "ei")},
    **{name: getattr(mp, name) for name in ("asin", "acos", "asinh", "acosh", "atanh")},
    **{name: getattr(special, name) for name in ("erfcx", "dawson", "scaled_incomplete_gamma")},
    **{name: getattr(special, name) for name in ("gamma_sign", "log_gamma", "stirling_rest")},
    "scaled_besselk": lambda order, z: mp.besselk(order, z) * mp.exp(z),
    "scaled_besseli": lambda order, z: mp.besseli(order, z) * mp.exp(-z),
    "times_exp": lambda mantissa, exponent: mantissa * mp.exp(exponent) if mantissa else mp.zero,
    "in_doubles": lambda _: False,
    "log_one_plus": mp.log1p,
    "ratio": lambda a, b: (a / b if b else mp.inf) if a else mp.zero,
    "floor": lambda x: mp.floor(mp.re(x)),
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "pow")},
    **{name: getattr(special, name) for name in ("log_rest", "scaled_expint", "lognormal_rest")},
    **{name: getattr(samples, name) for name in ("sample_rest", "sample_tail")},
    "div": operator.truediv,
    "real": mp.re,
    "min": _extreme(min),
    "max": _extreme(max),
    "less": lambda a, b: mp.re(a) < mp.re(b),
    "less_equal": lambda a, b: mp.re(a) <= mp.re(b),
    "equal": operator.eq,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "select": lambda condition, chosen, otherwise: chosen if condition else otherwise,
    "list": lambda *items: items,
    "gammainc": lambda a, x: special.lower_gamma(a, x) * mp.rgamma(a),
    "gammaincc": special.upper_gamma_share,
    "exprel": lambda z: special.exp_rest(z, 1),
    "exp_rest": lambda z, order, _: special.exp_rest(z, order),
    "logrel": lambda z, one_plus: special.log_rest(z, 1, 0) if abs(z) < 0.01 else mp.log(one_plus) / z,
    "chain_resolvent": lambda chain, *rest: chain.resolvent(*rest),
    "curve_at": integrals.tabulated,
    "erlang_c": special.erlang_c,
    "held": lambda value: value,
    "value_of": lambda value: value,
    "error_of": lambda value: mp.zero,
    "uncertain": lambda value, _: value,
    "probability": lambda value: value if abs(value - 0.5) <= 0.5 + 1e-6 else mp.nan,
}
_TAKES_NAN = {*COMPARISONS, "select", "list", "and", "or", "not", "times_exp", "ratio", "error_of", "uncertain"}
_ARITHMETIC = {"add", "sub", "mul", "div", "neg", "abs", "real"}
_CANCELLING = {"add", "sub", "log", "sin", "cos", "tan"}


class Run:
    """One evaluation at one precision. `decisions` are comparisons and floors that are already known.

    Afterwards, `undefined` is whether no case of the formula applied, `failure` the first operation without a value
    and its arguments, and `gave_up` why a value that may well exist was not found.
    """

    def __init__(self, decisions: dict[Op, Any] | None = None) -> None:
        self.plan, self.undefined, self.gave_up = cache(self._plan), False, ""
        self.decisions, self.decisions_given = dict(decisions or {}), decisions is not None
        self.failure: tuple[str, list[Any]] | None = None
        self.failed_in_solver = False
        self._starts = Starts()
        self._cancelling: set[Routine] = set()
        self._inner_errors: list[int] = []

    @staticmethod
    def _plan(routine: Routine) -> tuple[dict[Op, Any], list[Op] | None]:
        """The constants, and the other operations in order unless there are cases to choose between."""
        ops = steps(routine)
        constants = {op: op.data for op in ops if op.kind in DATA}
        constants |= {op: mp.mpf(op.data.numerator) / op.data.denominator for op in ops if op.kind == "rational"}
        constants |= {op: general.number(op.data) for op in ops if op.kind == "number"}
        has_cases = any(op.kind == "select" for op in ops)
        return constants, None if has_cases else [op for op in ops if op not in constants]

    @counted
    def __call__(self, routine: Routine, arguments: Sequence[Number]) -> list[Number]:
        """A solver's routine. Its error is followed only once a sum in it has lost every digit."""
        if routine not in self._cancelling:
            constants, ops = self.plan(routine)
            values = constants | dict(zip((*routine.parameters, *routine.captured), arguments))
            for op in _on_demand(routine.outputs, values) if ops is None else ops:
                args = [values.get(arg) for arg in op.args]
                values[op] = value = self._apply(op, args)
                if op.kind in ("add", "sub") and args[0] and mp.mag(value) < mp.mag(args[0]) - mp.prec + 6:
                    self._cancelling.add(routine)
                    break
            else:
                return [values[op] for op in routine.outputs]
        results, errors = self.tracked(routine, arguments)
        self._inner_errors += [error for error in errors if error < UNKNOWN // 2]
        return results

    def tracked(self, routine: Routine, arguments: Sequence[Number]) -> tuple[list[Number], list[int]]:
        """The outputs, and log₂ of their errors."""
        constants, ops = self.plan(routine)
        is_main = routine.name == "main"
        values = constants | dict(zip((*routine.parameters, *routine.captured), arguments))
        errors = {op: _rounding(op, value) for op, value in values.items()}
        if is_main:
            values |= self.decisions
            errors |= dict.fromkeys(self.decisions, EXACT)
        for op in _on_demand(routine.outputs, values) if ops is None else ops:
            if op in values:
                continue
            args, inherited = [values.get(arg) for arg in op.args], [errors.get(arg, EXACT) for arg in op.args]
            if op.kind == "select":
                values[op], errors[op] = args[1 if args[0] else 2], max(inherited[0], inherited[1 if args[0] else 2])
                self.undefined |= is_main and not args[0] and op.args[2].data is sp.nan and inherited[0] < 0
            elif op.kind in COMPARISONS or op.kind == "floor":
                values[op], errors[op] = _decision(op.kind, args, inherited)
                if is_main and errors[op] == EXACT and all(map(mp.isfinite, args)):
                    self.decisions[op] = values[op]
            else:
                values[op], errors[op] = self._with_error(op, args, inherited, is_main)
        return [values[op] for op in routine.outputs], [errors[op] for op in routine.outputs]

    def _with_error(self, op: Op, args: list[Any], inherited: list[int], is_main: bool) -> tuple[Any, int]:
        if is_main:
            self._inner_errors = []
        value = self._apply(op, args)
        error = error_of(op.kind, args, inherited, value)
        if is_main and op.kind == "crossing":
            # Only the first trial is at an ordinary point. The later ones may run up to an end, and cancel there.
            error = max([error, *(first + max(magnitude(value), 0) for first in self._inner_errors[:1])])
        if is_main and op.kind in _INVERSIONS:
            error = max([error, *self._inner_errors])
            self.failed_in_solver |= _is_nan(value) and not _is_nan(args) and error < UNKNOWN // 2
        self.failed_in_solver |= op.kind == "probability" and _is_nan(value) and not _is_nan(args)
        if op.kind in _CANCELLING and is_lost(value, error) and mp.isfinite(value):
            # As noise it could pass for a value; as 0, or a pole, it makes a removable singularity show.
            return (mp.nan, UNKNOWN) if op.kind == "tan" and abs(value) > 1 else (mp.zero, error)
        return value, error

    def _apply(self, op: Op, args: list[Any]) -> Any:
        kind = op.kind
        if kind not in _ARITHMETIC and kind not in _TAKES_NAN and _is_nan(args[:1] + args[-1:] if op.data else args):
            return mp.nan
        try:
            if op.data:
                value = self._solve(op, args)
            elif kind.startswith(GENERAL):
                value = general.apply(kind.removeprefix(GENERAL), *args)
            else:
                value = _FUNCTIONS[kind](*args)
            if kind in _ARITHMETIC or kind in _TAKES_NAN or not _is_nan(value):
                return value
        except general.FAILURES as error:
            if isinstance(error, mp.NoConvergence):
                self.gave_up = f"mpmath's series for {kind.removeprefix(GENERAL)} does not converge there"
            if isinstance(error, totals.NoTotal):
                self.gave_up, self.failed_in_solver = str(error), True
        self.failure = self.failure or (kind, args)
        return mp.nan

    def _solve(self, op: Op, args: list[Any]) -> Number:
        *given, captured = args

        def bound(routine: Routine) -> Callable[..., Any]:
            if routine.name.startswith("along"):
                return lambda *point: self(routine, (*point, *captured))
            return lambda *point: self(routine, (*point, *captured))[0]

        routines = [bound(routine) for routine in routines_of(op) if routine is not None]
        if op.kind == "inverse_root":
            return roots.inverse_root(routines[0], given[0], self._starts.near(op, given[0]))
        if op.kind == "invert":
            return inversion.solve_once(op, routines, given, captured, self._starts)
        if op.kind in _GIVEN_THE_OPERATION:
            return _GIVEN_THE_OPERATION[op.kind](op, routines, given, captured)
        return getattr(bracketing, op.kind)(*routines, *given)


def _on_demand(outputs: Sequence[Op], values: dict[Op, Any]) -> Iterator[Op]:
    """What to compute next, as `values` fills. The case of a formula that does not apply is never entered."""
    pending = list(outputs)
    while pending:
        op = pending[-1]
        needed = () if op.kind == "in_doubles" else op.args
        if op.kind == "select":
            needed = (needed[1 if values[needed[0]] else 2] if needed[0] in values else needed[0],)
        if op not in values and (missing := [arg for arg in needed if arg not in values]):
            pending += missing
        elif pending.pop() not in values:
            yield op


def _is_nan(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_nan, value))
    return isinstance(value, mp.mpf | mp.mpc) and mp.isnan(value)


def _rounding(op: Op, value: Any) -> int:
    size = magnitude(value)
    is_whole = op.kind == "rational" and op.data.denominator == 1 and size < mp.prec
    return EXACT if is_whole or op.kind in DATA or abs(size) == UNKNOWN else size - mp.prec


def _decision(kind: str, args: list[Any], errors: list[int]) -> tuple[Any, int]:
    """A comparison or a floor. What differs only by rounding is equal, as 0.3/0.1 and 3 are."""
    if not all(map(mp.isfinite, args)):
        return _FUNCTIONS[kind](*args), UNKNOWN if max(errors) > UNKNOWN // 2 else EXACT
    pair = [args[0], mp.nint(mp.re(args[0]))] if kind == "floor" else args
    error = tie(pair, errors)
    if error is None:
        return _FUNCTIONS[kind](*args), EXACT
    return pair[1] if kind == "floor" else kind != "less", error
