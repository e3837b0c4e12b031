"""How an expression behaves as s → ∞: its limit, and the delays e^{−τs} inside it.

By the initial value theorem, the limit of a law's transform is its atom at 0. An expansion is read to one term, and
again to more if those cancel. A sign that the conditions leave open divides the limit into cases.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from dataclasses import replace as amended

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from symq.errors import UnsupportedError
from symq.formulas.special.polar import without_polar
from symq.infinity.algebraic import degree_bound
from symq.infinity.delays import Delays
from symq.infinity.expansions import ONE, Far, Undecided
from symq.infinity.reading import FarReader
from symq.infinity.rules import UNKNOWN_RATE
from symq.language.cases import OpenSign, TooManyCases, in_cases
from symq.language.lock import computed_once
from symq.language.nodes import Leaf, Node, replace, walk
from symq.language.signs import POSITIVE, ZERO, Signs
from symq.language.zero.decision import is_zero

_LENGTHS = (1, 3, 6, 12)
_MOST_READINGS = 150
_EXPLODES = sp.Dummy("explodes")
"""The limit of a case that grows exponentially, as no transform or exponent does, or that has no value."""


@dataclass(frozen=True)
class Growth:
    """coefficient · s^power (log s)^logs to leading order. Where that is not known, the first two are None and nan."""

    coefficient: sp.Expr | None
    power: sp.Expr
    logs: sp.Expr = sp.S.Zero

    @property
    def leading_power(self) -> sp.Expr:
        """That of s, or failing it that of log s. It is positive if the function grows, and negative if it vanishes."""
        return self.logs if self.power == 0 else self.power


class Asymptotics:
    """Reads one expression under a model's conditions.

    `delays` are the τ of its factors e^{−τs}, and `delay_sets` those too many to list, as `Delays.sets` does.
    """

    def __init__(self, expr: sp.Expr, s: sp.Symbol, conditions: Iterable[sp.Basic] = ()) -> None:
        self._expr, self._s, self._conditions = without_polar(expr), s, tuple(conditions)
        self._sizes = _sizes(expr, s, self._conditions)

    def _reader(self, conditions: Iterable[sp.Basic], length: int, hopeful: bool = False) -> FarReader:
        return FarReader(self._s, Signs(conditions, self._sizes), length, hopeful)

    @computed_once
    def _first_reader(self) -> FarReader:
        return self._reader(self._conditions, 1, hopeful=True)

    @computed_once
    def degree(self) -> sp.Expr:
        return degree_bound(self._expr, self._s)

    @computed_once
    def _delays(self) -> Delays:
        # Algebra alone makes no delay, and its degree is far quicker to read than its expansion.
        found = Delays(self._expr if self.degree.has(sp.oo) else sp.S.One, self._first_reader)
        return Delays(self._expr, self._reader(self._conditions, 4, hopeful=True)) if found.is_short else found

    @property
    def delays(self) -> list[sp.Expr]:
        return list(self._delays.found)

    @property
    def delay_sets(self) -> list[tuple[Leaf, sp.Expr]]:
        return list(self._delays.sets)

    @property
    def has_delays(self) -> bool:
        return bool(self._delays.found or self._delays.sets)

    @computed_once
    def growth(self) -> Growth:
        for length in _LENGTHS:
            reader = self._reader(self._conditions, length)
            try:
                far = reader.read(self._expr, reader.top)
                if all(scale.exponent and reader.arithmetic.order(scale, ONE) < 0 for scale in far.scales):
                    return Growth(sp.S.Zero, -sp.oo)
                scale, weight, _ = reader.arithmetic.leading(far)
                if sp.Tuple(weight, scale.power).has(UNKNOWN_RATE):
                    break
                return Growth(None, sp.nan) if scale.exponent else Growth(weight, scale.power, scale.logs)
            except Undecided as undecided:
                if not undecided.is_short:
                    break
        return Growth(None, sp.nan)

    def least_delay(self) -> sp.Expr:
        """The τ of the largest term's factor e^{−τs}, which is where a law begins. A bound gives a τ that is less."""
        reader = self._reader(self._conditions, _LENGTHS[1])
        far = reader.attempt(self._expr, reader.top)
        return far.least_delay if isinstance(far, Far) else sp.S.Zero

    def limit(self) -> sp.Expr | None:
        """The finite limit, in cases if it turns on the parameters. Cases without one are taken not to arise."""
        limit = self.any_limit(finite=True)
        return None if limit is sp.zoo else limit

    def any_limit(self, finite: bool = False) -> sp.Expr | None:
        """The limit, which may be infinite. It is complex infinity if every case explodes."""
        # A size whose condition is x ≥ 0 may be 0, and the limit there may be another.
        signs, first = Signs(self._conditions), None
        sizes = frozenset(x for x in self._sizes if signs(x) != POSITIVE | ZERO)
        if sizes == self._sizes:
            # A reading that guessed nothing serves for the delays and for the limit.
            self._first_reader.attempt(self._expr, self._first_reader.top)
            first = None if self._first_reader.guessed else self._first_reader
        limit = _Limit(self._expr, self._s, self._conditions, sizes, finite, first).found()
        return sp.zoo if limit is _EXPLODES else limit


@dataclass(frozen=True)
class _Limit:
    """The limit under some conditions, as a problem for the case splitter. It is None where it is not known.

    A problem `is_generic` until a parameter has been given a special value.
    """

    expr: sp.Expr
    s: sp.Symbol
    conditions: tuple[sp.Basic, ...]
    sizes: frozenset[sp.Symbol]
    finite: bool
    first_reader: FarReader | None = None
    is_generic: bool = True

    def found(self) -> sp.Expr | None:
        try:
            return in_cases(self, _MOST_READINGS)
        except TooManyCases:
            return None

    def read(self) -> sp.Expr | None:
        if self.expr is _EXPLODES:
            return _EXPLODES
        for length in _LENGTHS:
            reader = self.first_reader if length == 1 else None
            reader = reader or FarReader(self.s, self._signs(), length)
            try:
                limit = _limit(self.expr, reader, self.finite)
            except Undecided as undecided:
                if undecided.question is not None and (factor := self._open_factor(undecided.question)) is not None:
                    raise OpenSign(factor) from None
                if undecided.question is not None or not undecided.is_short:
                    return None
            else:
                return self._with_special_cases(limit, reader) if self.is_generic and limit is not _EXPLODES else limit
        return None

    def divided(self, factor: sp.Expr) -> dict[int, "_Limit"]:
        possible, sides = self._signs()(factor), {}
        for sign, side in ((1, factor > 0), (-1, factor < 0)):
            if sign in possible:
                sides[sign] = amended(self, conditions=(*self.conditions, side), first_reader=None)
        return sides | {0: self._where(_solved(factor))} if 0 in possible else sides

    def joined(self, factor: sp.Expr, answers: dict[int, sp.Expr | None]) -> sp.Expr | None:
        if any(limit is None for limit in answers.values()):
            return None
        special = answers.get(0, _EXPLODES)
        limits = [limit for sign, limit in answers.items() if sign and limit is not _EXPLODES]
        if not limits:
            return special
        differ = len(limits) == 2 and not _are_equal(*limits)
        usual = sp.Piecewise((limits[0], factor > 0), (limits[1], True)) if differ else limits[0]
        return _with_case(special, factor, _solved(factor), usual)

    def _signs(self) -> Signs:
        return Signs(self.conditions, self.sizes)

    def _open_factor(self, question: sp.Expr) -> sp.Expr | None:
        """A factor of the question whose every case can be read."""
        signs = self._signs()
        factor = next(iter(_factors(question, signs, with_divisors=True)), question)
        factor = -factor if factor.could_extract_minus_sign() else factor
        if not factor.free_symbols or factor.has(sp.I) or not factor.free_symbols <= self.expr.free_symbols:
            return None
        possible = signs(factor)
        return None if len(possible) < 2 or (0 in possible and not _solved(factor)) else factor

    def _with_special_cases(self, limit: sp.Expr, reader: FarReader) -> sp.Expr | None:
        """A leading coefficient may vanish, as that of s does in λ/(λ + cs) for a c that may be 0."""
        factors = (x for weight in reader.arithmetic.divisors for x in _factors(weight, reader.arithmetic.signs))
        for factor in dict.fromkeys(factors):
            if solution := _solved(factor):
                if (special := self._where(solution).found()) is None:
                    return None
                limit = _with_case(special, factor, solution, limit)
        return limit

    def _where(self, solution: dict[sp.Symbol, sp.Expr]) -> "_Limit":
        expr, conditions = replace(self.expr, solution), self.conditions
        try:
            conditions = tuple(condition.xreplace(solution) for condition in conditions)
        except TypeError:
            expr = _EXPLODES  # A condition divides by 0.
        if expr.has(sp.nan, sp.zoo) or sp.false in conditions:
            expr = _EXPLODES
        return amended(self, expr=expr, conditions=conditions, first_reader=None, is_generic=False)


def _limit(expr: sp.Expr, reader: FarReader, finite: bool) -> sp.Expr:
    far = reader.read(expr, reader.top)
    large, value, _ = reader.arithmetic.split(far)
    if not large.scales:
        if value.has(sp.nan, sp.zoo, UNKNOWN_RATE):
            raise Undecided
        return value
    scale, weight, _ = reader.arithmetic.leading(large)
    return _EXPLODES if finite or scale.exponent else reader.arithmetic.sign(weight) * sp.oo


def _sizes(expr: sp.Expr, s: sp.Symbol, conditions: tuple[sp.Basic, ...]) -> set[sp.Symbol]:
    """Symbols with no sign of their own are sizes and rates, and so positive, unless something speaks against it."""
    plain = {x for x in expr.free_symbols - {s} if x.is_nonnegative is None and x.is_nonpositive is None}
    if not plain:
        return plain
    positive = {x: sp.Dummy(positive=True) for x in {*plain, s}}
    for part in walk(expr):
        if isinstance(part, sp.exp) and s in part.free_symbols:
            rate = part.exp.as_independent(s, as_Add=True)[1]
            plain -= rate.free_symbols if rate.is_Mul and rate.xreplace(positive).is_positive else set()
        elif isinstance(part, sp.Abs | sp.sign | sp.Heaviside | sp.core.relational.Relational):
            plain -= part.free_symbols
    signs = Signs(conditions)
    return {x for x in plain if 1 in signs(x)}


def _factors(expr: sp.Expr, signs: Signs, with_divisors: bool = False) -> list[sp.Expr]:
    """The factors that may vanish, or `with_divisors` all those whose sign is open."""
    found = []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(sp.factor_terms(sp.together(expr)))):
        if not (len(signs(base)) > 1 if with_divisors else power.is_positive and 0 in signs(base)):
            continue
        if isinstance(base, sp.Min | sp.Max):  # It has the sign of one of its arguments.
            found += [factor for arg in base.args for factor in _factors(arg, signs, with_divisors)]
        else:
            found.append(base)
    return found


def _solved(expr: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The value of a symbol that makes a formula 0, if it is linear in one."""
    for x in sp.ordered(expr.free_symbols) if not expr.has(Node) else ():
        if (slope := expr.diff(x)) != 0 and not slope.has(x):
            return {x: -expr.subs(x, 0) / slope}
    return {}


def _are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    return first == second or (not (first - second).has(sp.nan, sp.zoo) and bool(is_zero(first - second)))


def _with_case(special: sp.Expr, zero: sp.Expr, solution: dict[sp.Symbol, sp.Expr], usual: sp.Expr) -> sp.Expr:
    if special is _EXPLODES or _are_equal(special, replace(usual, solution)):
        return usual
    others = usual.args if isinstance(usual, sp.Piecewise) else [(usual, True)]
    return sp.Piecewise((special, sp.Eq(zero, 0)), *others)


def _numeric_limit(expr: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """For a function of no known form: its values at huge points, if they stand still or fall as a power does."""
    reach = max((len(str(max(abs(x.p), x.q))) for x in expr.atoms(sp.Rational)), default=0) + 20
    try:
        values = [expr.evalf(20, {s: 10 ** (k * reach)}, maxn=40 * reach, strict=True) for k in (1, 2, 4)]
    except (PrecisionExhausted, ArithmeticError, ValueError):
        return None
    if not all(value.is_Float for value in values):
        return None
    first, second, last = map(abs, values)
    if last < second**1.5 and second < first**1.5 and first < 0.01:
        return sp.S.Zero
    return values[2].evalf(15) if abs(values[2] - values[1]) < 1e-17 * last else None


def limit_at_infinity(expr: sp.Expr, s: sp.Symbol, conditions: Iterable[sp.Basic] = ()) -> sp.Expr:
    """The limit of a transform or an exponent, in cases if it turns on parameters that the conditions leave open."""
    limit = Asymptotics(expr, s, conditions).any_limit()
    if limit is None and expr.free_symbols == {s} and not expr.has(Node):
        limit = _numeric_limit(expr, s)
    if limit is None:
        raise UnsupportedError("the mass at 0 does not follow from what is known of this transform")
    if limit is sp.zoo:
        raise UnsupportedError("this function grows exponentially in s, so it is no transform")
    return limit
