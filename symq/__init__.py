"""Exact queueing formulas, derived from Laplace transforms."""

from importlib import import_module
from typing import TYPE_CHECKING

from symq.errors import AccuracyError, ParameterError, SymqError, UnstableError, UnsupportedError
from symq.evaluation.code.lambdify import lambdify
from symq.formulas.rewriting import rewrite
from symq.kinds import shipped
from symq.language.defining import define
from symq.language.lock import locked
from symq.paper.latex import latex, latex_document
from symq.paper.notebook import load_ipython_extension, unload_ipython_extension  # noqa: F401
from symq.probability.distribution import Distribution
from symq.probability.families.batches import BerExp, BerGeom, Bernoulli, Geometric, Poisson
from symq.probability.families.continuous import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    General,
    LogNormal,
    Lomax,
    Uniform,
    Weibull,
)
from symq.probability.families.empirical import Empirical
from symq.probability.families.mixtures import HyperExponential, Mixture
from symq.probability.families.phase_type import PhaseType
from symq.probability.inputs import (
    Brownian,
    CompoundPoisson,
    Drift,
    GammaProcess,
    InverseGaussianProcess,
    Subordinator,
)
from symq.probability.parameters import symbols
from symq.probability.stating.equality import equal
from symq.probability.stating.originals import invert
from symq.probability.stating.roots import inverse, root
from symq.series.in_sympy import series

if TYPE_CHECKING:
    from symq.decisions import feasible
    from symq.evaluation.code.c import to_c
    from symq.evaluation.code.python import to_python
    from symq.models.batch.fixed_point import fixed_point
    from symq.models.batch.percolation import time_constant
    from symq.models.batch.queue import BatchQueue
    from symq.models.batch.tandem import Tandem
    from symq.models.levy.queue import LevyQueue
    from symq.models.priority.accumulating import AccumulatingPriority
    from symq.models.priority.delayed import DelayedPriority
    from symq.models.priority.due_date import DueDatePriority
    from symq.models.priority.static import StaticPriority
    from symq.probability.stating.equations import solve_lst, solve_pgf
    from symq.simulation import to_ciw

_LOADED_ON_USE = {
    "feasible": "decisions",
    "to_c": "evaluation.code.c",
    "to_python": "evaluation.code.python",
    "fixed_point": "models.batch.fixed_point",
    "time_constant": "models.batch.percolation",
    "BatchQueue": "models.batch.queue",
    "Tandem": "models.batch.tandem",
    "LevyQueue": "models.levy.queue",
    "AccumulatingPriority": "models.priority.accumulating",
    "DelayedPriority": "models.priority.delayed",
    "DueDatePriority": "models.priority.due_date",
    "StaticPriority": "models.priority.static",
    "solve_lst": "probability.stating.equations",
    "solve_pgf": "probability.stating.equations",
    "to_ciw": "simulation",
}
"""A program needs few of these, and together they would add a tenth to the time of importing."""


@locked
def __getattr__(name: str) -> object:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module 'symq' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"symq.{_LOADED_ON_USE[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


shipped.load_common_rules()

__version__ = "0.1.0"

__all__ = [
    "AccumulatingPriority",
    "AccuracyError",
    "BatchQueue",
    "BerExp",
    "BerGeom",
    "Bernoulli",
    "Brownian",
    "CompoundPoisson",
    "DelayedPriority",
    "Deterministic",
    "Distribution",
    "Drift",
    "DueDatePriority",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "GammaProcess",
    "General",
    "Geometric",
    "HyperExponential",
    "InverseGaussianProcess",
    "LevyQueue",
    "LogNormal",
    "Lomax",
    "Mixture",
    "ParameterError",
    "PhaseType",
    "Poisson",
    "StaticPriority",
    "Subordinator",
    "SymqError",
    "Tandem",
    "Uniform",
    "UnstableError",
    "UnsupportedError",
    "Weibull",
    "define",
    "equal",
    "feasible",
    "fixed_point",
    "inverse",
    "invert",
    "lambdify",
    "latex",
    "latex_document",
    "rewrite",
    "root",
    "series",
    "solve_lst",
    "solve_pgf",
    "symbols",
    "time_constant",
    "to_c",
    "to_ciw",
    "to_python",
]
