/* The point at which a function changes sign. */
#include "elementary.c"
#pragma constants symq.evaluation.runtime.bracketing

/* The least x in [low, high] from which excess(x) <= 0, by the Illinois method with bisection. */
static double symq_crossing(symq_function excess, double low, double high, symq_complex *c) {
    double a = 0, b = high - low, above = NAN, below = NAN;
    int side = 0;
    for (int count = 0; count < MOST_TRIALS && b > 0 && isfinite(low); count++) {
        double trial = a + (b - a) * above / (above - below), value;
        int is_wide = b > WIDE_RATIO * a;
        trial = symq_min(symq_max(trial, a + LEAST_ADVANCE * b), b - LEAST_ADVANCE * b);
        if (!(trial > a && trial < b) || is_wide || count % 4 == 3) trial = is_wide ? sqrt(a) * sqrt(b) : (a + b) / 2;
        if (a == 0) trial = fmin(b * pow(0.5, fmin((count + 1.0) * (count + 1), 200)), 1);
        else if (isinf(b)) trial = WIDE_RATIO * a;
        value = creal(excess(low + trial, c));
        if (isnan(value)) break;
        if (value > 0) {
            a = trial;
            above = value;
            below /= side > 0 ? 2 : 1;
        } else {
            b = trial;
            below = value;
            above /= side < 0 ? 2 : 1;
        }
        side = value > 0 ? 1 : -1;
        if (b <= fmax(1e-15 * fabs(low), 1e-100)) return low;
        if (b - a <= CLOSED_BRACKET * a || a > 1e300) return low + b;
    }
    return NAN;
}

/* Moves a < b to neighbouring doubles, where sign * function turns from positive to negative. */
static void symq_bisect(symq_function function, double sign, double *a, double *b, symq_complex *c) {
    for (int count = 0; count < MOST_BISECTIONS; count++) {
        double small = fmax(fmin(fabs(*a), fabs(*b)), 1e-320), large = fmax(fabs(*a), fabs(*b)), side;
        double x = large > WIDE_RATIO * small ? copysign(sqrt(small) * sqrt(large), *a + *b) : (*a + *b) / 2;
        if (*a < 0 && *b > 0) x = 0;
        if (x == *a || x == *b) break;
        side = symq_real(function(x, c)) * sign;
        if (!(side < 0)) *a = x;
        if (!(side > 0)) *b = x;
    }
}
