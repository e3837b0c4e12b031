/* The generalised exponential integral. */
#include "elementary.c"
#pragma constants symq.evaluation.runtime.expint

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
