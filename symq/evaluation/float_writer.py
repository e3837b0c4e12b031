"""Writes a closed form for one point, in Python's own floats. Making an array takes longer than most formulas do."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from symq.evaluation.graph import Op
from symq.evaluation.program import Program
from symq.evaluation.python_writer import PythonWriter, filled

_OF_MATH = ("exp", "log", "sqrt", "pow", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "erf", "erfc")
_TEMPLATES = {name: f"math.{name}({{}})" for name in _OF_MATH} | {
    "abs": "abs({z})",
    "real": "({z})",
    "ratio": "(({a}) / ({b}) if {a} else 0.0)",
    "min": "extreme_float(min, {})",
    "max": "extreme_float(max, {})",
    "floor": "float(math.floor({x}))",
    "less": "({a} < {b})",
    "less_equal": "({a} <= {b})",
    "equal": "({a} == {b})",
    "and": "({a} and {b})",
    "or": "({a} or {b})",
    "not": "(not {a})",
    "select": "({chosen} if {condition} else {otherwise})",
    "log_one_plus": "math.log1p({z})",
    "times_exp": "(math.exp({exponent}) * ({mantissa}) if {mantissa} else 0.0)",
    "exprel": "(math.expm1({z}) / ({z}) if {z} else 1.0)",
    "logrel": "((math.log1p({z}) if abs({z}) < 0.5 else math.log({one_plus})) / ({z}) if {z} else 1.0)",
}


def plain_float(value: Any) -> float:
    if type(value) is np.float64 or type(value) is int:
        return float(value)
    raise TypeError


def extreme_float(choose: Callable[[float, float], float], a: float, b: float) -> float:
    return math.nan if math.isnan(a) or math.isnan(b) else choose(a, b)


def through_numpy(compute: Callable[[], Any]) -> float:
    with np.errstate(all="ignore"):
        return float(np.asarray(compute()).item())


class FloatWriter(PythonWriter):
    """The function gives None for a point that needs more: one that is no plain number, is inaccurate, or raises."""

    def __init__(self, program: Program) -> None:
        quick = program.filtered.outputs if program.filtered else ()
        super().__init__(replace(program.main, outputs=(*program.main.outputs, *quick)))
        self._program = program
        self.methods |= {function.__name__: function for function in (plain_float, extreme_float, through_numpy)}
        self.methods |= {"math": math, "float64": np.float64}

    def constant(self, op: Op) -> str:
        return super().constant(op).replace("np.", "math.")

    def call(self, op: Op, args: list[str]) -> str:
        if op.kind in _TEMPLATES:
            return filled(_TEMPLATES[op.kind], op.operation, args)
        if op.operation.binding or op.kind in ("held", "in_doubles"):
            return super().call(op, args)
        text = super().call(op, [f"float64({arg})" for arg in args])
        # SciPy's functions do not warn.
        return f"float({text})" if text.startswith("special.") else f"through_numpy(lambda: {text})"

    def source(self, name: str) -> str:
        program, arguments = self._program, [f"a{place}" for place in range(len(self._program.inputs))]
        results = [f"r{place}" for place in range(len(program.values))]
        conversions = [f"{x} = {x} if type({x}) is float else plain_float({x})" for x in arguments]
        lines = ["try:", *_indented(conversions or ["pass"]), "except (OverflowError, TypeError):", "    return None"]
        if program.filtered:
            statements, (*values, is_sure) = self.body(program.filtered, arguments)
            lines += self._attempt(statements, is_sure, values)
        if program.request.conditions:
            statements, (valid,) = self.body(program.domain, arguments)
            lines += self._attempt(statements, f"not {valid}", ["math.nan"] * len(results))
        statements, values = self.body(program.main, arguments)
        statements += [f"{result} = {value}" for result, value in zip(results, values)]
        lines += self._attempt(statements, " and ".join(f"{x} == {x}" for x in results), results)
        signature = ", ".join(f"{argument}: Array" for argument in arguments)
        return "\n".join([f"def {name}({signature}) -> Array:", *_indented([*lines, "return None"])])

    def _attempt(self, statements: list[str], condition: str, results: list[str]) -> list[str]:
        """Python raises where NumPy gives an infinity or nan."""
        listed = ", ".join(f"float64({result})" for result in results)
        returned = f"[{listed}]" if self._program.request.several else listed
        body = [*statements, f"if {condition}:", f"    return {returned}"]
        return ["try:", *_indented(body), "except (ArithmeticError, TypeError, ValueError):", "    pass"]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]
