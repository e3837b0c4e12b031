"""Everything that a law is made of, and its transform as a function that users can build on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import sympy as sp

from symq.language.abstract import Abstract, logarithm_of
from symq.language.defining import NamedFunction
from symq.language.definitions import Definition, Named, S
from symq.language.generating import Generating
from symq.language.lock import computed_once
from symq.language.nodes import replace as replace_in
from symq.language.notation import Label, label
from symq.probability.exactly import Exactly
from symq.probability.forms.base import Form
from symq.probability.origin import Origin


@dataclass(frozen=True)
class Statement:
    """Moments and derivations come from `transform`, and tails from `form`, which is the same law.

    `description` and `setting` are for titles. A model's results share its `series`.
    """

    transform: Definition
    form: Form
    conditions: tuple[sp.Basic, ...] = ()
    variable: Label = label("X")  # noqa: RUF009
    description: str = ""
    setting: str = ""
    series: Exactly | None = None
    names: tuple[Named, ...] = ()
    """Constants that derivations use although the transform does not, such as the ρ of a condition."""
    family: type | None = None
    """The class of the law, where a theorem puts it in a family."""
    generating: Generating | None = None
    """The same law as a generating function, if it is stated as a count. Its derivations are then in z."""

    def with_generating(self, generating: Generating) -> "Statement":
        return replace(self, generating=generating)

    def as_count(self) -> "Statement":
        """The same, with the formula of its transform read as a generating function."""
        reason = self.transform.reason or f"The generating function of {self.variable.text}."
        in_z = partial(replace_in, self.transform.body, {S: -sp.log(S)})
        return self.with_generating(Generating(in_z, self.variable, reason))

    @computed_once
    def count(self) -> Generating:
        """The generating function under a name, of any law that can be a count."""
        return self.generating or self.as_count().count

    @computed_once
    def about_one(self) -> Definition:
        """E (1 − s)^X, whose moments are the factorial moments of X."""
        return self.generating.about_one if self.generating else Definition(self.transform(-sp.log(1 - S)))

    @computed_once
    def named_transform(self) -> Definition:
        """The transform under a name: its own, or else the variable's."""
        if self.transform.name is not None or isinstance(self.transform.body, Abstract):
            return self.transform
        return Definition(self.transform(S), self.variable.transform(), f"The transform of {self.variable.text}.")


class Law(Protocol):
    """A `Distribution`, to the files that it is built from."""

    origin: Origin
    statement: Statement

    def subs(self, mapping: Mapping[Any, Any]) -> Any: ...
    def lst(self, s: Any) -> Any: ...
    def pgf(self, z: Any) -> Any: ...
    def moment(self, n: int) -> sp.Expr: ...
    def variance(self) -> sp.Expr: ...
    def beyond(self, d: Any) -> "Law": ...
    def mass(self) -> sp.Expr: ...
    def sf(self, t: Any) -> Any: ...
    def quantile(self, p: Any) -> Any: ...
    def tail_asymptote(self, t: Any) -> Any: ...


class Transform(NamedFunction):
    """A law's transform, with its steps and conditions. With `variable`, it goes by that variable's name."""

    def __init__(self, law: Law, variable: Label | None = None) -> None:
        own = law.statement.named_transform
        if variable is None:
            super().__init__(own(S), None, "", (law,))
        else:
            super().__init__(law.statement.transform(S), variable.transform(), "", (law, variable))
        self._law, self._own, self._variable = law, own, variable
        self.parameters, self.conditions = tuple(sp.ordered(law.origin.symbols)), law.statement.conditions

    def __call__(self, *points: Any) -> sp.Expr:
        call = super().__call__(*points)
        z = logarithm_of(call.point) if self._law.statement.generating else None
        return call if z is None else _GeneratingFunction(self._law, self._variable)(z)

    @property
    def shown_name(self) -> Label:
        return self.name or self._own.name or self._law.statement.variable.transform()

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        left, right = super().sides()
        return left, right.definition.body.subs(S, right.point) if self.name is None else right

    def hidden_parts(self) -> Iterable[Any]:
        return (self._law,)


class _GeneratingFunction(NamedFunction):
    """A count's transform at −log z, as a function of z."""

    is_in_z = True

    def __init__(self, law: Law, variable: Label | None) -> None:
        own = law.statement.count
        # A law with no name of its own is written out under the name that it is given.
        body = own.body if variable and law.statement.variable == label("X") else own(S)
        super().__init__(body, variable and label("G", variable), "", (law, variable))
        self._law = law
        self.parameters, self.conditions = tuple(sp.ordered(law.origin.symbols)), law.statement.conditions

    @property
    def shown_name(self) -> Label | None:
        return self.name or self._law.statement.count.name

    def hidden_parts(self) -> Iterable[Any]:
        return (self._law,)
