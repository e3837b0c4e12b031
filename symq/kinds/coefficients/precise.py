"""The coefficient of a power series in mpmath, by the trapezoidal rule on a circle.

See Abate and Whitt, Oper. Res. Lett. 12, 1992.
"""

from symq.evaluation.precise.context import Function, Number, SolverCall, mp

LARGEST_INDEX = 20_000


def coefficients(
    transform: Function,
    on_axis: Function | None,
    index: Number,
    period: Number,
    tabled: Number,
    tolerance: Number,
    chances: Number,
    call: SolverCall,
) -> Number:
    """To two thirds of the working digits. The radius costs the other third."""
    k = mp.re(index)
    if not 0 <= k < mp.inf or k != mp.floor(k):
        return mp.zero
    if k > LARGEST_INDEX:
        return mp.nan
    half, is_complex = max(int(k) + 1, 8), any(mp.im(value) for value in call.captured)
    damping = mp.log(10) * mp.dps * 2 / 3
    steps = range(-half * is_complex, half)
    points = (mp.mpc(damping / 2, mp.pi * (step + 0.5)) / half for step in steps)
    terms = [transform(s) * mp.exp(s * k) for s in points]
    total = mp.fsum(terms) / len(steps)
    total = total if is_complex else mp.re(total)
    # What is lost in the noise gives way to its bound, which falls steadily with the precision if the coefficient is 0.
    noise = 1000 * (mp.exp(-damping) + mp.eps * max(map(abs, terms)))
    return noise if abs(total) < noise else total
