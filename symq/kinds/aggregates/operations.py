"""The operations that integrate or sum a term over u from 0."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

from symq.evaluation.graph import Op
from symq.evaluation.operations.accuracy import Accuracy
from symq.evaluation.operations.declaration import C, Callback, Result, Solver
from symq.kinds.aggregates import precise
from symq.kinds.aggregates.doubles.quadrature import least_margin, quadrature
from symq.kinds.aggregates.doubles.summation import summation

_TERM = Callback("term", is_real=True)
_IN_C = C(real_only=("length",), result=Result.LIKE_FIRST_ROUTINE, file=Path(__file__).with_name("aggregates.c"))


def is_endless(op: Op) -> bool:
    """Whether it integrates or sums up to ∞."""
    return op.operation in (QUADRATURE, SUMMATION) and op.argument("length").data is sp.oo


def _total(numpy: Callable[..., Any], mpmath: Callable[..., Any], title: str) -> Solver:
    """With `strict`, the accuracy is relative to the total, and not to that of the terms' moduli."""
    terms = "(symq_terms){{{term}, {term_noise}, {along_waves}, {width} / 2, 1, {captured}}}"
    return Solver(
        numpy.__name__,
        ("length", "strict"),
        callbacks=(_TERM, Callback("term_noise", is_real=True), Callback("along_waves", is_real=True, several=True)),
        numpy=numpy,
        mpmath=mpmath,
        c=replace(_IN_C, complex=f"symq_{numpy.__name__}({terms}, {{length}}, {{strict}})"),
        accuracy=lambda op: Accuracy(refines_far_tails=not is_endless(op)),
        title=title,
    )


QUADRATURE = _total(quadrature, precise.quadrature, "an integral")
SUMMATION = _total(summation, precise.summation, "a sum")
LEAST_MARGIN = Solver(
    "least_margin",
    ("length", "is_discrete"),
    callbacks=(_TERM,),
    numpy=least_margin,
    mpmath=precise.least_margin,
    c=replace(
        _IN_C,
        complex="symq_least_margin((symq_terms){{{term}, NULL, NULL, 0, 1, {captured}}}, {length}, {is_discrete})",
    ),
)
