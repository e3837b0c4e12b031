"""The arrivals that a server passes on unchanged (Martin, section 4.1)."""

from dataclasses import replace

import sympy as sp

from symq.aliases import Real
from symq.errors import UnsupportedError
from symq.formulas.tidying.surds import rationalised
from symq.language.lock import locked
from symq.models.batch.generic import ALPHA, BETA, P, Q, generic_queue
from symq.models.batch.queue import Batches, as_batches
from symq.models.batch.queue import intensity as intensity_of
from symq.models.batch.shapes import Shape, falling_root, positively, shape_of
from symq.models.model import stability
from symq.probability.distribution import Distribution, made_from
from symq.probability.inputs import CompoundPoisson, Jobs, LevyInput, flow_of, of_kind
from symq.probability.origin import Origin
from symq.probability.parameters import Checks, shown
from symq.probability.questions.values import finished
from symq.probability.statement import Statement


def memoryless(batches: Distribution | LevyInput, name: str) -> Shape:
    shape = shape_of(batches)
    if shape is None:
        raise UnsupportedError(
            f"{name} must be BerGeom, BerExp, Bernoulli, Geometric or Exponential, "
            f"or CompoundPoisson with such sizes, not {batches!r}"
        )
    return shape


@locked
def fixed_point(service: Batches, intensity: Real) -> Distribution | LevyInput:
    """The arrival law with this mean whose departures from `service` have the same law.

    It solves the reversibility condition with p = intensity · α.
    """
    service = as_batches(service, "service")
    shape, checks = memoryless(service, "service"), Checks(service)
    mean = checks.positive("intensity", intensity)
    inexact = service.origin.inexact or checks.given[0].has(sp.Float)
    checks.require(stability(mean, intensity_of(service), inexact), "")
    left, right = generic_queue(shape.lattice, shape.continuous_time).condition
    equation = sp.Poly((right - left).xreplace({Q: shape.weight, BETA: shape.decay, P: mean * ALPHA}), ALPHA)
    if shape.lattice and shape.decay == 1:
        alpha = sp.S.One  # A server of single jobs passes on only single jobs.
    else:
        alpha = falling_root(equation) if equation.degree() == 2 else positively(falling_root(equation))
    arrivals = Shape(rationalised(mean * alpha), rationalised(alpha), shape.lattice)
    origin = Origin(fixed_point, service, checks.given[0])
    if shape.continuous_time:
        size = replace(arrivals, weight=sp.S.One)
        law = _law(size, (), Origin(size.family, size.weight, size.decay), "")
        return of_kind(CompoundPoisson, flow_of(Jobs(arrivals.weight, law), checks.conditions), origin)
    values = [shown(finished(value, inexact)) for value in (arrivals.weight, arrivals.decay) if value.is_number]
    description = "the fixed point" + f" {arrivals.family.__name__}({', '.join(values)})" * (len(values) == 2)
    return _law(arrivals, checks.conditions, origin, description)


def _law(shape: Shape, conditions: tuple[sp.Basic, ...], origin: Origin, description: str) -> Distribution:
    form = shape.form()
    return made_from(Statement(form.transform, form, conditions, description=description, family=shape.family), origin)
