"""Real formulas with complex parts, as when a pair of symbolic poles turns out to be conjugate.

`lambdify` leaves such a point to mpmath. Standalone code has to work it in complex doubles.
"""

from fractions import Fraction

import sympy as sp

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import is_inaccurate, is_nan
from symq.language.nodes import walk

_GIVE_REALS = {"abs", "real", "equal"}
_TAKE_COMPLEX = {"add", "sub", "mul", "div", "neg", "select", "pow", "sin", "cos", "sinh", "cosh", "tanh", *_GIVE_REALS}
_TAKE_COMPLEX |= {"exp", "exprel", "exp_rest", "times_exp", "log", "logrel", "log_rest", "log_one_plus"}
_IMAGINARY_ROUNDING = Fraction("1e-10")


def through_conjugates(formula: sp.Expr, value: Op) -> Op:
    """The formula's value, also where its square roots are imaginary and the whole is real."""
    if not _may_oscillate(formula):
        return value
    graph, other = value.graph, _with_imaginary_roots(value)
    real = graph.call("real", other)
    is_complex = is_inaccurate(real, graph.call("abs", other - real), _IMAGINARY_ROUNDING, 0)
    return graph.select(is_nan(value), graph.select(is_complex, value, real), value)


def _may_oscillate(formula: sp.Expr) -> bool:
    """Whether a rate of growth holds a square root that may be imaginary. No other formula pays for a second way."""
    growths = [part for part in walk(formula) if isinstance(part, sp.exp | sp.sinh | sp.cosh | sp.sin | sp.cos)]
    growths += [part for part in walk(formula) if part.is_Pow and not part.exp.is_number]
    powers = (part for part in walk(sp.Tuple(*growths)) if part.is_Pow and part.exp.is_Rational)
    return any(power.exp.q == 2 and not power.base.is_nonnegative for power in powers)


def _with_imaginary_roots(value: Op) -> Op:
    """The same operations with √x = i √(−x) for x < 0. One that takes only real numbers stays as it is, and so nan."""
    graph = value.graph
    new: dict[Op, Op] = {}
    complex_ops: set[Op] = set()
    for op in schedule([value]):
        new[op], has_complex = op, not complex_ops.isdisjoint(op.args)
        if op.kind == "sqrt":
            imaginary = graph.make("number", data=sp.I) * graph.call("sqrt", -op.args[0])
            new[op] = graph.select(is_nan(op), imaginary, op)
        elif op.kind in _TAKE_COMPLEX or not (has_complex or op.data is not None):
            new[op] = graph.make(op.operation, tuple(new[arg] for arg in op.args), op.data)
        if op.kind == "sqrt" or (has_complex and op.kind in _TAKE_COMPLEX - _GIVE_REALS):
            complex_ops.add(op)
    return new[value]
