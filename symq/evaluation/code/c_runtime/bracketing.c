/* The point at which a function changes sign. */
#include "elementary.c"

/* The least x in [low, high] from which excess(x) <= 0, by the Illinois method with bisection. */
static double symq_crossing(symq_function excess, double low, double high, symq_complex *c) {
    double a = 0, b = high - low, above = NAN, below = NAN;
    int side = 0;
    for (int count = 0; count < 1200 && b > 0 && isfinite(low); count++) {
        double trial = symq_min(symq_max(a + (b - a) * above / (above - below), a + 2e-15 * b), b - 2e-15 * b), value;
        if (!(trial > a && trial < b && b <= 4 * a) || count % 4 == 3) trial = b > 4 * a ? sqrt(a) * sqrt(b) : (a + b) / 2;
        if (a == 0) trial = fmin(b * pow(0.5, fmin((count + 1.0) * (count + 1), 200)), 1);
        else if (isinf(b)) trial = 4 * a;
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
        if (b - a <= 1e-14 * a || a > 1e300) return low + b;
    }
    return NAN;
}
