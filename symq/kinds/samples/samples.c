/* The transform and the tail of a sample, with one term for each distinct value. */

typedef struct { int size; const double *values, *counts, total; } symq_sample;

/* The remainder of this order of the sample mean of x^power e^(-zx). */
static symq_complex symq_sample_rest(symq_sample sample, int power, int order, symq_complex z) {
    symq_complex total = 0;
    for (int k = 0; k < sample.size; k++) {
        double weight = sample.counts[k];
        for (int j = 0; j < power + order; j++) weight *= sample.values[k];
        total += weight * symq_exp_remainder(-z * sample.values[k], order);
    }
    return (order % 2 ? -total : total) / sample.total;
}

/* The sample mean of x^power e^(-zx) over x > t. */
static double symq_sample_tail(symq_sample sample, double power, double z, double t) {
    double total = 0;
    int plain = power == 0 && z == 0;
    for (int k = sample.size - 1; k >= 0 && sample.values[k] > t; k--)
        total += sample.counts[k] * (plain ? 1 : pow(sample.values[k], power) * exp(-z * sample.values[k]));
    return plain && t < sample.values[0] ? 1 : total / sample.total;
}
