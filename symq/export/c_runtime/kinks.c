/* Laplace inversion of functions with kinks or jumps, by a sliding window. */

/* The nearest kinks on both sides of t, among the sums of one, two, three and of more delays. */
static void symq_kinks(double t, const double *delays, int count, double left[4], double right[4]) {
    struct { double position; int last, degree; } sums[4096] = {{0, 0, 0}};
    int size = 1;
    for (int group = 0; group < 4; group++) {
        left[group] = 0;
        right[group] = INFINITY;
    }
    for (int k = 0; k < size; k++) {
        for (int j = sums[k].last; j < count && size < 4096; j++) {
            double position = sums[k].position + fabs(delays[j]);
            int passed = position <= t * (1 + 1e-13);
            if (delays[j] == 0) continue;
            for (int group = sums[k].degree < 3 ? sums[k].degree : 3; group < 4; group++) {
                if (passed) left[group] = fmax(left[group], position);
                else right[group] = fmin(right[group], position);
            }
            sums[size].position = position;
            sums[size].last = j;
            sums[size].degree = sums[k].degree + 1;
            size += passed;
        }
    }
}

/* The amplitude near t of a wave with this period, which a wider window would smooth away unseen. */
static double symq_ripple(symq_function transform, double t, double abscissa, double step, double delay, symq_complex *c) {
    symq_complex total = 0;
    for (int k = -160; k <= 160; k++) {
        double frequency = step * (k + floor(2 * symq_pi / delay / step) + 0.5);
        total += transform(symq_make(abscissa, frequency), c) * cexp(symq_make(-k * k / 800.0, t * step * k));
    }
    return symq_abs(total);
}

typedef struct { double width, offset, hermite[6]; } symq_window;

/* A window slid into the smooth piece that holds t. Its offset is nan if there is no room for it. */
static symq_window symq_slid(double t, double width, const double *left, const double *right) {
    symq_window window = {width, NAN, {1}};
    for (int group = 0; group < 4; group++)
        if (right[group] - left[group] >= 18 * width)
            window.offset = fmin(fmax(t, left[group] + 9 * width), right[group] - 9 * width) - t;
    window.hermite[1] = -window.offset / width;
    for (int k = 2; k < 6; k++) window.hermite[k] = (window.hermite[1] * window.hermite[k - 1] - window.hermite[k - 2]) / k;
    return window;
}

static symq_complex symq_filter(const symq_window *window, double frequency, double t) {
    double y = window->width * frequency;
    symq_complex filter = 0;
    for (int j = 5; j >= 0; j--) filter = filter * symq_make(0, y) + window->hermite[j];
    return filter * cexp(symq_make(-y * y / 2, frequency * (t + window->offset)));
}

/* Go on halving the window, for a power such as (t - delay)^1.5 just after a kink. What a halving changes comes only
 * from near the kinks, so a sparse grid finds it. Such a grid folds other times onto t, and so two must agree. */
static symq_estimate symq_narrowed(symq_function transform, double t, double abscissa, symq_complex *c, const double *left,
                                   const double *right, symq_estimate start, double width, double allowed) {
    symq_estimate result = start;
    for (double change = INFINITY; width > 1e-12 * t; width /= 2) {
        symq_window fine = symq_slid(t, width / 2, left, right), coarse = symq_slid(t, width, left, right);
        double found[6] = {0}, gap = INFINITY;
        int last = -1;
        while (!(gap <= allowed / 5)) {
            double step = 2 * symq_pi / (3000 * width * pow(1.1307, ++last)), phase = fmod(t, 4 * symq_pi / step);
            if (last == 6) return start;
            for (double frequency, k = 0.5; (frequency = step * k) < 18 / width; k++)
                found[last] += exp(abscissa * t) * step / symq_pi * creal(transform(symq_make(abscissa, frequency), c)
                    * (symq_filter(&fine, frequency, phase) - symq_filter(&coarse, frequency, phase)));
            for (int k = 0; k < last; k++) gap = fmin(gap, fabs(found[k] - found[last]));
        }
        result.value += found[last];
        result.error = allowed;
        if (fmax(3 * fabs(found[last]), change) <= allowed) return result;
        change = fabs(found[last]);
    }
    return start;
}

/* Average the original over a narrow window inside the smooth piece that holds t, and extrapolate to t. */
static symq_estimate symq_windowed(symq_function transform, double t, double tilt, symq_complex *c,
                                   const double *delays, int count, symq_goal goal) {
    double step = symq_pi / (4 * t), abscissa = 27 / (8 * t) - tilt, gain = exp(abscissa * t) * step / symq_pi;
    double left[4], right[4], change = NAN, width = NAN, unseen = 0, allowed = NAN;
    int sampled = goal.absolute > 1e-8;
    symq_estimate result = {NAN, INFINITY, 0};
    symq_kinks(t, delays, count, left, right);
    for (int terms = 512; terms <= 1 << (sampled ? 16 : 20); terms *= 2) {
        symq_window window = symq_slid(t, width = 9 / (step * terms), left, right);
        double value = 0;
        if (isnan(window.offset)) continue;
        for (int k = 0; k < terms; k++) {
            symq_complex sample = transform(symq_make(abscissa, step * (k + 0.5)), c);
            value += gain * creal(sample * symq_filter(&window, step * (k + 0.5), t));
            if (k < 256) result.scale = fmax(result.scale, exp(-tilt * t) * symq_abs(sample) * hypot(abscissa + tilt, step * k));
        }
        unseen = 0;
        for (int j = 0; j < count; j++)
            if (delays[j] != 0 && fabs(delays[j]) < 2 * width)
                unseen += gain * symq_ripple(transform, t, abscissa, step, fabs(delays[j]), c);
        result.error = symq_max(fabs(value - result.value), change / 32) + unseen;
        change = fabs(value - result.value);
        result.value = value;
        allowed = fmax(goal.relative * fabs(value), goal.absolute * result.scale);
        if (!isfinite(value) || result.error <= allowed) return result;
    }
    if (sampled || unseen || !isfinite(result.error)) return result;
    return symq_narrowed(transform, t, abscissa, c, left, right, result, width, 0.99 * allowed);
}
