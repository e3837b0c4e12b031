/* The coefficient of a power series, from its values at z = e^-s on a circle. */
#pragma constants symq.kinds.coefficients.doubles.circles
#pragma constants symq.kinds.coefficients.doubles.coefficients

/* The trapezoidal rule, which damps what it aliases by e^-36. So the last coefficients show its noise, and the
 * negative powers of any singularity inside the circle. */
static symq_estimate symq_on_circle(symq_function transform, double k, double tilt, symq_complex *c, double points) {
    double total = 0, size = 0, top = 0, last[8] = {0}, gain = exp((CIRCLE_DAMPING / points - tilt) * k / 2);
    for (double j = 0.5; j < points / 2; j++) {
        double angle = 2 * symq_pi * j / points, phase = 2 * symq_pi * fmod(j * k, points) / points;
        symq_complex sample = transform(symq_make(CIRCLE_DAMPING / points - tilt, angle), c),
                     turn = symq_make(cos(angle), -sin(angle));
        total += creal(sample) * cos(phase) - cimag(sample) * sin(phase);
        size += symq_abs(sample) * 2 / points;
        for (int n = 0; n < 8; n++) last[n] += creal(sample *= turn);
    }
    for (int n = 0; n < 8; n++) top = symq_max(top, fabs(last[n]) / points);
    if (tilt > 0 && top > INNER_SINGULARITY * size) top = NAN;
    return (symq_estimate){2 * total / points * gain * gain, (8 * top + 2e-15 * size / sqrt(points)) * gain * gain,
                           size, NAN};
}

typedef struct {
    symq_function transform;
    symq_complex *c;
    double k, abscissa, peak, unit, total, error, noise;
    long arcs;
} symq_arcs;

/* The integral over [-1, 1] of a Chebyshev series times a wave of frequency x. A slow wave is in the series already. */
static symq_complex symq_against_wave(const symq_complex *series, double x, symq_complex start, symq_complex end) {
    symq_complex over = symq_make(0, -1 / x), boundary[2] = {end - start, end + start}, total = 0;
    symq_complex earlier = 0, slope = boundary[0] * over, moment = (boundary[1] - slope) * over;
    if (x < ARC_DEGREE) {
        for (int n = 0; n <= ARC_DEGREE; n += 2) total += series[n] * (2.0 / (1 - n * n));
        return start * total;
    }
    total = series[0] * slope + series[1] * moment;
    for (int n = 1; n < ARC_DEGREE; n++) {
        symq_complex next = (n + 1) * (2 * moment + earlier / fmax(n - 1, 1));
        earlier = slope;
        slope = next;
        moment = (boundary[(n + 1) % 2] - next) * over;
        total += series[n + 1] * moment;
    }
    return total;
}

/* Filon's method: halve an arc, given in turns, until a polynomial fits, and integrate that against the wave. */
static void symq_on_arc(symq_arcs *a, double left, double right, double before, int depth) {
    double half = (right - left) / 2, x = 2 * symq_pi * a->k * half, size = 0, rough = 0, cosines[2 * ARC_DEGREE];
    symq_complex series[ARC_DEGREE + 1] = {0}, ends[2];
    int fits;
    if (depth > MOST_HALVINGS || ++a->arcs > 1 << 18) a->error = NAN;
    if (isnan(a->error)) return;
    for (int j = 0; j < 2 * ARC_DEGREE; j++) cosines[j] = cos(symq_pi * j / ARC_DEGREE);
    for (int j = 0; j <= ARC_DEGREE; j++) {
        double node = 1 + cosines[j];
        symq_complex sample = a->transform(symq_make(a->abscissa, 2 * symq_pi * (left + half * node)), a->c);
        if (x < ARC_DEGREE) sample *= cexp(symq_make(0, x * node));
        size = symq_max(size, symq_abs(sample));
        for (int n = 0; n <= ARC_DEGREE; n++) {
            double weight = (j % ARC_DEGREE ? 2.0 : 1.0) / ARC_DEGREE / (n % ARC_DEGREE ? 1 : 2);
            series[n] += sample * (cosines[j * n % (2 * ARC_DEGREE)] * weight);
        }
    }
    for (int n = ARC_DEGREE - 3; n <= ARC_DEGREE; n++) rough = symq_max(rough, symq_abs(series[n]));
    fits = !(rough > ARC_TOLERANCE * size) || rough * half * a->k <= NEGLIGIBLE_ARC * a->peak;
    /* Halving does not shrink noise. Nor does it shrink a faint fast wave, which must then be too faint to matter. */
    if (!fits && rough > before / 1.5 && rough < LOUDEST_ARC_NOISE * size + 1e-15 * a->peak
        && rough * half <= ARC_TOLERANCE * a->unit) {
        a->noise = hypot(a->noise, rough * half);
    } else if (!fits) {
        symq_on_arc(a, left, (left + right) / 2, rough, depth + 1);
        symq_on_arc(a, (left + right) / 2, right, rough, depth + 1);
        return;
    }
    for (int j = 0; j < 2; j++) ends[j] = cexp(symq_make(0, 2 * symq_pi * fmod(a->k * (j ? right : left), 1)));
    a->total += 2 * half * creal(symq_against_wave(series, x, ends[0], ends[1]));
    a->error += 4 * (rough + 1e-16 * size) * fmin(half, 1 / a->k);
}

/* From just inside the radius e^tilt. The arcs start at the multiples of 1/period, where peaks may stand. */
static symq_estimate symq_cauchy(symq_function transform, double k, double tilt, int period, double tabled, double goal,
                                 symq_complex *c) {
    double points = fmax(64, 8 * (k + 1));
    symq_estimate result;
    if (k >= tabled) {
        symq_arcs a = {transform, c, k, 1 / k - tilt, symq_abs(transform(1 / k - tilt, c)), 0, 0, 0, 0, 0};
        double gain = exp(a.abscissa * k / 2);
        a.unit = tilt ? a.peak : fmin(a.peak, 1);
        for (int j = 0; 2 * j < period; j++)
            symq_on_arc(&a, (double)j / period, fmin((j + 1.0) / period, 0.5), INFINITY, 0);
        if (!isnan(a.error) || tilt || k >= LAST_TABLED)
            return (symq_estimate){a.total * gain * gain, (a.error + 4 * a.noise) * gain * gain, a.peak, NAN};
    }
    result = symq_on_circle(transform, k, tilt, c, points);
    /* More points magnify less, which helps a transform that has an error of its own. */
    return result.error > goal && points < MOST_REPEATED_POINTS ? symq_on_circle(transform, k, tilt, c, 4 * points)
                                                                : result;
}

/* The a_k with sum a_k e^(-sk) = transform(s), or nan. A small chance is refined on the circle through the saddle
 * point, where it is among the largest coefficients. */
static double symq_coefficients(symq_function transform, symq_function on_axis, double k, int period, double tabled,
                                double tolerance, int chances, symq_complex *c) {
    symq_estimate result, finer;
    if (!(k >= 0 && k < INFINITY && k == floor(k))) return isnan(k) ? NAN : 0;
    result = symq_cauchy(transform, k, 0, period, tabled, tolerance, c);
    if (!(result.error <= tolerance * fmax(1, fabs(result.value)))) return NAN;
    if (chances && result.error > CHANCE_TOLERANCE * fabs(result.value)) {
        double tilt = on_axis ? symq_best_tilt(on_axis, k + 0.5, c) : 0;
        if (!(tilt * (k + 0.5) > LEAST_USEFUL_TILT)) tilt = symq_best_tilt(transform, -(k + 0.5), c);
        if (fabs(tilt) * (k + 0.5) > LEAST_USEFUL_TILT) {
            finer = symq_cauchy(transform, k, tilt, period, tabled, INFINITY, c);
            if (finer.error < result.error && fabs(finer.value - result.value) <= 10 * result.error) result = finer;
        }
    }
    return fabs(result.value) <= result.error ? 0 : result.value;
}
