/* Laplace inversion by a Fourier series with Euler summation. */
#pragma constants symq.kinds.inversions.doubles.euler
#pragma constants symq.evaluation.runtime.lanes

/* What an inversion aims for: an error under max(relative |value|, absolute scale). */
typedef struct { double relative, absolute; } symq_goal;

/* Node `index` of Euler's rule: a midpoint on the Bromwich line, so none is real. */
static inline symq_complex symq_node(double index, double damping) {
    return symq_make(damping / 4, symq_pi / 2 * (index + 0.5));
}

/* Each lane's share of a sum: its value and slope, the change from one term fewer, and its sizes. The terms alternate
 * only across the lanes, so a lane's total grows, and what it has `lost` to rounding is kept (Kahan's summation). */
typedef struct { double total[LANES], lost[LANES], slope[LANES], sizes[LANES], largest[LANES]; symq_lanes change; } symq_sums;

/* Adds the samples at s, of which the first is `left` nodes from the end of the sum. */
static inline void symq_add_terms(const symq_lanes *s, const symq_lanes *samples, int left, double tilt,
                                  symq_sums *restrict sums) {
    static const double shares[] = NODE_SHARES, cosines[] = NODE_COSINES, sines[] = NODE_SINES;
    const double *share = shares + (left < FADING_REACH ? FADING_REACH - left : 0);
    for (int j = 0; j < LANES; j++) {
        symq_complex term = symq_times(symq_lane(samples, j), symq_make(cosines[j], sines[j]));
        double size = symq_size(symq_lane(samples, j)), height = size * (s->re[j] + tilt + s->im[j]);
        double added = creal(term) * share[j] + sums->lost[j], total = sums->total[j] + added;
        sums->lost[j] = added - (total - sums->total[j]);
        sums->total[j] = total;
        sums->slope[j] += creal(symq_times(term, symq_lane(s, j))) * share[j];
        sums->sizes[j] += size;
        sums->largest[j] = height > sums->largest[j] ? height : sums->largest[j];
        symq_put(&sums->change, j, symq_lane(&sums->change, j) + term * (share[j] - share[j + 2]));
    }
}

/* The same nodes give the slope, whose transform is s F(s) less a constant that the sum does not see. */
static symq_estimate symq_euler(symq_routine transform, double t, double tilt, symq_complex *c, double reach,
                                symq_goal goal, double damping) {
    static const double places[] = LANE_NUMBERS;
    symq_estimate result = {NAN, INFINITY, NAN, NAN};
    double fade = exp(-tilt * t) / t, gain = exp(damping / 4) / 2 * sqrt(0.5) * fade;
    for (int terms = FEWEST_EULER_TERMS; terms <= MOST_EULER_TERMS; terms *= 2) {
        symq_sums sums = {{0}, {0}, {0}, {0}, {0}, {{0}, {0}}};
        symq_complex change = 0;
        double total = 0, slope = 0, sizes = 0, largest = 0, stopping, rounding;
        if (symq_pi * terms < reach * t) continue;
        for (int first = 0, left = 2 * (terms + AVERAGED); left > 0; first += LANES, left -= LANES) {
            symq_lanes s, samples;
            for (int j = 0; j < LANES; j++) symq_put(&s, j, symq_node(first + places[j], damping) * (1 / t) - tilt);
            symq_evaluate(transform, &s, left < LANES ? left : LANES, c, &samples);
            for (int j = left; j < LANES; j++) symq_put(&samples, j, 0);
            symq_add_terms(&s, &samples, left, tilt, &sums);
        }
        for (int j = 0; j < LANES; j++) {
            /* Lanes of opposite phase nearly cancel, so their sum is not rounded. */
            total += (sums.total[j] + sums.total[j ^ 2]) / 2 + sums.lost[j];
            slope += sums.slope[j];
            sizes += sums.sizes[j];
            change += symq_lane(&sums.change, j);
            largest = sums.largest[j] > largest ? sums.largest[j] : largest;
        }
        stopping = 2 * gain * symq_abs(change);
        rounding = 3e-16 * sqrt(2) * gain * sizes;
        result = (symq_estimate){gain * total, stopping + rounding, largest * t * fade / 1.5, gain * slope};
        if (!(stopping > fmax(fmax(goal.relative * fabs(result.value), goal.absolute * result.scale) / 2, rounding)))
            break;
    }
    return result;
}
