/* Laplace inversion of functions with kinks or jumps, by a window that narrows. */
#include "euler.c"
#pragma constants symq.kinds.inversions.doubles.windows
#pragma constants symq.kinds.inversions.doubles.kinks

/* The nearest kinks on both sides of t, among the sums of one, two, three and of more delays, each less `moved`.
 * They narrow the bounds that `left` and `right` hold. */
static void symq_kinks(double t, const double *delays, int count, double moved, double left[4], double right[4]) {
    struct { double position; int last, degree; } sums[MOST_KINKS] = {{0, 0, 0}};
    int size = 1;
    for (int k = 0; k < size; k++) {
        for (int j = sums[k].last; j < count && size < MOST_KINKS; j++) {
            double position = sums[k].position + fabs(delays[j]);
            int passed = position - moved <= t * (1 + ON_THE_KINK);
            if (delays[j] == 0) continue;
            for (int group = sums[k].degree < 3 ? sums[k].degree : 3; group < 4; group++) {
                if (passed) left[group] = fmax(left[group], position - moved);
                else right[group] = fmin(right[group], position - moved);
            }
            sums[size].position = position;
            sums[size].last = j;
            sums[size].degree = sums[k].degree + 1;
            size += passed;
        }
    }
}

/* The amplitude near t of a wave with this period, which a wider window would smooth away unseen. */
static double symq_ripple(symq_function transform, double t, double abscissa, double step, double delay,
                          symq_complex *c) {
    symq_complex total = 0;
    for (int k = -8 * RIPPLE_WIDTH; k <= 8 * RIPPLE_WIDTH; k++) {
        double frequency = step * (k + floor(2 * symq_pi / delay / step) + 0.5);
        total += transform(symq_make(abscissa, frequency), c)
            * cexp(symq_make(-k * k / (2.0 * RIPPLE_WIDTH * RIPPLE_WIDTH), t * step * k));
    }
    return symq_abs(total);
}

typedef struct { double width, offset, hermite[HERMITE_TERMS]; } symq_window;

/* A window slid into the smooth piece that holds t. Its offset is nan if there is no room for it. */
static symq_window symq_slid(double t, double width, const double *left, const double *right) {
    symq_window window = {width, NAN, {1}};
    for (int group = 0; group < 4; group++)
        if (right[group] - left[group] >= 2 * REACH * width)
            window.offset = fmin(fmax(t, left[group] + REACH * width), right[group] - REACH * width) - t;
    window.hermite[1] = -window.offset / width;
    for (int k = 2; k < HERMITE_TERMS; k++)
        window.hermite[k] = (window.hermite[1] * window.hermite[k - 1] - window.hermite[k - 2]) / k;
    return window;
}

static symq_complex symq_filter(const symq_window *window, double frequency, double t) {
    double y = window->width * frequency;
    symq_complex filter = 0;
    for (int j = HERMITE_TERMS - 1; j >= 0; j--) filter = filter * symq_make(0, y) + window->hermite[j];
    return filter * cexp(symq_make(-y * y / 2, frequency * (t + window->offset)));
}

/* A filter that keeps most frequencies whole, given one as a share of the highest. */
static inline double symq_flat_top(double share) {
    double fourth = share * share * share * share;
    return exp(-FILTER_STRENGTH * fourth * fourth * fourth);
}

/* A filter that finds only what is sharp near t. The modulus of its sum is about the error of the others. */
static inline double symq_top_band(double share) { return 2.5 * exp(-(16 * share - 8) * (16 * share - 8) / 2); }

/* Go on halving the window, for a power such as (t - delay)^1.5 just after a kink. What a halving changes comes only
 * from near the kinks, so a sparse grid finds it. Such a grid folds other times onto t, and so two must agree. */
static symq_estimate symq_after_halvings(symq_function transform, double t, double abscissa, symq_complex *c,
                                         const double *left, const double *right, symq_estimate start, double width,
                                         double allowed) {
    symq_estimate result = start;
    for (double change = INFINITY; width > NARROWEST_WINDOW * t; width /= 2) {
        symq_window fine = symq_slid(t, width / 2, left, right), coarse = symq_slid(t, width, left, right);
        double found[SPARSE_GRIDS] = {0}, gap = INFINITY, sharp = fine.offset == 0 ? INFINITY : 0;
        int last = -1;
        while (!(gap <= allowed / 5)) {
            double step = 2 * symq_pi / (SPARSE_PERIOD * width * pow(SPARSE_RATIO, ++last)),
                   phase = fmod(t, 4 * symq_pi / step);
            double gain = exp(abscissa * t) * step / symq_pi;
            symq_complex band = 0;
            if (last == SPARSE_GRIDS) return start;
            for (double frequency, k = 0.5; (frequency = step * k) < 2 * REACH / width; k++) {
                symq_complex sample = gain * transform(symq_make(abscissa, frequency), c);
                found[last] +=
                    creal(sample * (symq_filter(&fine, frequency, phase) - symq_filter(&coarse, frequency, phase)));
                if (sharp > 0)
                    band +=
                        sample * symq_top_band(frequency * width / (2 * REACH)) * cexp(symq_make(0, frequency * phase));
            }
            sharp = fmin(sharp, symq_abs(band));
            for (int k = 0; k < last; k++) gap = fmin(gap, fabs(found[k] - found[last]));
        }
        result.value += found[last];
        result.error = allowed;
        if (fmax(fmax(3 * fabs(found[last]), change), sharp) <= allowed) return result;
        change = fabs(found[last]);
    }
    return start;
}

/* Average the original over a narrowing window at t, and over one slid into the smooth piece that holds t. The kinks
 * lie at sums of the first `located` delays, and at those less `moved_by`. The terms pass the frequency `reach`, and
 * stop at `most`. A `unit` other than 0 stands for the natural scale. */
static symq_estimate symq_windowed(symq_function transform, double t, double tilt, symq_complex *c,
                                   const double *delays, int count, int located, double moved_by, double reach,
                                   symq_goal goal, double unit, int sampled, int most) {
    /* A large sample makes each term dear, and its lower accuracy allows a shorter period and more rounding. */
    double period = (sampled ? SAMPLED_PERIOD : PERIOD) * t, step = 2 * symq_pi / period;
    double abscissa = (sampled ? SAMPLED_DAMPING : WINDOW_DAMPING) / period - tilt;
    double gain = exp(abscissa * t) * step / symq_pi, left[4] = {0};
    double right[4] = {INFINITY, INFINITY, INFINITY, INFINITY};
    double centred = NAN, slid = NAN, change = NAN, width = NAN, unseen = 0, allowed = NAN;
    int first = sampled ? SAMPLED_FIRST_TERMS : FIRST_TERMS, known = 0;
    symq_estimate result = {NAN, INFINITY, 0, NAN}, closer;
    symq_complex *samples = NULL, *more;
    symq_kinks(t, delays, located, 0, left, right);
    if (moved_by > 0) symq_kinks(t, delays, located, moved_by, left, right);
    for (int terms = 2 * first; terms / 2 < most && REACH_MARGIN * reach < step * most; terms *= 2) {
        symq_window window = symq_slid(t, width = REACH / (step * terms), left, right);
        double flat = 0, beside = 0, centred_error, slid_error, moved;
        symq_complex band = 0;
        if (!(more = realloc(samples, sizeof *samples * (size_t)terms))) break;
        for (samples = more; known < terms; known++) {
            double frequency = step * (known + 0.5);
            symq_complex sample = transform(symq_make(abscissa, frequency), c);
            samples[known] = gain * sample * cexp(symq_make(0, frequency * t));
            if (known < first)
                result.scale =
                    fmax(result.scale, exp(-tilt * t) * symq_abs(sample) * hypot(abscissa + tilt, step * known));
        }
        for (int k = 0; k < terms; k++) {
            flat += creal(samples[k]) * symq_flat_top((k + 0.5) / terms);
            band += samples[k] * symq_top_band((k + 0.5) / terms);
            if (!isnan(window.offset)) beside += creal(samples[k] * symq_filter(&window, step * (k + 0.5), 0));
        }
        if (!isfinite(flat)) break;
        if (isnan(window.offset)) beside = NAN;
        centred_error = symq_max(fabs(flat - centred), symq_abs(band));
        moved = fabs(beside - slid);
        /* A slid window magnifies the small kinks of a sample, and two such results may agree by chance. */
        slid_error = symq_max(moved, change / (sampled ? 1 : 32)) + (window.offset == 0 ? symq_abs(band) : 0);
        centred = flat;
        slid = beside;
        change = moved;
        if (terms < 8 * first || step * terms <= REACH_MARGIN * reach) continue;
        unseen = 0;
        for (int j = 0; j < count; j++)
            if (delays[j] != 0 && fabs(delays[j]) < 2 * width)
                unseen += gain * symq_ripple(transform, t, abscissa, step, fabs(delays[j]), c);
        result.value = slid_error < centred_error ? beside : flat;
        result.error = fmin(slid_error, centred_error) + unseen;
        allowed = fmax(goal.relative * fabs(result.value), goal.absolute * (unit ? unit : result.scale));
        if (result.error <= allowed) break;
    }
    free(samples);
    if (sampled || unseen || result.error <= allowed || !isfinite(result.error)) return result;
    closer = (symq_estimate){slid, INFINITY, result.scale, NAN};
    closer = symq_after_halvings(transform, t, abscissa, c, left, right, closer, width, 0.99 * allowed);
    return closer.error < result.error ? closer : result;
}
