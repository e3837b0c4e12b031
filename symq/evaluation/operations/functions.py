"""The elementary and the classical special functions, their scaled forms, and the remainders of exp and log."""

import operator
from fractions import Fraction
from functools import cache, partial
from typing import Any

from symq.evaluation.lowering.error_bounds import exact
from symq.evaluation.operations import error_rules as rules
from symq.evaluation.operations.declaration import C, Operation, Partial, declare
from symq.evaluation.precise import error_bits as bits
from symq.evaluation.precise import general, special
from symq.evaluation.precise.context import mp
from symq.evaluation.runtime import classical, elementary

_PROBED: dict[str, Any] = {"error": rules.probed, "pole": rules.pole_by_probing}
_GAMMA: dict[str, Any] = {"error": rules.probed, "pole": rules.pole_of_gamma}


@cache
def general_function(name: str) -> Operation:
    """The function that SymPy calls by this name, and that only mpmath evaluates."""
    numpy, mpmath = Partial(general.pointwise, repr(name)), partial(general.apply, name)
    return Operation(f"sympy_{name}", numpy=numpy, mpmath=mpmath, title=name, needs_mpmath=True, **_PROBED)


def _of_libm(name: str, in_numpy: str = "", **fields: Any) -> None:
    spellings = {"numpy": f"np.{in_numpy or name}({{}})", "mpmath": getattr(mp, name)}
    declare(name, "z", **{**spellings, "c": C(f"{name}({{}})", f"c{name}({{}})"), **fields})


def _of_scipy(name: str, in_scipy: str = "", **fields: Any) -> None:
    declare(name, "z", numpy=f"special.{in_scipy or name}({{}})", **fields)


_of_libm("exp", error=rules.of_exp, bits=bits.of_exp)
_of_libm("log", error=rules.of_log, pole=rules.pole_at_zero, bits=bits.of_log, cancels=True)
_of_libm(
    "sqrt",
    numpy=elementary.square_root,
    c=C("sqrt({})", "symq_sqrt({})", lanes="symq_lanes_sqrt"),
    error=rules.of_square_root,
    bits=bits.of_square_root,
)
_of_libm("sin", error=rules.of_sum, bits=bits.of_sum, cancels=True)
_of_libm("cos", error=rules.of_sum, bits=bits.of_sum, cancels=True)
_of_libm("tan", bits=bits.of_tan, cancels=True, **_PROBED)
for _name in ("sinh", "cosh", "tanh"):
    _of_libm(_name, **_PROBED)
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    _of_libm(f"a{_name}", f"arc{_name}", **_PROBED)
declare(
    "pow",
    "base power",
    numpy="np.power({})",
    mpmath=operator.pow,
    c=C("pow({})", "cpow({})"),
    error=rules.of_power,
    pole=rules.pole_of_power,
    bits=bits.of_power,
)
declare(
    "log_one_plus",
    "z",
    numpy=elementary.log_one_plus,
    mpmath=mp.log1p,
    c=C("log1p({})", "symq_log_one_plus({})"),
    error=rules.of_log_one_plus,
)
declare(
    "times_exp",
    "mantissa exponent",
    numpy=classical.times_exp,
    mpmath=lambda mantissa, exponent: mantissa * mp.exp(exponent) if mantissa else mp.zero,
    c=C("symq_times_exp({})", "symq_times_cexp({})"),
    error=rules.of_times_exp,
    bits=bits.of_times_exp,
    takes_nan=True,
)

# The Taylor remainders of e^z and log(1 + z).
declare(
    "exprel",
    "z",
    numpy=elementary.exprel,
    mpmath=lambda z: special.exp_rest(z, 1),
    c=C(complex="symq_exprel({})", lanes="symq_lanes_exprel"),
)
declare(
    "exp_rest",
    "z order previous",
    numpy=elementary.exp_rest,
    mpmath=lambda z, order, _: special.exp_rest(z, order),
    c=C(complex="symq_exp_rest({})", real_only=("order",), lanes="symq_lanes_exp_rest"),
    error=partial(rules.of_remainder, summed_within=Fraction(4, 5)),
)
declare(
    "logrel",
    "z one_plus",
    numpy=elementary.logrel,
    mpmath=lambda z, one_plus: special.log_rest(z, 1, 0) if abs(z) < 0.01 else mp.log(one_plus) / z,
    c=C(complex="symq_logrel({})", lanes="symq_lanes_logrel"),
)
declare(
    "log_rest",
    "z order previous",
    numpy=elementary.log_rest,
    mpmath=special.log_rest,
    c=C(complex="symq_log_rest({})", real_only=("order",), lanes="symq_lanes_log_rest"),
    error=partial(rules.of_remainder, summed_within=Fraction(1, 4)),
)

# Error functions and the exponential integral.
_of_scipy("erf", mpmath=mp.erf, c=C("erf({})"), **_PROBED)
_of_scipy("erfc", mpmath=mp.erfc, c=C("erfc({})"), **_PROBED)
_of_scipy("erfcx", mpmath=special.erfcx, c=C("symq_erfcx({})"), error=rules.of_erfcx, title="erf or erfc")
_of_scipy("erfi", mpmath=mp.erfi, **_PROBED)
_of_scipy("dawson", "dawsn", mpmath=special.dawson, title="erfi")
_of_scipy("ei", "expi", mpmath=mp.ei, title="Ei", **_PROBED)

# Gamma functions. On the real axis, log_gamma is the logarithm of the modulus.
_of_scipy("gamma", mpmath=mp.gamma, c=C("symq_gamma({})"), **_GAMMA)
_of_scipy("loggamma", mpmath=mp.loggamma, c=C("symq_loggamma({})"), **_PROBED)
_of_scipy("digamma", mpmath=mp.digamma, **_GAMMA)
declare(
    "log_gamma",
    "z",
    numpy=Partial(classical.log_gamma, "special.gammaln, special.loggamma"),
    mpmath=special.log_gamma,
    c=C("symq_log_gamma({})"),
    title="gamma",
    **_GAMMA,
)
declare(
    "gamma_sign",
    "z",
    numpy=classical.gamma_sign,
    mpmath=special.gamma_sign,
    c=C("symq_gamma_sign({})"),
    error=exact,
    title="gamma",
)
declare(
    "stirling_rest",
    "z",
    numpy=classical.stirling_rest,
    mpmath=special.stirling_rest,
    c=C(complex="symq_stirling_rest({})"),
)
declare(
    "gammainc",
    "a z",
    numpy=Partial(classical.gamma_share, "special.gammainc, special.loggamma, False"),
    mpmath=lambda a, z: special.lower_gamma(a, z) * mp.rgamma(a),
    c=C("symq_incomplete_gamma({}, 0)"),
    title="lowergamma",
    **_PROBED,
)
declare(
    "gammaincc",
    "a z",
    numpy=Partial(classical.gamma_share, "special.gammaincc, special.loggamma, True"),
    mpmath=special.upper_gamma_share,
    c=C("symq_incomplete_gamma({}, 1)"),
    title="uppergamma",
    **_PROBED,
)
declare(
    "scaled_incomplete_gamma",
    "a z is_lower",
    numpy=classical.scaled_incomplete_gamma,
    mpmath=special.scaled_incomplete_gamma,
    c=C(complex="symq_scaled_incomplete_gamma({})"),
)

# Bessel functions, and Lambert's.
for _letter in "ijky":
    declare(
        f"bessel{_letter}",
        "order z",
        numpy=Partial(classical.of_real_order, f"special.{_letter}v"),
        mpmath=getattr(mp, f"bessel{_letter}"),
        error=partial(rules.probed, oscillates=_letter in "jy"),
        pole=rules.pole_by_probing,
    )
declare(
    "scaled_besseli",
    "order z",
    numpy=Partial(classical.scaled_besseli, "special.ive"),
    mpmath=lambda order, z: mp.besseli(order, z) * mp.exp(-z),
    title="besseli",
    **_PROBED,
)
declare(
    "scaled_besselk",
    "order z",
    numpy=Partial(classical.of_real_order, "special.kve"),
    mpmath=lambda order, z: mp.besselk(order, z) * mp.exp(z),
    title="besselk",
    **_PROBED,
)
declare("lambertw", "z", numpy=Partial(classical.lambert_root, "special.lambertw"), mpmath=mp.lambertw, **_PROBED)
