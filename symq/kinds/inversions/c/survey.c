/* Finds how far up the Bromwich line a transform still matters, by evaluating it there. */
#pragma constants symq.kinds.inversions.doubles.survey
#pragma constants symq.evaluation.runtime.lanes

/* How far s F(s) is from a polynomial in w^(-1/4) on the stretch s = shift + turn w, beyond rounding. */
static double symq_misfit(symq_routine transform, double low, double high, double shift, symq_complex turn,
                          symq_complex *c) {
    static const double probes[LANES] = PROBES, weights[LANES][3] = LAST_WEIGHTS;
    symq_complex last[3] = {0};
    symq_lanes s, samples;
    double fall = sqrt(sqrt(low / high)), largest = 0;
    for (int j = 0; j < LANES; j++) {
        double root = (1 + fall) / 2 + (1 - fall) / 2 * probes[j];
        symq_put(&s, j, shift + turn * (low / (root * root * root * root)));
    }
    symq_evaluate(transform, &s, LANES, c, &samples);
    for (int j = 0; j < LANES; j++) {
        symq_complex value = symq_times(symq_lane(&s, j), symq_lane(&samples, j));
        last[0] += value * weights[j][0];
        last[1] += value * weights[j][1];
        last[2] += value * weights[j][2];
        largest = symq_size(value) > largest ? symq_size(value) : largest;
    }
    return symq_max(symq_max(symq_abs(last[0]), symq_abs(last[1])), symq_abs(last[2])) - FIT_ROUNDING * largest;
}

/* The highest frequency that matters, that of a sharp peak that a sum can reach, that of any stretch that did not fit,
 * and whether there were so many that only the lowest were followed. */
typedef struct { double reach, sharp, highest; int crowded; } symq_waves;

/* Halve the stretches from `low` to HIGHEST/t until a polynomial fits each, or it is short at t. One that is unfitted
 * and shorter than `longest` marks a wave. A blurred search keeps away from the axis, where a delay has faded. */
static symq_waves symq_survey(symq_routine transform, double t, double low, int pieces, double tilt, double allowed,
                              double longest, int blurred, symq_complex *c) {
    struct { double low, high, noise; } stretches[2][2 * MOST_FOLLOWED];
    symq_waves waves = {0, 0, 0, 0};
    double ratio = pieces > 1 ? pow(HIGHEST / t / low, 1.0 / pieces) : HIGHEST / t / low;
    for (int k = 0; k < pieces; k++, low *= ratio) {
        stretches[0][k].low = low;
        stretches[0][k].high = low * ratio;
        stretches[0][k].noise = NAN;
    }
    for (int side = 0, count = pieces, next; count; side = !side, count = next) {
        int followed = next = 0;
        for (int k = 0; k < count; k++) {
            double a = stretches[side][k].low, b = stretches[side][k].high, noise = stretches[side][k].noise;
            double shift = fmax(2 / t, blurred * (b - a) / BLUR) - tilt;
            double excess = symq_misfit(transform, a, b, shift, symq_make(0, 1), c) - allowed;
            /* Every transform is smooth near the real axis, so what does not fit there is the formula's own rounding.
             */
            if (excess > 0 && isnan(noise) && b < 2 * a)
                noise = NOISE_MARGIN * fmax(symq_misfit(transform, a, b, 0, symq_make(0.9, 0.4), c), 0);
            if (!(excess > fmax(noise, 0) || (isnan(excess) && b > 2 * a))) continue;
            if (followed++ == (blurred ? MOST_BLURRED : MOST_FOLLOWED)) {
                waves.crowded = 1;
                break;
            }
            waves.highest = fmax(waves.highest, b);
            if (b - a < longest) waves.reach = fmax(waves.reach, b);
            if (b - a < b / 4 && b * t < 5e4) waves.sharp = fmax(waves.sharp, b);
            for (int half = 0; half < 2 && (b - a) * t >= SHORT; half++, next++) {
                stretches[!side][next].low = half ? a * sqrt(b / a) : a;
                stretches[!side][next].high = half ? b : a * sqrt(b / a);
                stretches[!side][next].noise = noise;
            }
        }
    }
    return waves;
}

/* The natural size of the original around t. */
static double symq_scale_at(symq_function transform, double t, double tilt, symq_complex *c) {
    symq_complex low = symq_make(8, 8) / t, high = symq_make(8, 100) / t;
    return fmax(fmax(symq_abs(low * transform(low - tilt, c)), symq_abs(high * transform(high - tilt, c))), 0);
}

/* Whether s F(s) becomes constant. Then nothing leads to a peak further up, and only close probes find it. */
static int symq_dies_out(symq_function transform, double t, double allowed, symq_complex *c) {
    symq_complex low = symq_make(8, 3e3) / t, high = symq_make(8, 1e5) / t;
    return symq_abs(low * transform(low, c) - high * transform(high, c)) <= allowed;
}

/* The waves that start early and last until t, above those that every windowed sum covers. */
static symq_waves symq_among_kinks(symq_routine transform, double t, double tilt, double tolerance, symq_complex *c) {
    return symq_survey(transform, t, 8 * LOWEST / t, BLURRED_PIECES, tilt,
                       tolerance * symq_scale_at(transform.at, t, tilt, c), SHORT / t, 1, c);
}
