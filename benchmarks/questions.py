"""Seeded random pairs of a model and a first question about it, as source text that can be run alone."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import stats

import symq as sq

_SIZES = {
    "Exponential": "sq.Exponential({rate})",
    "Erlang": "sq.Erlang({k}, {k} * {rate})",
    "Gamma": "sq.Gamma({shape}, {shape} * {rate})",
    "Deterministic": "sq.Deterministic({mean})",
    "Uniform": "sq.Uniform({mean} / 2, {mean} * 3 / 2)",
    "Lomax": "sq.Lomax({k} + 2.5, ({k} + 1.5) * {mean})",
    "LogNormal": "sq.LogNormal(round(np.log({mean}) - {sigma}**2 / 2, 3), {sigma})",
    "Weibull": "sq.Weibull(0.5 + {shape} / 2, 0.8 * {mean})",
    "HyperExponential": "sq.HyperExponential([0.75, 0.25], [1.5 * {rate}, 0.5 * {rate}])",
    "BerExp": "sq.BerExp(0.5, 0.5 * {rate})",
    "PhaseType": "phase_type({phases}, {mean})",
    "Empirical": "sq.Empirical(np.random.default_rng({k}).gamma(2, {mean} / 2, {samples}))",
    "Mixture": "sq.Mixture([0.5, 0.5], [sq.Exponential({rate}), sq.Deterministic({mean})])",
    "sum": "(sq.Exponential(2 * {rate}) + sq.Erlang(2, 4 * {rate}))",
    "capped": "sq.Exponential({rate}).capped(3 * {mean})",
    "compound": "sq.Exponential(2 * {rate}).compound(sq.Geometric(0.5))",
}
_IN_SCIPY = {
    "Exponential": "stats.expon(scale={mean})",
    "Erlang": "stats.gamma({k}, scale={mean} / {k})",
    "Gamma": "stats.gamma({shape}, scale={mean} / {shape})",
    "Uniform": "stats.uniform({mean} / 2, {mean})",
    "Lomax": "stats.lomax({k} + 2.5, scale=({k} + 1.5) * {mean})",
    "Weibull": "stats.weibull_min(0.5 + {shape} / 2, scale=0.8 * {mean})",
    "LogNormal": "stats.lognorm({sigma}, scale=np.exp(round(np.log({mean}) - {sigma}**2 / 2, 3)))",
}
_SCIPY_METHODS = {"variance": "var", "quantile": "ppf"} | {
    name: name for name in ("mean", "moment", "sf", "cdf", "pdf")
}
_COUNTS = ["sq.Poisson({mean})", "sq.Geometric(0.4)", "sq.BerGeom(0.6, 0.3)", "sq.Bernoulli(0.3)"]


@dataclass(frozen=True)
class Pair:
    law: str
    question: str
    peer: str | None
    """Another way to the answer, if there is one: SciPy's law, or a textbook formula."""

    def __str__(self) -> str:
        return f"{self.law}.{self.question}"


def phase_type(phases: int, mean: float) -> sq.PhaseType:
    start, generator = dense_chain(phases)
    return sq.PhaseType(start, generator * np.linalg.solve(-generator.T, start).sum() / mean)


def dense_chain(phases: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(phases)
    rates = rng.uniform(0, 1, (phases, phases)) / phases * (1 - np.eye(phases))
    return rng.dirichlet(np.ones(phases)), rates - np.diag(rates.sum(axis=1) + rng.uniform(0.5, 2, phases))


def answer(source: str) -> Any:
    return eval(source, {"sq": sq, "np": np, "stats": stats, "s": sp.Symbol("s"), "phase_type": phase_type})


Drawn = tuple[str, dict[str, str]]
"""A law, and for some methods the source of a function that gives the same answer."""


class _Draws:
    def __init__(self, seed: int) -> None:
        self._rng = random.Random(seed)
        self.choice = self._rng.choice

    def number(self, low: float, high: float) -> float:
        return round(self._rng.uniform(low, high), 2)

    def size(self) -> tuple[str, float, str]:
        """A job size, about its mean, and the same law in SciPy if it is there."""
        mean, name = self.choice([0.5, 1, 2]), self.choice(list(_SIZES))
        values = {
            "mean": mean,
            "rate": 1 / mean,
            "k": self.choice([2, 3, 5]),
            "shape": self.number(0.5, 3),
            "sigma": self.number(0.3, 1),
            "phases": self.choice([2, 3, 5, 12, 30]),
            "samples": self.choice([8, 200, 2000]),
        }
        return _SIZES[name].format(**values), mean, _IN_SCIPY.get(name, "").format(**values)

    def jobs(self, load: float) -> str:
        size, mean, _ = self.size()
        if self._rng.random() < 0.04:
            size = self.choice([f"stats.invgauss(0.5, scale={2 * mean})", f"stats.beta(2, 2, scale={2 * mean})"])
        return f"sq.CompoundPoisson({round(load / mean, 3)}, {size})"

    def source(self, load: float) -> str:
        others = [f"sq.GammaProcess({2 * load}, 2)", f"sq.InverseGaussianProcess({load}, 1)"]
        return self.choice([self.jobs(load)] * 8 + others)

    def family(self) -> Drawn:
        size, _, peer = self.size()
        methods = {ours: f"{peer}.{theirs}" for ours, theirs in _SCIPY_METHODS.items() if peer}
        return self.choice([(size, methods)] * 4 + [(self.choice(_COUNTS).format(mean=self.number(1, 9)), {})])

    def levy(self) -> Drawn:
        load = self.number(0.3, 0.9)
        source = self.choice([self.source(load)] * 6 + [f"({self.jobs(load)} + sq.Brownian(0, 0.5))"])
        if self._rng.random() < 0.5:
            mean = f"{source}.cumulant(2) / 2 / (1 - {source}.load)"
            return f"sq.LevyQueue({source}).workload()", {
                "mean": f"lambda: {mean}",
                "variance": f"lambda: ({mean})**2 + {source}.cumulant(3) / 3 / (1 - {source}.load)",
                "lst": f"lambda x: (1 - {source}.load) * x / (x - {source}.exponent(x))",
            }
        jobs = self.jobs(load)
        passage = {
            "mean": f"lambda: 1.5 / (1 - {source}.load)",
            "variance": f"lambda: 1.5 * {source}.cumulant(2) / (1 - {source}.load)**3",
        }
        return self.choice(
            [
                (f"sq.LevyQueue({jobs}).busy_period()", {"mean": f"lambda: {jobs}.size.mean() / (1 - {jobs}.load)"}),
                (f"sq.LevyQueue({source}).first_passage(1.5)", passage),
                (f"sq.LevyQueue({source}).workload_at_exponential_time(0.5)", {}),
                (f"sq.LevyQueue({source}).workload_at(10)", {}),
                (f"sq.LevyQueue({jobs}).number_in_system()", {}),
            ]
        )

    def priority(self) -> Drawn:
        kind = self.choice(["accumulating", "accumulating", "static", "static", "due date", "delayed"])
        count = 2 if kind in ("due date", "delayed") else self.choice([2, 2, 3, 4])
        load, k = self.number(0.4, 0.9) / count, self._rng.randint(1, count)
        result, servers = self.choice(["waiting_time", "waiting_time", "sojourn_time"]), self.choice([1] * 5 + [3, 40])
        draw = self.source if result == "waiting_time" else self.jobs
        inputs = f"[{', '.join(draw(round(load, 3)) for _ in range(count))}]"
        if servers > 1:
            inputs = f"[sq.CompoundPoisson({round(load * servers, 3)}, sq.Exponential(1))] * {count}"
        model = {
            "accumulating": f"AccumulatingPriority({inputs}, {[8, 3, 1.5, 1][-count:]}",
            "static": f"StaticPriority({inputs}, preemptive={servers == 1 and self._rng.random() < 0.3}",
            "due date": f"DueDatePriority({inputs}, {self.number(0.5, 4)}",
            "delayed": f"DelayedPriority({inputs}, [1, 0.5], {self.number(0.5, 4)}",
        }[kind]
        return f"sq.{model}, servers={servers}).{result}({k})", {}

    def batch(self) -> Drawn:
        p, service = self.number(0.2, 0.5), f"sq.BerGeom({self.number(0.6, 0.9)}, {self.number(0.2, 0.4)})"
        arrivals = self.choice([f"sq.BerGeom({p}, 0.5)", f"sq.Bernoulli({p})", f"sq.fixed_point({service}, {p})"])
        tandem = f"sq.Tandem(sq.fixed_point({service}, {p}), [{service}] * 3).total()"
        queue = f"sq.BatchQueue({arrivals}, {service})"
        return self.choice([f"{queue}.before_arrival()", f"{queue}.before_service()", tandem]), {}

    def question(self, has_density: bool) -> str:
        t = self.number(0.2, 8)
        return self.choice(
            [
                "mean()",
                "variance()",
                f"moment({self.choice([2, 3])})",
                f"sf({t})",
                f"cdf({t})",
                "sf(np.linspace(0, 12, 200))",
                f"pdf({t})" if has_density else f"sf({t})",
                f"quantile({self.choice([0.5, 0.9, 0.99])})",
                f"lst({t})",
                "lst(s)",
                "derive()",
            ]
        )


def pairs(count: int, seed: int) -> Iterator[Pair]:
    draws = _Draws(seed)
    for _ in range(count):
        kind = draws.choice([draws.family] * 2 + [draws.levy] * 3 + [draws.priority] * 4 + [draws.batch])
        law, peers = kind()
        is_discrete = law.startswith(("sq.Deterministic", "sq.Empirical", *(text[:7] for text in _COUNTS)))
        question = draws.question(kind != draws.batch and not is_discrete and ".number_" not in law)
        method, arguments = question.split("(", 1)
        has_peer = method in peers and question != "lst(s)"
        yield Pair(law, question, f"({peers[method]})({arguments}" if has_peer else None)
