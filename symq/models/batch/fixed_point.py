"""The arrivals that a server passes on unchanged (Martin, section 4.1)."""

from typing import Any

import sympy as sp

from symq.algebra.surds import rationalised
from symq.errors import UnsupportedError
from symq.models.batch.generic import ALPHA, BETA, P, Q, generic_queue
from symq.models.batch.queue import as_batches
from symq.models.batch.queue import intensity as intensity_of
from symq.models.batch.shapes import Shape, falling_root, positively, shape_of
from symq.models.model import stability
from symq.probability.distribution import Distribution
from symq.probability.parameters import Checks, shown
from symq.probability.values import finished


def memoryless(batches: Any, name: str) -> Shape:
    shape = shape_of(batches)
    if shape is None:
        raise UnsupportedError(
            f"{name} must be BerGeom, BerExp, Bernoulli, Geometric or Exponential, "
            f"or CompoundPoisson with such sizes, not {batches!r}"
        )
    return shape


def fixed_point(service: Any, intensity: Any) -> Any:
    """The arrival law with this mean whose departures from `service` have the same law.

    It solves the reversibility condition with p = intensity · α.
    """
    service = as_batches(service, "service")
    shape, checks = memoryless(service, "service"), Checks(service)
    mean = checks.positive("intensity", intensity)
    inexact = service._inexact or checks.given[0].has(sp.Float)
    checks.require(stability(mean, intensity_of(service), inexact), "")
    left, right = generic_queue(shape.lattice, shape.continuous_time).condition
    equation = sp.Poly((right - left).xreplace({Q: shape.weight, BETA: shape.decay, P: mean * ALPHA}), ALPHA)
    if shape.lattice and shape.decay == 1:
        alpha = sp.S.One  # A server of single jobs passes on only single jobs.
    else:
        alpha = falling_root(equation) if equation.degree() == 2 else positively(falling_root(equation))
    arrivals = Shape(rationalised(mean * alpha), rationalised(alpha), shape.lattice, shape.continuous_time).as_given()
    if isinstance(arrivals, Distribution):
        values = [shown(finished(value, inexact)) for value in arrivals._call[1] if value.is_number]
        law = f" {type(arrivals).__name__}({', '.join(values)})" * (len(values) == 2)
        arrivals._description = f"the fixed point{law}"
    vars(arrivals)["conditions"] = checks.conditions
    vars(arrivals).pop("_parts", None)
    return arrivals._made_by(fixed_point, service, checks.given[0])
