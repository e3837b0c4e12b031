/* The point at which a function changes sign. */
#include "elementary.c"
#pragma constants symq.evaluation.runtime.bracketing

/* An excess, with Newton's step as its imaginary part. The step is for the logarithm of excess + level, in which a tail
 * is nearly straight. */
static inline symq_complex symq_with_newton_step(double excess, double slope, double level) {
    return symq_make(excess, -log1p(excess / level) * (excess + level) / slope);
}

/* The least x in [low, high] from which excess(x) <= 0, by the Illinois method with bisection. Newton's steps are taken
 * instead while they stay in the bracket and shrink (Press and others, Numerical Recipes, section 9.4). */
static double symq_crossing(symq_function excess, double low, double high, symq_complex *c) {
    double a = 0, b = high - low, above = NAN, below = NAN, newton = NAN, last_step = 0;
    int side = 0;
    for (int count = 0; count < MOST_TRIALS && b > 0 && isfinite(low); count++) {
        double trial = a + (b - a) * above / (above - below), value, step;
        symq_complex found;
        int is_wide = b > WIDE_RATIO * a;
        trial = symq_min(symq_max(trial, a + LEAST_ADVANCE * b), b - LEAST_ADVANCE * b);
        if (!(trial > a && trial < b) || is_wide || count % 4 == 3) trial = is_wide ? sqrt(a) * sqrt(b) : (a + b) / 2;
        if (a == 0) trial = fmin(b * pow(0.5, fmin((count + 1.0) * (count + 1), 200)), 1);
        else if (isinf(b)) trial = WIDE_RATIO * a;
        if (newton > a && newton < b) trial = newton;
        else last_step = 0;
        found = excess(low + trial, c);
        value = creal(found);
        step = fabs(cimag(found));
        if (isnan(value) && trial != newton) break;
        newton = fmin(trial + cimag(found), LONGEST_NEWTON_STRIDE * trial);
        if (!(step > 0 && (count < FREE_NEWTON_STEPS || step < last_step / 2))) newton = NAN;
        if (isnan(value)) continue;
        /* The steps shrink quadratically, which foretells the next. */
        if (step < LAST_NEWTON_STEP * newton && step * pow(step / last_step, 2) <= CLOSED_BRACKET * newton)
            return low + newton;
        last_step = step;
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
