/* Laplace inversion: Euler summation, a sliding window at kinks, and a tilted line for far tails. */

typedef struct { double value, error, scale; } symq_estimate;

/* What an inversion aims for: an error under max(relative |value|, absolute scale). */
typedef struct { double relative, absolute; } symq_goal;

/* Node `index` of Euler's rule: a midpoint on the Bromwich line, so none is real. */
static inline symq_complex symq_node(int index, double damping) {
    return symq_make(damping / 4, symq_pi / 2 * (index + 0.5));
}

/* Its weight, but for the factor e^(damping/4)/2, when the series fades out after `terms` pairs. */
static inline symq_complex symq_weight(int index, int terms) {
    static const double fading[] = {16384, 16383, 16369, 16278, 15914, 14913, 12911, 9908, 6476, 3473, 1471, 470, 106, 15, 1, 0};
    int place = index / 2 - terms + 1;
    double size = fading[place < 0 ? 0 : place > 15 ? 15 : place] * (0.7071067811865476 / 16384);
    return symq_make((index + 1) & 2 ? -size : size, index & 2 ? -size : size);
}

static symq_estimate symq_euler(symq_function transform, double t, double tilt, symq_complex *c, double fewest,
                                symq_goal goal, double damping) {
    symq_estimate result = {NAN, INFINITY, NAN};
    for (int terms = 21; terms <= 21 << 8; terms *= 2) {
        symq_complex total = 0, change = 0;
        double sizes = 0, largest = 0, fade = exp(-tilt * t) / t, gain = exp(damping / 4) / 2 * fade, stopping, rounding;
        if (terms < fewest) continue;
        for (int k = 0; k < 2 * (terms + 14); k++) {
            symq_complex node = symq_node(k, damping), sample = transform(node * (1 / t) - tilt, c), weight = symq_weight(k, terms);
            double size = symq_size(sample);
            total += sample * weight;
            if (k >= 2 * terms - 2) change += sample * (weight - symq_weight(k, terms - 1));
            sizes += size;
            largest = symq_max(largest, size * symq_size(node));
        }
        stopping = 2 * gain * symq_abs(change);
        rounding = 3e-16 * gain * sizes;
        result = (symq_estimate){gain * creal(total), stopping + rounding, largest * fade / 1.5};
        if (!(stopping > fmax(fmax(goal.relative * fabs(result.value), goal.absolute * result.scale) / 2, rounding))) break;
    }
    return result;
}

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

/* Average the original over a narrow window inside the smooth piece that holds t, and extrapolate to t. */
static symq_estimate symq_windowed(symq_function transform, double t, double tilt, symq_complex *c,
                                   const double *delays, int count, symq_goal goal) {
    double step = symq_pi / (4 * t), abscissa = 27 / (8 * t) - tilt, gain = exp(abscissa * t) * step / symq_pi;
    double left[4], right[4], change = NAN;
    symq_estimate result = {NAN, INFINITY, 0};
    symq_kinks(t, delays, count, left, right);
    for (int terms = 512; terms <= 1 << 20; terms *= 2) {
        double width = 9 / (step * terms), offset = NAN, value = 0, unseen = 0, hermite[6] = {1};
        for (int group = 0; group < 4; group++)
            if (right[group] - left[group] >= 18 * width)
                offset = fmin(fmax(t, left[group] + 9 * width), right[group] - 9 * width) - t;
        if (isnan(offset)) continue;
        hermite[1] = -offset / width;
        for (int k = 2; k < 6; k++) hermite[k] = (hermite[1] * hermite[k - 1] - hermite[k - 2]) / k;
        for (int k = 0; k < terms; k++) {
            double frequency = step * (k + 0.5), y = width * frequency;
            symq_complex sample = transform(symq_make(abscissa, frequency), c), filter = 0;
            for (int j = 5; j >= 0; j--) filter = filter * symq_make(0, y) + hermite[j];
            value += gain * creal(sample * filter * cexp(symq_make(-y * y / 2, frequency * (t + offset))));
            if (k < 256) result.scale = fmax(result.scale, exp(-tilt * t) * symq_abs(sample) * hypot(abscissa + tilt, step * k));
        }
        for (int j = 0; j < count; j++)
            if (delays[j] != 0 && fabs(delays[j]) < 2 * width)
                unseen += gain * symq_ripple(transform, t, abscissa, step, fabs(delays[j]), c);
        result.error = symq_max(fabs(value - result.value), change / 32) + unseen;
        change = fabs(value - result.value);
        result.value = value;
        if (!isfinite(value) || result.error <= fmax(goal.relative * fabs(value), goal.absolute * result.scale)) break;
    }
    return result;
}

/* The tilt that minimises F(-tilt) e^(-tilt t). `on_axis` is F, and nan beyond its first singularity. */
static double symq_best_tilt(symq_function on_axis, double t, symq_complex *c) {
    double grid[24] = {0}, best = 0;
    for (int k = 1; k < 24; k++) grid[k] = pow(2, (k - 3) / 2.0);
    for (int pass = 0; pass < 3; pass++) {
        double bound = INFINITY, low, high;
        int falls = 0;
        for (int k = 0; k < 24; k++) {
            double next = log(symq_real(on_axis(-fmax(grid[k], 1e-9) / t, c))) - grid[k];
            if (!(next < bound)) break;
            bound = next;
            falls = k;
        }
        best = grid[falls];
        low = grid[falls > 0 ? falls - 1 : 0];
        high = grid[falls < 23 ? falls + 1 : 23];
        if (high - best <= 1.5) break;
        for (int k = 0; k < 24; k++) grid[k] = low + (high - low) * k / 23;
    }
    return best / t;
}

/* The original of a transform at t > 0, or nan if the error estimate misses the tolerance. */
static symq_estimate symq_invert(symq_function transform, symq_function on_axis, symq_function singular_part, double t,
                                 const double *delays, int delay_count, const double *humps, int hump_count,
                                 double tolerance, double smallest, symq_complex *c) {
    int rough = tolerance > 1e-10, accepted;
    double relative = 4e-7, fewest = 0;
    symq_goal goal = {0, tolerance}, far_goal = {relative / 10, rough ? tolerance : 1e-14};
    symq_estimate result = {NAN, NAN, NAN}, distant;
    if (!(t > 0 && t < INFINITY)) return result;
    for (int k = 0; k < hump_count; k += 2)
        if (humps[k + 1] >= 6 && t < 2 * humps[k + 1] * humps[k]) fewest = fmax(fewest, 4 * t / humps[k]);
    result = rough ? symq_windowed(transform, t, 0, c, delays, delay_count, goal) : symq_euler(transform, t, 0, c, fewest, goal, 30);
    accepted = result.error <= tolerance * result.scale;
    if (accepted && result.error > relative * fabs(result.value) && (on_axis || singular_part) && tolerance < 1e-8
        && symq_abs(transform(1 / t, c)) < exp(1) * symq_abs(transform(2 / t, c))) {
        double tilt = on_axis ? symq_best_tilt(on_axis, t, c) : 0;
        symq_function chosen = singular_part ? singular_part : transform;
        distant = rough ? symq_windowed(chosen, t, tilt, c, delays, delay_count, far_goal) 
                        : symq_euler(chosen, t, tilt, c, fewest, far_goal, on_axis ? 30 : 18);
        if (distant.error < result.error && fabs(distant.value - result.value) <= 10 * tolerance * result.scale) {
            result.value = distant.value;
            result.error = distant.error;
        }
        accepted = rough || result.error <= relative * fabs(result.value) || fabs(result.value) + result.error <= smallest;
    }
    if (!accepted) result.value = NAN;
    return result;
}

typedef void (*symq_part)(symq_complex, symq_complex *, symq_complex *);

typedef symq_complex (*symq_joint)(const symq_complex *, const symq_complex *, symq_complex *);

/* The original at (t, u) of a double transform, whose parts in each variable give `width` values at most. */
static double symq_invert_twice(symq_part along_t, symq_part along_u, symq_joint transform, double t, double u,
                                int rough, symq_complex *c, int width) {
    static const int sizes[] = {18, 24, 32, 64, 128, 256, 512};
    double value = NAN, error = NAN;
    symq_complex *parts;
    if (t < 0 || u < 0) return 0;
    if (t == 0) t = 1e-30 * (u + 1e-30);
    if (u == 0) u = 1e-30 * (t + 1e-30);
    if (!(t > 0 && isfinite(t + u)) || !(parts = malloc(sizeof *parts * (size_t)width * (4 * 526 + 1)))) return NAN;
    for (int level = 0; level < 7 && !(error <= (rough ? 3e-6 : 3e-9)); level++) {
        int terms = sizes[level], fewer = terms * 3 / 4, count = 2 * (terms + 14);
        double first = 23 + level % 3 * 0.4, second = 25.7 - level % 2 * 0.5, gain = exp((first + second) / 4) / (8 * t * u);
        symq_complex total = 0, change_in_t = 0, change_in_u = 0, *row = parts + width * 2 * count;
        for (int k = 0; k < count; k++) along_u(symq_node(k, second) / u, c, parts + width * k);
        for (int k = 0; k < count; k++) along_u(conj(symq_node(k, second)) / u, c, parts + width * (count + k));
        for (int j = 0; j < count; j++) {
            symq_complex full = 0, change = 0, outer = symq_weight(j, terms);
            along_t(symq_node(j, first) / t, c, row);
            for (int k = 0; k < count; k++) {
                symq_complex above = transform(row, parts + width * k, c), below = transform(row, parts + width * (count + k), c);
                symq_complex weight = symq_weight(k, terms), lost = weight - symq_weight(k, fewer);
                full += above * weight + below * conj(weight);
                change += above * lost + below * conj(lost);
            }
            total += outer * full;
            change_in_t += (outer - symq_weight(j, fewer)) * full;
            change_in_u += outer * change;
        }
        error = symq_max(fabs(gain * creal(total) - value), gain * (symq_abs(change_in_t) + fabs(creal(change_in_u))));
        value = gain * creal(total);
        if (isnan(value)) break;
    }
    free(parts);
    return error <= (rough ? 3e-5 : 3e-9) ? value : NAN;
}
