"""Named constants and functions, in which theorems are stated.

A `Definition` is closed to SymPy, so traversals stop at its name. `unfold` turns a formula
in names into the plain expression that users get.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import singledispatch
from itertools import count
from typing import Any, NamedTuple

import sympy as sp

from symq.language.abstract import Applied
from symq.language.lock import computed_once, locked
from symq.language.nodes import Abbreviation, Binder, Bound, Leaf, Local, Opaque, Where, replace, walk
from symq.language.notation import Label
from symq.language.steps import Step
from symq.language.unevaluated import combination, rebuilt

_LARGEST_WRITTEN_OUT = 2000
_SMALLEST_SHARED = 24


class _Argument(sp.Symbol):
    """A symbol that no user can make, and that is the same in every process."""


S = _Argument("s")
"""The argument of every definition."""


class Naming(NamedTuple):
    """A derivative at 0 is `sign` times the quantity of this name. A mean spells out a `minor` one."""

    name: Label
    sign: int
    minor: bool = False


Namer = Callable[[int], Naming | None]
Body = Callable[[], sp.Expr]


@dataclass(frozen=True)
class MomentsOf:
    """Names a transform's derivatives after the moments of its variable."""

    variable: Label

    def __call__(self, order: int) -> Naming | None:
        return Naming(self.variable.moment(order), (-1) ** order) if order else None


@dataclass(frozen=True)
class Tuning:
    """What changes no value: an equal body whose series cancels term by term.

    `for_results` is one whose series is quicker still, but which no derivation can show.
    """

    for_series: Body | None = None
    for_results: Body | None = None


@singledispatch
def tuning_by(node: sp.Basic, body: sp.Expr) -> Tuning | None:
    """What a kind can do for a quotient that holds this node, or that calls a function which does."""
    return None


_serial_numbers = count()


class Definition:
    """A function of `S`. A callable body is built when it is first read.

    `namer` names its derivatives at 0 in derivations. If `tuning` is None, the kinds derive it from the body.
    """

    parameters: tuple[sp.Symbol, ...] = ()
    """The symbols that a call shows to SymPy. Only the definitions that users hold need to list them."""

    conditions: tuple[sp.Basic, ...] = ()

    is_in_z = False
    """Whether it is a generating function, whose argument is near 1 where a transform's is near 0."""

    def __init__(
        self,
        body: sp.Expr | Body,
        name: Label | None = None,
        reason: str = "",
        namer: Namer | None = None,
        tuning: Tuning | None = Tuning(),
    ) -> None:
        self._body, self.name, self.reason, self.namer, self._tuning = body, name, reason, namer, tuning
        self.serial = next(_serial_numbers)
        self._handle = _Handle(self)

    def __call__(self, point: sp.Expr) -> "Call":
        return sp.Expr.__new__(Call, self._handle, point, *self.parameters)

    @computed_once
    def body(self) -> sp.Expr:
        return self._body if isinstance(self._body, sp.Expr) else self._body()

    @computed_once
    def tuning(self) -> Tuning:
        if self._tuning is not None:
            return self._tuning
        parts = parts_behind(self.body) if divisors_in(self.body) else ()
        return next(filter(None, (tuning_by(part, self.body) for part in parts)), Tuning())

    @computed_once
    def series_body(self) -> sp.Expr:
        return self.tuning.for_series() if self.tuning.for_series else self.body

    @computed_once
    def written_out(self) -> sp.Expr:
        return unfold(self(S))

    @computed_once
    def extent(self) -> tuple[int, int]:
        """The size of the body if it were written out as a tree, and how often `S` would occur in it."""
        return _extent(self.body, {})

    @property
    def shown_name(self) -> Label | None:
        """What a call prints as outside a derivation."""
        return self.name

    @property
    def variable(self) -> Label | None:
        """The random variable whose transform this is, if derivations cite it by its moments."""
        return self.namer.variable if isinstance(self.namer, MomentsOf) else None

    @computed_once
    def summary(self) -> bool:
        """Whether each Taylor coefficient is one factor in the formulas that use it, as the 1 − ρ of s − η(s) is."""
        if self.namer is not None or not self.body.is_Add:
            return self.namer is not None
        return any(term.as_independent(S, as_Add=False)[1] == S for term in self.body.args if S in (term, *term.args))

    @property
    def rank(self) -> Hashable:
        """Orders the terms of a sum. Equal definitions have the same."""
        return "", self.serial

    def premises(self, shown: Callable[[sp.Expr], sp.Expr]) -> Iterable[Step]:
        """The steps that lead to this definition. `shown` puts a formula in `S` into a derivation's names."""
        return ()

    def hidden_parts(self) -> Iterable[Any]:
        """The expressions and laws behind the name in which abstract functions and Floats are to be found."""
        return ()

    def with_values(self, values: tuple[sp.Expr, ...]) -> "Definition":
        """The same definition with these values for its `parameters`."""
        raise NotImplementedError

    def mapped(self, change: Callable[[Any], Any]) -> "Definition":
        """The same definition, with `change` applied to what it was made from."""
        return self


class _Handle(Leaf):
    __slots__ = ()

    @property
    def definition(self) -> Definition:
        return self.held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Handle) and self.definition == other.definition

    def __hash__(self) -> int:
        return hash(self.definition)

    def _hashable_content(self) -> tuple[Hashable]:
        return (self.definition.rank,)

    def _sympystr(self, printer: Any) -> str:
        return str(self.definition.shown_name)

    def _sympyrepr(self, printer: Any) -> str:
        return f"Definition({self.definition.shown_name!s}, {printer._print(self.definition.body)})"


class Name(Abbreviation):
    """What a name does in a user's hands: it prints as itself, and computes as its meaning."""

    def meaning(self) -> sp.Expr:
        return unfold(self)

    def shown(self) -> sp.Expr:
        raise NotImplementedError

    def doit(self, **hints: Any) -> sp.Expr:
        return self.meaning().doit(**hints)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.meaning().diff(symbol)

    def _latex(self, printer: Any) -> str:
        return printer._print(self.shown())

    _sympystr = _latex


class Call(Name):
    """Call(f, x, p, …): a definition at the point x, with the values p, … for its parameters."""

    def __new__(cls, handle: _Handle, point: sp.Expr, *values: sp.Expr) -> sp.Expr:
        general = handle.definition
        if not any(x == S or isinstance(x, Bound) for value in values for x in value.free_symbols):
            return super().__new__(cls, handle, point, *values)
        # A parameter has become the variable of an outer function, so this is no function of its point alone.
        value = replace(general.written_out, {S: point, **dict(zip(general.parameters, values))})
        return value if general.shown_name is None else Named(general.shown_name, value, general.reason, point)

    @property
    def definition(self) -> Definition:
        general, values = self.args[0].definition, self.args[2:]
        return general if values == general.parameters else general.with_values(values)

    @property
    def point(self) -> sp.Expr:
        return self.args[1]

    def shown(self) -> sp.Expr:
        name = self.args[0].definition.shown_name
        return self.meaning() if name is None else Applied(name, self.point)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        """The moments of an abstract law are in its transform without being symbols of it."""
        if not old.is_Symbol or old in self.free_symbols:
            return None
        return self.definition.mapped(lambda part: _with_moment(part, old, new))(self.point.subs(old, new))


def _with_moment(part: Any, moment: sp.Symbol, value: sp.Expr) -> Any:
    if isinstance(part, sp.Basic):
        return part.subs(moment, value)
    return part.subs({moment: value}) if moment in part.origin.matching(moment.name) else part


class Named(Name):
    """Named(ρ, value, reason, x, …): a constant, or a function of several arguments at the points x, …"""

    def __new__(cls, name: Label, value: sp.Expr, reason: str | Label = "", *points: sp.Expr) -> sp.Expr:
        return super().__new__(cls, name, value, Label(reason, "") if isinstance(reason, str) else reason, *points)

    @property
    def name(self) -> Label:
        return self.args[0]

    @property
    def value(self) -> sp.Expr:
        return self.args[1]

    @property
    def reason(self) -> str:
        return self.args[2].text

    @property
    def points(self) -> tuple[sp.Expr, ...]:
        return self.args[3:]

    def shown(self) -> sp.Expr:
        return Applied(self.name, *self.points) if self.points else self.name.symbol(real=True)


class Dot(Opaque):
    """a·b + c·d + …, as given. SymPy takes far longer to build and sort the N² terms of N classes."""

    is_number = False

    @classmethod
    def of(cls, pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        factors = [factor for pair in pairs for factor in pair]
        return sp.Expr.__new__(cls, *factors) if factors else sp.S.Zero

    @property
    def pairs(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return zip(self.args[::2], self.args[1::2])


def named(name: Label, value: sp.Expr) -> sp.Expr:
    """Name a constant, unless it is so plain that a name would only hide it."""
    return value if value.is_Symbol or value in (0, 1) else Named(name, value)


def called_by(expr: sp.Basic) -> list[Definition]:
    """The definitions that an expression calls itself, in the order in which they were made."""
    return sorted({part.definition for part in walk(expr) if isinstance(part, Call)}, key=lambda made: made.serial)


def parts_behind(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The parts of an expression, and those of every function on which it rests."""
    seen, pending = set(), [expr]
    while pending:
        for part in walk(pending.pop()):
            yield part
            if isinstance(part, Call) and part.definition not in seen:
                seen.add(part.definition)
                pending.append(part.definition.body)


def divisors_in(expr: sp.Expr) -> set[sp.Expr]:
    """The functions of `S` by which a formula divides."""
    return {part.base for part in walk(expr) if part.is_Pow and part.exp == -1 and S in part.base.free_symbols}


@locked
def unfold(expr: sp.Basic, point: sp.Expr = S, way: "type[Unfolding] | None" = None) -> sp.Basic:
    """Write out every definition and named constant, with `point` for `S`. Another `way` may choose other bodies."""
    return (way or Unfolding)(_is_large(expr)).whole(expr, point) if _is_folded(expr) else expr


def _is_folded(expr: sp.Basic) -> bool:
    return any(isinstance(part, (Name, Dot, _Argument)) for part in walk(expr))


def _is_large(expr: sp.Basic) -> bool:
    return _extent(expr, {})[0] > _LARGEST_WRITTEN_OUT


def _extent(expr: sp.Basic, done: dict[sp.Basic, tuple[int, int]]) -> tuple[int, int]:
    if expr.is_Atom:
        return 1, int(type(expr) is _Argument)
    if expr not in done:
        if isinstance(expr, Call):
            (size, count), (inner, inner_count) = expr.definition.extent, _extent(expr.point, done)
            done[expr] = size + count * (inner - 1), count * inner_count
        else:
            parts = [_extent(arg, done) for arg in ((expr.value,) if isinstance(expr, Named) else expr.args)]
            done[expr] = 1 + sum(size for size, _ in parts), sum(count for _, count in parts)
    return done[expr]


class Unfolding:
    """With `sharing`, large values stay behind their names in a `Where`, or a recursion would grow as 2^N."""

    def __init__(self, sharing: bool = False) -> None:
        self._sharing = sharing
        self._done: dict[tuple[Any, sp.Expr], sp.Basic] = {}
        self._extents: dict[sp.Basic, tuple[int, int]] = {}
        self._locals: dict[Local, sp.Expr] = {}

    def whole(self, expr: sp.Basic, point: sp.Expr) -> sp.Basic:
        body = self.visit(expr, point)
        if body in self._locals:
            body = self._locals.pop(body)
        return Where(body, *self._locals.items()) if self._locals else body

    def inner(self) -> "Unfolding":
        return type(self)(self._sharing)

    def body(self, definition: Definition) -> sp.Expr:
        return definition.body

    def visit(self, part: sp.Basic, point: sp.Expr) -> sp.Basic:
        if part.is_Atom:
            return point if type(part) is _Argument else part
        if (value := self._done.get((part, point))) is None:
            value = self._done[part, point] = self._rebuild(part, point)
        return value

    def _rebuild(self, part: sp.Basic, point: sp.Expr) -> sp.Basic:
        if isinstance(part, Named):
            return self.constant(part, point)
        if isinstance(part, Dot):
            return combination([(self.visit(a, point), self.visit(b, point)) for a, b in part.pairs])
        if isinstance(part, Call):
            return self.call(part.definition, self.visit(part.point, point))
        if isinstance(part, Binder) and _is_folded(part.body):
            body, variable = part.opened()
            rest = [self.visit(arg, point) for arg in part.args[2:]]
            return part.func(self.inner().whole(body, point), variable, *rest)
        args = [self.visit(arg, point) for arg in part.args]
        return rebuilt(part, args) if any(new is not old for new, old in zip(args, part.args)) else part

    def constant(self, part: Named, point: sp.Expr) -> sp.Basic:
        return self.visit(part.value, point)

    def call(self, definition: Definition, point: sp.Expr) -> sp.Basic:
        if (definition, point) not in self._done:
            value, name = self.visit(self.body(definition), point), definition.name
            if self._sharing and name is not None and _extent(value, self._extents)[0] >= _SMALLEST_SHARED:
                name = next(other for other in name.namesakes() if Local(other.text, other.tex) not in self._locals)
                self._locals[Local(name.text, name.tex)] = value
                value = Local(name.text, name.tex)
            self._done[definition, point] = value
        return self._done[definition, point]
