"""Adds a running estimate of the rounding error, so that a formula that cancels gives nan."""

from fractions import Fraction

from symq.numeric.graph import Op, schedule

_EPSILON = Fraction(1, 2**53)
_HUGE = 10**300
_EXACT = {
    "variable",
    "table",
    "list",
    "floor",
    "sample_tail",
    "less",
    "less_equal",
    "equal",
    "and",
    "or",
    "not",
}
# These answer for their own stated accuracy.
_CERTIFIED = {"invert", "invert_twice", "value_of", "error_of", "probability"}
_CARRIED = {"neg", "abs", "real", "min", "max"}
_SOLVERS = {"inverse_root", "crossing"}


def checked(outputs: list[Op], tolerance: Fraction, failure: Op) -> list[Op]:
    """Each output, or `failure` where its estimated relative error is above the tolerance."""
    graph = failure.graph
    errors: dict[Op, Op] = {}
    for op in schedule(outputs):
        errors[op] = _error(op, [errors[arg] for arg in op.args])
    failed = [graph.call("less", _size(output) * tolerance, errors[output]) for output in outputs]
    if any(op.kind == "uncertain" for op in errors):
        # A factor that overflows may be multiplying only an integral's error.
        failed = [graph.call("or", bad, graph.call("less", _HUGE, _size(op))) for bad, op in zip(failed, outputs)]
    return [graph.select(bad, failure, output) for bad, output in zip(failed, outputs)]


def _size(op: Op) -> Op:
    return op.graph.lift(abs(op.data)) if op.kind == "rational" else op.graph.call("abs", op)


def _error(op: Op, inherited: list[Op]) -> Op:
    graph, kind, args = op.graph, op.kind, op.args
    if kind in _EXACT or kind in _CERTIFIED or (kind == "rational" and op.data.denominator == 1):
        return graph.lift(0)
    if kind in _CARRIED:
        return graph.total(inherited)
    if kind == "select":
        return graph.select(args[0], *inherited[1:])
    if kind == "uncertain":
        return args[1]
    rounding = _size(op) * _EPSILON

    def relative(place: int) -> Op:
        return (
            inherited[place]
            if inherited[place].equals(0)
            else graph.call("ratio", inherited[place], _size(args[place]))
        )

    match kind:
        case "add" | "sub" | "sin" | "cos":
            return graph.total([rounding, *inherited])
        case "mul":
            return rounding + _size(args[0]) * inherited[1] + _size(args[1]) * inherited[0]
        case "div":
            return rounding + (inherited[0] + _size(op) * inherited[1]) / _size(args[1])
        case "exp":
            return rounding + _size(op) * inherited[0]
        case "log":
            return rounding + relative(0)
        case "pow":
            in_power = inherited[1] * _size(graph.call("log", args[0]))
            return rounding + _size(op) * (_size(args[1]) * relative(0) + in_power)
    places = range(len(args) - (kind in _SOLVERS))
    return _size(op) * graph.total([graph.lift(8 * _EPSILON if args else _EPSILON), *map(relative, places)])
