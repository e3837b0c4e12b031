"""How each elementary operation passes on the errors of its arguments in doubles, and where it may hide a pole.

A rule takes the `RunningError` so far and the operation. These are first-order bounds, as in the running error
analysis of Higham, Accuracy and Stability of Numerical Algorithms, chapter 3.
"""

from fractions import Fraction

import sympy as sp

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import (
    EPSILON,
    HUGE,
    NOISE,
    OF_A_FUNCTION,
    Error,
    RunningError,
    is_huge,
    is_inaccurate,
    size,
    well_conditioned,
)

_UNDERFLOW = Fraction(1, 2**1074)
_TINY_DIVISOR = Fraction(1, 10**30)


def of_constant(errors: RunningError, op: Op) -> Error:
    is_exact = op.data.denominator == 1 if op.kind == "rational" else op.data in (sp.oo, -sp.oo, sp.nan)
    return Error(0 if is_exact else 1, op.graph.lift(0))


def carried(errors: RunningError, op: Op) -> Error:
    return errors.of(op.args[0])


def of_sum(errors: RunningError, op: Op) -> Error:
    """Also of any function whose slope is at most 1."""
    return Error(1, op.graph.total(map(errors.absolute, op.args)))


def of_product(errors: RunningError, op: Op) -> Error:
    left, right = op.args
    first, second = errors.of(left), errors.of(right)
    rest = size(left) * second.rest + (size(right) + second.rest) * first.rest
    return Error(1 + first.roundings + second.roundings, rest)


def of_quotient(errors: RunningError, op: Op) -> Error:
    graph, (above, below) = op.graph, op.args
    rest = errors.of(above).rest / size(below) + size(op) * errors.share(below)
    if above.kind == below.kind == "mul":
        # A product that underflows matters only over a tiny divisor, as in μ⁶⁰/(μ + s)⁶⁰.
        lost = graph.select(graph.call("less", size(below), _TINY_DIVISOR), _UNDERFLOW, 0)
        rest += lost / size(below)
    if below.args:
        # A divisor that overflows gives 0 whatever it divides.
        rest = graph.select(is_huge(below), size(above) / HUGE, rest)
    return Error(1 + errors.of(above).roundings + errors.of(below).roundings, rest)


def of_ratio(errors: RunningError, op: Op) -> Error:
    graph = op.graph
    own = size(op) * graph.total(map(errors.relative, op.args))
    return Error(1, graph.select(graph.call("equal", size(op), 0), 0, own))


def of_selection(errors: RunningError, op: Op) -> Error:
    condition, chosen, otherwise = op.args

    def either(first: Op, second: Op) -> Op:
        return first if first is second else op.graph.select(condition, first, second)

    is_sign = otherwise.kind == "select" and all(arg.kind == "rational" for arg in otherwise.args[1:])
    if is_sign or "rational" in (chosen.kind, otherwise.kind):
        # An exact case must stay exact, since a huge factor may multiply its difference from another.
        return Error(0, either(errors.absolute(chosen), errors.absolute(otherwise)))
    roundings = max(errors.of(arg).roundings for arg in op.args)
    return Error(roundings, either(errors.of(chosen).rest, errors.of(otherwise).rest))


def of_square_root(errors: RunningError, op: Op) -> Error:
    graph, (roundings, rest) = op.graph, errors.of(op.args[0])
    if not rest.equals(0):
        rest = graph.call("ratio", rest, size(op) + graph.call("sqrt", rest))
    return Error(1 + roundings // 2, rest)


def of_exp(errors: RunningError, op: Op) -> Error:
    return Error(1, size(op) * errors.absolute(op.args[0]) + _UNDERFLOW)


def of_times_exp(errors: RunningError, op: Op) -> Error:
    graph, (mantissa, exponent) = op.graph, op.args
    inherited = graph.call("times_exp", errors.of(mantissa).rest, graph.call("real", exponent))
    # The exponent of an absent term may be anything.
    own = size(op) * errors.absolute(exponent) + (size(mantissa) + 1) * _UNDERFLOW
    rest = inherited + graph.select(graph.call("equal", size(mantissa), 0), 0, own)
    return Error(2 + errors.of(mantissa).roundings, rest)


def of_log(errors: RunningError, op: Op) -> Error:
    return Error(1, errors.relative(op.args[0]))


def of_log_one_plus(errors: RunningError, op: Op) -> Error:
    return Error(2, errors.absolute(op.args[0]) / size(op.args[0] + 1))


def of_power(errors: RunningError, op: Op) -> Error:
    graph, (base, power) = op.graph, op.args
    in_power = errors.absolute(power) * size(graph.call("log", size(base)))
    in_base = size(power) * errors.relative(base)
    # At a base of 0 the slope says nothing.
    step = errors.absolute(base)
    at_zero = step if step.equals(0) else size(graph.call("pow", step, power) - op)
    rest = graph.select(graph.call("equal", base, 0), at_zero, size(op) * (in_base + in_power))
    return Error(2, rest + _UNDERFLOW)


def of_remainder(errors: RunningError, op: Op, summed_within: Fraction) -> Error:
    """Near 0 it is summed. Elsewhere it comes from the remainder before it, by a subtraction."""
    graph, z, previous = op.graph, op.argument("z"), op.argument("previous")
    climbed = (errors.absolute(previous) + size(previous) * EPSILON) / size(z)
    is_summed = graph.call("less", size(z), summed_within)
    return Error(OF_A_FUNCTION, size(op) * errors.relative(z) + graph.select(is_summed, 0, climbed))


def of_erfcx(errors: RunningError, op: Op) -> Error:
    (z,) = op.args
    return Error(OF_A_FUNCTION, size(op) * errors.absolute(z) / (size(z) + 1))


def probed(errors: RunningError, op: Op, oscillates: bool = False) -> Error:
    """For a function that can magnify an error without bound: beside a zero or a pole, or far out.

    If it `oscillates` in its last argument, its own error is absolute beside its zeros.
    """
    if not errors.probing:
        return well_conditioned(errors, op)
    last = len(op.args) - 1
    moves = (_moved(errors, op, place, oscillates and place == last) for place in range(len(op.args)))
    return Error(OF_A_FUNCTION, op.graph.total(moves) + _UNDERFLOW)


def _moved(errors: RunningError, op: Op, place: int, oscillates: bool) -> Op:
    """The error that a function takes from one argument."""
    graph, argument = op.graph, op.args[place]
    step = errors.absolute(argument)
    if oscillates:
        step += size(argument) * (4 * EPSILON)
    if step.equals(0) or argument.kind == "rational":
        return size(op) * errors.relative(argument)
    args = [arg + step * 4 if k == place else arg for k, arg in enumerate(op.args)]
    change = size(graph.call(op.operation, *args) - op) / 2
    # One probe can miss a change where the function is flat, or step out of its domain.
    change = graph.select(graph.call("equal", change, change), change, size(op))
    return change + size(op) * step / (size(argument) + 1)


def pole_at_zero(errors: RunningError, op: Op) -> Op:
    return errors.is_noise(op.args[-1])


def jump_at_zero(errors: RunningError, op: Op) -> Op:
    return errors.may_be_false_zero(op.args[0])


def pole_of_power(errors: RunningError, op: Op) -> Op:
    graph, (base, power) = op.graph, op.args
    if errors.share(base).equals(0):
        return graph.lift(0)
    return graph.select(graph.call("less", graph.call("real", power), 0), errors.is_noise(base), 0)


def pole_by_probing(errors: RunningError, op: Op) -> Op:
    return is_inaccurate(op, errors.of(op).rest, NOISE, 1) if errors.probing else op.graph.lift(0)


def pole_of_gamma(errors: RunningError, op: Op) -> Op:
    """Only a plain sum, as in 1/(n − k)!, is trusted when it lands on a pole."""
    graph, (z,) = op.graph, op.args
    if all(not part.args or part.kind in ("add", "sub", "neg") for part in schedule([z])):
        return pole_by_probing(errors, op)
    nearest = graph.call("min", graph.call("floor", graph.call("real", z) + Fraction(1, 2)), 0)
    return graph.call("less", size(z - nearest), errors.absolute(z) * 4)
