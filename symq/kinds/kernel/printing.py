"""How a solution and its constants stand on a page."""

import sympy as sp

from symq.kinds.kernel.nodes import KernelConstant, OfSystem, Solution, System
from symq.language.steps import Step
from symq.paper.rules import SYMBOL, NameGiver, Typesetting, bound_part, defining_steps, typesetting, with_body_named


@typesetting.register
def _typesetting(node: KernelConstant) -> Typesetting:
    return Typesetting(SYMBOL)


@bound_part.register
def _bound_part(node: OfSystem) -> sp.Basic:
    return node.args[0]


@with_body_named.register(Solution)
@with_body_named.register(System)
def _with_body_named(node: Solution | System, name: NameGiver) -> None:
    """Their bodies are tables, and no functions."""


@defining_steps.register
def _defining_steps(node: Solution, name: sp.Expr, reason: str) -> list[Step]:
    return [Step((name, node.formula), reason)]
