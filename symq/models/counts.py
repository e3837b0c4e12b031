"""The numbers of jobs in a queue, from their times in it."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.language.definitions import named
from symq.language.notation import Label, label
from symq.models.model import Setting
from symq.probability.inputs import Jobs, LevyInput
from symq.probability.operations import arrivals_during
from symq.probability.statement import Statement

_LITTLE = "The distributional law of Little: a job that {} leaves behind those that arrived in its {}."


def jobs_of(source: LevyInput, whose: str, wanted: str) -> Jobs:
    if source.flow.jobs is None:
        raise UnsupportedError(f"{whose} is not compound Poisson, so it has no jobs and no {wanted}")
    return source.flow.jobs


def number_waiting(setting: Setting, wait: Statement, jobs: Jobs, of: str = "", *index: int) -> Statement:
    """The jobs that have not started. They must start in order of arrival, and no later one may delay an earlier."""
    rate, reason = named(label("lambda", *index), jobs.rate), _LITTLE.format("starts", "wait")
    return _left_behind(setting, wait, rate, label("Q", *index), reason, f"the number waiting{of}")


def number_in_system(setting: Setting, sojourn: Statement, jobs: Jobs, of: str = "", *index: int) -> Statement:
    """The jobs that have not ended. They must end in order of arrival, and no later one may delay an earlier."""
    rate, reason = named(label("lambda", *index), jobs.rate), _LITTLE.format("ends", "sojourn")
    return _left_behind(setting, sojourn, rate, label("N", *index), reason, f"the number in the system{of}")


def _left_behind(
    setting: Setting, time: Statement, rate: sp.Expr, variable: Label, reason: str, description: str
) -> Statement:
    generating, form = arrivals_during(time, rate, variable, reason, setting.conditions)
    return setting.law(generating.transform, variable, description, form).with_generating(generating)
