"""Restates a transform that holds ∫₀ᵘ e^{−ψt} g(t) dt by its own transform in the limit u.

Such an integral comes with e^{uψ}, and far up the line the two cancel beyond any precision. Transformed in u, they
are (A + Bĝ(γ))/(γ − ψ), whose pole is removable just when they cancel.
"""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from symq.formulas.tidying.shortening import weights_of
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.nodes import Density, Integrated, Tail
from symq.kinds.originals.nodes import Evolving
from symq.language.nodes import replace, walk
from symq.language.zero.identities import proves_zero

_ROUNDING = 1e-14
_GAMMA = sp.Dummy("gamma")
_DELAY, _GROWTH, _CONVOLUTION = (sp.Dummy(name) for name in "dxc")
"""They stand for e^{−us}, e^{uψ} and e^{uψ} times the integral."""


def in_the_limit(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """An equal transform with no growing term, or the same one if algebra does not show that its terms cancel."""
    nodes = [part for part in walk(transform) if isinstance(part, Integrated) and s in part.args[2].free_symbols]
    if len({node.args[0] for node in nodes}) != 1 or any(node.args[1] for node in nodes):
        return transform
    g, rates = nodes[0].args[0], {node.args[2] for node in nodes} - {s}
    # Any other original may grow, and its transform then has poles that are not removable.
    if len(rates) != 1 or s in g.free_symbols or not isinstance(g, Tail | Density):
        return transform
    u, psi, in_u = g.time, rates.pop(), g.transform_from(g.at(_GAMMA), _GAMMA)
    at_s, beyond = replace(in_u, {_GAMMA: s}), sp.Dummy("r")
    # At the rate s, the integral is the whole transform less what lies beyond u.
    names = {node: at_s - _DELAY * beyond if node.args[2] == s else _CONVOLUTION / _GROWTH for node in nodes}
    for part in _outermost_exponentials(transform):
        for delays, growths in product((0, 1), (-1, 0, 1)):
            # A product of floats leaves a rounding, which stays as a factor.
            rest = sp.expand_mul(part.exp + delays * u * s - growths * u * psi)
            if _largest_number(rest) <= _ROUNDING * _largest_number(sp.expand_mul(part.exp)):
                names[part] = _DELAY**delays * _GROWTH**growths * sp.exp(rest)
    weights = weights_of(_put_in(transform, names), _DELAY, _GROWTH, _CONVOLUTION, beyond)
    terms = []
    for delay, factor in ((sp.S.One, sp.S.One), (_DELAY, sp.exp(-u * s))):
        plain, a, b, c = (weights.pop(delay * key, sp.S.Zero) for key in (1, _GROWTH, _CONVOLUTION, beyond))
        above = a + b * in_u
        if above != 0 and not _vanishes_at(above, psi, s):
            return transform
        change = above / (_GAMMA - psi) + c * (at_s - in_u) / (_GAMMA - s)
        terms.append(factor * (plain + Evolving(change, _GAMMA, u, s)))
    return transform if any(weights.values()) or sp.Add(*terms).has(*nodes) else sp.Add(*terms)


def _largest_number(total: sp.Expr) -> sp.Expr:
    return max(abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(total))


def _outermost_exponentials(expr: sp.Expr) -> Iterator[sp.Expr]:
    if isinstance(expr, sp.exp):
        yield expr
    for arg in expr.args if expr.is_Add or expr.is_Mul else ():
        yield from _outermost_exponentials(arg)


def _put_in(expr: sp.Expr, names: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """Only among sums and products: a job size may have the same delay, inside a root or below a line."""
    if expr in names or not (expr.is_Add or expr.is_Mul):
        return names.get(expr, expr)
    return expr.func(*(_put_in(arg, names) for arg in expr.args))


def _vanishes_at(above: sp.Expr, psi: sp.Expr, s: sp.Symbol) -> bool:
    """At γ = ψ. If ψ is φ(x) for an x right of 0, as s and every φ⁻¹ are, then φ⁻¹(γ) is that x."""
    points = [s, *(part for part in walk(psi) if type(part) is Inverse)]
    roots = [part for part in walk(above) if type(part) is Inverse and part.point == _GAMMA]
    known = {root: x for root in roots for x in points if proves_zero(root.at(x) - psi)}
    return proves_zero(replace(above, known | {_GAMMA: psi}))
