"""Tails drawn with Matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symq.errors import ParameterError, UnsupportedError
from symq.probability.parameters import Checks
from symq.probability.statement import Law

_POINTS, _MOST_DOTS = 300, 80


def plot_tails(laws: Mapping[str, Law], ax: Any, upto: Any, style: dict[str, Any]) -> Any:
    """One labelled curve for each law, by default until every tail has lost 99% of its height."""
    for law in laws.values():
        law.origin.require_numbers("plot")
    try:
        from matplotlib import cbook, lines, pyplot, ticker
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
    are_counts = all(law.statement.form.support.integer for law in laws.values())
    for name, law in laws.items():
        support = law.statement.form.support
        t = _whole_points(end) if support.integer else np.linspace(0, end, _POINTS)
        shape: dict[str, Any] = {"drawstyle": "default" if support.has_density else "steps-post"}
        if support.integer and are_counts and t.size <= _MOST_DOTS:
            shape |= {"marker": "o", "markersize": 4}
        # A dollar sign would start mathematics, and a leading underscore would hide the entry.
        name = name.replace("$", r"\$").replace("_", " _", name.startswith("_"))
        ax.plot(t, law.sf(t), **{"label": name, **shape, **style})
    variables = {law.statement.variable.tex for law in laws.values()}
    # The classes' waits share their letter.
    letter = min(variables) if len(variables) == 1 else min(variables)[0]
    point = "k" if are_counts else "t"
    ax.set_xlabel(f"${point}$")
    ax.set_ylabel(f"$P({letter} > {point})$")
    if are_counts:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.margins(x=0)
    ax.legend()
    return ax


def _whole_points(end: float) -> Any:
    return np.unique(np.rint(np.linspace(0, np.ceil(end), min(int(np.ceil(end)) + 1, 10 * _POINTS))))


def _extent(law: Law) -> float:
    atom, mass = 1 - law.sf(0), float(law.mass())
    left = max(0.01 * (mass - atom), law.statement.form.resolution()[1])
    end = law.quantile(mass - left) if mass - left > atom else 0.0
    return 1.05 * end or 1.0
