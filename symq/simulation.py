"""A model as a Ciw network, so that a formula can be checked by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from symq.aliases import ClassKey
from symq.errors import UnsupportedError
from symq.language.lock import locked
from symq.models.levy.queue import LevyQueue
from symq.models.priority.accumulating import AccumulatingPriority
from symq.models.priority.delayed import DelayedPriority
from symq.models.priority.multi_class import MultiClass
from symq.models.priority.static import StaticPriority

if TYPE_CHECKING:
    from ciw import Network


@locked
def to_ciw(model: MultiClass | LevyQueue) -> "Network":
    """A picklable Ciw network with this model's customers. Its classes have the model's names, or "Class 1", …

    A `LevyQueue` serves its one class in order of arrival, so a wait is the workload over the speed.
    """
    if not isinstance(model, MultiClass | LevyQueue):
        raise UnsupportedError(f"to_ciw takes a LevyQueue or a priority model, not {model!r}")
    model.origin.require_numbers("a simulation")
    try:
        import ciw
    except ImportError:
        raise UnsupportedError("to_ciw needs Ciw: install it, or symq's 'ciw' extra") from None
    from symq.ciw_jobs import ServiceTime

    inputs, names, servers = (
        (model.inputs, model.names, model.servers) if isinstance(model, MultiClass) else ((model.input,), (), 1)
    )
    classes = _classes(names, len(inputs))
    arrivals, services = {}, {}
    for name, source in zip(classes, inputs):
        if source.flow.jobs is None:
            raise UnsupportedError(f"Ciw simulates customers, and the input {source!r} is not compound Poisson")
        rate, size = source.flow.jobs
        arrivals[name] = [ciw.dists.Exponential(float(rate)) if rate != 0 else None]
        services[name] = [ServiceTime(size, float(model.speed))]
    return ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=services,
        number_of_servers=[servers],
        **_discipline(model, classes),
    )


def _classes(names: Sequence[ClassKey], count: int) -> Sequence[ClassKey]:
    """Ciw sorts the names, so they must be of one type."""
    if len(set(map(type, names))) > 1:
        return list(map(str, names))
    return names or [f"Class {number}" for number in range(1, count + 1)]


def _discipline(model: MultiClass | LevyQueue, classes: Sequence[ClassKey]) -> dict[str, Any]:
    match model:
        case LevyQueue():
            return {}
        case StaticPriority():
            ranks = {name: rank for rank, name in enumerate(classes)}
            return {"priority_classes": (ranks, ["resume" if model.preemptive else False])}
        case AccumulatingPriority():
            rates, delays = list(map(float, model.rates)), [0.0] * len(classes)
        case DelayedPriority():
            rates, delays = list(map(float, model.rates)), [0.0, float(model.delay)]
        case _:
            raise UnsupportedError(f"to_ciw does not know the discipline of {model!r}")
    return {"service_disciplines": [HighestPriority(dict(zip(classes, rates)), dict(zip(classes, delays)))]}


@dataclass
class HighestPriority:
    """Picks the next job. A job's priority is its class's rate times its wait beyond its class's delay."""

    rates: dict[ClassKey, float]
    delays: dict[ClassKey, float]

    def __call__(self, jobs: list[Any], now: float) -> Any:
        def rank(job: Any) -> tuple[float, float]:
            name = job.customer_class
            return self.rates[name] * (job.arrival_date + self.delays[name] - now), job.arrival_date

        return min(jobs, key=rank)
