"""Special functions and their Taylor remainders in mpmath, at the working precision."""

from symq.evaluation.precise.context import Number, mp


def exp_rest(z: Number, order: Number) -> Number:
    order = int(order)
    if order == 1 and mp.mag(z) > 0:
        return (mp.exp(z) - 1) / z
    if abs(z) < 0.01:
        return mp.hyp1f1(1, order + 1, z) / mp.factorial(order)
    with mp.extraprec(8 * order):
        return (mp.exp(z) - mp.fsum(z**k / mp.factorial(k) for k in range(order))) / z**order if order else mp.exp(z)


def log_rest(z: Number, order: Number, previous: Number) -> Number:
    order = int(order)
    if abs(z) < 0.01:
        return (-1) ** (order + 1) * mp.hyp2f1(1, order, order + 1, -z) / order
    return (previous - mp.mpf((-1) ** order) / (order - 1)) / z


def scaled_expint(p: Number, logs: Number, z: Number) -> Number:
    if logs:
        return (-1) ** int(logs) * mp.diff(lambda order: scaled_expint(order, 0, z), p, int(logs))
    if z == 0:
        return 1 / (p - 1) if p > 1 else mp.inf
    return mp.nan if mp.re(z) < 0 else _scaled_expint(p, z)


def _scaled_expint(p: Number, z: Number) -> Number:
    if not (mp.isint(p) and 1 <= mp.re(p) <= 50):
        return mp.exp(z) * mp.expint(p, z)
    # mpmath reaches a whole order through a slow limit, so climb to it from the first.
    p = mp.re(p)
    with mp.extraprec(int(p) * max(mp.mag(z), 0) + 10):
        value = mp.exp(z) * mp.e1(z)
        for order in range(1, int(p)):
            value = (1 - z * value) / order
    return value


def scaled_incomplete_gamma(a: Number, z: Number, is_lower: Number) -> Number:
    if is_lower:
        return mp.hyp1f1(1, a + 1, z) / a
    return -(_scaled_expint(1 - a, z) if z else scaled_expint(mp.re(1 - a), 0, z))


def lower_gamma(a: Number, z: Number) -> Number:
    """mpmath's own recurses without end left of the imaginary axis."""
    return mp.gammainc(a, 0, z) if mp.re(z) >= 0 else z**a * mp.hyp1f1(a, a + 1, -z) / a


def upper_gamma_share(a: Number, x: Number) -> Number:
    """mpmath gives up near a large shape, where the series on either side has some √a terms."""
    if mp.im(a) or mp.im(x) or not (mp.re(a) > max(1000, 2 * mp.prec) and 0 < mp.re(x) < mp.inf):
        return mp.gammainc(a, x, regularized=True)
    a, x = mp.re(a), mp.re(x)
    with mp.extraprec(2 * mp.mag(a + x) + 20):
        first, total = mp.exp(a * mp.log(x) - x - mp.loggamma(a + 1)), falling_sum(a, x, upwards=x < a)
        return 1 - first * total if x < a else first * (total - 1)


def falling_sum(a: Number, x: Number, upwards: bool) -> Number:
    """The sum of x^k/k! from k = a on, or from there down, over its first term."""
    total, weight, step = mp.zero, mp.one, 0
    while abs(weight) > mp.eps * abs(total):
        total, step = total + weight, step + 1
        weight *= x / (a + step) if upwards else (a + 1 - step) / x
    return total


def erfcx(z: Number) -> Number:
    if mp.isinf(z):
        return mp.zero
    if mp.re(z) >= 0 and abs(z) ** 2 > mp.prec:
        return mp.hyp2f0(1, 0.5, -1 / z**2, force_series=True) / (z * mp.sqrt(mp.pi))
    return mp.exp(z * z) * mp.erfc(z)


def dawson(z: Number) -> Number:
    with mp.extraprec(2 * max(mp.mag(z), 0)):
        return mp.exp(-z * z) * mp.erfi(z) * mp.sqrt(mp.pi) / 2


def gamma_sign(z: Number) -> Number:
    return mp.mpf(-1 if not mp.im(z) and mp.re(z) < 0 and mp.floor(mp.re(z)) % 2 else 1)


def log_gamma(z: Number) -> Number:
    if mp.isnpint(z):
        return mp.inf
    return mp.loggamma(z) if mp.im(z) else mp.re(mp.loggamma(z))


def stirling_rest(z: Number) -> Number:
    with mp.extraprec(2 * max(mp.mag(z), 0) + 20):
        return mp.loggamma(z) - (z - 0.5) * mp.log(z) + z - mp.log(2 * mp.pi) / 2
