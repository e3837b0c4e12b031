"""Tails drawn with Matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symq.errors import ParameterError, UnsupportedError
from symq.probability.parameters import Checks
from symq.probability.statement import Law

_POINTS = 300


def plot_tails(laws: Mapping[str, Law], ax: Any, upto: Any, style: dict[str, Any]) -> Any:
    """One labelled curve for each law, by default until every tail has lost 99% of its height."""
    for law in laws.values():
        law.origin.require_numbers("plot")
    try:
        from matplotlib import cbook, lines, pyplot
    except ImportError:
        raise UnsupportedError("plot needs Matplotlib: install it, or symq's 'plot' extra") from None
    try:
        style = cbook.normalize_kwargs(style, lines.Line2D)
    except TypeError as error:
        raise ParameterError(f"plot: {error}") from None
    end = max(map(_extent, laws.values())) if upto is None else float(Checks().positive("upto", upto))
    if ax is None:
        ax = pyplot.subplots()[1]
    elif not isinstance(ax, pyplot.Axes):
        raise ParameterError(f"ax must be Matplotlib axes, not {ax!r}; the range of t is set by upto=")
    for name, law in laws.items():
        support = law.statement.form.support
        t = np.arange(np.ceil(end) + 1) if support.integer and end < 10 * _POINTS else np.linspace(0, end, _POINTS)
        shape = "default" if support.has_density else "steps-post"
        # A dollar sign would start mathematics, and a leading underscore would hide the entry.
        name = name.replace("$", r"\$").replace("_", " _", name.startswith("_"))
        ax.plot(t, law.sf(t), **{"label": name, "drawstyle": shape, **style})
    variables = {law.statement.variable.tex for law in laws.values()}
    # The classes' waits share their letter.
    letter = min(variables) if len(variables) == 1 else min(variables)[0]
    ax.set_xlabel("$t$")
    ax.set_ylabel(f"$P({letter} > t)$")
    ax.margins(x=0)
    ax.legend()
    return ax


def _extent(law: Law) -> float:
    atom, mass = 1 - law.sf(0), float(law.mass())
    left = max(0.01 * (mass - atom), law.statement.form.resolution()[1])
    end = law.quantile(mass - left) if mass - left > atom else 0.0
    return 1.05 * end or 1.0
