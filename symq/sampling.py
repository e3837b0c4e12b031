"""Random draws from a law."""

import math
import random
from bisect import bisect
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from symq.probability.distribution import Distribution
from symq.probability.families.phase_type import PhaseTypeForm
from symq.probability.forms.base import Form, Scaled
from symq.probability.forms.combined import ArrivalsForm, CappedForm, CompoundForm, MixtureForm, SumForm
from symq.probability.forms.densities import DensityForm, TableForm, WeibullForm
from symq.probability.forms.derived import BeyondForm, PositiveForm, SpreadForm
from symq.probability.forms.discrete import BerGeomForm, ConstantForm, PoissonForm, SampleForm
from symq.probability.forms.sizes import BerExpForm, GammaForm, LogNormalForm, LomaxForm, UniformForm

Draw = Callable[[], float]


def draws(law: Distribution) -> Draw:
    """Draws from the `random` module, which `ciw.seed` seeds."""
    try:
        return _sampler(law.statement.form)
    except LookupError:
        law.quantile(0.5)  # A law with no quantiles says so now, and not in the middle of a run.
        return lambda: float(law.quantile(random.random()))


def _sampler(form: Form) -> Draw:
    def with_floats(draw: Callable[..., float], *parameters: Any) -> Draw:
        values = tuple(map(float, parameters))
        return lambda: draw(*values)

    match form:
        case GammaForm():
            return with_floats(random.gammavariate, form.shape, 1 / form.rate)
        case ConstantForm():
            return with_floats(float, form.value)
        case UniformForm():
            return with_floats(random.uniform, form.support.lowest, form.support.highest)
        case LogNormalForm():
            return with_floats(random.lognormvariate, form.mu, form.sigma)
        case LomaxForm():
            return with_floats(lambda shape, scale: scale * (random.paretovariate(shape) - 1), form.shape, form.scale)
        case WeibullForm():
            return with_floats(random.weibullvariate, form.scale, form.shape)
        case DensityForm() | TableForm():
            table, low, scale = form.table, form.support.lowest, form.scale if isinstance(form, TableForm) else 1
            return with_floats(lambda low, scale: low + scale * table.time_of(1 - random.random()), low, scale)
        case BerExpForm():
            return with_floats(lambda p, rate: random.expovariate(rate) * (random.random() < p), form.p, form.alpha)
        case BerGeomForm():
            return with_floats(lambda p, alpha: _trials(alpha) * (random.random() < p), form.p, form.alpha)
        case PoissonForm():
            return with_floats(_arrivals_until, form.mean)
        case SampleForm():
            values, totals = form.tally.doubles.tolist(), list(accumulate(form.tally.counts.tolist()))
            return lambda: values[bisect(totals, random.randrange(totals[-1]))]
        case PhaseTypeForm():
            return _absorption_time([[float(rate) for rate in row] for row in form.links])
    return _combined_sampler(form)


def _combined_sampler(form: Form) -> Draw:
    match form:
        case MixtureForm():
            weights, parts = zip(*((float(weight), _sampler(part)) for weight, part in form.parts))
            return lambda: random.choices(parts, weights)[0]()
        case SumForm():
            terms = [_sampler(term) for term in form.terms]
            return lambda: math.fsum(term() for term in terms)
        case Scaled():
            draw, factor = _sampler(form.form), float(form.factor)
            return lambda: factor * draw()
        case CappedForm():
            draw, cap = _sampler(form.form), float(form.cap)
            return lambda: min(draw(), cap)
        case BeyondForm():
            draw, level = _sampler(form.form), float(form.level)
            return lambda: max(draw() - level, 0.0)
        case PositiveForm():
            draw = _sampler(form.form)
            return lambda: next(value for value in iter(draw, None) if value > 0)
        case SpreadForm():
            draw = _sampler(form.spread)
            return lambda: float(round(draw()))
        case CompoundForm():
            draw, count = _sampler(form.size), _sampler(form.count)
            return lambda: math.fsum(draw() for _ in range(round(count())))
        case ArrivalsForm():
            draw, rate = _sampler(form.time), float(form.rate)
            return lambda: _arrivals_until(rate * draw())
    raise LookupError("this law is known only by its transform")


def _trials(success: float) -> float:
    return 1.0 if success == 1 else 1.0 + math.floor(random.expovariate(-math.log1p(-success)))


def _arrivals_until(time: float) -> float:
    count = 0.0
    while (time := time - random.expovariate(1.0)) > 0:
        count += 1
    return count


def _absorption_time(links: list[list[float]]) -> Callable[[], float]:
    """Row 0 has the starting probabilities, and state 0 is the exit."""
    states = range(len(links))
    onward = [[max(rate, 0.0) for rate in row] for row in links]

    def draw() -> float:
        state, elapsed = 0, 0.0
        while state := random.choices(states, onward[state])[0]:
            elapsed += random.expovariate(-links[state][state])
        return elapsed

    return draw
