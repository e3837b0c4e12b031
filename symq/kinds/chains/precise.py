"""A large Markov chain as numbers: its table for doubles, and its moments and resolvent to any precision.

The notation is that of `doubles`.
"""

from fractions import Fraction
from functools import cached_property
from math import factorial, ldexp
from typing import Any

import numpy as np
import sympy as sp

from symq.evaluation.precise.context import Number, mp
from symq.evaluation.runtime.arrays import Array
from symq.kinds.chains.doubles import eliminated, elimination_plan
from symq.kinds.chains.nodes import Chain
from symq.language.polynomials import KEPT_BITS

_MODAL_ERROR = 2e-12
_MOST_UPDATES_A_STATE = 20
_SPARE_BITS, _STEP_BITS, _LEAST_GAIN = 64, 52, 8


class SolvedChain(Chain):
    @cached_property
    def _generator(self) -> Array:
        """The rates as whole numbers."""
        return np.array(self.rates, dtype=object)

    @cached_property
    def _whole_links(self) -> Array:
        links = np.zeros((len(self.start) + 1,) * 2, dtype=object)
        links[1:, 0], links[1:, 1:] = -self._generator.sum(axis=1), self._generator
        np.fill_diagonal(links, 0)
        return links

    @cached_property
    def links(self) -> Array:
        links, total = (self._whole_links / self.unit).astype(float), sum(self.start)
        links[0, 1:] = [weight / total for weight in self.start]
        return links

    @cached_property
    def _in_doubles(self) -> Array:
        return self.links[1:, 1:] - np.diag(self.links[1:].sum(axis=1))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        return np.linalg.eig(self._in_doubles)

    @cached_property
    def modes(self) -> Array:
        """There are none, unless the eigenvectors give back the generator closely enough to keep every mean time."""
        (poles, vectors), links = self._spectrum, self.links
        with np.errstate(all="ignore"):
            try:
                inverse = np.linalg.inv(vectors)
            except np.linalg.LinAlgError:
                return np.zeros((4, 0))
            errors = np.abs((vectors * poles) @ inverse - self._in_doubles).sum(axis=1)
            left, right = links[0, 1:] @ vectors, inverse.sum(axis=1)
            # A row's error counts for the time spent in its state. Its entries have any sign, so they largely cancel.
            share = np.abs(vectors @ (inverse @ errors / poles)).max() / np.sqrt(poles.size) / _MODAL_ERROR
            if not share < 1:
                return np.zeros((4, 0))
        reach = share * np.abs(poles).min() / poles.size
        return np.array([poles, left * (inverse @ links[1:, 0]), left * right, np.full(poles.size, reach)])

    @cached_property
    def decay(self) -> Fraction:
        """The transform is finite right of minus this rate."""
        return Fraction(max(-float(self._spectrum[0].real.max()), 0.0))

    @cached_property
    def _plan(self) -> tuple[Array, list[tuple[int, Array, Array]]]:
        return elimination_plan(self._whole_links)

    @cached_property
    def _is_sparse(self) -> bool:
        updates = sum(sources.size * targets.size for _, sources, targets in self._plan[1])
        return updates <= _MOST_UPDATES_A_STATE * len(self.start)

    @cached_property
    def _times(self) -> list[tuple[Array, int]]:
        """Nⁿ1 for the orders found so far, as numerators and their denominator."""
        return [(np.ones(len(self.start), dtype=object), 1)]

    def moment(self, order: int) -> sp.Rational:
        while len(self._times) <= order:
            numerators, denominator = self._times[-1]
            solved, below = self._rounded_solution(numerators) if self.rounded else self._solution(numerators)
            self._times.append((solved * self.unit, denominator * below))
        numerators, denominator = self._times[order]
        value = Fraction(np.dot(np.array(self.start, dtype=object), numerators), denominator * sum(self.start))
        if self.rounded:
            # A short fraction is kept whole, so that a load of exactly 1 is still seen to be that.
            short = value.limit_denominator(1 << KEPT_BITS // 3)
            value = short if abs(short - value) * (1 << KEPT_BITS) < value else value
        return factorial(order) * sp.Rational(value.numerator, value.denominator)

    def _rounded_solution(self, right: Array) -> tuple[Array, int]:
        """The x with −rates · x = right, as numerators and their denominator."""
        bits = KEPT_BITS + _SPARE_BITS + max(map(abs, self._generator.diagonal())).bit_length()
        shift = max(bits - min(right).bit_length(), 0)
        found = None if self._is_sparse else self._refined((0, 0), 0, np.array([right << shift]))
        if found is not None:
            return found[0], 1 << shift
        with mp.workprec(bits):
            return np.array([int(x) for x in self._eliminated(mp.zero, right << shift)], dtype=object), 1 << shift

    def _solution(self, right: Array) -> tuple[Array, int]:
        """The same exactly. The denominator divides the determinant, which the product of the diagonal bounds."""
        bound = int(np.prod(-self._generator.diagonal()))
        shift = 2 * bound.bit_length() + _SPARE_BITS
        found = None if self._is_sparse else self._refined((0, 0), 0, np.array([right << shift]))
        values = self._eliminated(Fraction(0), right) if found is None else [Fraction(x, 1 << shift) for x in found[0]]
        common = 1
        for value in values:
            common *= (value * common).limit_denominator(bound // common).denominator
        return np.array([round(value * common) for value in values], dtype=object), common

    def _eliminated(self, z: Any, right: Array, power: int = 1) -> Array:
        return eliminated(self._whole_links, self._plan, np.array([z], dtype=object), right[:, None], power)[:, 0]

    def _refined(self, z: tuple[int, int], shift: int, right: Array) -> Array | None:
        """The whole x nearest to the solution of (z − 2^shift rates) x = right, if doubles can refine it.

        This is iterative refinement with exact residuals (Wan, J. Symbolic Comput. 41, 2006). A vector is a row of real
        parts, and for a complex z one of imaginary parts.
        """
        scale, is_complex = self.unit << shift, len(right) > 1
        point = complex(z[0] / scale, z[1] / scale) if is_complex else z[0] / scale
        matrix = point * np.eye(len(self.start)) - self._in_doubles
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            return None
        solution, residual, before = right * 0, right, None
        while size := int(np.abs(residual).max()).bit_length():
            parts = (residual / (1 << size)).astype(float)
            step = inverse @ (parts[0] + 1j * parts[1] if is_complex else parts[0])
            step = np.array([step.real, step.imag][: len(right)]) * ((1 << scale.bit_length()) / scale)
            if not np.isfinite(step).all():
                return None
            own = int(np.frexp(np.abs(step).max())[1])
            bits = size - scale.bit_length() + own
            if before is not None and bits > before - _LEAST_GAIN:
                return solution if bits < _SPARE_BITS // 2 else None
            before, kept = bits, min(bits, _STEP_BITS)
            whole = np.rint(step * ldexp(1, kept - own)).astype(np.int64).astype(object)
            change = z[0] * whole - (whole @ self._generator.T << shift)
            if is_complex:
                change += z[1] * np.array([-whole[1], whole[0]])
            solution, residual = solution + (whole << bits - kept), residual - (change << bits - kept)
        return solution

    def resolvent(self, power: Number, order: Number, z: Number) -> Number:
        """α R^power N^order t at the working precision."""
        if not mp.isfinite(z):
            return mp.nan
        with mp.extraprec(_SPARE_BITS):
            exits = self._whole_links[1:, 0]
            vector = exits * 0 + mp.one if order else exits * mp.one / self.unit
            for point in [mp.zero] * (int(order) - 1) + [z] * int(power):
                vector = self._applied(point * self.unit, vector * self.unit)
            return mp.fdot(self.start, vector) / sum(self.start)

    def _applied(self, z: Number, vector: Array) -> Array:
        """(z − rates)⁻¹ times a vector."""
        if not self._is_sparse:
            shift = max(mp.prec - mp.mag(z), 0) if z else 0
            parts = [mp.re, mp.im] if isinstance(z, mp.mpc) else [mp.re]
            largest = max(abs(z), max(-self._generator.diagonal()))
            bits = mp.prec + _SPARE_BITS + mp.mag(largest) - max(map(mp.mag, vector))
            right = np.array([[int(mp.ldexp(part(x), bits + shift)) for x in vector] for part in parts], dtype=object)
            found = self._refined((int(mp.ldexp(mp.re(z), shift)), int(mp.ldexp(mp.im(z), shift))), shift, right)
            # Far out, a state that is many steps from the exit has a value too small for that fixed point.
            if found is not None and int(np.abs(found).sum(axis=0).min()).bit_length() > mp.prec:
                number = mp.mpc if len(parts) > 1 else mp.mpf
                return np.array([number(*x) * mp.ldexp(1, -bits) for x in found.T], dtype=object)
        return self._eliminated(z, vector)
