"""Exact queueing formulas, derived from Laplace transforms."""

from symq.decisions import feasible
from symq.errors import AccuracyError, ParameterError, SymqError, UnstableError, UnsupportedError
from symq.evaluation.code.c import to_c
from symq.evaluation.code.lambdify import lambdify
from symq.evaluation.code.python import to_python
from symq.formulas.rewriting import rewrite
from symq.kinds import shipped
from symq.language.defining import define
from symq.models.batch.fixed_point import fixed_point
from symq.models.batch.percolation import time_constant
from symq.models.batch.queue import BatchQueue
from symq.models.batch.tandem import Tandem
from symq.models.levy.queue import LevyQueue
from symq.models.priority.accumulating import AccumulatingPriority
from symq.models.priority.delayed import DelayedPriority
from symq.models.priority.due_date import DueDatePriority
from symq.models.priority.static import StaticPriority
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
from symq.probability.stating.equations import solve_lst, solve_pgf
from symq.probability.stating.originals import invert
from symq.probability.stating.roots import inverse, root
from symq.series.in_sympy import series
from symq.simulation import to_ciw

shipped.load_all()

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
