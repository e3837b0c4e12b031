"""The masses and tails of a law on the integers, from its generating function."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np
import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.runtime.arrays import Array
from symq.formulas.hyperexponential import hyperexponential_coefficient
from symq.formulas.rational_sequences import LARGEST_EXACT_INDEX, from_index, rational_coefficient
from symq.formulas.tidying.sign_normalisation import with_signs_normalised
from symq.kinds.aggregates.nodes import with_terms_written
from symq.kinds.coefficients.nodes import Mass, MassAbove
from symq.kinds.originals.limits_in_time import for_numbers
from symq.kinds.samples.nodes import RoundedSample, Sample, SampleTransform
from symq.kinds.samples.tally import Tally
from symq.language.abstract import Abstract
from symq.language.definitions import Definition, S, called_by
from symq.language.lock import computed_once
from symq.language.nodes import Bound, Implicit, Node, Where, replace, walk
from symq.language.size import cost
from symq.probability.exactly import Exactly

LONGEST_EXACT_SAMPLE, _LONGEST_PLAIN_SAMPLE = 200, 5000
_LONGEST_SERIES, _MOST_WORK = 400, 40_000
_FURTHER = 4
"""How many times as far a plain transform's series may go. The work grows about as the cube."""
_LONGEST_WITH_ROOTS, _LONGEST_FORMULA = 120, 600
_LONGEST_TABLE, _NEGLIGIBLE = 2**21, 1e-40
_Z = sp.Dummy("z")
_S = Bound("x0", finite=True)
"""Bound already, since SymPy takes as long to put one symbol for another as an inversion does."""


class Lattice:
    """A mass is exact where a closed form is in reach, and otherwise a node."""

    def __init__(self, transform: Definition, generating: Callable[[], Definition], exactly: Exactly) -> None:
        self._transform, self._generating, self._exactly = transform, generating, exactly

    @computed_once
    def _stable(self) -> sp.Expr:
        return for_numbers(self._transform(_S))

    @computed_once
    def _pgf(self) -> sp.Expr:
        return with_terms_written(for_numbers(self._transform(-sp.log(_Z))))

    @computed_once
    def is_numeric(self) -> bool:
        return self._pgf.free_symbols <= {_Z} and not self._pgf.has(Abstract)

    def mass(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        exact = None if quick else self._exact_mass(k)
        return Mass(self._stable, _S, k) if exact is None else exact

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        closed = None if quick else rational_coefficient(MassAbove.series_from(self._pgf, _Z), _Z, sp.floor(t))
        return MassAbove(self._stable, _S, t) if closed is None else self._readable(closed)

    def _readable(self, formula: sp.Expr) -> sp.Expr:
        return formula if self.is_numeric else with_signs_normalised(formula, self._exactly.conditions)

    def _exact_mass(self, k: sp.Expr) -> sp.Expr | None:
        # With symbols, the first few masses are shorter as the series gives them than as a sum over poles.
        is_early = not self.is_numeric and k.is_Integer and k <= 3
        if not is_early and (closed := rational_coefficient(self._pgf, _Z, k)) is not None:
            return self._readable(closed)
        if not k.is_Integer or k > LARGEST_EXACT_INDEX:
            return None
        mass = None
        if self.is_numeric and self._is_plain:
            mass = hyperexponential_coefficient(self._generating().written_out, S, int(k))
        mass = self._by_series(int(k)) if mass is None else mass
        return mass if mass is None or not self.is_numeric or _is_handy(mass, self._is_plain) else None

    def _by_series(self, k: int) -> sp.Expr | None:
        times = _FURTHER if self._is_plain else 1
        is_closed = self._is_plain or self._has_closed_series or (k == 0 and not self._pgf.has(Where))
        if is_closed and k <= _LONGEST_SERIES * times:
            with suppress(UnsupportedError):
                series, is_in_reach = self._generating(), self._exactly.is_in_reach
                if is_in_reach(series, k // times, _MOST_WORK) and is_in_reach(series, k, _MOST_WORK * times**3):
                    return self._exactly.coefficient(series, k)
        return None

    @computed_once
    def _is_plain(self) -> bool:
        """Whether it is made of transforms in closed form. Its masses are then exact, however long they are."""
        nodes = (part for part in walk(self._pgf) if isinstance(part, Node))
        return all(map(_is_a_plain_sample, nodes)) and not _calls_a_generating_function(self._transform)

    @computed_once
    def _has_closed_series(self) -> bool:
        """Otherwise each mass would be a long formula in nodes, and slower to evaluate than one inversion."""
        parts = list(walk(self._pgf))
        if any(isinstance(part, Sample) and len(part.tally) > LONGEST_EXACT_SAMPLE for part in parts):
            return False
        nodes = [part for part in parts if isinstance(part, Node) and not isinstance(part, SampleTransform)]
        if any(isinstance(node, Abstract) for node in nodes):
            return True
        if not self.is_numeric:
            nodes = [node for node in nodes if not node.stays_exact]
        if not all(isinstance(node, Implicit) for node in nodes) or (self.is_numeric and nodes[1:]):
            return False
        return not any(replace(node, {_Z: sp.S.Zero}).doit().has(Node) for node in nodes if _is_outermost(node))

    def capped_in_closed_form(self, cap: sp.Expr) -> sp.Expr | None:
        """The transform of min(N, cap), if the generating function is rational. The tails from the cap on drop out."""
        tails, last, z = MassAbove.series_from(self._pgf, _Z), sp.floor(cap), sp.exp(-S)
        if (later := from_index(tails, _Z, last)) is None:
            return None
        whole = replace(self._pgf + (1 - _Z) * later * sp.exp(-last * S), {_Z: z})
        return whole - replace(later, {_Z: sp.S.Zero}) * (sp.exp(-last * S) - sp.exp(-cap * S))


def _is_a_plain_sample(node: Node) -> bool:
    sample = node.args[0]
    return isinstance(node, SampleTransform) and type(sample) is Sample and len(sample.tally) <= _LONGEST_PLAIN_SAMPLE


def _calls_a_generating_function(transform: Definition) -> bool:
    """As a random sum and a count of arrivals do. Their series are compositions, whose terms soon grow long."""
    return any(called.is_in_z or _calls_a_generating_function(called) for called in called_by(transform.body))


def _is_handy(number: sp.Expr, any_length: bool) -> bool:
    """A long formula says less than its value. Its roots are slow to simplify, and `float` gives up if it cancels."""
    nodes = number.atoms(Node)
    has_roots = nodes or any(part.is_Pow and not part.exp.is_Integer for part in walk(number))
    if len(nodes) > 1 or (not any_length and cost(number) > (_LONGEST_WITH_ROOTS if has_roots else _LONGEST_FORMULA)):
        return False
    with suppress(sp.PrecisionExhausted):
        return bool(nodes) or number.evalf(17, strict=True) is not None
    return False


def _is_outermost(node: Node) -> bool:
    """Whether it holds no variable of a root that encloses it."""
    return not any(isinstance(symbol, Bound) for symbol in node.free_symbols)


def capped_by_table(numbers: Callable[[str, Array], Array], cap: sp.Rational) -> sp.Expr | None:
    """The transform of min(N, cap) from masses in doubles, or None if there are too many."""
    count, below = 256, int(sp.ceiling(cap))
    while count < below and numbers("sf", np.array([count - 1.0]))[0] > _NEGLIGIBLE:
        if (count := 4 * count) > 2 * _LONGEST_TABLE:
            return None
    values = np.arange(min(count, below), dtype=float)
    masses = np.append(numbers("pmf", values), numbers("sf", np.array([below - 1.0])))
    kept = masses > _NEGLIGIBLE
    weights = np.array([int(weight) for weight in np.ldexp(masses[kept], 186)], dtype=object)
    multiples = np.append(values.astype(int).astype(object) * cap.q, cap.p)[kept]
    multiples = multiples.astype(np.int64) if max(multiples) < 2**62 else multiples
    return SampleTransform(RoundedSample(Tally.of_multiples(multiples, Fraction(1, cap.q), weights)), 0, S)
