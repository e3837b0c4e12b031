"""Lets `sympy.lambdify` evaluate a node. The source that it generates holds the node, pickled, and calls us."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.pycode import SymPyPrinter

from symq.evaluation.functions import MpmathFunction, NumPyFunction, as_array
from symq.evaluation.program import Request
from symq.language.definitions import unfold
from symq.language.lock import locked
from symq.language.nodes import Node
from symq.language.sympy_hooks import python_call


@python_call.register(Node)
@locked
def _call(node: Node, printer: Any, backend: str) -> str:
    formula = unfold(node)
    arguments = tuple(sp.ordered(formula.free_symbols))
    packed = pickle.dumps((arguments, formula))
    backend = "sympy" if isinstance(printer, SymPyPrinter) else backend
    symq_function(packed, backend)  # What has no numeric value is refused now, and not at the first call.
    name = printer._module_format(f"{__name__}.{symq_function.__name__}")
    return f"{name}({packed!r}, {backend!r})({', '.join(map(printer._print, arguments))})"


@lru_cache(maxsize=256)
@locked
def symq_function(packed: bytes, backend: str) -> Callable[..., Any]:
    arguments, formula = pickle.loads(packed)
    if backend == "sympy":
        return lambda *values: formula.subs(dict(zip(arguments, values)), simultaneous=True)
    if backend == "mpmath":
        return MpmathFunction(Request.of(arguments, formula))
    function = NumPyFunction(Request.of(arguments, formula))
    return lambda *values: function(*(_real_if_it_is(value, x.name) for value, x in zip(values, arguments)))


def _real_if_it_is(value: Any, name: str) -> Any:
    """`sympy.plot` gives every point as a complex number."""
    array = as_array(value, name)
    return array.real if np.iscomplexobj(array) and not array.imag.any() else array
