"""A priority model as a Ciw network, so that a formula can be checked by simulation."""

import math
import random
from collections.abc import Callable
from typing import Any

from symq.errors import UnsupportedError
from symq.models.accumulating import AccumulatingPriority
from symq.models.due_date import DueDatePriority
from symq.models.multi_class import MultiClass
from symq.models.static import StaticPriority
from symq.probability.batches import BerExp, BerGeom, Poisson
from symq.probability.combinations import IndependentSum, Mixture
from symq.probability.distribution import Distribution
from symq.probability.families import Deterministic, Empirical, Gamma, LogNormal, Lomax, Uniform
from symq.probability.phase_type import PhaseType


def to_ciw(model: Any) -> Any:
    """A Ciw network with this model's customers. Its classes have the model's names, or "Class 1", "Class 2", …"""
    if not isinstance(model, MultiClass):
        raise UnsupportedError(f"to_ciw takes an accumulating, static or due-date priority model, not {model!r}")
    model._require_numbers("a simulation")
    try:
        import ciw
    except ImportError:
        raise UnsupportedError("to_ciw needs Ciw: install it, or symq's 'ciw' extra") from None

    class JobSize(ciw.dists.Distribution):
        def __init__(self, draw: Callable[[], float]) -> None:
            self.draw = draw

        def sample(self, t: Any = None, ind: Any = None) -> float:
            return self.draw() / speed

    speed = float(model._speed)
    classes = list(model.names) or [f"Class {number}" for number in range(1, len(model.inputs) + 1)]
    arrivals, services = {}, {}
    for index, (name, source) in enumerate(zip(classes, model.inputs)):
        if source._jobs is None:
            raise UnsupportedError(f"Ciw simulates customers, and {model._class(index)} is not compound Poisson")
        rate, size = source._jobs
        arrivals[name] = [ciw.dists.Exponential(float(rate)) if rate != 0 else None]
        services[name] = [JobSize(_sampler(size))]
    return ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=services,
        number_of_servers=[model.servers],
        **_discipline(model, classes),
    )


def _discipline(model: MultiClass, classes: list[str]) -> dict[str, Any]:
    if isinstance(model, StaticPriority):
        ranks = {name: rank for rank, name in enumerate(classes)}
        return {"priority_classes": (ranks, ["resume" if model.preemptive else False])}
    if isinstance(model, AccumulatingPriority):
        rates = dict(zip(classes, map(float, model._rates)))

        def lateness(job: Any, now: float) -> float:
            return rates[job.customer_class] * (job.arrival_date - now)

    else:
        assert isinstance(model, DueDatePriority)
        delays = dict(zip(classes, (0.0, float(model._delay))))

        def lateness(job: Any, now: float) -> float:
            return job.arrival_date + delays[job.customer_class]

    def next_job(jobs: list[Any], now: float) -> Any:
        return min(jobs, key=lambda job: (lateness(job, now), job.arrival_date))

    return {"service_disciplines": [next_job]}


def _sampler(law: Distribution) -> Callable[[], float]:
    """Draws from the `random` module, which `ciw.seed` seeds."""

    def with_floats(draw: Callable[..., float], *parameters: Any) -> Callable[[], float]:
        values = tuple(map(float, parameters))
        return lambda: draw(*values)

    match law:
        case Gamma():
            return with_floats(random.gammavariate, law._shape, 1 / law._rate)
        case Deterministic():
            return with_floats(float, law._highest)
        case Uniform():
            return with_floats(random.uniform, law._lowest, law._highest)
        case LogNormal():
            return with_floats(random.lognormvariate, law._mu, law._sigma)
        case Lomax():
            return with_floats(lambda shape, scale: scale * (random.paretovariate(shape) - 1), law._shape, law._scale)
        case BerExp():
            return with_floats(lambda p, rate: random.expovariate(rate) * (random.random() < p), law._p, law._alpha)
        case BerGeom():
            return with_floats(lambda p, alpha: _trials(alpha) * (random.random() < p), law._p, law._alpha)
        case Poisson():
            return with_floats(_arrivals_until, law._intensity)
        case Empirical():
            values = [float(x) for x, count in zip(law._sample.values, law._sample.counts) for _ in range(count)]
            return lambda: random.choice(values)
        case Mixture():
            weights, parts = zip(*((float(weight), _sampler(part)) for weight, part in law._weighted_parts))
            return lambda: random.choices(parts, weights)[0]()
        case IndependentSum():
            terms = [_sampler(term) for term in law._terms]
            return lambda: math.fsum(term() for term in terms)
        case PhaseType():
            return _absorption_time([[float(rate) for rate in row] for row in law._links])
    law.quantile(0.5)  # A law with no quantiles says so now, and not in the middle of a run.
    return lambda: law.quantile(random.random())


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
