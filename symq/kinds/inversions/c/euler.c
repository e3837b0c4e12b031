/* Laplace inversion by a Fourier series with Euler summation. */
#pragma constants symq.kinds.inversions.doubles.euler

/* What an inversion aims for: an error under max(relative |value|, absolute scale). */
typedef struct { double relative, absolute; } symq_goal;

/* Node `index` of Euler's rule: a midpoint on the Bromwich line, so none is real. */
static inline symq_complex symq_node(int index, double damping) {
    return symq_make(damping / 4, symq_pi / 2 * (index + 0.5));
}

/* Its weight, but for the factor e^(damping/4)/2, when the series fades out after `terms` pairs. */
static inline symq_complex symq_weight(int index, int terms) {
    static const double fading[] = BINOMIAL_TAILS;
    int place = index / 2 - terms + 1;
    double size;
    if (place < 0) place = 0;
    size = fading[place > AVERAGED ? AVERAGED + 1 : place] * (0.7071067811865476 / (1 << AVERAGED));
    return symq_make((index + 1) & 2 ? -size : size, index & 2 ? -size : size);
}

static symq_estimate symq_euler(symq_function transform, double t, double tilt, symq_complex *c, double reach,
                                symq_goal goal, double damping) {
    symq_estimate result = {NAN, INFINITY, NAN};
    for (int terms = FEWEST_EULER_TERMS; terms <= MOST_EULER_TERMS; terms *= 2) {
        symq_complex total = 0, change = 0;
        double fade = exp(-tilt * t) / t, gain = exp(damping / 4) / 2 * fade;
        double sizes = 0, largest = 0, stopping, rounding;
        if (symq_pi * terms < reach * t) continue;
        for (int k = 0; k < 2 * (terms + AVERAGED); k++) {
            symq_complex node = symq_node(k, damping), weight = symq_weight(k, terms);
            symq_complex sample = transform(node * (1 / t) - tilt, c);
            double size = symq_size(sample);
            total += sample * weight;
            if (k >= 2 * terms - 2) change += sample * (weight - symq_weight(k, terms - 1));
            sizes += size;
            largest = symq_max(largest, size * symq_size(node));
        }
        stopping = 2 * gain * symq_abs(change);
        rounding = 3e-16 * gain * sizes;
        result = (symq_estimate){gain * creal(total), stopping + rounding, largest * fade / 1.5};
        if (!(stopping > fmax(fmax(goal.relative * fabs(result.value), goal.absolute * result.scale) / 2, rounding)))
            break;
    }
    return result;
}
