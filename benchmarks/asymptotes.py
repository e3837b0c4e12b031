"""Tail asymptotes on fresh models. The unit of cost is a cold `import sympy, numpy`."""

from collections.abc import Iterator

import sympy as sp

import symq as sq
from benchmarks.measuring import Figure, duration, require_close, timed
from benchmarks.moments import import_time

T = sp.Symbol("t", positive=True)


def five_classes(k: int) -> sq.Distribution:
    inputs = [sq.CompoundPoisson(0.18, sq.Gamma(shape, shape)) for shape in (0.5, 1, 1.5, 2.5, 4)]
    return sq.AccumulatingPriority(inputs, [1, 0.8, 0.6, 0.45, 0.3]).waiting_time(k)


def run() -> Iterator[Figure]:
    unit = import_time("sympy, numpy")
    for k, place in ((1, "highest"), (5, "lowest")):
        seconds, formula = timed(lambda k=k: five_classes(k).tail_asymptote(T), 3)
        far = 40 / float(five_classes(k).decay_rate())
        require_close(five_classes(k).sf(far) / float(formula.subs(T, far)), 1, 1e-5)
        yield Figure(
            f"Tail asymptote of the {place} of five classes, gamma jobs",
            duration(seconds),
            f"`import sympy, numpy`: {duration(unit)}",
            f"costs {seconds / unit:.2g}",
            "< 1",
            seconds < unit,
        )
