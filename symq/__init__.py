"""Exact queueing formulas, derived from Laplace transforms."""

from symq.decisions import feasible
from symq.errors import AccuracyError, ParameterError, SymqError, UnstableError, UnsupportedError
from symq.export.c import to_c
from symq.export.functions import lambdify
from symq.export.latex import latex, latex_document
from symq.export.python import to_python
from symq.models.accumulating import AccumulatingPriority
from symq.models.batch.fixed_point import fixed_point
from symq.models.batch.percolation import time_constant
from symq.models.batch.queue import BatchQueue
from symq.models.batch.tandem import Tandem
from symq.models.due_date import DueDatePriority
from symq.models.levy_queue import LevyQueue
from symq.models.static import StaticPriority
from symq.probability.batches import BerExp, BerGeom, Bernoulli, Geometric, Poisson
from symq.probability.combinations import HyperExponential, Mixture
from symq.probability.distribution import Distribution
from symq.probability.families import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    General,
    LogNormal,
    Lomax,
    Uniform,
)
from symq.probability.inputs import (
    Brownian,
    CompoundPoisson,
    Drift,
    GammaProcess,
    InverseGaussianProcess,
    Subordinator,
)
from symq.probability.inverse import inverse
from symq.probability.parameters import symbols
from symq.probability.phase_type import PhaseType
from symq.simulation import to_ciw

__all__ = [
    "AccumulatingPriority",
    "AccuracyError",
    "BatchQueue",
    "BerExp",
    "BerGeom",
    "Bernoulli",
    "Brownian",
    "CompoundPoisson",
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
    "feasible",
    "fixed_point",
    "inverse",
    "lambdify",
    "latex",
    "latex_document",
    "symbols",
    "time_constant",
    "to_c",
    "to_ciw",
    "to_python",
]
