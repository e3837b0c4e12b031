/* The transforms of Lomax, lognormal and sampled job sizes, and other special functions. */

static const double symq_pi = 3.141592653589793;

/* The integral of e^(-zx) (1+x)^(-p) log(1+x)^logs over x > 0, by the trapezoid rule along a ray. */
static symq_complex symq_scaled_expint(double p, int logs, symq_complex z) {
    double size = symq_abs(z), scale = size + fabs(p);
    double reach = log(scale * (70 + 3 * fmax(-p, 0))) - log(size);
    symq_complex ray = cexp(symq_make(0, -carg(z) / 2)) / scale, total = 0;
    if (z == 0) return p > 1 ? tgamma(logs + 1) / pow(p - 1, logs + 1) : INFINITY;
    if (!(creal(z) >= 0 && isfinite(reach))) return NAN;
    for (int k = -30; k < reach * 8 + 1; k++) {
        double fall = exp(-k / 8.0);
        symq_complex x = exp(k / 8.0 - fall) * ray, logarithm = x * symq_logrel(x, 1 + x);
        symq_complex term = cexp(-z * x - p * logarithm) * x * (1 + fall);
        for (int j = 0; j < logs; j++) term *= logarithm;
        total += term;
    }
    return total / 8;
}

/* The remainder of this order of E exp(-z e^(sigma N)), by the trapezoid rule on a shifted line. */
static symq_complex symq_lognormal_rest(double sigma, int order, symq_complex z) {
    double step = fmin(2, symq_pi / 2 / sigma) / 6.2, shift = fmin(fmax(carg(z) / sigma, -2), 2);
    symq_complex total = 0;
    if (!(creal(z) >= 0 && sigma > 0 && sigma < 100)) return NAN;
    for (int k = -(int)ceil((9 + order * sigma) / step); k < 9 / step; k++) {
        symq_complex u = symq_make(k * step, -shift);
        total += symq_exp_remainder(-z * cexp(sigma * (u + order * sigma)), order) * cexp(-u * u / 2);
    }
    return total * (order % 2 ? -1 : 1) * exp(order * sigma * order * sigma / 2) * step / sqrt(2 * symq_pi);
}

typedef struct { int size; const double *values, *weights; } symq_sample;

/* The remainder of this order of the sample mean of x^power e^(-zx). */
static symq_complex symq_sample_rest(symq_sample sample, int power, int order, symq_complex z) {
    symq_complex total = 0;
    for (int k = 0; k < sample.size; k++) {
        double weight = sample.weights[k];
        for (int j = 0; j < power + order; j++) weight *= sample.values[k];
        total += weight * symq_exp_remainder(-z * sample.values[k], order);
    }
    return order % 2 ? -total : total;
}

/* The sample mean of x^power e^(-zx) over x > t. */
static double symq_sample_tail(symq_sample sample, double power, double z, double t) {
    double total = 0;
    int plain = power == 0 && z == 0;
    for (int k = sample.size - 1; k >= 0 && sample.values[k] > t; k--)
        total += sample.weights[k] * (plain ? 1 : pow(sample.values[k], power) * exp(-z * sample.values[k]));
    return plain && t < sample.values[0] ? 1 : total;
}

/* Through Erlang's loss recursion, which is stable for any number of servers. */
static double symq_erlang_c(int servers, double offered) {
    double loss = 1;
    for (int k = 1; k <= servers; k++) loss = offered * loss / (k + offered * loss);
    return servers * loss / (servers - offered * (1 - loss));
}

/* The regularised incomplete gamma function: a series below the peak, and a continued fraction above. */
static double symq_incomplete_gamma(double a, double x, int upper) {
    double front = exp(a * log(x) - x - lgamma(a)), term = 1 / a, total = term;
    double b = x + 1 - a, c = 1e300, d = 1 / b;
    /* Beyond this the rounding in the front factor would show. */
    if (!(a > 0 && a < 2e4 && x >= 0)) return NAN;
    if (isinf(x)) return !upper;
    if (x < a + 1) {
        for (int k = 1; term > 1e-17 * total; k++) total += term *= x / (a + k);
        return upper ? 1 - front * total : front * total;
    }
    total = d;
    for (int k = 1; k < 10000; k++) {
        b += 2;
        d = 1 / (b - k * (k - a) * d);
        c = b - k * (k - a) / c;
        total *= c * d;
        if (fabs(c * d - 1) < 3e-16) return upper ? front * total : 1 - front * total;
    }
    return NAN;
}
