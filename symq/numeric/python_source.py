"""Writes a program as NumPy code."""

import math
from typing import ClassVar

from symq.numeric.graph import Op, Routine, routines_of
from symq.numeric.source import Writer, double

_NUMPY = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "real", "floor"]
_NUMPY += ["less", "less_equal", "equal"]
_SCIPY = ["erf", "erfc", "gamma", "loggamma", "digamma", "gammainc", "gammaincc"]


class PythonWriter(Writer):
    """A kind with no template is a function of the same name in `symq.numeric.runtime`."""

    templates: ClassVar[dict[str, str]] = {
        **{name: f"np.{name}({{}})" for name in _NUMPY},
        **{name: f"special.{name}({{}})" for name in _SCIPY},
        "atan": "np.arctan({})",
        "pow": "np.power({})",
        "min": "np.minimum({})",
        "max": "np.maximum({})",
        "and": "np.logical_and({})",
        "or": "np.logical_or({})",
        "not": "np.logical_not({})",
        "select": "np.where({})",
        "besselk": "special.kv({})",
        "besseli": "special.iv({})",
        "lambertw": "np.real_if_close(special.lambertw({}))",
        "value_of": "{}[0]",
        "error_of": "{}[1]",
    }

    def __init__(self, main: Routine) -> None:
        super().__init__(main, prefix="_")
        self.needs_scipy = any("special." in self.templates.get(kind, "") for kind in self.kinds)

    def constant(self, op: Op) -> str:
        value = double(op)
        if isinstance(value, complex) or math.isfinite(value):
            return repr(value)
        return repr(value).replace("inf", "np.inf").replace("nan", "np.nan")

    def call(self, op: Op, args: list[str]) -> str:
        if op.kind == "uncertain":
            return f"({args[0]})"
        if op.kind == "list":
            return f"({', '.join(args)}{',' * (len(args) == 1)})"
        routines = ["None" if routine is None else self.names[routine] for routine in routines_of(op)]
        return self.templates.get(op.kind, f"{op.kind}({{}})").format(", ".join(routines + args))

    def assignment(self, op: Op, name: str, text: str) -> str:
        return f"{name} = {text}"

    def function(self, routine: Routine, name: str, arguments: list[str], as_tuple: bool) -> str:
        statements, outputs = self.body(routine, arguments)
        result = f"({', '.join(outputs)}{',' * (len(outputs) == 1)})" if as_tuple else outputs[0]
        signature = ", ".join(f"{argument}: Array" for argument in arguments)
        lines = [f"def {name}({signature}) -> {'tuple[Array, ...]' if as_tuple else 'Array'}:"]
        return "\n    ".join([*lines, *statements, f"return {result}"])

    def helpers(self) -> list[str]:
        """The tables and the routines that the main one calls."""
        blocks = []
        for table in self.tables:
            values, counts = [float(value) for value in table.data.values], list(table.data.counts)
            blocks.append(f"{self.names[table]} = (np.array({values}), np.array({counts}) / {sum(counts)})")
        for routine in self.routines[:-1]:
            count = len(routine.parameters)
            own = [
                op.data[0] if count == 1 and op.kind == "variable" else f"a{k}"
                for k, op in enumerate(routine.parameters, 1)
            ]
            captured = [f"c{k}" for k in range(1, len(routine.captured) + 1)]
            blocks.append(self.function(routine, self.names[routine], own + captured, routine.name.startswith("along")))
        return blocks
