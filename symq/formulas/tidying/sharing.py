"""Names the roots that a formula repeats."""

from collections import Counter

import sympy as sp

from symq.language.nodes import Binder, Implicit, Local, Where, replace, walk
from symq.language.notation import unused_letter


def with_roots_shared(formula: sp.Expr) -> sp.Expr:
    """The formula as a `Where`, if it repeats a root that depends on a symbol."""
    if formula.has(Where):
        return formula
    counts = Counter[sp.Expr]()
    _count_roots(formula, counts)
    names: dict[sp.Basic, sp.Basic] = {}
    definitions = []
    taken = {part for part in walk(formula) if isinstance(part, sp.Symbol)}
    for root in (root for root, count in counts.items() if count > 1 and root.free_symbols):
        letter = unused_letter(("q", "r", "w"), taken)
        name = Local(letter.name, letter.tex)
        definitions.append((name, replace(root, names)))
        names[root] = name
        taken.add(name)
    return Where(replace(formula, names), *definitions)


def _count_roots(part: sp.Basic, counts: Counter[sp.Expr]) -> None:
    """Inner roots come first. Those in the body of a binder are left there."""
    if part not in counts:
        for arg in part.args[2:] if isinstance(part, Binder) else part.args:
            _count_roots(arg, counts)
    if isinstance(part, Implicit):
        counts[part] += 1
