"""The functions that users call: doubles first, and mpmath for the points that doubles cannot do."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symq import tables
from symq.errors import ParameterError
from symq.evaluation.doubles import on_arrays
from symq.evaluation.float_writer import FloatWriter
from symq.evaluation.precise.settling import evaluate_precisely
from symq.evaluation.program import Program, Request
from symq.evaluation.progress import tracked, watched
from symq.evaluation.runtime import arrays, panels
from symq.evaluation.runtime.arrays import Array
from symq.evaluation.sweeps import Sweep
from symq.evaluation.writer import identifiers
from symq.language.exact import as_expression, exact
from symq.language.lock import computed_once, locked
from symq.language.nodes import QUICK_BITS, Node, evaluate, replace

_NEGLIGIBLE_PROBABILITY = 1e-45
_DIGITS, _DIGITS_OF_AN_INVERSION = 16, 11
_TOLERANCE_OF_PANELS = 2e-11


def as_array(value: Any, name: str) -> Array:
    """Numbers of any kind, as an array of doubles. Text is refused, although NumPy would parse it."""
    value = tables.points(value, name)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(item, str | bytes | None) for item in array.flat):
            array = locked(array.astype)(complex)  # SymPy numbers are evaluated here.
            return array if array.imag.any() else array.real
        if array.dtype.kind in "iufc":
            return array
    except (TypeError, ValueError):
        pass
    raise ParameterError(f"{name} must be a number or an array of numbers, not {value!r}")


class Function:
    """A formula as a function of its arguments, by position or by name."""

    def __init__(self, request: Request) -> None:
        self.request, self._count = request, len(request.arguments)
        self.on_floats: Callable[..., Any] = lambda *args: None
        """The result at one point of plain numbers, or None if that needs `outputs`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.request,)

    def __repr__(self) -> str:
        return f"<symq function of ({', '.join(map(str, self.request.arguments))})>"

    def __call__(self, *args: Any, **named: Any) -> Any:
        if named or len(args) != self._count:
            args = self._by_position(args, named)
        if (result := self.on_floats(*args)) is not None:
            return result
        results = self.outputs(tables.paired_points([symbol.name for symbol in self.request.arguments], args))
        return results if self.request.several else results[0]

    def _by_position(self, args: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
        symbols = self.request.arguments
        if named:
            for symbol, identifier in list(zip(symbols, identifiers(map(str, symbols), ())))[len(args) :]:
                if (key := identifier if identifier in named else symbol.name) not in named:
                    break
                args += (named.pop(key),)
        if named or len(args) != len(symbols):
            given = f"{len(args)} of them" + "".join(f" and {name}" for name in named)
            raise ParameterError(f"the function takes ({', '.join(map(str, symbols))}), but was given {given}")
        return args

    def outputs(self, args: Sequence[Any]) -> list[Any]:
        raise NotImplementedError


class NumPyFunction(Function):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.program = Program(request)
        self.in_doubles = self._compile()
        self.on_floats = self._compile_for_floats

    def _compile(self) -> Callable[[Sequence[Array]], list[Array]]:
        return Sweep(self.program)

    @locked
    def _compile_for_floats(self, *args: Any) -> Any:
        """Waits for the first call with plain numbers, since most functions only ever see arrays."""
        if not args or not all(isinstance(value, float | int) for value in args):
            return None
        self.on_floats = lambda *args: None
        if self.program.is_real_closed_form:
            writer = FloatWriter(self.program)
            exec(compile(writer.source("on_floats"), "<symq>", "exec"), writer.methods)
            self.on_floats = writer.methods["on_floats"]
        return self.on_floats(*args)

    @computed_once
    def _allowed(self) -> Callable[[Sequence[Array]], list[Array]]:
        return on_arrays(self.program.domain, in_blocks=True)

    @computed_once
    def _unchecked(self) -> Callable[[Sequence[Array]], list[Array]]:
        return on_arrays(self.program.unchecked, in_blocks=False)

    @watched
    def outputs(self, args: Sequence[Any]) -> list[Any]:
        given = [as_array(value, symbol.name) for symbol, value in zip(self.request.arguments, args)]
        try:
            shape = np.broadcast_shapes(*(array.shape for array in given))
        except ValueError:
            shapes = ", ".join(str(array.shape) for array in given)
            raise ParameterError(f"the arguments do not broadcast: their shapes are {shapes}") from None
        results = self.in_doubles(given)
        with np.errstate(all="ignore"):
            if any(np.isnan(np.min(result, initial=0)) for result in results):
                results = [result.reshape(shape)[()] for result in self._repaired(given, results)]
        return results

    def _repaired(self, given: list[Array], results: list[Array]) -> list[Array]:
        results = [np.ravel(result) for result in results]
        flat = arrays.flattened(given)[1]
        rows = np.flatnonzero(np.isnan(results).any(axis=0))
        points = arrays.taken(flat, rows)
        usable = (np.real(self._allowed(points)[0]) > 0) & ~np.isnan(sum(np.abs(point) for point in points))
        rows = rows[np.broadcast_to(usable, rows.shape)]
        points = arrays.taken(flat, rows)
        varying = [place for place, point in enumerate(points) if np.ndim(point)]
        is_smooth = self.program.inverts and not self.program.stated.has_steps
        if is_smooth and rows.size > 2 * panels.DEGREE and len(varying) == len(results) == 1:
            (place,) = varying
            if np.isrealobj(results[0]) and np.all(np.isfinite(np.log(points[place]))):

                def along(values: Array) -> Array:
                    before, after = points[:place], points[place + 1 :]
                    return np.array([self._precisely([*before, x, *after], 0) for x in tracked("mpmath", values)])

                results[0][rows] = panels.interpolated(along, points[place].astype(float), _TOLERANCE_OF_PANELS)
                return results
        for output, result in enumerate(results):
            for number in tracked("mpmath", np.flatnonzero(np.isnan(result[rows]))):
                value = self._precisely(arrays.taken(points, number), output)
                if np.iscomplexobj(result) or not isinstance(value, complex):
                    result[rows[number]] = value
        return results

    @locked
    def _precisely(self, point: Sequence[Any], output: int) -> float | complex:
        program, exactly = self.program, [exact(as_expression(value, "an argument")) for value in point]
        inverts = program.accuracy_of(program.values[output]).absolute
        pole = None if inverts else self._infinity_in_doubles(point, output)
        if pole and replace(program.formulas[output], dict(zip(self.request.arguments, exactly))) is sp.zoo:
            return pole
        digits, negligible = (_DIGITS_OF_AN_INVERSION, _NEGLIGIBLE_PROBABILITY) if inverts else (_DIGITS, 0.0)
        (value,) = evaluate_precisely(program, exactly, digits, negligible, only=output)
        if pole and mpmath.isinf(value):
            return pole
        return complex(value) if value.imag else float(value.real)

    def _infinity_in_doubles(self, point: Sequence[Any], output: int) -> float | None:
        """A true pole keeps this sign, so that 1/(1 − ρ) is +∞. mpmath would take a side by chance."""
        if not self.program.means_its_infinities(self.program.values[output]):
            return None
        value = self._unchecked([np.asarray(x) for x in point])[output]
        return float(value) if np.isrealobj(value) and np.isinf(value) else None


class MpmathFunction(Function):
    """Evaluates to the precision that mpmath has when it is called. Arrays give arrays of objects."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.program = Program(request, rounded=False)

    @locked
    @watched
    def outputs(self, args: Sequence[Any]) -> list[Any]:
        bits = mpmath.mp.prec
        digits = mpmath.libmp.prec_to_dps(bits) + 1

        def at(*point: Any) -> Any:
            values = [_exactly(value, symbol.name, bits) for symbol, value in zip(self.request.arguments, point)]
            results = tuple(_for_the_caller(value, bits) for value in evaluate_precisely(self.program, values, digits))
            return results if len(results) > 1 else results[0]

        count = len(self.request.formulas)
        with np.errstate(all="ignore"):
            results = np.frompyfunc(at, len(args), count)(*args) if args else at()
        return list(results) if count > 1 else [results]


def _for_the_caller(value: Any, bits: int) -> Any:
    """A number of mpmath's shared context, made without reading its precision again."""
    real, imaginary = (mpmath.mpf(part, prec=bits) for part in (value.real, value.imag))
    return mpmath.fadd(real, mpmath.fmul(imaginary, 1j, exact=True), exact=True) if imaginary else real


def _exactly(value: Any, name: str, bits: int) -> sp.Expr:
    if hasattr(getattr(value, "real", None), "man_exp"):
        if callable(value):
            # A constant such as mp.pi has any precision that is asked of it, and a formula may cancel.
            value = value(prec=4 * bits + 100)
        parts = [
            sp.Rational(sp.Float(x, precision=max(x.bc, 53))) if mpmath.isfinite(x) else sp.Float(float(x))
            for x in (value.real, value.imag)
        ]
        return parts[0] + sp.I * parts[1]
    expr = exact(as_expression(value, name))
    if not expr.is_number:
        raise ParameterError(f"{name} must be a number, not {value}")
    return expr


def approximate(expr: sp.Expr) -> sp.Expr:
    """A formula with no symbols as a Float, in doubles where they are accurate enough."""
    value = NumPyFunction(Request((), (expr,)))()
    return locked(as_expression)(value if value.imag else value.real, "the result")


@locked
@lru_cache(maxsize=256)
def _node_to(node: Node, bits: int) -> Any:
    if bits <= QUICK_BITS:
        return approximate(node)
    return evaluate_precisely(Program(Request((), (node,)), rounded=False), (), int(bits * 0.302) + 1)[0]


@evaluate.register(Node)
@locked
def _evaluate_node(node: Node, bits: int) -> sp.Expr:
    if bits <= QUICK_BITS:
        return _node_to(node, QUICK_BITS)
    # SymPy asks for a factor twice, at precisions a few bits apart.
    value = _node_to(node, bits + -bits % 16)
    real, imaginary = (sp.Float(part, precision=bits) for part in (value.real, value.imag))
    return real + sp.I * imaginary if value.imag else real
