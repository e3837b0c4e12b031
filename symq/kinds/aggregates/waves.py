"""Makes the operation that integrates or sums a term, and shows its solver the waves in that term."""

from collections.abc import Callable
from fractions import Fraction
from math import factorial

import sympy as sp

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import RunningError
from symq.kinds.aggregates.operations import LEAST_MARGIN, QUADRATURE, SUMMATION
from symq.kinds.inversions.operations import SMOOTH

Waves = dict[Op, Op]
"""The amplitude a of each phase g, in a sum of terms a e^g."""
_MOST_WAVES, HIGHEST_PLAIN_POWER = 6, 19
_FACTORIALS = (sp.factorial, sp.gamma, sp.loggamma, sp.binomial, sp.rf, sp.ff, sp.beta)


def total_of(term: Op, u: Op, length: Op, is_discrete: bool, strict: bool = False) -> Op:
    waves = _waves(term, u)
    has_waves = any(not phase.equals(0) for phase in waves)
    return u.graph.solve(
        SUMMATION if is_discrete else QUADRATURE,
        term=(u, term),
        term_noise=(u, RunningError([term], inverted=Fraction(0) if is_discrete else SMOOTH.tolerance)(term)),
        along_waves=(u, [*waves.values(), *waves]) if has_waves else None,
        length=length,
        strict=int(strict),
    )


def least_of(margins: list[Op], u: Op, length: Op, is_discrete: bool) -> Op:
    margin = u.graph.fold("min", [u.graph.call("real", part) for part in margins])
    return u.graph.solve(LEAST_MARGIN, term=(u, margin), length=length, is_discrete=int(is_discrete))


def in_one_exponent(term: sp.Expr) -> sp.Expr:
    """A product such as e^{−λ} λ^k / k! with its powers as one exponential, which is then scaled with the factorial."""
    if not term.has(*_FACTORIALS):
        return term
    if term.is_Add:
        return sp.Add(*map(in_one_exponent, term.args))
    if term.is_Piecewise:
        return sp.Piecewise(*((in_one_exponent(value), case) for value, case in term.args))
    factors, exponents = [], []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        is_positive = base.is_positive or (base.is_Add and (1 - base).is_positive)
        may_overflow = base is sp.E or power.free_symbols or abs(power) > HIGHEST_PLAIN_POWER
        if is_positive and may_overflow and not base.has(*_FACTORIALS):
            exponents.append(power * sp.log(base))
        else:
            factors.append(in_one_exponent(factor) if factor.is_Add else factor)
    return sp.Mul(*factors, sp.exp(sp.Add(*exponents), evaluate=False)) if exponents else sp.Mul(*factors)


def _waves(term: Op, u: Op) -> Waves:
    """The term with its exponentials multiplied out. What cannot be taken apart stays in an amplitude."""
    graph, zero, one = u.graph, u.graph.lift(0), u.graph.lift(1)
    done: dict[Op, Waves] = {}

    def of(op: Op) -> Waves:
        return done.get(op) or {zero: op}

    def joined(left: Waves, right: Waves, join: Callable[[Op, Op], Op]) -> Waves:
        return {phase: join(left.get(phase, zero), right.get(phase, zero)) for phase in left | right}

    def over(waves: Waves, divisor: Op) -> Waves:
        return {phase: amplitude / divisor for phase, amplitude in waves.items()}

    def times(left: Waves, right: Waves) -> Waves:
        found: Waves = {}
        for g, a in left.items():
            for h, b in right.items():
                phase = graph.total(sorted((g, h), key=lambda op: op.index))
                found[phase] = found.get(phase, zero) + a * b
        return found

    def may_turn(phase: Op) -> bool:
        return u in phase.variables and (len(phase.variables) > 1 or _has_imaginary_unit(phase))

    def taken_apart(op: Op) -> Waves | None:
        args = op.args
        match op.kind:
            case "exp" if may_turn(args[0]):
                return {args[0]: one}
            case "times_exp" if may_turn(args[1]):
                return times(of(args[0]), {args[1]: one})
            case "pow" if u in args[1].variables and args[0].variables - {u}:
                return {args[1] * graph.call("log", args[0]): one}
            case "exprel" if may_turn(args[0]):
                return over({args[0]: one, zero: -one}, args[0])
            case "exp_rest" if args[2] in done:
                return over(joined(done[args[2]], {zero: one / factorial(int(args[1].data) - 1)}, Op.__sub__), args[0])
            case "sin" | "cos":
                i = graph.make("number", data=sp.I)
                up, down = i * args[0], -i * args[0]
                return {up: one / 2, down: one / 2} if op.kind == "cos" else {up: -i / 2, down: i / 2}
        if not any(arg in done for arg in args):
            return None
        match op.kind:
            case "add" | "sub":
                return joined(of(args[0]), of(args[1]), Op.__add__ if op.kind == "add" else Op.__sub__)
            case "neg":
                return over(of(args[0]), -one)
            case "mul":
                return times(of(args[0]), of(args[1]))
            case "div" if args[0] in done:
                return over(of(args[0]), args[1])
            case "select":
                return joined(of(args[1]), of(args[2]), lambda a, b: graph.select(args[0], a, b))
        return None

    for op in schedule([term], lambda op: u not in op.variables):
        if u in op.variables and (waves := taken_apart(op)) is not None and len(waves) <= _MOST_WAVES:
            done[op] = waves
    return of(term)


def _has_imaginary_unit(op: Op) -> bool:
    return any(part.kind == "number" and part.data.has(sp.I) for part in schedule([op]))
