"""Says why a root has no value, when one with no symbols is evaluated."""

import sympy as sp

from symq.errors import AccuracyError, ParameterError, SymqError
from symq.evaluation import functions as evaluation
from symq.evaluation.precise.settling import evaluate_precisely
from symq.evaluation.program import Program, Request
from symq.kinds.inverses.nodes import ConvexInverse, Inverse
from symq.kinds.roots.doubles.real_roots import NO_ROOT, NOT_CONVEX, SEVERAL_ROOTS
from symq.kinds.roots.lowering import RootVerdict
from symq.kinds.roots.nodes import Root
from symq.language.nodes import Node, evaluate
from symq.language.rules import require_value


@evaluate.register(Root)
@evaluate.register(Inverse)
def _evaluate_root(node: Root | Inverse, bits: int) -> sp.Expr:
    try:
        value = evaluate.dispatch(Node)(node, bits)
    except AccuracyError:
        value = sp.nan
    if value is sp.nan:
        raise _failure(node)
    return value


@require_value.register(Root)
@require_value.register(ConvexInverse)
def require_root(node: Root | Inverse) -> None:
    """Raise a ParameterError if this root, which has no symbols, does not exist."""
    if _is_missing(node) and isinstance(error := _failure(node), ParameterError):
        raise error


def require_convex(node: ConvexInverse) -> None:
    """Raise a ParameterError if φ, which has no other symbols, is not convex on the way to this root."""
    if _is_missing(node) and _verdict(node) == NOT_CONVEX:
        raise _failure(node)


def _is_missing(node: Root | Inverse) -> bool:
    try:
        return evaluation.approximate(node) is sp.nan
    except AccuracyError:
        return True


def _verdict(node: Root | Inverse) -> int | None:
    problem = ConvexInverse(*node.args) if isinstance(node, Inverse) else node
    try:
        (code,) = evaluate_precisely(Program(Request((), (RootVerdict(problem),)), rounded=False), (), 15)
        return int(code)
    except (AccuracyError, ValueError):
        return None


def _failure(node: Root | Inverse) -> SymqError:
    verdict, (body, x) = _verdict(node), node.shown()
    if isinstance(node, Root):
        equation, interval = "{} = {}".format(*node.sides(x)), f"({node.low}, {node.high})"
        causes = {
            NO_ROOT: f"{equation} has no root in {interval} or at its ends",
            SEVERAL_ROOTS: f"{equation} has several roots in {interval} or at its ends; give an interval with just one",
        }
    else:
        causes = {
            NO_ROOT: f"{body} = {node.point} has no root in the interval about {x} = 0 in which phi is finite",
            NOT_CONVEX: f"phi must be convex, but {body} is not; use root for an equation of another kind",
        }
    if verdict in causes:
        return ParameterError(causes[verdict])
    if node.has(sp.I):
        return AccuracyError(f"could not continue {node} from real parameters at which it has one value")
    return AccuracyError(f"could not resolve {node} to the accuracy asked for")
