"""Writes a program's routines as C99."""

import math
import re
from typing import ClassVar

from symq.errors import UnsupportedError
from symq.numeric.graph import Op, Routine, routines_of, steps
from symq.numeric.source import ATOMIC, Writer, double

_LIBRARY = ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "pow"]
_TRUTHS = {"less": "<", "less_equal": "<=", "equal": "==", "and": "&&", "or": "||"}
_REAL_RESULTS = {*_TRUTHS, "not", "abs", "real", "invert", "invert_twice", "crossing", "min", "max"}
# The run time has these for complex arguments only. The value is the places that must be real.
_ON_COMPLEX: dict[str, tuple[int, ...]] = {"scaled_expint": (0,), "lognormal_rest": (0,)}
_ON_COMPLEX |= dict.fromkeys(["exprel", "logrel", "exp_rest", "log_rest", "sample_rest"], ())
_ON_A_LINE = ("transform", "singular_part", "along_t", "along_u")
_ROOT_MEMORY = 7


class CWriter(Writer):
    """Values are doubles, unless they depend on the variable of a contour or of a root."""

    templates: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{}})" for name in [*_LIBRARY, "floor", "erf", "erfc"]},
        **{name: f"symq_{name}({{}})" for name in ("min", "max", "ratio", "probability", "erlang_c", "sample_tail")},
        "abs": "fabs({})",
        "real": "({})",
        "gamma": "tgamma({})",
        "loggamma": "lgamma({})",
        "gammainc": "symq_incomplete_gamma({}, 0)",
        "gammaincc": "symq_incomplete_gamma({}, 1)",
        "not": "!({})",
        "value_of": "{}.value",
        "error_of": "{}.error",
    }
    on_complex: ClassVar[dict[str, str]] = {
        **{name: f"c{name}({{}})" for name in _LIBRARY},
        "sqrt": "symq_sqrt({})",
        "abs": "symq_abs({})",
        "real": "creal({})",
    }

    def __init__(self, main: Routine) -> None:
        super().__init__(main, prefix="symq_")
        real_variables = {*main.parameters} | {r.parameters[0] for r in self.routines if r.name == "excess"}
        self._complex: set[Op] = set()
        for op in main.outputs[0].graph.ops.values():
            if op.kind in ("variable", "number"):
                is_complex = isinstance(double(op), complex) if op.kind == "number" else op not in real_variables
            else:
                is_complex = op.kind not in _REAL_RESULTS and not self._complex.isdisjoint(op.args)
            self._complex |= {op} if is_complex else set()
        if not self._complex.isdisjoint(main.outputs):
            raise UnsupportedError("the C code has real arguments and results, but this formula is complex")
        self._memory: dict[Op, int] = {}
        self._inside: Routine = main

    def type_of(self, op: Op) -> str:
        if op.kind in _TRUTHS or op.kind == "not":
            return "int"
        return "symq_estimate" if op.kind == "invert" else "symq_complex" if op in self._complex else "double"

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
        if kind in _TRUTHS and not any(is_complex):
            return f"({args[0]} {_TRUTHS[kind]} {args[1]})"
        if kind in _ON_COMPLEX and not any(is_complex[place] for place in _ON_COMPLEX[kind]):
            return self._narrowed(op, f"symq_{kind}({', '.join(args)})")
        template = (self.on_complex if any(is_complex) else self.templates).get(kind)
        if template is None:
            raise UnsupportedError(
                f"C has no {kind}{' of a complex argument' * (kind in self.templates)}; use to_python"
            )
        return template.format(", ".join(args))

    def _narrowed(self, op: Op, text: str) -> str:
        return text if op in self._complex else f"symq_real({text})"

    def _solver(self, op: Op, args: list[str]) -> str:
        routines = routines_of(op)
        names = ", ".join("NULL" if routine is None else self.names[routine] for routine in routines)
        captured = op.args[-1].args
        if op.kind != "inverse_root" and not self._complex.isdisjoint(op.args):
            raise UnsupportedError(
                "C cannot nest one inversion or implicit root inside another inversion; use to_python"
            )
        size = len(captured) + _ROOT_MEMORY * len(self._warm_roots(op))
        shared = f"(symq_complex[{max(size, 1)}]){{{args[-1] or '0'}}}"
        if op.kind == "inverse_root":
            memory = f"c + {self._memory[op]}" if op in self._memory and self._inside.name in _ON_A_LINE else "NULL"
            return self._narrowed(op, f"symq_inverse_root({names}, {args[0]}, {shared}, {memory})")
        if op.kind == "invert":
            lists = (
                f"(const double[]){{{text}}}, {len(part.args)}" if text else "NULL, 0"
                for text, part in zip(args[1:3], op.args[1:3])
            )
            return f"symq_invert({names}, {args[0]}, {', '.join(lists)}, {args[3]}, {args[4]}, {shared})"
        width = [str(max(1, *(len(routine.outputs) for routine in routines if routine)))] * (op.kind == "invert_twice")
        return f"symq_{op.kind}({', '.join([names, *args[:-1], shared, *width])})"

    @staticmethod
    def _warm_roots(solver: Op) -> list[Op]:
        """The roots that this solver meets node after node, so that each can start from the last."""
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
        return [*map(self._table, self.tables), *map(self._routine, self.routines[:-1])]

    def _table(self, table: Op) -> str:
        name, sample = self.names[table], table.data
        columns = {
            "values": map(float, sample.values),
            "weights": (n / sum(sample.counts) for n in sample.counts),
        }
        arrays = [
            f"static const double {name}_{key}[] = {{{', '.join(map(repr, column))}}};"
            for key, column in columns.items()
        ]
        return "\n".join(
            [
                *arrays,
                f"static const symq_sample {name} = {{{len(sample.values)}, {name}_values, {name}_weights}};",
            ]
        )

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
