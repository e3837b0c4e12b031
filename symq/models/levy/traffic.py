"""The exponents of a queue's inputs and its stationary workload, under the papers' names."""

from collections.abc import Sequence

import sympy as sp

from symq.kinds.inverses.nodes import Inverse
from symq.language.defining import define
from symq.language.definitions import Definition, MomentsOf, Naming, S, named
from symq.language.notation import label
from symq.probability.distribution import Distribution
from symq.probability.families.continuous import General
from symq.probability.inputs import CompoundPoisson, LevyInput

_MOST_CLASSES_EXPANDED = 3


class Stream:
    """One input as a server of this capacity sees it: its work is measured in time."""

    def __init__(self, source: LevyInput, capacity: sp.Expr, *index: int, in_detail: bool = True) -> None:
        flow, self._index = source.flow, index
        self.load = named(label("rho", *index), flow.load / capacity)
        self.size = flow.jobs.size.statement.transform if flow.jobs else None
        """The transform of a job's work, if the input has jobs."""
        self._names_cumulants = not isinstance(source, CompoundPoisson)
        body = flow.exponent(S / capacity)
        if isinstance(source, CompoundPoisson) and flow.jobs and self.size:
            if not isinstance(source.size, General):
                self.size = _job_transform(source.size, index)
            body = sp.Mul(named(label("lambda", *index), flow.jobs.rate), 1 - self.size(S / capacity), evaluate=False)
        reason = "The exponents of the inputs." if index else "The exponent of the input."
        self.exponent = Definition(body, label("eta", *index), reason if in_detail else "", self._cumulant)

    def _cumulant(self, order: int) -> Naming | None:
        if order == 1:
            return Naming(label("rho", *self._index), 1)
        is_named = order and self._names_cumulants
        return Naming(label("kappa", *self._index, order), (-1) ** (order + 1)) if is_named else None


def _job_transform(size: Distribution, index: tuple[int, ...]) -> Definition:
    """Under the law's own name, or else under a letter that none of its parts has."""
    transform = size.statement.transform
    if transform.name is not None:
        return Definition(transform(S), namer=MomentsOf(size.statement.variable))
    taken = {part.args[0].text for part in size.origin.abstract}
    letters = [label(letter, *index) for letter in "BXYZ"]
    job = next((letter for letter in letters if letter.text not in taken), letters[0])
    return Definition(transform(S), job.transform(), namer=MomentsOf(job))


def streams(inputs: Sequence[LevyInput], capacity: sp.Expr) -> list[Stream]:
    in_detail = len(inputs) <= _MOST_CLASSES_EXPANDED
    return [Stream(source, capacity, number, in_detail=in_detail) for number, source in enumerate(inputs, 1)]


class Traffic:
    """Several streams together: φ(s) = rs − Ση_i(s), and the workload (Kella and Ravner, equations 3 and 4)."""

    def __init__(self, parts: Sequence[Stream], speed: sp.Expr = sp.S.One) -> None:
        r, eta, rho = named(label("r"), speed), parts[0].exponent, parts[0].load
        if len(parts) > 1:
            rho = named(label("rho"), sp.Add(*(part.load for part in parts)))
            reason = eta.reason and "The exponent of the total input."
            eta = Definition(sp.Add(*(part.exponent(S) for part in parts)), label("eta"), reason, _total_cumulant)
        phi = define("phi", r * S - eta(S), S, reason="The exponent of the net input.")
        reason = "The workload, by the generalised Pollaczek-Khinchine formula."
        self.workload = define("v", sp.Mul(r - rho, S, 1 / phi(S)), S, reason=reason)
        self.parts, self.total, self.load, self.net = parts, eta, rho, phi


def _total_cumulant(order: int) -> Naming | None:
    if order < 2:
        return Naming(label("rho"), 1) if order else None
    return Naming(label("kappa", order), (-1) ** (order + 1), minor=True)


def inverse_of(exponent: Definition, point: sp.Expr = S) -> sp.Expr:
    """φ⁻¹(point), for a Laplace exponent φ."""
    x = sp.Dummy("x", finite=True)
    return Inverse(exponent(x), x, point)
