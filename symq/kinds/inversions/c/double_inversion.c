/* Inversion of a transform in two variables: theta for t, and gamma for u. */
#include "euler.c"
#include "survey.c"
#include "kinks.c"
#pragma constants symq.kinds.inversions.doubles.euler
#pragma constants symq.kinds.inversions.doubles.survey
#pragma constants symq.kinds.inversions.doubles.ridges
#pragma constants symq.kinds.inversions.doubles.double_inversion

typedef void (*symq_part)(symq_complex, symq_complex *, symq_complex *);

typedef symq_complex (*symq_joint)(const symq_complex *, const symq_complex *, symq_complex *);

/* A double transform, whose parts in each variable give `width` values at most. It starts with a complex number, so
 * that it can be passed in place of the captured values. `table` keeps the parts in u of the nodes listed in `held`. */
typedef struct {
    symq_complex other, *c, *row, *table;
    symq_part along_t, along_u;
    symq_joint transform;
    const double *slopes;
    double u, *held;
    int width, slope_count, terms, finds_jumps;
} symq_plane;

/* The transform in theta, with gamma at `other`. */
static symq_complex symq_on_t_axis(symq_complex theta, symq_complex *plane) {
    symq_plane *p = (symq_plane *)plane;
    p->along_t(theta, p->c, p->row);
    p->along_u(p->other, p->c, p->row + p->width);
    return p->transform(p->row, p->row + p->width, p->c);
}

/* The transform in gamma, with theta at `other`. */
static symq_complex symq_on_u_axis(symq_complex gamma, symq_complex *plane) {
    symq_plane *p = (symq_plane *)plane;
    p->along_t(p->other, p->c, p->row);
    p->along_u(gamma, p->c, p->row + p->width);
    return p->transform(p->row, p->row + p->width, p->c);
}

/* The weight of a node, but for the factor e^(damping/4)/2, when the series fades out after `terms` pairs. */
static inline symq_complex symq_weight(int index, int terms) {
    static const double fading[] = BINOMIAL_TAILS;
    int place = index / 2 - terms + 1;
    double size;
    if (place < 0) place = 0;
    size = fading[place > AVERAGED ? AVERAGED + 1 : place] * (0.7071067811865476 / (1 << AVERAGED));
    return symq_make((index + 1) & 2 ? -size : size, index & 2 ? -size : size);
}

/* Euler summation in both variables, after so many extra terms. Successive grids lie on different lines. */
static double symq_on_grids(const symq_plane *p, double t, int extra_t, int extra_u) {
    static const int sizes[] = GRIDS;
    static const double in_t[] = DAMPINGS_IN_T, in_u[] = DAMPINGS_IN_U;
    double value = NAN, error = NAN, u = p->u;
    int width = p->width;
    symq_complex *parts = malloc(sizeof *parts * (size_t)width * 4 * (size_t)(extra_u + MOST_GRID_TERMS + AVERAGED));
    for (int level = 0; parts && level < GRID_COUNT && !(error <= SMOOTH_TWICE); level++) {
        int terms = sizes[level], fewer = terms * 3 / 4, count = 2 * (extra_u + terms + AVERAGED);
        double first = in_t[level], second = in_u[level], gain = exp((first + second) / 4) / (8 * t * u);
        symq_complex total = 0, change_in_t = 0, change_in_u = 0;
        for (int k = 0; k < count; k++) p->along_u(symq_node(k, second) / u, p->c, parts + width * k);
        for (int k = 0; k < count; k++) p->along_u(conj(symq_node(k, second)) / u, p->c, parts + width * (count + k));
        for (int j = 0; j < 2 * (extra_t + terms + AVERAGED); j++) {
            symq_complex full = 0, change = 0, outer = symq_weight(j, extra_t + terms);
            p->along_t(symq_node(j, first) / t, p->c, p->row);
            for (int k = 0; k < count; k++) {
                symq_complex above = p->transform(p->row, parts + width * k, p->c);
                symq_complex below = p->transform(p->row, parts + width * (count + k), p->c);
                symq_complex weight = symq_weight(k, extra_u + terms), lost = weight - symq_weight(k, extra_u + fewer);
                full += above * weight + below * conj(weight);
                change += above * lost + below * conj(lost);
            }
            total += outer * full;
            change_in_t += (outer - symq_weight(j, extra_t + fewer)) * full;
            change_in_u += outer * change;
        }
        error = symq_max(fabs(gain * creal(total) - value), gain * (symq_abs(change_in_t) + fabs(creal(change_in_u))));
        value = gain * creal(total);
        if (isnan(value)) break;
    }
    free(parts);
    return error <= SMOOTH_TWICE ? value : NAN;
}

/* The transform in t alone. Its sum over gamma has `terms` terms on each side of the real axis and of each ridge.
 * With `finds_jumps`, its original is about the height of a jump in u. */
static symq_complex symq_inverted_in_u(symq_complex theta, symq_complex *plane) {
    symq_plane *p = (symq_plane *)plane;
    symq_complex total = 0;
    int size = 2 * p->terms;
    double position = cimag(theta) * 2 * p->u / symq_pi;
    p->along_t(theta, p->c, p->row);
    for (int ridge = 0; ridge <= (p->finds_jumps ? 0 : p->slope_count); ridge++) {
        double centre = ridge ? p->slopes[ridge - 1] * position : 0, index = round(centre) - p->terms;
        int place;
        /* Further up, doubles cannot tell the nodes apart. */
        if (!(fabs(centre) < HIGHEST_RIDGE)) continue;
        place = (int)(index - size * floor(index / size));
        for (int k = 0; k < size; k++, index++, place = place + 1 < size ? place + 1 : 0) {
            double share = symq_flat_top((index + 0.5 - centre) / p->terms), *held = p->held + ridge * size + place;
            symq_complex *parts = p->table + (ridge * size + place) * p->width;
            for (int other = 0; other < ridge; other++) {
                double distance = index + 0.5 - (other ? p->slopes[other - 1] * position : 0);
                if (fabs(distance) < p->terms) share *= 1 - symq_flat_top(distance / p->terms);
            }
            if (p->finds_jumps) share = copysign(4 * symq_top_band(fabs(index + 0.5) / p->terms), index + 0.5);
            if (*held != index)
                p->along_u(symq_make(RIDGE_ABSCISSA, symq_pi / 2 * ((*held = index) + 0.5)) / p->u, p->c, parts);
            total += p->transform(p->row, parts, p->c)
                * symq_make((place + 1) & 2 ? -share : share, place & 2 ? -share : share);
        }
    }
    if (p->finds_jumps) total *= symq_make(0, 1);
    return total * (exp(RIDGE_ABSCISSA) * 0.7071067811865476 / (4 * p->u));
}

/* A windowed inversion in t, with more and more terms in u. `reach` is the highest frequency in each variable. */
static double symq_on_ridges(symq_plane *p, double t, const double *delays, int count, const double *reach, double pace,
                             int kinked, int samples) {
    double allowed = kinked ? KINKED_TWICE : SMOOTH_TWICE, value = NAN, error = NAN, u = p->u, highest, moved = 0;
    /* A window on a ridge averages along the steps, and must not reach back to t = 0. */
    double fewest = RIDGE_TERMS * pace * u / t;
    int follows_ridges = pace * u <= 64 * t, located;
    symq_routine on_t_axis = {symq_on_t_axis, NULL}, on_u_axis = {symq_on_u_axis, NULL};
    size_t places;
    if (!follows_ridges) {
        /* Then the steps must be resolved in u, like any other wave. */
        p->other = AVERAGING / t;
        p->slope_count = 0;
        fewest = fmin(u * fmax(reach[1], symq_among_kinks(on_u_axis, u, 0, allowed, &p->other).reach), 8192);
        for (int k = 0; k < count; k++)
            if (delays[k] != 0) fewest = fmax(fewest, fmin(8 * pace * u / fabs(delays[k]), 1024));
    }
    located = p->slope_count && kinked ? count : 0;
    for (int k = 0; k < p->slope_count; k++) moved = fmax(moved, p->slopes[k] * u);
    p->other = AVERAGING / u;
    highest = fmax(reach[0], symq_among_kinks(on_t_axis, t, 0, allowed, &p->other).reach);
    places = 2 * (size_t)MOST_RIDGE_TERMS * (size_t)(p->slope_count + 1);
    p->table = malloc(sizeof *p->table * places * (size_t)p->width);
    p->held = malloc(sizeof *p->held * places);
    p->terms = 16 * (int)ceil(fmax(fewest, kinked ? FEWEST_KINKED_TERMS : FEWEST_SMOOTH_TERMS) / 16);
    for (; p->table && p->held && p->terms <= MOST_RIDGE_TERMS && !(error <= allowed);
         p->terms = 16 * ((p->terms + 9) / (error > 3 * allowed ? 6 : 10))) {
        int most = samples / p->terms > 1024 ? samples / p->terms : 1024;
        symq_goal goal = {0, allowed};
        symq_estimate next;
        for (size_t k = 0; k < places; k++) p->held[k] = NAN;
        next = symq_windowed(symq_inverted_in_u, t, 0, &p->other, delays, count, located, moved, highest, goal, 1, 1,
                             most);
        error = symq_max(2 * fabs(next.value - value), next.error);
        value = next.value;
        if (!(next.error <= allowed)) break;
        if (follows_ridges || !(error <= allowed)) continue;
        p->finds_jumps = 1;
        next = symq_windowed(symq_inverted_in_u, t, 0, &p->other, delays, count, located, moved, highest, goal, 1, 1,
                             most);
        error = symq_max(error, fabs(next.value));
        p->finds_jumps = 0;
    }
    free(p->table);
    free(p->held);
    return error <= allowed ? value : NAN;
}

/* The original at (t, u), to 1e-8, or to 1e-4 if it has kinks. It is known to have some if it is `rough`. With a
 * `spread`, its steps are rounded by the factor exp(spread u theta^2). */
static double symq_invert_twice(symq_part along_t, symq_part along_u, symq_joint transform, double t, double u,
                                int rough, int sampled, double spread, const double *delays, int count,
                                const double *slopes, int slope_count, symq_complex *c, int width) {
    symq_plane p = {0, c, NULL, NULL, along_t, along_u, transform, slopes, u, NULL, width, slope_count, 0, 0};
    double value = NAN, reach[2] = {0, 0}, pace = !slope_count, extra_t, extra_u, edge = 1e-30 * (t + u + 1e-30);
    int kinked = rough;
    if (t < 0 || u < 0) return 0;
    if (!isfinite(t + u) || !(p.row = malloc(sizeof *p.row * 2 * (size_t)width))) return NAN;
    t = fmax(t, edge);
    p.u = u = fmax(u, edge);
    for (int k = 0; k < slope_count; k++) pace = fmax(pace, fabs(slopes[k]));
    for (int axis = 0; axis < 2 && !rough && !spread; axis++) {
        symq_routine slice = {axis ? symq_on_u_axis : symq_on_t_axis, NULL};
        double own = axis ? u : t, allowed;
        symq_waves waves;
        p.other = AVERAGING / (axis ? t : u);
        allowed = FAINTEST_TWICE / 4 * symq_scale_at(slice.at, own, 0, &p.other);
        waves = symq_survey(slice, own, LOWEST / own,
                            symq_dies_out(slice.at, own, 4 * allowed, &p.other) ? CLOSE_PIECES : PIECES, 0, allowed,
                            SHORT / own, 0, &p.other);
        if (waves.crowded) kinked = 1;
        else reach[axis] = waves.reach;
    }
    /* A wave that travels shows in both variables. */
    reach[0] = spread ? sqrt(ROUNDED_OFF / (spread * u)) : fmax(reach[0], pace ? reach[1] / pace : 0);
    reach[1] = fmax(reach[1], reach[0] * pace);
    extra_t = reach[0] * t < LOWEST ? 0 : 32 * ceil(reach[0] * t / (32 * symq_pi));
    extra_u = reach[1] * u < LOWEST ? 0 : 32 * ceil(reach[1] * u / (32 * symq_pi));
    if (!kinked && (extra_t + 32) * (extra_u + 32) < LARGEST_GRID)
        value = symq_on_grids(&p, t, (int)extra_t, (int)extra_u);
    /* Steps too sharp for a grid are found as kinks are. */
    if (spread) reach[0] = reach[1] = 0;
    if (isnan(value))
        value = symq_on_ridges(&p, t, delays, count, reach, pace, kinked, sampled ? MOST_SAMPLED_PAIRS : MOST_PAIRS);
    free(p.row);
    return value;
}
