"""Mixtures of laws."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symq import tables
from symq.aliases import Reals
from symq.language.definitions import Definition, S
from symq.probability.distribution import Distribution, LawLike, as_distribution
from symq.probability.families.continuous import Exponential
from symq.probability.forms.combined import MixtureForm
from symq.probability.operations import counted
from symq.probability.origin import Origin
from symq.probability.parameters import Checks, items, same_length
from symq.probability.statement import Statement


class Mixture(Distribution):
    """Each of the parts with the probability of its weight."""

    def __init__(self, weights: Reals, parts: Iterable[LawLike]) -> None:
        weights, parts = _paired(weights, parts, "parts")
        laws = [as_distribution(part, f"parts[{place}]") for place, part in enumerate(items("parts", parts))]
        checks = Checks(*laws)
        shares = checks.weights("weights", weights)
        same_length(weights=shares, parts=laws)
        checks.given.append(tuple(laws))
        self._mix(shares, laws, checks)

    def _mix(self, shares: list[sp.Expr], laws: list[Distribution], checks: Checks) -> None:
        transform = Definition(sp.Add(*(share * law.statement.transform(S) for share, law in zip(shares, laws))))
        form = MixtureForm([(share, law.statement.form) for share, law in zip(shares, laws)])
        statement = counted(Statement(transform, form, checks.conditions), [law.statement for law in laws])
        Distribution.__init__(self, statement, Origin(type(self), *checks.given))


class HyperExponential(Mixture):
    """A mixture of exponential laws."""

    def __init__(self, weights: Reals, rates: Reals) -> None:
        checks, (weights, rates) = Checks(), _paired(weights, rates, "rates")
        shares, speeds = checks.weights("weights", weights), checks.each(checks.positive, "rates", rates)
        same_length(weights=shares, rates=speeds)
        self._mix(shares, [Exponential(rate) for rate in speeds], checks)


def _paired(weights: Reals, others: Iterable[Any], name: str) -> list[Any]:
    return tables.paired(["weights", name], [tables.column(weights, "weights"), tables.column(others, name)])
