"""`Distribution`: the one class for job sizes and for results."""

from collections.abc import Callable
from functools import singledispatch
from typing import TYPE_CHECKING, Literal, NoReturn, ParamSpec, TypeAlias

import sympy as sp

from symq.aliases import Points, Real, Reals, Relations, Values
from symq.errors import ParameterError, UnsupportedError
from symq.kinds import shipped
from symq.kinds.samples.nodes import RoundedSample
from symq.language.definitions import Definition
from symq.language.lock import computed_once
from symq.paper.derivation import Derivation
from symq.probability import mixing, operations, risk
from symq.probability.exactly import Exactly
from symq.probability.origin import Origin
from symq.probability.parameters import Checks
from symq.probability.questions import derivations, plotting, quantiles, shortfall
from symq.probability.questions.borders import at_an_end, on_borders, where_finite
from symq.probability.questions.tails import Tails
from symq.probability.questions.values import Evaluator
from symq.probability.recipe import Recipe, derived_once
from symq.probability.statement import Statement, Transform
from symq.probability.stating import densities
from symq.probability.stating import transforms as stating
from symq.series import moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symq.probability.questions.asymptotes import Asymptote

P = ParamSpec("P")


class Distribution(Recipe):
    """The law of a non-negative random variable, given by its Laplace–Stieltjes transform.

    Make one from a family, a model, or one of the `from_` methods.
    """

    def __init__(self, statement: Statement, origin: Origin | None = None) -> None:
        if not isinstance(statement, Statement) or origin is None:
            raise ParameterError("make a Distribution with Distribution.from_lst(expr, s), or from a family")
        self.statement = statement
        self._evaluator = Evaluator(origin, statement.series or Exactly(statement.conditions))
        self._tails = Tails(statement, self._evaluator)
        super().__init__(origin, statement.conditions)

    @staticmethod
    def from_lst(
        expr: Real,
        s: sp.Symbol,
        *,
        name: str | None = None,
        where: Relations = (),
        reason: str = "",
        defective: bool = False,
    ) -> "Distribution":
        """The distribution whose transform E e^{−sX} is `expr`.

        Derivations call the variable `name`, and give `reason` for its transform. The relations in `where` join the
        conditions. A `defective` law may have mass at infinity.
        """
        origin = Origin(Distribution.from_lst, *stating.recorded(expr, s, name, where, reason, defective))
        return Distribution(stating.from_transform(origin), origin)

    @staticmethod
    def from_pgf(
        expr: Real,
        z: sp.Symbol,
        *,
        name: str | None = None,
        where: Relations = (),
        reason: str = "",
        defective: bool = False,
    ) -> "Distribution":
        """The law on 0, 1, 2, … whose generating function E z^N is `expr`. The options are those of `from_lst`."""
        given = stating.recorded(expr, z, name, where, reason, defective, "the generating function")
        origin = Origin(Distribution.from_pgf, *given, letter="z")
        return Distribution(stating.from_transform(origin, in_z=True), origin)

    @staticmethod
    def from_pdf(expr: Real, x: sp.Symbol, support: tuple[Real, Real] = (0, sp.oo)) -> "Distribution":
        """The distribution whose density is `expr` for x in the support (low, high). It may be infinite at the ends."""
        origin = Origin(Distribution.from_pdf, *densities.recorded(expr, x, support))
        return Distribution(densities.from_density(*origin.arguments), origin)

    @staticmethod
    def from_moments(moments: Reals) -> "Distribution":
        """A distribution of which only E X, E X², … are known. It has moments, and no tail."""
        statement, given = stating.from_moments(moments)
        return Distribution(statement, Origin(Distribution.from_moments, given, hidden=[statement.transform.body]))

    @property
    def transform(self) -> Definition:
        """The transform as a named function. In `from_lst`, `X.transform(s)` brings X's steps and conditions along."""
        return self._transform

    @computed_once
    def _transform(self) -> Transform:
        return Transform(self)

    def lst(self, s: Points) -> Values:
        """The Laplace–Stieltjes transform E e^{−sX}."""
        return self._evaluator.value(self.statement.transform, s, "s", self.statement.form.atom)

    def mean(self) -> sp.Expr:
        """E X."""
        return self.moment(1)

    def variance(self) -> sp.Expr:
        """Var X."""
        return self.cumulant(2)

    @on_borders(where_finite)
    def moment(self, n: int) -> sp.Expr:
        """E Xⁿ, exactly, from the series of the transform. An infinite moment is `oo`."""
        exactly, order = self._evaluator.exactly, moments.checked_order(n)
        return self._evaluator.finished(exactly.moment(self.statement.transform, order))

    @on_borders(where_finite)
    def cumulant(self, n: int) -> sp.Expr:
        """The n-th cumulant."""
        exactly, order = self._evaluator.exactly, moments.checked_order(n, lowest=1)
        return self._evaluator.finished(exactly.cumulant(self.statement.transform, order))

    @on_borders(where_finite)
    def factorial_moment(self, n: int) -> sp.Expr:
        """E X(X − 1)…(X − n + 1), for a law on the integers or a `General`."""
        self._require(operations.can_count(self.statement.form))
        exactly, order = self._evaluator.exactly, moments.checked_order(n)
        return self._evaluator.finished(exactly.moment(self.statement.about_one, order))

    def atom(self) -> sp.Expr:
        """The mass at 0."""
        atom = self._evaluator.finished(self.statement.form.atom())
        # An inversion's rounding may take a vanishing mass below 0.
        return sp.Float(0) if atom.is_Float and -1e-12 < atom < 0 else atom

    def mass(self) -> sp.Expr:
        """P(X < ∞). It is below 1 for a defective law, such as an overloaded queue's busy period."""
        return self._tails.mass()

    def sf(self, t: Points) -> Values:
        """The tail P(X > t)."""
        return self._tails.at("sf", t)

    def cdf(self, t: Points) -> Values:
        """P(X ≤ t)."""
        return self._tails.at("cdf", t)

    def pdf(self, t: Points) -> Values:
        """The density of the part of the law that is not in atoms."""
        if not self.statement.form.support.has_density:
            raise UnsupportedError(f"{self!r} is discrete and has no density: use cdf, or pmf on the integers")
        return self._tails.at("pdf", t)

    def decay_rate(self) -> sp.Expr:
        """The θ at which the tail falls: minus the transform's rightmost singularity.

        It is 0 for a heavy tail, and `oo` for one that falls faster than every exponential.
        """
        return self._asymptote.rate()

    def tail_asymptote(self, t: Points) -> Values:
        """The C t^{−p} e^{−θt} whose ratio to P(X > t) tends to 1. For a count, t is whole.

        Where the regime depends on the symbols, it is a `Piecewise`. Where there is no such form, the error says why.
        """
        return self._asymptote.at(t)

    @computed_once
    def _asymptote(self) -> "Asymptote":
        from symq.probability.questions.asymptotes import Asymptote  # Few programs need it, so it is loaded late.

        shipped.load_rules_for_tails()
        return Asymptote(self, self._evaluator)

    @on_borders(at_an_end)
    def quantile(self, p: Points) -> Values:
        """The least t with P(X ≤ t) ≥ p."""
        return quantiles.quantile(self._tails, p)

    def expected_shortfall(self, p: Points) -> Values:
        """The mean of the quantiles above p: tail value at risk. It is `oo` if the mean is, and nan outside [0, 1]."""
        return shortfall.expected_shortfall(self, p)

    def pmf(self, k: Points) -> Values:
        """P(X = k), for a law on the integers."""
        self._require(self.statement.form.support.integer)
        return self._tails.pmf(k)

    def pgf(self, z: Points) -> Values:
        """The generating function E z^X, for a law on the integers or a `General`."""
        self._require(operations.can_count(self.statement.form))
        return self._evaluator.value(self.statement.form.generating_function, z, "z")

    def _require(self, on_the_integers: bool) -> None:
        if not on_the_integers:
            raise UnsupportedError(
                f"{self!r} is not on the integers, so it has no pmf, pgf or factorial moments: "
                "use pdf, cdf, lst or moment"
            )

    def excess(self) -> "Distribution":
        """The stationary excess: what is left of X at a random moment, with the density P(X > t)/E X."""
        return Distribution(operations.excess(self.statement), Origin(Distribution.excess, self))

    def capped(self, d: Real) -> "Distribution":
        """The law of min(X, d), such as a job with a timeout."""
        checks = Checks(self)
        statement = operations.capped(self.statement, checks.positive_or_zero("d", d, infinite=True), checks)
        rounded = [sp.Float(1)] * statement.form.transform.written_out.has(RoundedSample)
        return Distribution(statement, Origin(Distribution.capped, self, *checks.given, hidden=rounded))

    def beyond(self, d: Real) -> "Distribution":
        """The law of (X − d)⁺, such as a loss less its deductible. Its mean is the stop-loss premium."""
        checks = Checks(self)
        statement = risk.beyond(self.statement, checks.positive_or_zero("d", d), checks)
        return Distribution(statement, Origin(Distribution.beyond, self, *checks.given))

    def given_positive(self) -> "Distribution":
        """X given X > 0, such as the wait of those who wait."""
        return Distribution(risk.given_positive(self.statement), Origin(Distribution.given_positive, self))

    def given_finite(self) -> "Distribution":
        """X given X < ∞, such as the time of ruin given ruin."""
        return Distribution(risk.given_finite(self.statement), Origin(Distribution.given_finite, self))

    def mixed(self, symbol: sp.Symbol | str, law: "LawLike") -> "Distribution":
        """X with that parameter drawn from a proper law, such as a sojourn time averaged over the job's size."""
        law = as_distribution(law, "law", constants=True)
        part, drawn = mixing.drawn(self, symbol, law)
        return Distribution(mixing.mixed(part, drawn, law), Origin(Distribution.mixed, part, drawn, law, bound=drawn))

    def compound(self, count: "LawLike") -> "Distribution":
        """The sum of `count` independent copies, where `count` is a law on the integers or a `General`."""
        count = as_distribution(count, "count", constants=True)
        statement = operations.compound(self.statement, count.statement)
        return Distribution(statement, Origin(Distribution.compound, self, count))

    def arrivals(self, rate: Real) -> "Distribution":
        """The number of Poisson arrivals of this rate during X."""
        checks = Checks(self)
        statement = operations.arrivals(self.statement, checks.non_negative("rate", rate), checks)
        return Distribution(statement, Origin(Distribution.arrivals, self, *checks.given))

    def derive(self, what: Literal["lst", "pgf", "mean", "variance", "tail"] | int = "mean") -> Derivation:
        """The steps to "lst", a count's "pgf", "mean", "variance", the moment of order n, or the far "tail"."""
        if isinstance(what, str) and what == "tail":
            from symq.probability.questions.tail_steps import TailSheet

            return TailSheet(self, self._asymptote).derivation()
        self._require(not isinstance(what, str) or what != "pgf" or operations.can_count(self.statement.form))
        return derivations.derive(self, what)

    def plot(
        self, ax: "Axes | None" = None, *, upto: float | None = None, asymptote: bool = False, **style: object
    ) -> "Axes":
        """Draw the tail with Matplotlib, and return the axes. A count's is a staircase with a dot at each integer.

        With `asymptote`, the scale is logarithmic and `tail_asymptote` is drawn too.
        """
        return plotting.plot_tails({self.statement.description or repr(self): self}, ax, upto, style, asymptote)

    def sheet(self) -> Derivation:
        return derivations.summary(self)

    def __add__(self, other: "LawLike | Real") -> "Distribution":
        """The sum of independent variables. A number is a constant."""
        return independent_sum(self, other)

    def __radd__(self, other: "LawLike | Real") -> "Distribution":
        return self if isinstance(other, int) and other == 0 else self + other

    def __sub__(self, other: object) -> NoReturn:
        raise ParameterError("a law cannot be negative, so nothing can be subtracted: X.beyond(d) is max(X - d, 0)")

    def __rmul__(self, factor: Real) -> "Distribution":
        """A constant multiple."""
        return multiple(factor, self)

    def __mul__(self, factor: Real) -> "Distribution":
        return multiple(factor, self)

    def __truediv__(self, divisor: Real) -> "Distribution":
        return quotient(self, divisor)


LawLike: TypeAlias = Distribution | sp.Expr
"""A `Distribution`, a `scipy.stats` law, or a `sympy.stats` variable of a family that we have."""


@singledispatch
def as_distribution(value: object, name: str, constants: bool = False) -> Distribution:
    """A law, or what stands for one. The families register the conversions, of numbers too if `constants`."""
    raise ParameterError(f"{name} must be a Distribution, such as Exponential(2) or Deterministic(1), not {value!r}")


@as_distribution.register
def _itself(value: Distribution, name: str, constants: bool = False) -> Distribution:
    return value


def independent_sum(*terms: object) -> Distribution:
    laws = [as_distribution(term, "a term", constants=True) for term in terms]
    laws = [part for law in laws for part in (law.origin.arguments if law.origin.maker is independent_sum else [law])]
    return Distribution(operations.added([law.statement for law in laws]), Origin(independent_sum, *laws, infix=" + "))


def multiple(factor: object, law: Distribution) -> Distribution:
    checks = Checks(law)
    statement = operations.scaled(law.statement, checks.positive_or_zero("a factor", factor), checks)
    return Distribution(statement, Origin(multiple, checks.given[0], law, infix=" * "))


def quotient(law: Distribution, divisor: object) -> Distribution:
    checks = Checks(law)
    statement = operations.scaled(law.statement, 1 / checks.positive("a divisor", divisor), checks)
    return Distribution(statement, Origin(quotient, law, checks.given[0], infix=" / "))


def made_from(statement: Statement, origin: Origin) -> Distribution:
    """The law in the statement's own family, whose constructor would check parameters that a theorem supplies."""
    law: Distribution = object.__new__(statement.family or Distribution)
    Distribution.__init__(law, statement, origin)
    return law


def result(method: Callable[P, Statement]) -> Callable[P, Distribution]:
    """Mark a method that states a law. Callers get the `Distribution`."""
    return derived_once(method, made_from, Distribution)
