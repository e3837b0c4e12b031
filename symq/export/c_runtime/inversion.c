/* Chooses the method of inversion, tilts the line for far tails, and inverts in two variables. */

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
    static const int sizes[] = {18, 24, 32, 64, 128, 256, 512, 2048, 4096};
    double value = NAN, error = NAN;
    symq_complex *parts;
    if (t < 0 || u < 0) return 0;
    if (t == 0) t = 1e-30 * (u + 1e-30);
    if (u == 0) u = 1e-30 * (t + 1e-30);
    if (!(t > 0 && isfinite(t + u)) || !(parts = malloc(sizeof *parts * (size_t)width * (4 * 526 + 1)))) return NAN;
    for (int level = 0; level < 9 && !(error <= (!rough ? 3e-9 : level < 7 ? 3e-6 : 3e-5)); level++) {
        /* The last two grids are for a sharp kink in t. */
        int terms_in_t = sizes[level], terms = level < 7 ? terms_in_t : 96, fewer = terms * 3 / 4, count = 2 * (terms + 14);
        double first = 23 + level % 3 * 0.4, second = 25.7 - level % 2 * 0.5, gain = exp((first + second) / 4) / (8 * t * u);
        symq_complex total = 0, change_in_t = 0, change_in_u = 0, *row = parts + width * 2 * count;
        for (int k = 0; k < count; k++) along_u(symq_node(k, second) / u, c, parts + width * k);
        for (int k = 0; k < count; k++) along_u(conj(symq_node(k, second)) / u, c, parts + width * (count + k));
        for (int j = 0; j < 2 * (terms_in_t + 14); j++) {
            symq_complex full = 0, change = 0, outer = symq_weight(j, terms_in_t);
            along_t(symq_node(j, first) / t, c, row);
            for (int k = 0; k < count; k++) {
                symq_complex above = transform(row, parts + width * k, c), below = transform(row, parts + width * (count + k), c);
                symq_complex weight = symq_weight(k, terms), lost = weight - symq_weight(k, fewer);
                full += above * weight + below * conj(weight);
                change += above * lost + below * conj(lost);
            }
            total += outer * full;
            change_in_t += (outer - symq_weight(j, terms_in_t * 3 / 4)) * full;
            change_in_u += outer * change;
        }
        error = symq_max(fabs(gain * creal(total) - value), gain * (symq_abs(change_in_t) + fabs(creal(change_in_u))));
        value = gain * creal(total);
        if (isnan(value)) break;
    }
    free(parts);
    return error <= (rough ? 3e-5 : 3e-9) ? value : NAN;
}
