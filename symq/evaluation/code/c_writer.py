"""Writes a program's routines as C99."""

import math
import re
from typing import ClassVar

from symq.errors import UnsupportedError
from symq.evaluation.graph import GENERAL, Op, Routine, routines_of, steps
from symq.evaluation.writer import ATOMIC, Writer, double

_LIBRARY = ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "pow"]
_LIBRARY += ["asin", "acos", "asinh", "acosh", "atanh"]
_TRUTHS = {"less": "<", "less_equal": "<=", "equal": "==", "and": "&&", "or": "||"}
_REAL_RESULTS = {*_TRUTHS, "not", "abs", "real", "error_of", "invert_twice", "crossing", "safe_shift", "min", "max"}
_REAL_RESULTS |= {"coefficients"}
# The run time has these for complex arguments only. The value is the places that must be real.
_ON_COMPLEX: dict[str, tuple[int, ...]] = {"scaled_expint": (0,), "lognormal_rest": (0,)}
_ON_COMPLEX |= dict.fromkeys(["exprel", "logrel", "exp_rest", "log_rest", "sample_rest"], ())
_ON_COMPLEX |= dict.fromkeys(["scaled_incomplete_gamma", "stirling_rest", "chain_resolvent"], ())
_FAMILIES = {"erfcx": "erf or erfc", "dawson": "erfi", "ei": "Ei", "gamma_sign": "gamma", "log_gamma": "gamma"}
_FAMILIES |= {"gammainc": "lowergamma", "gammaincc": "uppergamma"}
_ON_A_LINE = ("transform", "singular_part", "along_t", "along_u")
_OF_A_REAL = ("excess", "integrand", "integrand_noise", "term", "term_noise", "along_waves")
_TOTALS = ("quadrature", "summation", "least_margin")
_ROOT_MEMORY = 7


class CWriter(Writer):
    """Values are doubles, unless they depend on the variable of a contour or of a root."""

    templates: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{}})" for name in [*_LIBRARY, "floor", "erf", "erfc"]},
        **{name: f"symq_{name}({{}})" for name in ("min", "max", "ratio", "probability", "erlang_c", "sample_tail")},
        "curve_at": "symq_curve_at({})",
        "abs": "fabs({})",
        "real": "({})",
        **{name: f"symq_{name}({{}})" for name in ("gamma", "loggamma", "gamma_sign", "erfcx", "times_exp")},
        "log_gamma": "symq_log_gamma({})",
        "log_one_plus": "log1p({})",
        "gammainc": "symq_incomplete_gamma({}, 0)",
        "gammaincc": "symq_incomplete_gamma({}, 1)",
        "held": "({})",
        "not": "!({})",
        "in_doubles": "({})",
        "value_of": "{}.value",
        "error_of": "{}.error",
    }
    on_complex: ClassVar[dict[str, str]] = {
        **{name: f"c{name}({{}})" for name in _LIBRARY},
        "sqrt": "symq_sqrt({})",
        "abs": "symq_abs({})",
        "real": "creal({})",
        "held": "({})",
        "value_of": "{}.value",
        "error_of": "{}.error",
        "times_exp": "symq_times_cexp({})",
        "log_one_plus": "symq_log_one_plus({})",
    }

    def __init__(self, main: Routine) -> None:
        super().__init__(main, prefix="symq_")
        real_variables = {*main.parameters} | {r.parameters[0] for r in self.routines if r.name in _OF_A_REAL}
        self._complex: set[Op] = set()
        for op in main.outputs[0].graph.ops.values():
            if op.kind in ("variable", "number"):
                is_complex = isinstance(double(op), complex) if op.kind == "number" else op not in real_variables
            elif op.kind in _TOTALS:
                is_complex = op.data[0].outputs[0] in self._complex
            else:
                is_complex = op.kind not in _REAL_RESULTS and not self._complex.isdisjoint(op.args)
            self._complex |= {op} if is_complex else set()
        if not self._complex.isdisjoint(main.outputs):
            raise UnsupportedError("the C code has real arguments and results, but this formula is complex")
        self._memory: dict[Op, int] = {}
        self._inside: Routine = main

    def type_of(self, op: Op) -> str:
        if op.kind in _TRUTHS or op.kind in ("not", "in_doubles"):
            return "int"
        if op.kind == "invert":
            return "symq_complex_estimate" if op in self._complex else "symq_estimate"
        return "symq_complex" if op in self._complex else "double"

    def constant(self, op: Op) -> str:
        value = double(op)
        if isinstance(value, complex):
            return f"symq_make({value.real!r}, {value.imag!r})"
        return repr(value) if math.isfinite(value) else repr(value).upper().replace("INF", "INFINITY")

    def assignment(self, op: Op, name: str, text: str) -> str:
        return f"const {self.type_of(op)} {name} = {text};"

    def spell(self, op: Op, args: list[tuple[str, int]]) -> tuple[str, int]:
        if op.kind == "div" and op.args[1] in self._complex:
            return f"symq_divide({args[0][0]}, {args[1][0]})", ATOMIC
        return super().spell(op, args)

    def call(self, op: Op, args: list[str]) -> str:
        kind, is_complex = op.kind, [arg in self._complex for arg in op.args]
        if kind == "list":
            return ", ".join(args)
        if op.data:
            return self._solver(op, args)
        if kind == "select":
            return f"({args[0]} ? {args[1]} : {args[2]})"
        if kind == "uncertain":
            return f"({args[0]})"
        if kind == "equal" or (kind in _TRUTHS and not any(is_complex)):
            return f"({args[0]} {_TRUTHS[kind]} {args[1]})"
        if kind in _ON_COMPLEX and not any(is_complex[place] for place in _ON_COMPLEX[kind]):
            return self._narrowed(op, f"symq_{kind}({', '.join(args)})")
        template = (self.on_complex if any(is_complex) else self.templates).get(kind)
        if template is None:
            name = _FAMILIES.get(kind, kind.removeprefix(GENERAL).removeprefix("scaled_"))
            other = "lambdify with backend='numpy'" if kind.startswith(GENERAL) else "to_python or backend='numpy'"
            raise UnsupportedError(f"C has no {name}{' of a complex argument' * (kind in self.templates)}; use {other}")
        return template.format(", ".join(args))

    def _narrowed(self, op: Op, text: str) -> str:
        return text if op in self._complex else f"symq_real({text})"

    def _solver(self, op: Op, args: list[str]) -> str:
        routines = routines_of(op)
        names = ", ".join("NULL" if routine is None else self.names[routine] for routine in routines)
        captured = op.args[-1].args
        if op.kind in _TOTALS:
            return self._total(op, names, args)
        settings = op.args[1:] if op.kind == "laplace_integral" else op.args[:-1] if op.kind == "invert" else op.args
        if op.kind not in ("inverse_root", "interval_root") and not self._complex.isdisjoint(settings):
            raise UnsupportedError(
                "C cannot nest a double inversion, a quantile or a complex time inside an inversion; use to_python"
            )
        size = len(captured) + _ROOT_MEMORY * len(self._warm_roots(op))
        shared = f"(symq_complex[{max(size, 1)}]){{{args[-1] or '0'}}}"
        if op.kind == "inverse_root":
            memory = f"c + {self._memory[op]}" if op in self._memory and self._inside.name in _ON_A_LINE else "NULL"
            return self._narrowed(op, f"symq_inverse_root({names}, {args[0]}, {shared}, {memory})")
        if op.kind in ("invert", "invert_twice", "laplace_integral"):
            args = [
                text if part.kind != "list" else f"(const double[]){{{text}}}, {len(part.args)}" if text else "NULL, 0"
                for text, part in zip(args, op.args)
            ]
        if op.kind == "invert" and op in self._complex:
            return f"symq_invert_complex({names}, {', '.join(args[:-1])}, {shared})"
        if op.kind == "laplace_integral":
            name = self.names[op.data[0]]
            given = [names, *args[:-1], shared, str(len(captured)), f"&{name}_fit", f"{name}_key"]
            return self._narrowed(op, f"symq_laplace_integral({', '.join(given)})")
        width = [str(max(1, *(len(routine.outputs) for routine in routines if routine)))] * (op.kind == "invert_twice")
        text = f"symq_{op.kind}({', '.join([names, *args[:-1], shared, *width])})"
        return self._narrowed(op, text) if op.kind == "interval_root" else text

    def _total(self, op: Op, names: str, args: list[str]) -> str:
        if op.args[0] in self._complex:
            raise UnsupportedError("C cannot sum a complex number of terms; use to_python")
        routines, captured = routines_of(op), f"(symq_complex[]){{{args[-1] or '0'}}}"
        waves = len(routines[-1].outputs) // 2 if routines[-1] else 0
        terms = f"(symq_terms){{{names}{', NULL' * (3 - len(routines))}, {waves}, 1, {captured}}}"
        return self._narrowed(op, f"symq_{op.kind}({terms}, {args[0]}, {args[1]})")

    def _warm_roots(self, solver: Op) -> list[Op]:
        """The roots that this solver meets node after node, so that each can start from the last."""
        if solver.kind == "invert" and solver in self._complex:
            return []
        inside = (
            op
            for r in routines_of(solver)
            if r and r.name in _ON_A_LINE
            for op in steps(r)
            if op.kind == "inverse_root"
        )
        outer = solver.variables
        return [op for op in dict.fromkeys(inside) if op.args[-1].variables <= outer]

    def helpers(self) -> list[str]:
        """The tables and the routines that the main one calls."""
        for solver in (op for routine in self.routines for op in steps(routine) if op.data and op.args):
            first = len(solver.args[-1].args)
            self._memory |= {op: first + _ROOT_MEMORY * place for place, op in enumerate(self._warm_roots(solver))}
        fits = [self._fit(routine) for routine in self.routines if routine.name == "integrand"]
        data = [*map(self._table, self.tables), *map(self._chain, self.chains), *map(self._curve, self.curves)]
        return [*data, *fits, *map(self._routine, self.routines[:-1])]

    def _fit(self, integrand: Routine) -> str:
        name = self.names[integrand]
        return (
            "/* Each thread keeps the last fit of the integrand, and the parameters that it was made for. */\n"
            f"static symq_per_thread symq_fit {name}_fit;\n"
            f"static symq_per_thread double {name}_key[{len(integrand.captured) + 2}];"
        )

    def _table(self, table: Op) -> str:
        name, tally = self.names[table], table.data
        columns = {"values": tally.doubles.tolist(), "counts": tally.float_counts().tolist()}
        total = float(tally.float_counts().sum())
        return _constant_data("sample", name, columns, [len(tally)], [total])

    def _curve(self, op: Op) -> str:
        columns = {"edges": op.data.edges.tolist(), "numbers": op.data.numbers.tolist()}
        return _constant_data("curve", self.names[op], columns, [op.data.edges.size])

    def _chain(self, op: Op) -> str:
        links, modes = op.data.links, op.data.modes.T
        columns = {"links": links.ravel().tolist(), "modes": modes.astype(complex).ravel().view(float).tolist()}
        return _constant_data("chain", self.names[op], columns, [len(links) - 1, len(modes)])

    def _routine(self, routine: Routine) -> str:
        self._inside = routine
        name, used = (
            self.names[routine],
            {arg for op in steps(routine) for arg in op.args} | set(routine.outputs),
        )
        if routine.name == "double_transform":
            solver = next(op for r in self.routines for op in steps(r) if routine in routines_of(op))
            split = len(solver.data[0].outputs)
            given = [f"a[{k}]" if k < split else f"b[{k - split}]" for k in range(len(routine.parameters))]
            given = [text if op in self._complex else f"creal({text})" for text, op in zip(given, routine.parameters)]
            signature, ignorable = "const symq_complex *a, const symq_complex *b", ["a", "b"]
        else:
            variable = routine.parameters[0]
            ignorable = [variable.data[0]]
            given = [ignorable[0] if variable in self._complex else f"creal({ignorable[0]})"]
            signature = f"symq_complex {ignorable[0]}"
        lines = [
            self.assignment(op, f"c{place + 1}", f"c[{place}]" if op in self._complex else f"creal(c[{place}])")
            for place, op in enumerate(routine.captured)
            if op in used
        ]
        statements, outputs = self.body(routine, given + [f"c{place + 1}" for place in range(len(routine.captured))])
        if routine.name.startswith("along"):
            head = f"static void {name}({signature}, symq_complex *c, symq_complex *out)"
            return block(
                head,
                [*lines, *statements, *(f"out[{k}] = {text};" for k, text in enumerate(outputs))],
                [*ignorable, "c", "out"],
            )
        head = f"static symq_complex {name}({signature}, symq_complex *c)"
        return block(head, [*lines, *statements, f"return {outputs[0]};"], [*ignorable, "c"])

    def main_body(self, arguments: list[str]) -> tuple[list[str], list[str]]:
        self._inside = self.main
        return self.body(self.main, arguments)


def block(head: str, lines: list[str], parameters: list[str]) -> str:
    """A function, with its unused parameters marked so."""
    words = set(re.findall(r"\w+", " ".join(lines)))
    unused = [f"(void){parameter};" for parameter in parameters if parameter not in words]
    return "\n    ".join([f"{head} {{", *unused, *lines]) + "\n}"


def _constant_data(
    kind: str, name: str, columns: dict[str, list[float]], sizes: list[int], after: list[float] | None = None
) -> str:
    """An array for each column, and the struct that holds the sizes, the arrays and then any other numbers."""
    arrays = (
        f"static const double {name}_{key}[] = {{{', '.join(map(repr, column or [0]))}}};\n"
        for key, column in columns.items()
    )
    fields = [*map(repr, sizes), *(f"{name}_{key}" for key in columns), *map(repr, after or [])]
    return f"{''.join(arrays)}static const symq_{kind} {name} = {{{', '.join(fields)}}};"
