"""The named results that the command prints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.kinds.inversions.nodes import Inversion, Tail
from symq.language.abstract import Applied
from symq.language.nodes import TimeFunction
from symq.language.notation import Label, label
from symq.language.steps import Step
from symq.models.batch.percolation import time_constant
from symq.models.batch.queue import BatchQueue
from symq.models.levy.queue import LevyQueue
from symq.models.priority.accumulating import AccumulatingPriority
from symq.models.priority.delayed import DelayedPriority
from symq.models.priority.due_date import DueDatePriority
from symq.models.priority.static import StaticPriority
from symq.paper.derivation import Derivation
from symq.probability.distribution import Distribution
from symq.probability.families.batches import BerGeom, Geometric
from symq.probability.families.continuous import Exponential, Gamma, General
from symq.probability.inputs import Brownian, CompoundPoisson, Subordinator
from symq.probability.parameters import symbols

LAMBDA, MU, B, U, T, X, Q, P, ALPHA, BETA, SIGMA = symbols("lambda mu b u t x q p alpha beta sigma")


@dataclass(frozen=True)
class Entry:
    """`for_code` is the same result with exponential jobs, where abstract ones leave no function to generate."""

    summary: str
    derive: Callable[[], Derivation]
    for_code: Callable[[], Derivation] | None = None

    def function(self) -> tuple[list[sp.Symbol], Any, list[sp.Basic]]:
        """The arguments, formulas and conditions of the generated code."""
        derivation = (self.for_code or self.derive)()
        result = derivation.result
        formulas = list(result.values()) if isinstance(result, dict) else [result]
        conditions = [condition for condition in derivation.conditions if not isinstance(condition, sp.Eq)]
        arguments = sorted(sp.Tuple(*formulas, *conditions).free_symbols, key=str)
        return arguments, formulas if formulas[1:] else result, conditions


def _classes(count: int, size: Distribution | None = None) -> list[CompoundPoisson]:
    return [CompoundPoisson(symbols(f"lambda_{k}"), size or General(f"B_{k}")) for k in range(1, count + 1)]


def _single(size: Distribution | None = None) -> LevyQueue:
    return LevyQueue(CompoundPoisson(LAMBDA, size or General("B")))


def _accumulating(size: Distribution | None = None) -> AccumulatingPriority:
    return AccumulatingPriority(_classes(2, size), [1, B])


def _three_subordinators() -> AccumulatingPriority:
    return AccumulatingPriority([Subordinator(name) for name in "123"], symbols("b_1:4"))


def _due_date(size: Distribution | None = None) -> DueDatePriority:
    return DueDatePriority(_classes(2, size), U)


def _delayed(size: Distribution | None = None) -> DelayedPriority:
    return DelayedPriority(_classes(2, size), [1, B], symbols("d"))


def _batch() -> BatchQueue:
    return BatchQueue(BerGeom(P, ALPHA), BerGeom(Q, BETA))


def _tail(law: Distribution) -> Derivation:
    transform, tail, variable = law.derive("lst"), law.sf(T), law.statement.variable
    name = Label(f"P({variable.text} > t)", rf"\mathbb{{P}}({variable.tex} > t)").symbol()
    s = sp.Dummy()
    inverted = Tail(Applied(law.statement.named_transform.name, s), s, T)
    sides = (name, inverted) if sp.Tuple(tail).has(TimeFunction) else (name, inverted, tail)
    steps = (*transform.steps, Step(sides, "Invert the transform of the tail."))
    return Derivation(
        f"Tail of {law.statement.description}", steps, transform.definitions, law.conditions, tail, transform.provisos
    )


def _ruin() -> Derivation:
    queue = _single(Exponential(MU))
    transform, value, s = queue.workload_at(T).derive("lst"), queue.ruin_probability(X, T), sp.Dummy()
    inverted = Tail(Applied(label("V", "t").transform(), s), s, X)
    step = Step((Applied(label("psi"), X, T), inverted), "By time reversal, ruin is the tail from an empty start.")
    return Derivation("Ruin within a horizon", (*transform.steps, step), transform.definitions, (), value)


def _scale_function() -> Derivation:
    queue, s = _single(Exponential(MU)), symbols("s")
    value, inverted = queue.scale_function(X), Inversion(1 / Applied(label("phi"), s), s, X)
    steps = (
        Step((Applied(label("phi"), s), queue.exponent(s)), "The exponent of the net input."),
        Step((Applied(label("W"), X), inverted, value), "Invert its reciprocal."),
    )
    return Derivation("Scale function", steps, (), (), value)


def _time_constant(weights: Any, words: str) -> Derivation:
    value = time_constant(weights, X)
    step = Step((label("f(x)").symbol(), value), "The Legendre transform of the mean queue at the fixed point.")
    return Derivation(f"Time constant for {words}", (step,), (), weights.conditions, value)


def _imbalance() -> Derivation:
    condition = _batch().reversibility_condition()
    return Derivation("", (), (), _batch().conditions, condition.lhs - condition.rhs)


def _with_exponential_jobs(summary: str, derive: Callable[[Distribution | None], Derivation]) -> Entry:
    return Entry(summary, lambda: derive(None), lambda: derive(Exponential(MU)))


def _proof(summary: str, derive: Callable[[BatchQueue], Derivation]) -> Entry:
    return Entry(summary, lambda: derive(_batch()), _imbalance)


CATALOG = {
    "pollaczek-khinchine": Entry("mean workload of the M/G/1 queue", lambda: _single().workload().derive("mean")),
    "workload-variance": Entry("its variance", lambda: _single().workload().derive("variance")),
    "number-in-system": Entry(
        "variance of the number in the M/G/1 queue", lambda: _single().number_in_system().derive("variance")
    ),
    "number-waiting": Entry(
        "mean number waiting of the lower of two accumulating classes",
        lambda: _accumulating().number_waiting(2).derive("mean"),
    ),
    "busy-period": Entry("variance of the M/G/1 busy period", lambda: _single().busy_period().derive("variance")),
    "mm1-tail": Entry("tail of the M/M/1 workload", lambda: _tail(_single(Exponential(MU)).workload())),
    "idle-time": Entry(
        "mean idle time of an overloaded M/M/1 queue",
        lambda: _single(Exponential(MU)).idle_time(X).derive("mean"),
    ),
    "transient-mean": _with_exponential_jobs(
        "mean workload at time t, from the workload x", lambda size: _single(size).workload_at(T, X).derive("mean")
    ),
    "ruin-probability": Entry("probability of ruin by time t with capital x, for exponential claims", _ruin),
    "scale-function": Entry("scale function of the M/M/1 queue", _scale_function),
    "first-passage": Entry(
        "mean Brownian first passage with the input cut off at u",
        lambda: LevyQueue(Brownian(MU, SIGMA**2)).first_passage(X, cutoff=U).derive("mean"),
    ),
    "kleinrock": Entry(
        "mean wait of the lower of two accumulating classes",
        lambda: _accumulating().waiting_time(2).derive("mean"),
    ),
    "kleinrock-variance": Entry("its variance", lambda: _accumulating().waiting_time(2).derive("variance")),
    "accumulating-transform": _with_exponential_jobs(
        "its transform", lambda size: _accumulating(size).waiting_time(2).derive("lst")
    ),
    "accumulating-tail": Entry(
        "its tail, for gamma jobs", lambda: _tail(_accumulating(Gamma(sp.S.Half, MU)).waiting_time(2))
    ),
    "highest-class": Entry(
        "mean wait of the highest of three accumulating classes",
        lambda: _three_subordinators().waiting_time(1).derive("mean"),
    ),
    "particle": Entry(
        "mean wait of a particle of the middle class",
        lambda: _three_subordinators().particle_waiting_time(2).derive("mean"),
    ),
    "cobham": Entry(
        "mean wait under static priority", lambda: StaticPriority(_classes(3)).waiting_time(2).derive("mean")
    ),
    "due-date-mean": _with_exponential_jobs(
        "mean wait of class 2 under due-date priority",
        lambda size: _due_date(size).waiting_time(2).derive("mean"),
    ),
    "due-date-variance": _with_exponential_jobs(
        "its variance, as a formula in the delay u",
        lambda size: _due_date(size).waiting_time(2).derive("variance"),
    ),
    "due-date-monotonicity": _with_exponential_jobs("both rise with u", lambda size: _due_date(size).monotonicity()),
    "due-date-urgent": _with_exponential_jobs(
        "mean wait of class 1", lambda size: _due_date(size).waiting_time(1).derive("mean")
    ),
    "delayed-mean": _with_exponential_jobs(
        "mean wait of class 2 under delayed accumulating priority",
        lambda size: _delayed(size).waiting_time(2).derive("mean"),
    ),
    "delayed-urgent": _with_exponential_jobs(
        "mean wait of class 1", lambda size: _delayed(size).waiting_time(1).derive("mean")
    ),
    "batch-mean": Entry(
        "mean of the Bernoulli-geometric batch queue", lambda: _batch().before_arrival().derive("mean")
    ),
    "detailed-balance": _proof(
        "proof that it is reversible",
        lambda queue: queue.detailed_balance(queue.reversibility_condition()).proof,
    ),
    "necessity": _proof("the condition for that is necessary", BatchQueue.necessity),
    "burke": _proof(
        "its departures are like its arrivals",
        lambda queue: queue.independence(queue.reversibility_condition()),
    ),
    "time-constant": Entry(
        "percolation with Bernoulli-geometric weights",
        lambda: _time_constant(BerGeom(Q, BETA), "BerGeom weights"),
    ),
    "time-constant-geometric": Entry(
        "percolation with geometric weights",
        lambda: _time_constant(Geometric(BETA, start=0), "geometric weights"),
    ),
    "time-constant-poisson": Entry(
        "percolation with exponential weights at Poisson times",
        lambda: _time_constant(CompoundPoisson(1, Exponential(1)), "exponential weights at Poisson times"),
    ),
}
