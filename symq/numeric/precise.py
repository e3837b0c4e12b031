"""Runs a program in mpmath, and raises the precision until the result stands still."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from symq.errors import AccuracyError
from symq.numeric import precise_methods as methods
from symq.numeric.graph import Op, Routine, routines_of, steps
from symq.numeric.lowering_inversions import SAMPLED, SMOOTH
from symq.numeric.precise_methods import Number
from symq.numeric.program import Program
from symq.numeric.runtime.special import erlang_c

_MOST_EXTRA_DIGITS = 700
_CANCELLATION_DIGITS = 100


def _extreme(choose: Callable[..., Number]) -> Callable[[Number, Number], Number]:
    return lambda a, b: mp.nan if mp.isnan(a) or mp.isnan(b) else choose(mp.re(a), mp.re(b))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(mp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh")},
    **{name: getattr(mp, name) for name in ("tanh", "floor", "erf", "erfc", "gamma", "loggamma", "digamma")},
    **{name: getattr(mp, name) for name in ("lambertw", "besselk", "besseli")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "pow")},
    **{name: getattr(methods, name) for name in ("log_rest", "scaled_expint", "lognormal_rest")},
    **{name: getattr(methods, name) for name in ("sample_rest", "sample_tail")},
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
    "gammainc": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    "gammaincc": lambda a, x: mp.gammainc(a, x, regularized=True),
    "exprel": lambda z: methods.exp_rest(z, 1),
    "exp_rest": lambda z, order, _: methods.exp_rest(z, order),
    "logrel": lambda z, one_plus: methods.log_rest(z, 1, 0) if abs(z) < 0.01 else mp.log(one_plus) / z,
    "erlang_c": erlang_c,
    "value_of": lambda value: value,
    "error_of": lambda value: mp.zero,
    "uncertain": lambda value, _: value,
    "probability": lambda value: value if abs(value - 0.5) <= 0.5 + 1e-6 else mp.nan,
}


def number(expr: sp.Expr) -> Number:
    """A SymPy number at the working precision."""
    if expr.is_Rational:
        return mp.mpf(expr.p) / expr.q
    if expr in (sp.zoo, sp.nan, sp.oo, -sp.oo):
        return mp.nan if expr is sp.zoo else mp.mpf(float(expr))
    real, imaginary = (mp.mpmathify(part) for part in expr.evalf(mp.dps + 5).as_real_imag())
    return mp.mpc(real, imaginary) if imaginary else real


class _Run:
    """One evaluation at one precision.

    `cancelled` is whether some sum lost all of its digits, and `undefined` whether no case of a formula applied.
    """

    def __init__(self) -> None:
        self.plan, self.cancelled, self.undefined = cache(self._plan), False, False

    @staticmethod
    def _plan(routine: Routine) -> tuple[dict[Op, Any], list[Op]]:
        ops = steps(routine)
        constants = {op: op.data for op in ops if op.kind == "table"}
        constants |= {op: mp.mpf(op.data.numerator) / op.data.denominator for op in ops if op.kind == "rational"}
        constants |= {op: number(op.data) for op in ops if op.kind == "number"}
        return constants, [op for op in ops if op not in constants]

    def __call__(self, routine: Routine, arguments: Sequence[Number]) -> list[Number]:
        constants, ops = self.plan(routine)
        values = constants | dict(zip((*routine.parameters, *routine.captured), arguments))
        for op in _on_demand(routine.outputs, values) if routine.name == "main" else ops:
            args = [values.get(arg) for arg in op.args]
            try:
                values[op] = self._solve(op, args) if op.data else _FUNCTIONS[op.kind](*args)
            except (ZeroDivisionError, ValueError, OverflowError, mp.NoConvergence):
                values[op] = mp.nan
            if op.kind == "select" and not args[0] and op.args[2].data is sp.nan:
                self.undefined = True
            if op.kind in ("add", "sub") and args[0] and mp.mag(values[op]) < mp.mag(args[0]) - mp.prec + 6:
                # As noise it could pass for a value; as 0 it makes a removable singularity show.
                values[op], self.cancelled = mp.zero, True
        return [values[op] for op in routine.outputs]

    def _solve(self, op: Op, args: list[Any]) -> Number:
        *given, captured = args

        def bound(routine: Routine | None) -> Callable[..., Any]:
            assert routine is not None
            if routine.name.startswith("along"):
                return lambda *point: self(routine, (*point, *captured))
            return lambda *point: self(routine, (*point, *captured))[0]

        routines = routines_of(op)
        if op.kind == "invert":
            if op.args[3].data == SAMPLED and given[0] != 0:
                return mp.nan  # Thousands of kinks allow no more digits than doubles gave.
            is_complex = any(mp.im(value) for value in captured)
            return methods.invert(bound(routines[0]), mp.re(given[0]), given[1], given[2], is_complex)
        if op.kind == "invert_twice":
            if given[2] and min(given[:2]) >= 0:
                return mp.nan
            return methods.invert_twice(*map(bound, routines), *given[:2])
        return getattr(methods, op.kind)(bound(routines[0]), *given)


def _on_demand(outputs: Sequence[Op], values: dict[Op, Any]) -> Iterator[Op]:
    """What to compute next, as `values` fills. The case of a formula that does not apply is never entered."""
    pending = list(outputs)
    while pending:
        op = pending[-1]
        needed = op.args
        if op.kind == "select":
            needed = (needed[1 if values[needed[0]] else 2] if needed[0] in values else needed[0],)
        if op not in values and (missing := [arg for arg in needed if arg not in values]):
            pending += missing
        elif pending.pop() not in values:
            yield op


def evaluate_precisely(
    program: Program, point: Sequence[sp.Expr], digits: int, negligible: float = 0.0, only: int | None = None
) -> list[Number]:
    """The outputs, or `only` one of them, at an exact point, to so many digits, or to within `negligible`.

    They are nan outside the conditions and where a closed form is undefined.
    """
    extra = 10 + digits // 2 if program.inverts else 8
    routine = program.unchecked if only is None else replace(program.unchecked, outputs=(program.values[only],))
    history: list[list[Number]] = []
    # More digits do not mend a kink that the window cannot resolve.
    is_kinked = program.roughness > SMOOTH
    while extra <= _MOST_EXTRA_DIGITS + digits and not (is_kinked and len(history) == 3):
        with mp.workdps(digits + extra):
            run, arguments = _Run(), [number(value) for value in point]
            if not run(program.domain, arguments)[0] or any(map(mp.isnan, arguments)):
                return [mp.nan] * len(routine.outputs)
            values = run(routine, arguments)
            if run.undefined and len(values) == 1:
                return values
            if any(map(mp.isnan, values)) and arguments:
                values = _nearby(routine, program.inverts, arguments)
            if any(map(mp.isnan, values)):
                if program.inverts:
                    break
                return values
            history.append(values)
            settled = [_settled(column, digits, negligible, program.inverts) for column in zip(*history)]
            if None not in settled and (program.inverts or not run.cancelled or extra > _CANCELLATION_DIGITS):
                return settled
        extra += 10 if len(history) == 1 else extra
    where = ", ".join(
        f"{symbol.name} = {float(value) if value.is_extended_real else complex(value):g}"
        for symbol, value in zip(program.request.arguments, point)
    )
    cause = "check that the model is stable there"
    if not all(value.is_finite for value in point):
        cause = "this formula takes no infinite argument, so give it to the model's subs"
    elif any(op.kind == "invert_twice" and op.args[2].data for op in program.operations):
        cause = "a double inversion cannot resolve the kinks of deterministic or uniform jobs this closely"
    elif is_kinked:
        cause = f"the law may have too many kinks or jumps there; otherwise {cause}"
    raise AccuracyError(f"could not reach the accuracy asked for{' at ' + where if where else ''}: {cause}")


def _nearby(routine: Routine, inverts: bool, arguments: list[Number]) -> list[Number]:
    """Step off a removable singularity, by far less than the working precision can see."""
    nudge = +mp.eps
    with mp.workprec(mp.prec * (2 if inverts else 4)):
        moved = [x + (x or 1) * nudge * mp.sqrt(k + 2) for k, x in enumerate(arguments)]
        return _Run()(routine, moved)


def _settled(values: Sequence[Number], digits: int, negligible: float, inverts: bool) -> Number | None:
    """The limit of a value's history as the precision rises, if it is clear yet."""
    if len(values) < 2:
        return None
    last, before = values[-1], values[-2]
    if last == before or abs(last - before) <= max(abs(last) / mp.mpf(10) ** digits, negligible):
        return mp.re(last) if abs(mp.im(last)) <= abs(last) / mp.mpf(10) ** digits else last
    sizes = [abs(value) for value in values]
    if len(values) >= 3 and all(new > 50 * old > 0 for old, new in pairwise(sizes)):
        return mp.inf * mp.sign(mp.re(last))
    if not inverts and mp.dps > _MOST_EXTRA_DIGITS / 2 and sizes[-1] < mp.sqrt(mp.eps):
        return mp.zero
    return None
