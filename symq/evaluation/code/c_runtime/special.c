/* The transforms of Lomax and lognormal job sizes, and Erlang's formula. */
#include "elementary.c"
#pragma constants symq.evaluation.runtime.special

/* The integral of e^(-zx) (1+x)^(-p) log(1+x)^logs over x > 0, by the trapezoid rule along a ray. */
static symq_complex symq_scaled_expint(double p, int logs, symq_complex z) {
    double size = symq_abs(z), scale = size + fabs(p);
    double reach = log(scale * (RAY_FADING + 3 * fmax(-p, 0))) - log(size);
    symq_complex ray = cexp(symq_make(0, -carg(z) / 2)) / scale, total = 0;
    if (z == 0) return p > 1 ? tgamma(logs + 1) / pow(p - 1, logs + 1) : INFINITY;
    if (!(creal(z) >= 0 && isfinite(reach))) return NAN;
    for (int k = -30; k < reach * RAY_DENSITY + 1; k++) {
        double fall = exp(-k / (double)RAY_DENSITY);
        symq_complex x = exp(k / (double)RAY_DENSITY - fall) * ray, logarithm = x * symq_logrel(x, 1 + x);
        symq_complex term = cexp(-z * x - p * logarithm) * x * (1 + fall);
        for (int j = 0; j < logs; j++) term *= logarithm;
        total += term;
    }
    return total / RAY_DENSITY;
}

/* The remainder of this order of E exp(-z e^(sigma N)), by the trapezoid rule on a shifted line. */
static symq_complex symq_lognormal_rest(double sigma, int order, symq_complex z) {
    double step = fmin(2, symq_pi / 2 / sigma) / NORMAL_DENSITY,
           shift = fmin(fmax(carg(z) / sigma, -LONGEST_SHIFT), LONGEST_SHIFT);
    symq_complex total = 0;
    if (!(creal(z) >= 0 && sigma > 0 && sigma < 100)) return NAN;
    for (int k = -(int)ceil((NORMAL_REACH + order * sigma) / step); k < NORMAL_REACH / step; k++) {
        symq_complex u = symq_make(k * step, -shift);
        total += symq_exp_remainder(-z * cexp(sigma * (u + order * sigma)), order) * cexp(-u * u / 2);
    }
    return total * (order % 2 ? -1 : 1) * exp(order * sigma * order * sigma / 2) * step / sqrt(2 * symq_pi);
}

/* From the weights of the states below c, over that of c. They are negligible, or overflow, within 50 sqrt(c) steps. */
static double symq_erlang_c(double servers, double offered) {
    double total = 1, weight = 1;
    if (!(servers > 0 && fmod(servers, 1) == 0)) return NAN;
    for (double left = servers; left > 0 && fabs(weight) > NEGLIGIBLE_STATE * fabs(total); left--) {
        weight *= left / offered;
        total += weight;
    }
    return servers / ((servers - offered) * total + offered);
}
