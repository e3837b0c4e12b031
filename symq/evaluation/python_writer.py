"""Writes a program as NumPy code."""

import math
import re
from typing import ClassVar

from symq.evaluation.graph import GENERAL, Op, Routine, routines_of
from symq.evaluation.writer import Writer, double

_NUMPY = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "real"]
_NUMPY += ["less", "less_equal", "equal"]
_SCIPY = ["erf", "erfc", "erfcx", "erfi", "gamma", "loggamma", "digamma"]
_BESSEL = {"besseli": "iv", "besselj": "jv", "besselk": "kv", "bessely": "yv", "scaled_besselk": "kve"}
_MOST_ARRAYS_KEPT = 60
_TEMPORARY = re.compile(r"\bv\d+\b")


class PythonWriter(Writer):
    """A kind with no template is a function of the same name in `symq.evaluation.runtime`."""

    templates: ClassVar[dict[str, str]] = {
        **{name: f"np.{name}({{}})" for name in _NUMPY},
        **{name: f"special.{name}({{}})" for name in _SCIPY},
        **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
        **{kind: f"of_real_order(special.{name}, {{}})" for kind, name in _BESSEL.items()},
        "floor": "np.floor(np.real({}))",
        "pow": "np.power({})",
        "min": "np.minimum({})",
        "max": "np.maximum({})",
        "and": "np.logical_and({})",
        "or": "np.logical_or({})",
        "not": "np.logical_not({})",
        "select": "np.where({})",
        "scaled_besseli": "scaled_besseli(special.ive, {})",
        "lambertw": "lambert_root(special.lambertw, {})",
        "log_gamma": "log_gamma(special.gammaln, special.loggamma, {})",
        "gammainc": "gamma_share(special.gammainc, special.loggamma, False, {})",
        "gammaincc": "gamma_share(special.gammaincc, special.loggamma, True, {})",
        "in_doubles": "({})",
        "dawson": "special.dawsn({})",
        "ei": "special.expi({})",
        "held": "({})",
        "value_of": "{}[0]",
        "error_of": "{}[1]",
    }

    def __init__(self, main: Routine) -> None:
        super().__init__(main, prefix="_")
        self.needs_scipy = any("special." in self.templates.get(kind, "") for kind in self.kinds)
        self.left_to_mpmath = sorted(kind.removeprefix(GENERAL) for kind in self.kinds if kind.startswith(GENERAL))

    def constant(self, op: Op) -> str:
        value = double(op)
        if isinstance(value, complex) or math.isfinite(value):
            return repr(value)
        return repr(value).replace("inf", "np.inf").replace("nan", "np.nan")

    def call(self, op: Op, args: list[str]) -> str:
        if op.kind == "uncertain":
            return f"({args[0]})"
        if op.kind.startswith(GENERAL):
            return f"pointwise({op.kind.removeprefix(GENERAL)!r}, {', '.join(args)})"
        if op.kind == "list":
            return f"({', '.join(args)}{',' * (len(args) == 1)})"
        routines = ["None" if routine is None else self.names[routine] for routine in routines_of(op)]
        return self.templates.get(op.kind, f"{op.kind}({{}})").format(", ".join(routines + args))

    def assignment(self, op: Op, name: str, text: str) -> str:
        return f"{name} = {text}"

    def function(self, routine: Routine, name: str, arguments: list[str], as_tuple: bool) -> str:
        statements, outputs = self.body(routine, arguments)
        if len(statements) > _MOST_ARRAYS_KEPT:
            statements, outputs = _with_names_reused(statements, outputs)
        result = f"({', '.join(outputs)}{',' * (len(outputs) == 1)})" if as_tuple else outputs[0]
        signature = ", ".join(f"{argument}: Array" for argument in arguments)
        lines = [f"def {name}({signature}) -> {'tuple[Array, ...]' if as_tuple else 'Array'}:"]
        return "\n    ".join([*lines, *statements, f"return {result}"])

    def written_tables(self) -> list[str]:
        columns = {op: (op.data.doubles.tolist(), op.data.float_counts().tolist()) for op in self.tables}
        samples = [f"{self.names[op]} = (np.array({x}), np.array({n}), {{}})" for op, (x, n) in columns.items()]
        curves = [
            f"{self.names[op]} = (np.array({op.data.edges.tolist()}), np.array({op.data.numbers.tolist()}))"
            for op in self.curves
        ]
        return (
            samples
            + curves
            + [
                f"{self.names[op]} = (np.array({op.data.links.tolist()}), np.array({op.data.modes.tolist()}))"
                for op in self.chains
            ]
        )

    def helpers(self) -> list[str]:
        """The routines that the main one calls."""
        blocks = []
        for routine in self.routines[:-1]:
            count = len(routine.parameters)
            own = [
                op.data[0] if count == 1 and op.kind == "variable" else f"a{k}"
                for k, op in enumerate(routine.parameters, 1)
            ]
            captured = [f"c{k}" for k in range(1, len(routine.captured) + 1)]
            blocks.append(self.function(routine, self.names[routine], own + captured, routine.name.startswith("along")))
        return blocks


def _with_names_reused(statements: list[str], outputs: list[str]) -> tuple[list[str], list[str]]:
    """Each value takes the name of one that is no longer needed. That frees its array, and keeps the rest in cache."""
    lines = [*statements, *outputs]
    last_use = {name: place for place, line in enumerate(lines) for name in _TEMPORARY.findall(line)}
    names: dict[str, str] = {}
    spare: list[str] = []
    for place, statement in enumerate(statements):
        own, *used = _TEMPORARY.findall(statement)
        spare += [names[name] for name in dict.fromkeys(used) if last_use[name] == place]
        names[own] = spare.pop() if spare else own
    lines = [_TEMPORARY.sub(lambda match: names[match[0]], line) for line in lines]
    return lines[: len(statements)], lines[len(statements) :]
