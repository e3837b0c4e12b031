"""The exponents of a queue's inputs and its stationary workload, under the papers' names."""

from collections.abc import Sequence

import sympy as sp

from symq.algebra.definitions import Definition, Naming, S, moments_of, named
from symq.algebra.notation import label
from symq.algebra.roots import Inverse
from symq.probability.families import General
from symq.probability.inputs import CompoundPoisson, LevyInput

_MOST_CLASSES_EXPANDED = 3


class Stream:
    """One input as a server of this capacity sees it: its work is measured in time."""

    def __init__(self, source: LevyInput, capacity: sp.Expr, *index: int, in_detail: bool = True) -> None:
        self.load = named(label("rho", *index), source._load / capacity)
        self.size: Definition | None = None
        if isinstance(source, CompoundPoisson) and source._jobs is not None:
            rate, size = source._jobs
            job = label("B", *index)
            own = Definition(size._transform(S), job.transform(), namer=moments_of(job))
            self.size = size._transform if isinstance(size, General) else own
            body = sp.Mul(named(label("lambda", *index), rate), 1 - self.size(S / capacity), evaluate=False)
        else:
            body = source._exponent(S / capacity)

        def namer(order: int) -> Naming | None:
            if order == 1:
                return Naming(label("rho", *index), 1)
            return Naming(label("kappa", *index, order), (-1) ** (order + 1)) if order and not self.size else None

        reason = "" if not in_detail else "The exponents of the inputs." if index else "The exponent of the input."
        self.exponent = Definition(body, label("eta", *index), reason, namer=namer)


def streams(inputs: Sequence[LevyInput], capacity: sp.Expr) -> list[Stream]:
    in_detail = len(inputs) <= _MOST_CLASSES_EXPANDED
    return [Stream(source, capacity, number, in_detail=in_detail) for number, source in enumerate(inputs, 1)]


class Traffic:
    """Several streams together: φ(s) = rs − Ση_i(s), and the workload (Kella and Ravner, equations 3 and 4)."""

    def __init__(self, parts: Sequence[Stream], speed: sp.Expr = sp.S.One) -> None:
        self.parts, self.speed = parts, named(label("r"), speed)
        self.total, self.load = parts[0].exponent, parts[0].load
        if len(parts) > 1:
            self.load = named(label("rho"), sp.Add(*(part.load for part in parts)))
            body = sp.Add(*(part.exponent(S) for part in parts))
            self.total = Definition(body, label("eta"), parts[0].exponent.reason, namer=_total_cumulant)
        self.net = Definition(
            self.speed * S - self.total(S), label("phi"), "The exponent of the net input.", summary=True
        )
        self.workload = Definition(
            sp.Mul(self.speed - self.load, S, 1 / self.net(S)),
            label("v"),
            "The workload, by the generalised Pollaczek-Khinchine formula.",
        )


def _total_cumulant(order: int) -> Naming | None:
    if order < 2:
        return Naming(label("rho"), 1) if order else None
    return Naming(label("kappa", order), (-1) ** (order + 1), minor=True)


def root(exponent: Definition, point: sp.Expr = S) -> sp.Expr:
    x = sp.Dummy("x")
    return Inverse(exponent(x), x, point)
