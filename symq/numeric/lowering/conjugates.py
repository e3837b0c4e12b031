"""Real formulas with complex parts, as when a pair of symbolic poles turns out to be conjugate.

`lambdify` leaves such a point to mpmath. Standalone code has to work it in complex doubles.
"""

from fractions import Fraction

import sympy as sp

from symq.algebra.nodes.base import walk
from symq.numeric.graph import Op, schedule
from symq.numeric.lowering.error_bounds import is_inaccurate, is_nan

_GIVE_REALS = {"abs", "real", "equal"}
_TAKE_COMPLEX = {"add", "sub", "mul", "div", "neg", "select", "pow", "exp", "exprel", "exp_rest", "times_exp"}
_TAKE_COMPLEX |= {"log", "sin", "cos", "sinh", "cosh", "tanh", *_GIVE_REALS}
_IMAGINARY_ROUNDING = Fraction("1e-10")


def through_conjugates(formula: sp.Expr, value: Op) -> Op:
    """The formula's value, also where its square roots are imaginary and the whole is real."""
    if not _may_oscillate(formula) or (other := _with_imaginary_roots(value)) is None:
        return value
    graph = value.graph
    real = graph.call("real", other)
    is_complex = is_inaccurate(real, graph.call("abs", other - real), _IMAGINARY_ROUNDING, 0)
    return graph.select(is_nan(value), graph.select(is_complex, value, real), value)


def _may_oscillate(formula: sp.Expr) -> bool:
    """Whether a rate of growth holds a square root that may be imaginary. No other formula pays for a second way."""
    growths = [part for part in walk(formula) if isinstance(part, sp.exp | sp.sinh | sp.cosh | sp.sin | sp.cos)]
    growths += [part for part in walk(formula) if part.is_Pow and not part.exp.is_number]
    powers = (part for part in walk(sp.Tuple(*growths)) if part.is_Pow and part.exp.is_Rational)
    return any(power.exp.q == 2 and not power.base.is_nonnegative for power in powers)


def _with_imaginary_roots(value: Op) -> Op | None:
    """The same operations with √x = i √(−x) for x < 0, or None if one of them takes only real numbers."""
    graph, new = value.graph, {}
    unit, complex_ops = graph.make("number", data=sp.I), set()
    for op in schedule([value]):
        args = tuple(new[arg] for arg in op.args)
        new[op] = same = op if args == op.args else graph.make(op.kind, args, op.data)
        takes_complex = not complex_ops.isdisjoint(op.args)
        if (takes_complex and op.kind not in _TAKE_COMPLEX) or (op.data and same is not op):
            return None
        if op.kind == "sqrt":
            new[op] = graph.select(is_nan(same), unit * graph.call("sqrt", -args[0]), same)
        if op.kind == "sqrt" or (takes_complex and op.kind not in _GIVE_REALS):
            complex_ops.add(op)
    return new[value]
