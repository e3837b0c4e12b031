"""How a derivation states an iterated solution: the equation, the sum, and the linear system for its constants."""

import sympy as sp

from symq.kinds.aggregates.nodes import Multiplication, Summation
from symq.kinds.iterates.nodes import Iterated, Unknown
from symq.kinds.iterates.recurrences import as_text
from symq.language.abstract import Applied
from symq.language.nodes import walk
from symq.language.notation import Label, unused_letter
from symq.language.steps import InOrder, Step
from symq.paper.rules import defining_steps


@defining_steps.register
def _steps(node: Iterated, name: sp.Expr, reason: str) -> list[Step]:
    recurrence = node.recurrence
    x = [letter.symbol() for letter in recurrence.letters]
    taken = {*recurrence.free_symbols, *x, *(part.symbol() for part in walk(node) if isinstance(part, Label))}
    g, h, k = (_label(unused_letter(letters, taken)) for letters in ("gab", "hfq", "kbc"))
    n, m = (unused_letter(letters, taken) for letters in ("nl", "mji"))
    factor, term, image = recurrence.at(*x)
    whole, moved = Applied(node.name, *x), Applied(h, *x)

    def at_iterate(function: Label, index: sp.Symbol) -> sp.Expr:
        return Applied(function, Applied(h.subscripted(index.name, index.tex), *x))

    def product(last: sp.Expr) -> sp.Expr:
        return Multiplication(at_iterate(g, m), m, 0, last, _label(m))

    right = [Applied(g, *x) * Applied(node.name, moved), *[Applied(k, *x)] * (term != 0)]
    parts = [(Applied(g, *x), factor), (moved, image[0] if len(x) == 1 else sp.Tuple(*image))]
    parts += [(Applied(k, *x), term)] * (term != 0)
    solution = [Summation(at_iterate(k, n) * product(n - 1), n, 0, sp.oo, _label(n))] * (term != 0)
    solution += [recurrence.end * product(sp.oo)] * (recurrence.end != 0)
    where = f"have the fixed point {as_text(recurrence.anchor)}" if recurrence.anchor else "make the products tend to 0"
    iterate = f"Iterate it. The iterates {h.text}_{n.name} of {h.text} {where}."
    reason = reason or "The functional equation."
    steps = [Step((whole, InOrder(*right)), reason), *(Step(sides, reason) for sides in parts)]
    steps.append(Step((whole, InOrder(*solution or [sp.S.Zero])), iterate))
    systems = {part.args[:2]: part for part in walk(recurrence) if isinstance(part, Unknown)}
    return steps + [step for part in sp.ordered(systems.values()) for step in _system(part, whole, k)]


def _label(letter: sp.Symbol) -> Label:
    return Label(letter.name, letter.tex)


def _system(unknown: Unknown, whole: Applied, k: Label) -> list[Step]:
    """The sum that goes with the j-th constant is named F_j, and the rest F_0."""
    name, *x = whole.args
    sums = {part.name: part.recurrence for part in walk(unknown.args[1]) if isinstance(part, Iterated)}
    constants = [sp.S.One, *(label.symbol() for label in unknown.names)]
    parts = [(str(j), constant) for j, constant in enumerate(constants) if name.subscripted(str(j)) in sums]
    reason = f"It is linear in the constants, with the same sum for each part of {k.text}."
    terms = [constant * Applied(name.subscripted(j), *x) for j, constant in parts]
    steps = [Step((whole, InOrder(*terms)), reason)] if terms else []
    for j, _ in parts:
        recurrence = sums[name.subscripted(j)]
        steps.append(Step((Applied(k.subscripted(j), *x), recurrence.at(*x).term), reason))
        if recurrence.anchor:
            steps.append(Step((Applied(name.subscripted(j), *recurrence.anchor), recurrence.end), reason))
    reason = "The side conditions, and the equation at each pole and each unknown value, give a linear system."
    for *weights, right in unknown.rows:
        left = [weight * constant for weight, constant in zip(weights, constants[1:]) if weight != 0]
        steps.append(Step((InOrder(*left), right), reason))
    return steps
