"""The transform of a lognormal law, and Erlang's formula, in mpmath."""

from functools import lru_cache

from symq.evaluation.precise.context import Number, mp
from symq.evaluation.precise.special import falling_sum


def lognormal_rest(sigma: Number, order: Number, z: Number) -> Number:
    """The transform less its Taylor polynomial, with the digits that the subtraction loses added."""
    order = int(order)
    if z == 0 or mp.re(z) < 0:
        return mp.nan if z else (-1) ** order * mp.exp((order * sigma) ** 2 / 2) / mp.factorial(order)
    # Orders 1 and 2 get the same precision, and so share one quadrature.
    with mp.extraprec(16 * (max(order, 2) * max(2 - mp.mag(z), 0) // 16 + 1)):
        polynomial = mp.fsum((-z) ** k * mp.exp((k * sigma) ** 2 / 2) / mp.factorial(k) for k in range(order))
        return (_lognormal_transform(sigma, z, mp.prec) - polynomial) / z**order


@lru_cache(maxsize=4)
def _lognormal_transform(sigma: Number, z: Number, bits: int) -> Number:
    turn = round(2 * mp.arg(z) / mp.pi * 4) / 4
    value = mp.fsum(weight * mp.exp(-z * x) for x, weight in _lognormal_rule(sigma, turn, bits))
    return value if mp.im(z) else mp.re(value)


@lru_cache(maxsize=64)
def _lognormal_rule(sigma: Number, turn: float, bits: int) -> list[tuple[Number, Number]]:
    """The trapezoid rule on a line shifted against the argument of z, which is `turn` right angles."""
    reach = mp.sqrt(2 * mp.ln2 * bits)
    lift = reach / 4
    step = 4 * mp.pi * min(lift, 1.3 / sigma) / reach**2
    shift, count = 1j * min(max(turn * mp.pi / 2 / sigma, -lift), lift), int(1.04 * reach / step) + 1
    line = [k * step - shift for k in range(-count, count + 1)]
    return [(mp.exp(sigma * u), mp.exp(-u * u / 2) * step / mp.sqrt(2 * mp.pi)) for u in line]


def erlang_c(servers: Number, offered: Number) -> Number:
    """The weights of the states up to c are summed on the side of c on which they fall."""
    if not (mp.isint(servers) and mp.re(servers) > 0):
        return mp.nan
    if not offered:
        return mp.zero
    count = int(mp.re(servers))
    is_stable = not mp.im(offered) and 0 < mp.re(offered) < count
    with mp.extraprec(2 * count.bit_length() + 20):
        total = falling_sum(count, offered, upwards=is_stable)
        if is_stable:
            total = mp.exp(mp.loggamma(count + 1) + offered - count * mp.log(offered)) - total + 1
        return count / ((count - offered) * total + offered)
