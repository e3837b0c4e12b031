"""The kernel method: the constants of K F = G are those that leave F no pole in the region.

See Bailey, On queueing processes with bulk service (1954), and Gail, Hantler and Taylor, Spectral analysis of M/G/1 and
G/M/1 type Markov chains. What the origin and the side conditions say is solved exactly. Each zero of det K
fixes one of the constants that are left.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import sympy as sp

from symq.errors import ParameterError, SymqError, UnstableError
from symq.evaluation.functions import approximate
from symq.formulas.linear_systems import Relations, linear_parts
from symq.formulas.tidying.shortening import shortened
from symq.infinity.growth import Asymptotics
from symq.kinds.inverses.exponents import rightmost_pole
from symq.kinds.kernel.lowering import constants_of
from symq.kinds.kernel.nodes import (
    KernelConstant,
    Rows,
    Solution,
    System,
    ZeroCount,
    adjugate,
    by_cramer,
    cramer_numerator,
    number_of,
    origin_of,
    table,
)
from symq.kinds.kernel.origin import Values, exact_conditions, reduction
from symq.kinds.roots.nodes import Root
from symq.language.definitions import Named, S, unfold
from symq.language.lock import computed_once
from symq.language.nodes import Node, replace
from symq.language.notation import Label, label
from symq.language.size import cost
from symq.language.zero.decision import is_zero

BY_THE_ZERO = "Solve for the constants:"

_MOST_FUNCTIONS_WRITTEN_OUT, _LONGEST_SHORTENED = 4, 200
_FIRST_BITS = 100
_AGREEMENT = 1e-9


class KernelMethod:
    """Solves exact `equations` in `S`, each a row of K and then the right side, in the `unknowns` with these names.

    `constants` has the value of each unknown. `count` is the number of zeros: with symbols, that which is needed.
    """

    def __init__(
        self,
        equations: Rows,
        sides: Sequence[sp.Expr],
        unknowns: Mapping[sp.Symbol, Label],
        values: Values,
        in_disc: bool,
        inexact: bool,
    ) -> None:
        self.in_disc, self.names, origin = in_disc, unknowns, sp.Integer(in_disc)
        self.reduced = reduction(equations, in_disc, inexact)
        self._at_origin = {sp.Dummy(): (place, origin, 0) for place in range(len(equations))}
        self._relations = Relations([*unknowns, *self._at_origin], inexact)
        conditions = exact_conditions(self.reduced, {**values, **self._at_origin}, in_disc)
        if not all(self._relations.add(unfold(condition)) for condition in [*conditions, *sides]):
            raise self._contradiction(len(sides), inexact)
        self.free = self._relations.free
        self.system = self._system()
        self.numeric = constants_of(self.system) if self.system.is_number else None
        if self.numeric:
            self.numeric.solve(_FIRST_BITS)
            if not in_disc:
                self.numeric.require_bounded()
        elif self.free and all(row[-1] == 0 for row in (*self.system.right, *self.system.known)):
            raise ParameterError(
                f"too many unknowns: nothing fixes their scale. Add a side condition such as Eq(F({origin}), 1)"
            )
        self.count = self.numeric.count if self.numeric else len(self.free)
        self.zero: sp.Expr | None = None
        """The one zero, if the constants are written out in it."""
        written = self._from_one_zero()
        self.constants = {x: self._value(x, written or self._as_nodes) for x in unknowns}
        self.is_named_in_functions = not written or (len(equations) > 1 and not self.numeric)
        """In symbols, the constants of several functions are too long to repeat in each moment."""
        self._in_functions = self._as_nodes if self.is_named_in_functions else written

    def _contradiction(self, sides: int, inexact: bool) -> SymqError:
        point = origin_of(self.in_disc)
        counts = f"{number_of(len(self._in_equations), 'unknown')} for {number_of(sides, 'side condition')}"
        counts = f"the equation has {counts} and a zero of order {self.reduced.order} at {point}"
        if self.reduced.order > 1:
            return UnstableError(f"the load is 1, or else an unknown is missing: {counts}")
        advice = "List each constant in unknowns="
        if inexact and not self.reduced.order:
            advice += f"[...], or use exact rates if rounding may have hidden a zero at {point}"
        return ParameterError(f"too few unknowns: {counts}, which contradict each other. {advice}")

    @computed_once
    def _in_equations(self) -> set[sp.Symbol]:
        return sp.Tuple(*(row[-1] for row in self.reduced.equations)).free_symbols & self.names.keys()

    @computed_once
    def _columns(self) -> list[sp.Symbol]:
        """The unknowns of the linear system: those in the equations, and any others that nothing has fixed."""
        return [x for x in self.names if x in self._in_equations or x in self.free]

    def _system(self) -> System:
        def as_row(expr: sp.Expr) -> list[sp.Expr]:
            weights, rest = linear_parts(expr, self._columns)
            return [*(weights.get(x, 0) for x in self._columns), rest]

        equations, x = [[unfold(entry) for entry in row] for row in self.reduced.equations], sp.Dummy("x")
        body = sp.Tuple(table(row[:-1] for row in equations), table(as_row(row[-1]) for row in equations))
        known = table(as_row(c - self._relations.value(c)) for c in self._columns if c not in self.free)
        names = sp.Tuple(*(self.names[c] for c in self._columns))
        rest = self.reduced.determinant, self.reduced.order, int(self.in_disc), names
        return System(replace(body, {S: x}), x, known, *rest)

    @computed_once
    def _as_nodes(self) -> dict[sp.Symbol, sp.Expr]:
        """One that depends on free ones is a node too: it may be far smaller than the terms of its relation."""
        nodes = zip(self._columns, self.system.constants)
        return {x: node for x, node in nodes if not self._relations.value(x).free_symbols.isdisjoint(self.free)}

    def _value(self, unknown: sp.Symbol, fixed: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        value = fixed[unknown] if unknown in fixed else self._relations.value(unknown).xreplace(fixed)
        return shortened(value) if len(self.free) < 2 and cost(value) < _LONGEST_SHORTENED else value

    def _from_one_zero(self) -> dict[sp.Symbol, sp.Expr]:
        """A single zero is real, so it is a `Root`. There the numerators of Cramer's rule vanish."""
        equations = [[unfold(entry) for entry in row] for row in self.reduced.equations]
        if not self.count == len(self.free) == 1 or len(equations) > _MOST_FUNCTIONS_WRITTEN_OUT:
            return {}
        (free,), kernel = self.free, table(row[:-1] for row in equations)
        known = {x: self._relations.value(x) for x in self._columns}
        right = [row[-1].xreplace(known) for row in equations]
        numerators = (linear_parts(cramer_numerator(kernel, right, k), [free]) for k in range(len(kernel)))
        weights, rest = next((parts for parts in numerators if parts[0]), ({free: sp.S.Zero}, sp.S.Zero))
        zero = self._only_zero(adjugate(kernel)[1])
        value = replace(sp.factor(-rest / weights[free]), {S: zero})
        if value.has(sp.nan, sp.zoo) or (self.numeric and not self._agrees(free, value)):
            return {}
        self.zero = zero
        return {free: value}

    def _only_zero(self, kernel: sp.Expr) -> sp.Expr:
        x, name = sp.Dummy("x"), label("z" if self.in_disc else "s", 1)
        if self.in_disc and is_zero(replace(kernel, {S: sp.S.NegativeOne})):
            return sp.S.NegativeOne
        if kernel.is_rational_function(S):
            kernel = sp.numer(sp.cancel(kernel / (1 - S if self.in_disc else S) ** self.reduced.order))
        low, high = (-1, 1) if self.in_disc else (0, sp.oo)
        root = Root(replace(kernel, {S: x}), x, low, high, name)
        closed = root.doit()
        return Named(name, root if closed.has(Root) else closed)

    def _agrees(self, free: sp.Symbol, value: sp.Expr) -> bool:
        """A search along the real axis can miss what the argument principle found."""
        with suppress(SymqError):
            expected = complex(self._as_nodes[free].evalf())
            return abs(complex(approximate(unfold(value))) - expected) <= _AGREEMENT * abs(expected)
        return False

    @property
    def by_the_origin(self) -> str:
        return f"The limit at {origin_of(self.in_disc)} and the side conditions give"

    def named(self, unknown: sp.Symbol, value: sp.Expr) -> sp.Expr:
        return Named(self.names[unknown], value, self.by_the_origin if self.zero is None else BY_THE_ZERO)

    def function(self, place: int, name: Label) -> sp.Expr:
        """One function of `S`. It is a plain formula if that has no removable point but the origin."""
        values = {x: self._value(x, self._in_functions) for x in self._columns}
        named = {x: value if isinstance(value, KernelConstant) else self.named(x, value) for x, value in values.items()}
        kernel = table(row[:-1] for row in self.reduced.regular)
        right = [replace(row[-1], named) for row in self.reduced.regular]
        if not self.count and len(kernel) <= _MOST_FUNCTIONS_WRITTEN_OUT:
            return by_cramer(kernel, right, place)
        is_closed = self.numeric and self.zero is not None and not unfold(sp.Tuple(self.zero, *right, kernel)).has(Node)
        if is_closed and (formula := unfold(by_cramer(kernel, right, place))).is_rational_function(S):
            return _cancelled(formula, unfold(self.zero))
        x, at_origin = sp.Dummy("x"), self._value(list(self._at_origin)[place], self._in_functions)
        body = replace(sp.Tuple(kernel, sp.Tuple(*right)), {S: x})
        return Solution(body, x, at_origin, place, name, int(self.in_disc), S)

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What symbols leave open: the sign of the drift, and the number of zeros unless that sign settles it."""
        if self.numeric:
            return ()
        terms = sp.Add.make_args(sp.Mul(*(x for x in sp.Mul.make_args(self._drift) if not x.is_positive)))
        losses = sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
        stable = -losses < sp.Add(*terms) - losses if self._drift.free_symbols else sp.true
        counted = sp.true if self.is_counted_by_sign else sp.Eq(ZeroCount(self.system), self.count, evaluate=False)
        return tuple(condition for condition in (stable, counted) if condition is not sp.true)

    @computed_once
    def _drift(self) -> sp.Expr:
        """It is positive if the number of zeros is right, and 0 if its sign would tell nothing."""
        return sp.factor_terms(self.reduced.determinant * self._far_sign() * (-1) ** self.count)

    @computed_once
    def is_counted_by_sign(self) -> bool:
        """So it is if the kernel is ±(φ − q), for a Laplace exponent φ and a q ≥ 0: its only zero can be Φ(q)."""
        if self.in_disc or len(self.system.kernel) > 1 or self.count > 1 or self._drift.is_nonpositive:
            return False
        (rows, _), x = self.system.opened()
        return any(rightmost_pole(1 / (sign * rows[0][0]), x) is not None for sign in (1, -1))

    def _far_sign(self) -> int:
        """The sign of det K at the far end of the real axis, or 0 if that is not known. Each real zero turns it."""
        if len(self.system.kernel) > _MOST_FUNCTIONS_WRITTEN_OUT or (self.in_disc and self.count):
            return 0
        (rows, _), x = self.system.opened()
        kernel = adjugate(rows)[1]
        far = replace(kernel, {x: sp.S.Zero}) if self.in_disc else Asymptotics(kernel, x).growth.coefficient
        return 0 if far is None else 1 if far.is_positive else -1 if far.is_negative else 0


def _cancelled(rational: sp.Expr, zero: sp.Expr) -> sp.Expr:
    """Without the factor that its numerator and its denominator share at the zero."""
    x = sp.Dummy("x")
    above, below = (sp.quo(part, S - x, S).xreplace({x: zero}) for part in rational.as_numer_denom())
    return sp.collect(sp.expand(above), S) / sp.collect(sp.expand(below), S)
