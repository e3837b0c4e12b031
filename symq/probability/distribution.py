"""`Distribution`: the one class for job sizes and for results."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import TruncatedTransform
from symq.algebra.definitions import Definition, S
from symq.algebra.exact import as_expression, exact
from symq.algebra.growth import limit_at_infinity
from symq.algebra.nodes import replace, walk
from symq.algebra.notation import Label, label
from symq.algebra.partial_fractions import invert_rational
from symq.algebra.polynomials import ONE
from symq.algebra.sample_atoms import tail_with_atoms
from symq.algebra.series import Series
from symq.errors import ParameterError, UnsupportedError
from symq.export.derivation import Derivation
from symq.probability import derivations, integers, plotting, tails
from symq.probability.parameters import Checks, shown
from symq.probability.values import Evaluated, finished


class Distribution(Evaluated):
    """The law of a non-negative random variable, given by its Laplace–Stieltjes transform.

    Make one from a family, `Distribution.from_lst`, `Distribution.from_moments` or a model.
    """

    _integer_valued = False
    _has_density = True
    _setting = ""
    _lowest: sp.Expr = sp.S.Zero
    _highest: sp.Expr = sp.oo
    _easy_until: sp.Expr = sp.S.Zero
    """Up to this time the tail is simpler than after it, so a quantile is sought there first."""

    def __init__(
        self,
        transform: Definition,
        conditions: tuple[sp.Basic, ...] = (),
        variable: Label = label("X"),  # noqa: B008
        description: str = "",
    ) -> None:
        if not isinstance(transform, Definition):
            raise ParameterError("make a Distribution with Distribution.from_lst(expr, s), or from a family")
        self._transform, self._variable, self._description = transform, variable, description
        self.conditions = conditions

    @staticmethod
    def from_lst(expr: Any, s: sp.Symbol) -> "Distribution":
        """The distribution whose transform E e^{−sX} is `expr`."""
        given = function_of(expr, s, "the transform")
        body = exact(given)
        law = Distribution(Definition(body))._made_by(Distribution.from_lst, given, S)
        at_zero = value_at_zero(law, law._transform)
        if at_zero != 1:
            rounding = law._inexact and at_zero.is_number and at_zero.is_finite and abs(at_zero - 1) < 1e-12
            if not rounding:
                raise ParameterError(
                    f"a transform must be 1 at {s} = 0, but this one is {shown(finished(at_zero, law._inexact))}"
                )
            law = Distribution(Definition(body / at_zero))._made_by(Distribution.from_lst, given, S)
        law._refuse_negative_moments()
        law._integer_valued = _is_on_the_integers(body)
        return law

    def _refuse_negative_moments(self) -> None:
        try:
            mean, variance = self.mean(), sp.S.Zero if self._symbolic else self.variance()
        except (UnsupportedError, ParameterError):
            return
        if mean.is_negative or (variance.is_negative and not (self._inexact and variance > -1e-12 * mean**2)):
            name, value = ("mean", mean) if mean.is_negative else ("variance", variance)
            raise ParameterError(f"this is no distribution on [0, oo): its {name} would be {shown(value)}")

    @staticmethod
    def from_moments(moments: Any) -> "Distribution":
        """A distribution of which only E X, E X², … are known. It has moments, and no tail."""
        checks = Checks()
        values = checks.each(lambda name, value: checks.non_negative(name, value, infinite=True), "moments", moments)
        for order, (before, value, after) in enumerate(zip([1, *values], values, values[1:]), 1):
            slack = 1 + sp.Rational(sp.Tuple(*checks.given[0]).has(sp.Float), 10**12)
            if (value**2 > before * after * slack) is sp.true:
                raise ParameterError(
                    f"no distribution has these moments: moment {order + 1} must be at least "
                    f"{shown(finished(value**2 / before, slack != 1))}, not {shown(checks.given[0][order])}"
                )
        node = TruncatedTransform(label("X"), sp.Tuple(*enumerate(values, 1)), 0, S)
        law = Distribution(Definition(node), checks.conditions)._made_by(Distribution.from_moments, *checks.given)
        law._parts = law._parts | {node}
        return law

    def lst(self, s: Any) -> Any:
        """The Laplace–Stieltjes transform E e^{−sX}."""
        return self._value(self._transform, s, "s")

    def mean(self) -> sp.Expr:
        """E X."""
        return self.moment(1)

    def variance(self) -> sp.Expr:
        """Var X."""
        return self.cumulant(2)

    def moment(self, n: int) -> sp.Expr:
        """E Xⁿ, exactly, from the series of the transform. An infinite moment is `oo`."""
        order = moments.checked_order(n)
        return finished(self._moment(order), self._inexact)

    def cumulant(self, n: int) -> sp.Expr:
        """The n-th cumulant."""
        order = moments.checked_order(n, lowest=1)
        value = sp.oo if self._defective else self._exactly(lambda: moments.cumulant(self._series, order))
        return finished(value, self._inexact)

    def atom(self) -> sp.Expr:
        """The mass at 0."""
        return finished(self._atom(), self._inexact)

    def mass(self) -> sp.Expr:
        """P(X < ∞). It is below 1 for a defective law, such as an overloaded queue's busy period."""
        return self.lst(0)

    def sf(self, t: Any) -> Any:
        """The tail P(X > t)."""
        return tails.at_times(self, "sf", t)

    def cdf(self, t: Any) -> Any:
        """P(X ≤ t)."""
        return tails.at_times(self, "cdf", t)

    def pdf(self, t: Any) -> Any:
        """The density of the part of the law that is not in atoms."""
        if not self._has_density or self._integer_valued:
            raise UnsupportedError(f"{self!r} is discrete and has no density: use cdf, or pmf on the integers")
        return tails.at_times(self, "pdf", t)

    def quantile(self, p: Any) -> Any:
        """The least t with P(X ≤ t) ≥ p."""
        return tails.quantile(self, p)

    def pmf(self, k: Any) -> Any:
        """P(X = k), for a law on the integers."""
        return integers.pmf(self, k)

    def pgf(self, z: Any) -> Any:
        """The generating function E z^X, for a law on the integers."""
        return self._value(integers.generating_function(self), z, "z")

    def derive(self, what: str | int = "mean") -> Derivation:
        """The steps from the exponents to "lst", "mean", "variance" or the moment of order n."""
        return derivations.derive(self, what)

    def plot(self, ax: Any = None, *, upto: float | None = None, **style: Any) -> Any:
        """Draw the tail with Matplotlib, and return the axes."""
        return plotting.plot_tails({self._description or repr(self): self}, ax, upto, style)

    def __add__(self, other: Any) -> "Distribution":
        """The sum of independent variables. A number is a constant."""
        from symq.probability.combinations import IndependentSum

        return IndependentSum(self, other)

    def __radd__(self, other: Any) -> "Distribution":
        return self if isinstance(other, int) and other == 0 else self + other

    def _sheet(self) -> Derivation:
        return derivations.summary(self)

    @property
    def _series(self) -> Series:
        return self._expansion.series(self._transform)

    @cached_property
    def _defective(self) -> bool:
        return not self._expansion.ring.cancels([self._series[0], -ONE])

    def _moment(self, order: int) -> sp.Expr:
        if not order or self._defective:
            return sp.oo if order else sp.S.One
        if ("moment", order) not in self._cache:
            self._cache["moment", order] = self._exactly(lambda: moments.moment(self._series, order))
        return self._cache["moment", order]

    def _atom(self) -> sp.Expr:
        if self._integer_valued:
            return self._mass_at(sp.S.Zero)
        limit = limit_at_infinity(self._unfolded(self._transform), S)
        return self._exactly(lambda: self._expansion.constant(limit))

    def _at_infinity(self, function: Definition) -> sp.Expr:
        return self._atom() if function is self._transform else super()._at_infinity(function)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        """P(X > t) for t ≥ 0. With `quick`, no time is spent on a closed form that numbers do not need."""
        return tail_of(self._unfolded(self._transform), t, quick)

    def _density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return -self._tail(t, quick).diff(t)

    def _numeric(self, kind: str) -> Any:
        """The "sf", "cdf" or "pdf" as a function of an array of finite t ≥ 0."""
        return tails.numeric(self, kind)

    def _tail_plus(self, other: "Distribution", t: sp.Expr, quick: bool) -> sp.Expr:
        """P(X + other > t), for a law that has a better way to it than the product of the transforms."""
        raise NotImplementedError

    def _divided_by(self, speed: sp.Expr) -> "Distribution":
        return Distribution(Definition(self._transform(S / speed)), self.conditions)

    def _quantile(self, p: sp.Expr) -> sp.Expr | None:
        return None

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return replace(self._unfolded(self._transform), {S: -sp.log(z)})

    def _mass_at(self, k: sp.Expr) -> sp.Expr:
        return integers.coefficient(self, k)


def tail_of(transform: sp.Expr, t: sp.Expr, quick: bool) -> sp.Expr:
    closed = invert_rational((1 - transform) / S, S, t, quick)
    return tail_with_atoms(transform, S, t) if closed is None else closed


def _is_on_the_integers(transform: sp.Expr) -> bool:
    """Whether the transform is a function of whole powers of e^{−s}."""
    powers = {part: sp.Dummy() for part in walk(transform) if isinstance(part, sp.exp) and (part.exp / S).is_Integer}
    return bool(powers) and not replace(transform, powers).has(S)


def function_of(expr: Any, s: Any, what: str) -> sp.Expr:
    """A user's function of `s`, as a function of `S`."""
    if not isinstance(s, sp.Symbol):
        raise ParameterError(f"the variable of {what} must be a SymPy symbol, not {s!r}")
    given = as_expression(expr, what)
    if s not in given.free_symbols and any(symbol.name == s.name for symbol in given.free_symbols):
        raise ParameterError(f"{what} has another symbol named {s}, with other assumptions than the one given")
    return replace(given, {s: S})


def value_at_zero(owner: Evaluated, function: Definition) -> sp.Expr:
    try:
        series = owner._expansion.series(function)
        if series.low < 0:
            return sp.oo
        return owner._exactly(lambda: owner._expansion.ring.abbreviate(series[0]))
    except UnsupportedError:
        x = sp.Dummy(positive=True)
        return sp.limit(replace(function.body, {S: x}), x, 0)
