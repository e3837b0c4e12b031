"""The kernel method as a paper states it: the kernel, its zeros and their number, and the linear system."""

from collections.abc import Iterator

import sympy as sp

from symq.kinds.kernel.nodes import DETERMINANT, Constant, origin_of, region
from symq.kinds.kernel.solving import KernelMethod
from symq.kinds.kernel.zeros import with_conjugates
from symq.language.abstract import Applied
from symq.language.definitions import S
from symq.language.nodes import replace
from symq.language.notation import label
from symq.language.steps import Step

_MOST_NUMBERS_SHOWN, _DIGITS_SHOWN = 8, 8
_KERNEL = label("K")


def kernel_steps(method: KernelMethod, letter: sp.Symbol) -> Iterator[Step]:
    """In `S`, which prints as the letter. The constants that are written out explain themselves."""
    letters = {x: name.symbol(real=True) for x, name in method.names.items()}
    rows = [[replace(entry, letters) for entry in row] for row in method.reduced.equations]
    is_scalar = len(rows) == 1
    if is_scalar:
        yield Step((Applied(_KERNEL, S), rows[0][0]), "The kernel, which multiplies the function, is")
    else:
        reason = (
            "The kernel K is the matrix of coefficients, with a row for each function and a column for each equation."
        )
        yield Step((), reason)
    kernel, where, count = _KERNEL if is_scalar else DETERMINANT, region(method.in_disc, letter), method.count
    origin = f", apart from {letter} = {int(method.in_disc)}" * bool(method.reduced.order and method.in_disc)
    subject = ("It" if is_scalar else "Its determinant") + (" has" if method.numeric else " must have")
    number = f"{count or 'no'} zero{'s' * (count > 1)} in {where}{origin}"
    yield Step((), f"{subject} {number}" + (", by the argument principle." if method.numeric else "."))
    if not count:
        return
    zero = label(letter.name, "k").symbol() if method.zero is None else method.zero
    if method.zero is None:
        yield Step((Applied(kernel, zero), sp.S.Zero), f"For k from 1 to {count}, they satisfy")
        yield from _numeric_zeros(method, letter)
    has_multiple = method.numeric is not None and bool(max(method.numeric.orders) > 1)
    reason = f"There is no pole at a zero, so the right side vanishes there{', to its order' * has_multiple}"
    if is_scalar:
        yield Step((replace(rows[0][-1], {S: zero}), sp.S.Zero), f"{reason}:")
    else:
        null = (label("u", place).symbol() for place in range(1, len(rows) + 1))
        total = sp.Add(*(replace(row[-1], {S: zero}) * weight for row, weight in zip(rows, null)))
        yield Step((total, sp.S.Zero), f"{reason} against the null vector u of the kernel:")
    for constant, value in method.system.relations.items():
        if method.is_named_in_functions and value.has(Constant):
            yield Step((constant, value), f"The limit at {origin_of(method.in_disc)} and the side conditions give")
    if method.zero is not None and method.is_named_in_functions:
        yield from (Step((letters[x], method.constants[x]), "Solve for the constants:") for x in method.free)
    if method.numeric and method.zero is None and len(method.free) <= _MOST_NUMBERS_SHOWN:
        for x in method.free:
            yield Step((letters[x], method.constants[x].evalf(_DIGITS_SHOWN)), "The linear system gives")


def _numeric_zeros(method: KernelMethod, letter: sp.Symbol) -> Iterator[Step]:
    if method.numeric and method.count <= _MOST_NUMBERS_SHOWN:
        zeros = with_conjugates(method.numeric.places.repeat(method.numeric.orders))
        for k, zero in enumerate(sorted(zeros.tolist(), key=lambda x: (-x.real, -x.imag)), 1):
            yield Step((label(letter.name, k).symbol(), sp.S(zero).evalf(_DIGITS_SHOWN)), "In numbers,")
