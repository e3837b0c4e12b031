"""The operation that inverts a Laplace exponent."""

from pathlib import Path

from symq.evaluation.operations.declaration import C, Callback, Solver
from symq.evaluation.precise.context import Function, Number, SolverCall
from symq.kinds.inverses import doubles, precise


def _from_a_start(exponent: Function, s: Number, call: SolverCall) -> Number:
    return precise.inverse_root(exponent, s, precise.Starts(call.memory).near(call.op, s))


INVERSE_ROOT = Solver(
    "inverse_root",
    ("s",),
    callbacks=(Callback("exponent"),),
    numpy=doubles.inverse_root,
    mpmath=_from_a_start,
    c=C(
        complex="symq_inverse_root({}, {memory})",
        memory=7,
        lanes="symq_lanes_inverse_root",
        file=Path(__file__).with_name("inverses.c"),
    ),
    failure="no root was found of an equation in the formula",
    is_quick=True,
)
