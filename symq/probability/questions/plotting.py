"""Tails drawn with Matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symq.errors import ParameterError, UnsupportedError
from symq.probability.parameters import Checks, flag
from symq.probability.statement import Law

_POINTS, _MOST_DOTS = 300, 80


def plot_tails(laws: Mapping[str, Law], ax: Any, upto: Any, style: dict[str, Any], asymptote: Any = False) -> Any:
    """One labelled curve for each law, by default until every tail has lost 99% of its height.

    With `asymptote`, the scale is logarithmic, the tails go on for two more decades, and each has a dashed asymptote.
    """
    for law in laws.values():
        law.origin.require_numbers("plot")
        if flag("asymptote", asymptote):
            law.tail_asymptote(1)  # A refusal should leave no half-drawn axes.
    try:
        from matplotlib import cbook, lines, pyplot, ticker
    except ImportError:
        raise UnsupportedError("plot needs Matplotlib: install it, or symq's 'plot' extra") from None
    try:
        style = cbook.normalize_kwargs(style, lines.Line2D)
    except TypeError as error:
        raise ParameterError(f"plot: {error}") from None
    share = 1e-4 if asymptote else 0.01
    end = max(_extent(law, share) for law in laws.values()) if upto is None else float(Checks().positive("upto", upto))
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
        tail = law.sf(t)
        # On a logarithmic scale, the error of a far tail would show as a floor.
        seen = tail > law.statement.form.resolution()[1] if asymptote else slice(None)
        (curve,) = ax.plot(t[seen], tail[seen], **{"label": name, **shape, **style})
        if asymptote:
            _overlay(ax, law, t[seen], curve)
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


def _overlay(ax: Any, law: Law, t: Any, curve: Any) -> None:
    """A power of t is infinite at 0, so the asymptote is cut off not far above 1."""
    values = law.tail_asymptote(t)
    shown = (values > 0) & (values <= max(3.0, 10 * values.min(initial=np.inf, where=values > 0)))
    label = f"{curve.get_label()}, asymptote"
    ax.plot(t[shown], values[shown], linestyle="--", linewidth=1, color=curve.get_color(), label=label)
    ax.set_yscale("log")


def _extent(law: Law, share: float) -> float:
    atom, mass = 1 - law.sf(0), float(law.mass())
    left = max(share * (mass - atom), law.statement.form.resolution()[1])
    end = law.quantile(mass - left) if mass - left > atom else 0.0
    return 1.05 * end or 1.0
