"""The base of every node: an expression with no closed form that keeps its state in `args`."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cache, cached_property, singledispatch
from typing import Any, Self, TypeGuard

import sympy as sp
from sympy.printing.precedence import precedence

from symq.language.notation import Label, Notation, unused_letter
from symq.language.pretty import laid_out, with_definitions
from symq.language.sympy_hooks import Binding, SymPyFunction
from symq.language.unevaluated import rebuilt, reordered

QUICK_BITS = 20
"""Up to this precision, which SymPy asks for whenever it wonders about a sign, a node is evaluated in doubles."""


@singledispatch
def evaluate(node: object, bits: int) -> sp.Expr | None:
    """Evaluate a node with no free symbols. The numeric layer registers the method."""
    return None


@singledispatch
def load_rules(node: object) -> None:
    """Called for each new node, since the rules of its kind may have waited for one. The kinds register the method."""


class Node(SymPyFunction):
    """Survives subs, diff, evalf, func(*args), pickling and printing."""

    is_commutative = True

    stays_exact = False
    """Whether one with no symbols is an exact answer as it stands, as ∫₀¹ xˣ dx is. Any other is given as a Float."""

    needs_quadrature = False
    """Whether a value takes its body at hundreds of points, so that nesting is dear and a narrow peak may be missed."""

    def __new__(cls, *args: Any) -> sp.Expr:
        node = sp.Expr.__new__(cls, *(sp.sympify(arg, strict=True) for arg in args))
        load_rules(node)
        return node

    @property
    def own_letter(self) -> Label | None:
        """The letter by which a paper would call this value. `define` names it so."""
        return None

    @property
    def is_number(self) -> bool:
        return not self.free_symbols and not any(isinstance(part, Opaque) for part in walk(self))

    def _eval_evalf(self, bits: int) -> sp.Expr | None:
        if self.is_number:
            return evaluate(self, bits)
        names = {} if self.free_symbols else {x: x.meaning() for x in walk(self) if isinstance(x, Abbreviation)}
        return replace(self, names).evalf(int(bits * 0.302) + 1) if names else None

    def __complex__(self) -> complex:
        """In doubles. SymPy asks for this merely to order the terms that it prints."""
        value = self._eval_evalf(QUICK_BITS)
        return super().__complex__() if value is None else complex(value)

    def _eval_is_extended_positive(self) -> None:
        """SymPy would otherwise run an inversion whenever it builds a product."""

    _eval_is_extended_negative = _eval_is_extended_positive

    def _pretty(self, printer: Any) -> Any:
        if not hasattr(self, "_sympystr"):
            return printer._print(sp.Function(type(self).__name__)(*self.args))
        return laid_out(self._sympystr, precedence(self), printer)


class Leaf(sp.Atom):
    """A whole object as one leaf of a formula, which SymPy does not look into."""

    __slots__ = ("held",)
    held: Any

    def __new__(cls, held: Any) -> Self:
        leaf = super().__new__(cls)
        leaf.held = held
        return leaf

    def __getnewargs__(self) -> tuple[Any]:
        return (self.held,)

    def _hashable_content(self) -> tuple[Any]:
        return (self.held,)


class Transcendent(Node):
    """A function of its last argument whose Taylor coefficients at 0 are known."""

    @property
    def point(self) -> sp.Expr:
        return self.args[-1]

    def derivative_at_zero(self, order: int) -> sp.Expr:
        raise NotImplementedError

    def slope(self) -> sp.Expr:
        raise NotImplementedError

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        if any(symbol in arg.free_symbols for arg in self.args[:-1]):
            return None
        return self.slope() * self.point.diff(symbol)


class Opaque(Node):
    """A node that stands for an unknown function, and so has no numeric value."""


class Abbreviation(Opaque):
    """A name for an expression. SymPy must not evaluate it unasked, or `rho < 1` would turn into True."""

    is_number = False

    def meaning(self) -> sp.Expr:
        raise NotImplementedError

    def _eval_rewrite_as_exp(self, *args: sp.Basic, **hints: Any) -> sp.Expr:
        """This is what `solve` tries on a function that it does not know."""
        return self.meaning()


class Bound(sp.Symbol):
    """A bound variable. It is numbered by depth, so equal functions are equal expressions."""


class Binder(Node, Binding):
    """A node whose first argument is a function of its second."""

    letters: tuple[str, ...] = ("x", "y", "z")

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, *rest: Any) -> sp.Expr:
        if not isinstance(variable, Bound):
            depth = max((int(part.name[1:]) for part in walk(body) if isinstance(part, Bound)), default=0)
            bound = Bound(f"x{depth + 1}", finite=True)
            body, variable = renamed(body, variable, bound), bound
        return super().__new__(cls, body, variable, *rest)

    @property
    def body(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._free)

    @cached_property
    def _free(self) -> set[sp.Symbol]:
        """Kept, because SymPy would walk a shared part once for each use."""
        return (self.body.free_symbols - {self.variable}).union(*(arg.free_symbols for arg in self.args[2:]))

    def at(self, point: sp.Expr) -> sp.Expr:
        return replace(self.body, {self.variable: point})

    def opened(self) -> tuple[sp.Expr, sp.Dummy]:
        """The body in a fresh variable, safe to differentiate and to combine with others."""
        variable = sp.Dummy("x", finite=True)
        return renamed(self.body, self.variable, variable), variable

    def shown(self) -> tuple[sp.Expr, Notation]:
        """The body in a letter that is not otherwise in use."""
        letter = unused_letter(self.letters, self.free_symbols)
        return self.at(letter), letter

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == self.variable else None


class Ranged(Binder):
    """A binder whose variable lies between its next two arguments."""

    @property
    def low(self) -> sp.Expr:
        return self.args[2]

    @property
    def high(self) -> sp.Expr:
        return self.args[3]


class Implicit(Binder):
    """A value of its variable at which its body equals `level`. Zero tests reduce by that equation.

    Its `doit` gives a closed form if there is one.
    """

    @property
    def level(self) -> sp.Expr:
        return sp.S.Zero

    @property
    def selector(self) -> tuple[Hashable, ...]:
        """What tells it from the other roots. Two nodes with equal equations and equal selectors are equal."""
        return self.func, *self.args[2:]


class TimeFunction(Node):
    """A function of time with no closed form. A formula is written with one term for each product of these."""

    may_grow = False
    """Whether it may grow with time, so that its weight is best read as a polynomial in the time."""

    @property
    def time(self) -> sp.Expr:
        raise NotImplementedError


class Local(Notation):
    """A name defined by an enclosing `Where`."""


class Where(Node, Binding):
    """A formula and its named parts, each written in the ones before it.

    Written out, the transform of the highest of N classes has about 2^N nodes. This keeps it at N².
    """

    precedence = 0

    def __new__(cls, body: sp.Expr, *definitions: tuple[Local, sp.Expr]) -> sp.Expr:
        if not definitions or not body.has(Local):
            return body
        # Behind a name, a 0 would hide from SymPy that a quotient is 0/0.
        if zeros := {name: value for name, value in definitions if value is sp.S.Zero}:
            rest = ((name, replace(value, zeros)) for name, value in definitions if name not in zeros)
            return cls(replace(body, zeros), *rest)
        return super().__new__(cls, body, *(sp.Tuple(*definition) for definition in definitions))

    @property
    def body(self) -> sp.Expr:
        return self.args[0]

    @property
    def definitions(self) -> tuple[tuple[Local, sp.Expr], ...]:
        return self.args[1:]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._free)

    @cached_property
    def _free(self) -> set[sp.Symbol]:
        return super().free_symbols - {name for name, _ in self.definitions}

    def written_out(self) -> sp.Expr:
        values: dict[sp.Basic, sp.Basic] = {}
        for name, value in self.definitions:
            values[name] = replace(value, values)
        return replace(self.body, values)

    def doit(self, **hints: Any) -> sp.Expr:
        return self.written_out().doit(**hints)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slopes: dict[Local, Local] = {}
        definitions = list(self.definitions)
        taken = {name for name, _ in definitions}

        def total(value: sp.Expr) -> sp.Expr:
            used = value.free_symbols
            return value.diff(symbol) + sum(value.diff(name) * slopes[name] for name in slopes if name in used)

        for name, value in self.definitions:
            slope, new = total(value), name
            while new in taken:
                new = Local(new.name + "'", f"{{{new.tex}}}'")
            taken.add(new)
            slopes[name] = new
            definitions.append((new, slope))
        return Where(total(self.body), *definitions)

    def _latex(self, printer: Any) -> str:
        parts = r",\; ".join(f"{name.tex} = {printer._print(value)}" for name, value in self.definitions)
        return rf"{printer._print(self.body)} \quad \text{{where }} {parts}"

    def _sympystr(self, printer: Any) -> str:
        parts = ", ".join(f"{name} = {printer._print(value)}" for name, value in self.definitions)
        return f"{printer._print(self.body)} where {parts}"

    def _pretty(self, printer: Any) -> Any:
        return with_definitions(self.body, [sp.Eq(*pair, evaluate=False) for pair in self.definitions], printer)


def walk(expr: sp.Basic) -> Iterator[sp.Basic]:
    """Every distinct subexpression, once."""
    seen, pending = {expr}, [expr]
    while pending:
        part = pending.pop()
        yield part
        for arg in part.args:
            count = len(seen)
            # SymPy's hash is slow, and slowest for a fraction. A bare pair would equal a Tuple of two integers.
            seen.add(("/", arg.p, arg.q) if arg.is_Rational else arg)
            if len(seen) > count:
                pending.append(arg)


def _would_capture(binder: Binder, mapping: Mapping[sp.Basic, sp.Basic]) -> bool:
    values = (sp.S(mapping[x]) for x in binder.free_symbols if x in mapping)
    return any(binder.variable in walk(value) and binder.variable in value.free_symbols for value in values)


def renamed(expr: sp.Basic, old: sp.Symbol, unused: sp.Symbol) -> sp.Basic:
    """The formula in another symbol. It is not evaluated again, so a user's formula must first be `evaluated`."""
    return replace(expr, {old: unused}, reordered)


def evaluated(expr: sp.Basic) -> sp.Basic:
    """The formula as SymPy builds it, if parts were made with `evaluate=False`. Unpickling does the same."""

    @cache
    def visit(part: sp.Basic) -> sp.Basic:
        return part if isinstance(part, Node) or not part.args else part.func(*map(visit, part.args))

    return visit(expr)


def replace(
    expr: sp.Basic,
    mapping: Mapping[sp.Basic, sp.Basic],
    rebuild: Callable[[sp.Basic, list[sp.Basic]], sp.Basic] = rebuilt,
) -> sp.Basic:
    """Like xreplace, but shared parts are visited once and inner bindings are respected."""
    # None stands for no change, or a part would be evaluated again because an equal one took its place.
    done: dict[sp.Basic, sp.Basic | None] = dict(mapping)

    def visit(part: sp.Basic) -> sp.Basic:
        if not part.args:
            return mapping.get(part, part)
        if part not in done:
            if isinstance(part, Binder) and part.variable in mapping:
                outer = {old: new for old, new in mapping.items() if old != part.variable}
                args = [replace(part.body, outer), part.variable, *map(visit, part.args[2:])]
            elif isinstance(part, Binder) and _would_capture(part, mapping):
                body, variable = part.opened()
                done[part] = part.func(replace(body, mapping), variable, *map(visit, part.args[2:]))
                return done[part]
            elif isinstance(part, Where) and any(name in mapping for name, _ in part.definitions):
                names = {name for name, _ in part.definitions}
                outer = {old: new for old, new in mapping.items() if old not in names}
                args = [replace(arg, outer) for arg in part.args]
            else:
                args = [visit(arg) for arg in part.args]
            changed = any(new is not old for new, old in zip(args, part.args))
            done[part] = rebuild(part, args) if changed else None
        return part if (new := done[part]) is None else new

    return visit(expr)


def without_where(expr: sp.Expr) -> sp.Expr:
    """The formula with every named part written out."""
    while (where := next((part for part in walk(expr) if isinstance(part, Where)), None)) is not None:
        expr = replace(expr, {where: where.written_out()})
    return expr


def has_own_letter(part: sp.Basic) -> TypeGuard[Node]:
    return isinstance(part, Node) and part.own_letter is not None
