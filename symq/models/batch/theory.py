"""What the theorems say of one batch queue, exactly."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.language.definitions import Definition
from symq.language.lock import computed_once
from symq.models.batch.any_arrivals import size_of, stationary_function
from symq.models.batch.generic import GenericQueue, generic_queue
from symq.models.batch.shapes import Shape, shape_of
from symq.models.batch.stationary import stationary_shape
from symq.probability.distribution import Distribution
from symq.probability.inputs import LevyInput
from symq.probability.operations import can_count
from symq.probability.questions.values import finished


class Theory:
    def __init__(self, arrivals: Distribution | LevyInput, service: Distribution | LevyInput, load: sp.Expr) -> None:
        self._arrivals, self._service, self.load = arrivals, service, load
        self._inexact = arrivals.origin.inexact or service.origin.inexact
        self._symbolic = arrivals.origin.symbolic or service.origin.symbolic

    @computed_once
    def is_memoryless(self) -> bool:
        return shape_of(self._arrivals) is not None

    @computed_once
    def generating_function(self) -> Definition:
        """That of the queue before an arrival, for arrivals that need not be memoryless."""
        if not can_count(size_of(self._arrivals).statement.form):
            raise UnsupportedError(f"the arrivals must be on the integers, or BerExp, not {self._arrivals!r}")
        return stationary_function(self._arrivals, self._service)

    @computed_once
    def arrival_shape(self) -> Shape:
        shape = shape_of(self._arrivals)
        if shape is None:
            raise UnsupportedError(
                f"the arrivals must be BerGeom or BerExp, or a special case such as Bernoulli, not {self._arrivals!r}: "
                "Martin's theorems are for memoryless batches"
            )
        return shape

    @computed_once
    def before_arrival(self) -> Shape:
        arrivals, service = self.arrival_shape, self._service
        rate, size = (None, service) if isinstance(service, Distribution) else service.flow.jobs  # type: ignore[misc]
        if arrivals.lattice and not can_count(size.statement.form):
            raise UnsupportedError(f"with whole arrivals the service must be on the integers too, not {size!r}")
        if not self._symbolic and size.origin.abstract:
            raise UnsupportedError(
                "the stationary law needs the service's whole distribution, and not only its moments"
            )
        return stationary_shape(arrivals, rate, size.statement.form)

    @property
    def before_service(self) -> Shape:
        before, arrivals = self.before_arrival, self.arrival_shape
        if arrivals.continuous_time:
            return before
        return Shape(1 - (1 - before.weight) * (1 - arrivals.weight), before.decay, before.lattice)

    @property
    def generic(self) -> tuple[GenericQueue, dict[sp.Symbol, sp.Expr]]:
        """The same kind of queue in symbols, and their values here."""
        arrivals, service = self.arrival_shape, shape_of(self._service)
        if service is None or not arrivals.is_like(service):
            raise UnsupportedError(f"reversibility needs service of the arrivals' family, not {self._service!r}")
        generic = generic_queue(arrivals.lattice, arrivals.continuous_time)
        return generic, generic.values(arrivals, service)

    def condition_in_words(self) -> str:
        generic, values = self.generic
        left, right = (finished(side.xreplace(values), self._inexact) for side in generic.condition)
        return f"{left} = {right}" + " (pass that as assuming=)" * self._symbolic
