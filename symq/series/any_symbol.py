"""Reads nodes in a parameter or in time, and past a singular term, which moments never need."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.kinds.coefficients.nodes import Coefficient
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions import series as in_time
from symq.kinds.inversions.nodes import DoubleInversion, Integrated, Inversion
from symq.kinds.roots import scaled_series as scaled_roots
from symq.kinds.roots.nodes import Crossing, Root, Supremum
from symq.kinds.roots.series import Implicit
from symq.kinds.samples.nodes import SampleTail
from symq.kinds.special.nodes import ErlangC, ScaledExpint
from symq.language.nodes import Node, replace
from symq.series.expansion import Expansion
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Series
from symq.series.reading import Scope

_CLEARANCE = 1e-9


class InAnySymbol(Expansion):
    def read(self, expr: sp.Expr, scope: Scope) -> Reading:
        is_new = isinstance(expr, Node) and expr not in scope.done and scope.varies(expr)
        if is_new and (reading := self._node(expr, scope)) is not None:
            scope.done[expr] = reading
        return super().read(expr, scope)

    def _node(self, node: Node, scope: Scope) -> Reading | None:
        """None where the reading for moments serves."""
        match node:
            case ErlangC() if (fraction := node.doit()) != node:
                return self.read(fraction, scope)
            case ScaledExpint(args=(order, 0, z)) if order.is_number:
                return self.read(sp.exp(z) * sp.expint(order, z), scope)
            case Inverse():
                return scaled_roots.read_inverse(self, node, scope)
            case Root():
                return scaled_roots.read_root(self, node, scope)
            case Inversion() | Integrated():
                return in_time.read_inversion(self, node, scope)
            case Coefficient() if not scope.varies(node.point):
                return in_time.read_coefficient(self, node, scope)
            case SampleTail():
                return in_time.read_steps(self, node, scope)
            case DoubleInversion():
                return in_time.read_double_inversion(self, node, scope)
            case Crossing():
                return self._crossing(node, scope)
            case Supremum():
                body, x = node.opened()
                return self.read(body, scope.extended({x: self._crossing(node.maximiser(), scope)}))
        return None

    def _crossing(self, node: Crossing, scope: Scope) -> Series:
        """Inside its interval it is a root. At an end it has a kink, or runs away."""
        start = replace(node, {x: in_time.centre(self, x, scope) for x in node.free_symbols if x in scope.bindings})
        if start.is_number and not start.has(sp.nan, sp.zoo):
            value, low, high = (complex(part).real for part in (start, *start.args[2:]))
            if low + _CLEARANCE < value < high - _CLEARANCE:
                return Implicit(self, *node.opened(), scope, self.arithmetic.constant(start))
        raise UnsupportedError(
            "symq can expand a quantile or a supremum only where it is attained strictly inside its interval, "
            "and needs numbers for the other symbols to tell"
        )


def root_degrees(expr: sp.Expr) -> list[int]:
    """The roots of the variable in which to try for a series, each dearer than the one before."""
    degree = in_time.ramification(expr)
    return sorted({1, degree, 2 * degree})
