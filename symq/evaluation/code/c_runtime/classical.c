/* Gamma, incomplete gamma and error functions, scaled so that they do not overflow. */
#include "expint.c"
#pragma constants symq.evaluation.runtime.classical

/* A mantissa of 0 marks a term that is absent, whatever its exponent. */
static inline double symq_times_exp(double mantissa, double x) { return mantissa == 0 ? 0 : mantissa * exp(x); }

static inline symq_complex symq_times_cexp(symq_complex mantissa, symq_complex z) {
    return mantissa == 0 ? 0 : mantissa * cexp(z);
}

static double symq_gamma(double x) { return x < 0 && x == floor(x) ? NAN : tgamma(x); }

/* The gamma function is this sign times the exponential of the log of its modulus. */
static double symq_gamma_sign(double x) { return x < 0 && fmod(floor(x), 2) != 0 ? -1 : 1; }

/* log Gamma(z) - (z - 1/2) log z + z - log sqrt(2 pi), for Re z > 0 and |z| > 12. */
static symq_complex symq_stirling_rest(symq_complex z) {
    const double series[] = STIRLING_SERIES;
    symq_complex inverse = symq_divide(1, z), total = 0;
    for (int k = 0; k < 7; k++) total = total * inverse * inverse + series[k];
    return total * inverse;
}

/* The log of the modulus. The library's lgamma writes to a global, so threads cannot share it. */
static double symq_log_gamma(double x) {
    if (x <= 0 && x == floor(x)) return INFINITY;
    if (fabs(x) < 100 || isnan(x)) return log(fabs(tgamma(x)));
    if (x < 0) return log(symq_pi / fabs(sin(symq_pi * (x - round(x))))) - symq_log_gamma(1 - x);
    return (x - 0.5) * (log(x) - 1) - 0.5 + log(2 * symq_pi) / 2 + creal(symq_stirling_rest(x));
}

/* The principal branch, which is not real left of 0. */
static double symq_loggamma(double x) { return x < 0 ? NAN : symq_log_gamma(x); }

/* exp(x^2) erfc(x). */
static double symq_erfcx(double x) {
    double total = 1;
    if (!(x > 20)) return exp(x * x) * erfc(x) * (1 + fma(x, x, -(x * x)));
    for (int k = 12; k > 0; k--) total = 1 - total * (k - 0.5) / (x * x);
    return total / (x * sqrt(symq_pi));
}

static symq_complex symq_lower_gamma_series(symq_complex a, symq_complex z) {
    symq_complex term = symq_divide(1, a), total = term;
    double size = symq_abs(term);
    for (int k = 1; k < MOST_GAMMA_TERMS && !isnan(size); k++) {
        /* The terms may rise again until the divisors have passed their least. */
        double nearest = creal(a) + k < 0 ? fabs(cimag(a)) : symq_abs(a + k);
        term *= symq_divide(z, a + k);
        total += term;
        size += symq_abs(term);
        if (symq_abs(term) <= 1e-17 * size && nearest >= symq_abs(z))
            return size > MOST_GAMMA_CANCELLATION * symq_abs(total) ? NAN : total;
    }
    return NAN;
}

/* Legendre's continued fraction, as the sum of the differences of its convergents. */
static symq_complex symq_upper_gamma_fraction(symq_complex a, symq_complex z) {
    symq_complex divisor = symq_divide(1, z + 1 - a), term = divisor, total = term;
    for (int k = 1; k < MOST_GAMMA_TERMS; k++) {
        symq_complex carried = k * (k - a) * divisor;
        divisor = symq_divide(1, z + 2 * k + 1 - a - carried);
        term *= carried * divisor;
        total += term;
        if (!(symq_abs(term) * k > 1e-16 * symq_abs(total))) return total;
    }
    return NAN;
}

/* The lower incomplete gamma function, or else minus the upper, over z^a e^(-z). */
static symq_complex symq_scaled_incomplete_gamma(symq_complex a, symq_complex z, int is_lower) {
    if (!isfinite(symq_size(a) + symq_size(z))) return NAN;
    if (is_lower) return symq_lower_gamma_series(a, z);
    if (cimag(z) == 0 && creal(z) < 0) return NAN;
    /* The fraction is slow at small z, and the quadrature cancels at large a. */
    if (cimag(a) == 0 && creal(a) <= LARGEST_INTEGRATED_SHAPE && creal(z) >= 0)
        return -symq_scaled_expint(1 - creal(a), 0, z);
    return -symq_upper_gamma_fraction(a, z);
}

/* The regularised incomplete gamma function: a series below the peak, and a continued fraction above. */
static double symq_incomplete_gamma(double a, double x, int upper) {
    int is_lower = x < a + 1 && !(upper && a < 0.01 && x > 0);
    double part;
    /* Beyond this the rounding in the front factor would show. */
    if (!(a > 0 && a < 2e4 && x >= 0)) return NAN;
    if (isinf(x)) return !upper;
    part = exp(a * log(x) - x - symq_log_gamma(a)) * creal(symq_scaled_incomplete_gamma(a, x, is_lower));
    return upper ? is_lower - part : !is_lower + part;
}
