"""A function of one variable as a graph in which equal parts are one object, and sums and products are flat."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import sympy as sp

from symq.kinds.inverses.nodes import Inverse
from symq.singularities.balls import Exponent, as_exponent
from symq.singularities.judging import Unreadable


class Part:
    """`data` is the constant and the weights of a "sum", the exponent of a "power", the `Function` of a "function"
    and the `Branch` of an "inverse". The other kinds are "variable", "product", "exp" and "log".
    """

    __slots__ = ("args", "data", "kind", "serial")

    def __init__(self, kind: str, args: tuple["Part", ...], data: Any, serial: int) -> None:
        self.kind, self.args, self.data, self.serial = kind, args, data, serial

    @property
    def is_multiple(self) -> bool:
        return self.kind == "sum" and len(self.args) == 1 and self.data[0] == 0


Term = Any
"""A `Part`, or a SymPy constant."""

X = Part("variable", (), None, 0)


class Branch(NamedTuple):
    """Which inverse of `body` is meant: the one through `anchor`, or with None the largest root of an exponent.

    If the body is flat at the anchor, the branch lies on the side `inward` of it.
    """

    body: Part
    anchor: sp.Expr | None = None
    inward: int = 1


class Source(NamedTuple):
    """Where a singularity may come from: a zero of the part, or with `is_edge` the end of an inverse's range."""

    part: Part
    is_edge: bool = False


def within(part: Part, known: Any = ()) -> list[Part]:
    """The parts of a part that are not `known`, inner ones first. The body of an inverse is not entered."""
    found, pending = set(), [part]
    while pending:
        if (last := pending.pop()) not in found and last not in known:
            found.add(last)
            pending += last.args
    return sorted(found, key=lambda inner: inner.serial)


def is_multiple(term: Term, other: Part) -> bool:
    """Whether two sums differ only by a constant factor."""
    if not isinstance(term, Part) or not term.kind == other.kind == "sum" or term.args != other.args:
        return False
    (level, weights), (other_level, others) = term.data, other.data
    return all(a * others[0] == b * weights[0] for a, b in zip((level, *weights), (other_level, *others)))


def evaluated(
    part: Part, known: dict[Part, Any], constant: Callable[[sp.Expr], Any], apply: Callable[[Part, Any], Any]
) -> Any:
    """The part in any kind of number, given the variable's in `known`. `apply` does functions and inverses."""
    for inner in within(part, known):
        first, *others = (known[arg] for arg in inner.args)
        if inner.kind == "sum":
            level, weights = inner.data
            terms = [x if weight == 1 else constant(weight) * x for weight, x in zip(weights, [first, *others])]
            first = sum(terms[1:], terms[0] if level == 0 else terms[0] + constant(level))
        elif inner.kind == "product":
            for other in others:
                first = first * other
        elif inner.kind == "power":
            first = first.power(inner.data)
        else:
            first = first.exp() if inner.kind == "exp" else first.log() if inner.kind == "log" else apply(inner, first)
        known[inner] = first
    return known[part]


def written(part: Term, x: sp.Expr, letters: Mapping[Part, sp.Expr] | None = None) -> sp.Expr:
    """The part as a formula at x, with `letters` for some of its own parts."""
    if not isinstance(part, Part):
        return part
    known = {X: x, **(letters or {})}
    for inner in within(part, known):
        args = [known[arg] for arg in inner.args]
        match inner.kind:
            case "sum":
                known[inner] = sp.Add(inner.data[0], *(weight * arg for weight, arg in zip(inner.data[1], args)))
            case "product" | "exp" | "log":
                known[inner] = {"product": sp.Mul, "exp": sp.exp, "log": sp.log}[inner.kind](*args)
            case "power":
                known[inner] = args[0] ** sp.S(inner.data)
            case "function":
                known[inner] = inner.data.formula(args[0])
            case _:
                known[inner] = inverse_at(inner.data, args[0])
    return known[part]


def inverse_at(branch: Branch, point: sp.Expr) -> sp.Expr:
    if branch.anchor is not None:
        raise Unreadable("a root has no formula left of 0, where it leaves its interval: give numbers")
    x = sp.Dummy("x", finite=True)
    return Inverse(written(branch.body, x), x, point)


class Parts:
    """Makes parts. `is_positive` says what is known of a constant."""

    def __init__(self, is_positive: Callable[[sp.Expr], bool]) -> None:
        self._is_positive = is_positive
        self._made: dict[tuple[Any, ...], Part] = {}
        self._slopes: dict[Part, Term] = {X: sp.S.One}
        self._sources: dict[Part, list[Source]] = {}

    def made(self, kind: str, args: Iterable[Part], data: Any = None) -> Part:
        key = (kind, tuple(args), data)
        if key not in self._made:
            self._made[key] = Part(*key, len(self._made) + 1)
        return self._made[key]

    def sum(self, terms: Iterable[Term], weights: Iterable[sp.Expr] | None = None) -> Term:
        levels, found, terms = [], {}, list(terms)  # type: ignore[var-annotated]
        for term, weight in zip(terms, weights or [sp.S.One] * len(terms)):
            if not isinstance(term, Part):
                levels.append(weight * term)
                continue
            level, own = term.data if term.kind == "sum" else (sp.S.Zero, [sp.S.One])
            levels.append(weight * level)
            for part, factor in zip(term.args if term.kind == "sum" else [term], own):
                found[part] = found[part] + weight * factor if part in found else weight * factor
        level, parts = sp.Add(*levels), sorted((part for part in found if found[part] != 0), key=lambda x: x.serial)
        if not parts or (len(parts) == 1 and level == 0 and found[parts[0]] == 1):
            return parts[0] if parts else level
        return self.made("sum", parts, (level, tuple(found[part] for part in parts)))

    def product(self, factors: Iterable[Term]) -> Term:
        weight, powers, rates, pending = sp.S.One, {}, [], list(factors)  # type: ignore[var-annotated]
        while pending:
            if not isinstance(factor := pending.pop(), Part):
                weight *= factor
            elif factor.is_multiple or factor.kind == "product":
                pending += [*factor.args, *(factor.data[1] if factor.is_multiple else ())]
            elif factor.kind == "exp":
                rates.append(factor.args[0])
            else:
                base, power = (factor.args[0], factor.data) if factor.kind == "power" else (factor, 1)
                powers[base] = as_exponent(powers.get(base, 0) + power)
        parts = [x if p == 1 else self.made("power", [x], p) for x, p in powers.items() if p != 0]
        if isinstance(growth := self.exp(self.sum(rates)) if rates else sp.S.One, Part):
            parts.append(growth)
        else:
            weight *= growth
        if len(parts) > 1:
            parts = [self.made("product", sorted(parts, key=lambda part: part.serial))]
        return self.sum(parts, [weight]) if parts else weight

    def power(self, base: Term, p: Exponent) -> Term:
        """A fractional power is continued from where its base is positive."""
        if not isinstance(base, Part) or (p := as_exponent(p)) in (0, 1):
            return base if p == 1 else sp.S.One if p == 0 else base ** sp.S(p)
        is_whole = isinstance(p, int)
        if base.is_multiple and (is_whole or self._is_positive(base.data[1][0])):
            return self.product([base.data[1][0] ** sp.S(p), self.power(base.args[0], p)])
        if base.kind == "product" and (is_whole or all(map(self._is_positive_line, base.args))):
            return self.product(self.power(factor, p) for factor in base.args)
        if base.kind == "power" and (
            is_whole or not isinstance(base.data, int) or base.data % 2 or self._is_positive_line(base)
        ):
            return self.power(base.args[0], base.data * p)
        return self.exp(self.sum(base.args, [sp.S(p)])) if base.kind == "exp" else self.made("power", [base], p)

    def _is_positive_line(self, part: Part) -> bool:
        """Whether it is a + bx with positive a and b, or a power of that."""
        line = part.args[0] if part.kind == "power" else part
        return line.kind == "sum" and line.args == (X,) and all(map(self._is_positive, (line.data[0], *line.data[1])))

    def exp(self, argument: Term) -> Term:
        return self.made("exp", [argument]) if isinstance(argument, Part) else sp.exp(argument)

    def rebuilt(self, part: Part, known: dict[Part, Term]) -> Term:
        """The part with others in place of some of its own."""
        for inner in within(part, known):
            args = [known[arg] for arg in inner.args]
            if inner.kind == "sum":
                known[inner] = self.sum([inner.data[0], *args], [sp.S.One, *inner.data[1]])
            elif inner.kind in ("product", "power"):
                known[inner] = self.product(args) if inner.kind == "product" else self.power(args[0], inner.data)
            else:
                known[inner] = self.made(inner.kind, args, inner.data) if args else inner
        return known[part]

    def slope(self, part: Term) -> Term:
        if not isinstance(part, Part):
            return sp.S.Zero
        for inner in within(part, self._slopes):
            self._slopes[inner] = self._slope(inner, [self._slopes[arg] for arg in inner.args])
        return self._slopes[part]

    def _slope(self, part: Part, slopes: list[Term]) -> Term:
        first = part.args[0]
        match part.kind:
            case "sum":
                return self.sum(slopes, part.data[1])
            case "product":
                return self.sum(self.product([*part.args[:k], x, *part.args[k + 1 :]]) for k, x in enumerate(slopes))
            case "power":
                outer = self.product([sp.S(part.data), self.power(first, part.data - 1)])
            case "exp" | "log":
                outer = part if part.kind == "exp" else self.power(first, -1)
            case "function":
                outer = self.at(part.data.slope(), first)
            case _:
                outer = self.power(self.at(self.slope(part.data.body), part), -1)
        return self.product([outer, slopes[0]])

    def at(self, function: Term, point: Part) -> Term:
        return self.rebuilt(function, {X: point}) if isinstance(function, Part) and point is not X else function

    def factors(self, part: Term) -> list[Part]:
        """Those that can be 0."""
        if not isinstance(part, Part) or part.kind == "exp" or (part.kind == "function" and part.data.has_no_zero):
            return []
        if part.kind == "power" and not isinstance(part.data, sp.Expr) and part.data < 0:
            return []
        if part.is_multiple or part.kind in ("product", "power"):
            return [factor for arg in part.args for factor in self.factors(arg)]
        return [part]

    def own_sources(self, part: Part) -> list[Source]:
        if part.kind == "inverse":
            return [Source(part, is_edge=True)]
        if part.kind == "function" and isinstance(part.data.integrand, Part):
            return self.sources(self.at(part.data.integrand, part.args[0]))
        if part.kind == "function":
            inner = [self.at(guard, part.args[0]) for guard in part.data.guards()]
            return [Source(factor) for guard in inner for factor in self.factors(guard)]
        is_critical = part.kind == "log" or (
            part.kind == "power" and not (isinstance(part.data, int) and part.data > 0)
        )
        return [Source(factor) for factor in self.factors(part.args[0])] if is_critical else []

    def sources(self, part: Part) -> list[Source]:
        """All that lie inside the part, each before those inside itself."""
        if part not in self._sources:
            found = {source for inner in within(part) for source in self.own_sources(inner)}
            self._sources[part] = sorted(found, key=lambda source: (-source.part.serial, source.is_edge))
        return self._sources[part]

    def is_monotone(self, part: Part) -> bool:
        """Whether it is a chain of steps that each keep or reverse the order."""
        while part is not X:
            is_even = part.kind == "power" and isinstance(part.data, int) and part.data > 0
            if len(part.args) > 1 or part.kind == "function" or is_even:
                return False
            part = part.args[0]
        return True

    def through_a_root(self, part: Part) -> tuple[Part, Term] | None:
        """An inverse u and the h with part = h(u), if there are such."""
        roots = [inner for inner in within(part) if inner.kind == "inverse"]
        if not roots or not self.is_monotone(root := roots[-1]):
            return None
        known, point = {root: X}, root.args[0]
        if X in within(part, known):
            if point is not X and not (point.kind == "sum" and point.args == (X,)):
                return None
            level, (weight,) = point.data if point is not X else (sp.S.Zero, (sp.S.One,))
            if any(inner.kind == "inverse" for inner in within(part, known)):
                return None
            known[X] = self.sum([root.data.body, level], [1 / weight, -1 / weight])
        return root, self.rebuilt(part, known)
