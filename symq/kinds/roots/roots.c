/* The one root in an interval, or the largest of a convex function, continued to complex parameters. */
#pragma constants symq.kinds.roots.doubles.scanning
#pragma constants symq.kinds.roots.doubles.real_roots
#pragma constants symq.kinds.roots.doubles.continuation

typedef struct {
    symq_function equation, noise, piece, low, high, slope;
    int largest;
    symq_complex *c;
} symq_problem;

/* A value of the equation at x, whose log-odds in the interval are v. */
typedef struct { double v, x, value, noise, piece; } symq_probe;

/* The verdicts rise from no root, through one at an end and one inside, to undecided. A vague root lacks digits. */
typedef struct { double x; int verdict, vague; } symq_finding;

static double symq_real_at(symq_function function, double x, symq_complex *c) { return symq_real(function(x, c)); }

/* Adds the probe at v before place k, unless its value is lost in its rounding. Returns how many were added. */
static int symq_add_probe(const symq_problem *p, double start, double end, double v, symq_probe *table, int k, int n) {
    symq_probe new = {v, v < 0 ? start + (end - start) / (1 + exp(-v)) : end - (end - start) / (1 + exp(v)), 0, 0, 0};
    if (isinf(end)) new.x = isinf(start) ? sinh(v) : start + copysign(exp(v), end);
    new.value = symq_real_at(p->equation, new.x, p->c);
    new.noise = symq_real_at(p->noise, new.x, p->c);
    new.piece = symq_real_at(p->piece, new.x, p->c);
    if (!isfinite(new.value + new.noise + new.x)) new.value = NAN;
    if ((new.x == start || new.x == end) && (isfinite(v) || isnan(new.value))) return 0;
    if (fabs(new.value) <= (p->largest ? CONVEX_MARGIN : 1) * new.noise) return 0;
    for (; n > k; n--) table[n] = table[n - 1];
    table[k] = new;
    return 1;
}

/* Whether probe k is a local minimum of |f| that may reach 0, or with `poles` one of 1/|f|. */
static int symq_may_vanish(const symq_probe *table, int k, int n, int poles) {
    double size[3], before, after;
    if (k < 1 || k > n - 2 || !(fabs(table[k - 1].v + table[k + 1].v) < 2 * FINEST_ODDS)) return 0;
    for (int j = 0; j < 3; j++) {
        size[j] = poles ? 1 / fabs(table[k - 1 + j].value) : fabs(table[k - 1 + j].value);
        if (!poles && (table[k - 1 + j].value > 0) != (table[k].value > 0)) return 0;
    }
    before = table[k].v - table[k - 1].v;
    after = table[k + 1].v - table[k].v;
    return size[0] > size[1] && size[2] >= size[1]
        && fmax((size[0] - size[1]) * after / before, (size[2] - size[1]) * before / after) > size[1] / 2;
}

/* Whether the slope from a to b is surely below the steepest so far, which it then updates. */
static int symq_is_bent(symq_probe a, symq_probe b, double *steepest) {
    double blur = 4 * (a.noise + b.noise) + BEND_BLUR * (fabs(a.value) + fabs(b.value)), run = fabs(b.x - a.x);
    if (isfinite((b.value - a.value - blur) / run)) *steepest = fmax(*steepest, (b.value - a.value - blur) / run);
    return (b.value - a.value + blur) / run < *steepest;
}

/* Samples every scale of the interval, and more closely at dips, poles and the edges of the domain. */
static int symq_sample_interval(const symq_problem *p, double start, double end, int count, symq_probe *table) {
    int n = 0, before = -1;
    for (int k = -count - 2; k < count + 2; k++) {
        double v = k < -count - 1 || k > count ? INFINITY : k < -count || k == count ? OUTERMOST_ODDS : 0;
        n += symq_add_probe(p, start, end, v ? copysign(v, k) : 2 * sinh((k + GRID_OFFSET) * GRID_REACH / count), table,
                            n, n);
    }
    for (int round = 0; round < MOST_SCANS && n > before; round++) {
        int cells[MOST_SPLIT_CELLS], found = 0, marked = 0, convex = p->largest;
        double steepest = -1e308;
        before = n;
        if (convex && n > 1) symq_is_bent(table[0], table[1], &steepest);
        /* A function that oscillates would never be done, so only the first cells are split. */
        for (int k = 0; k + 1 < n && found < MOST_SPLIT_CELLS; k++) {
            symq_probe a = table[k], b = table[k + 1];
            int next_marked = symq_may_vanish(table, k + 1, n, 0) || symq_may_vanish(table, k + 1, n, 1);
            int broken = !isnan(a.value) != !isnan(b.value) || fabs(a.piece - b.piece) > 0;
            if (convex && k + 2 < n && symq_is_bent(b, table[k + 2], &steepest)) {
                next_marked = 1;
                convex = 0;
            }
            double blur = 32 * (a.noise + b.noise) + CELL_BLUR * (fabs(a.value) + fabs(b.value));
            if ((((marked || next_marked) && fabs(a.value - b.value) > blur) || broken)
                && fabs(a.v + b.v) < 2 * FINEST_ODDS && fabs(b.x - a.x) > 1e-15 * fabs(b.x)
                && fmin(fabs(a.value), fabs(b.value)) < OVERFLOWING)
                cells[found++] = k;
            marked = next_marked;
        }
        while (found--)
            n += symq_add_probe(p, start, end, (table[cells[found]].v + table[cells[found] + 1].v) / 2, table,
                                cells[found] + 1, n);
    }
    return n;
}

/* Bisects, and tells a root from a pole or a jump. `room` is the distance to the nearer end of the interval. */
static symq_finding symq_settle_sign_change(const symq_problem *p, symq_probe first, symq_probe second, double room) {
    double low = fmin(first.x, second.x), high = fmax(first.x, second.x), a = low, b = high, inner, error, margin;
    double sign = copysign(1, (low == first.x ? first : second).value),
           outer = fmax(fabs(first.value), fabs(second.value));
    symq_finding found;
    symq_bisect(p->equation, sign, &a, &b, p->c);
    inner = symq_max(fabs(symq_real_at(p->equation, a, p->c)), fabs(symq_real_at(p->equation, b, p->c)));
    error = symq_real_at(p->noise, a, p->c);
    margin = ROOT_TOLERANCE * fmin(fabs(a), fmax(room, 0.01 * fabs(a))) + 1e-300;
    found.x = a;
    found.verdict =
        inner < outer && inner - 2 * error <= outer * pow((b - a) / (high - low), FLATTEST_ROOT) ? ROOT_FOUND : NO_ROOT;
    found.vague = !(symq_real_at(p->equation, fmax(a - margin, low), p->c) * sign > error
                    && symq_real_at(p->equation, fmin(b + margin, high), p->c) * sign < -error);
    if (isnan(inner + error) && high - low > UNDEFINED_GAP * fabs(high)) found.verdict = UNDECIDED;
    if (a == 0 && inner + error == 0) found.vague = 0;
    return found;
}

/* Whether the function vanishes at b, or diverges through 0 between b and its nearest probe. */
static symq_finding symq_settle_edge(const symq_problem *p, symq_probe nearest, double b, double inwards) {
    double values[3], x = b, near_error, error = symq_real_at(p->noise, b, p->c), change;
    symq_finding found = {b, NO_ROOT, !(fabs(nearest.x - b) <= END_TOLERANCE * fabs(b) + 1e-90)};
    for (int k = 0; k < 3; k++) {
        x = b + copysign(b == 0 ? pow(1e-100, k + 1) : b * 1e-5 * pow(1e-4, k), inwards);
        values[k] = symq_real_at(p->equation, x, p->c);
    }
    near_error = symq_real_at(p->noise, x, p->c);
    change = values[2] - values[1];
    if (nearest.x != b && fabs(symq_real_at(p->equation, b, p->c)) <= error && error <= 4 * near_error)
        found.verdict = AT_END;
    else if (change * nearest.value < 0 && fabs(change) > fmax(DIVERGING * fabs(values[1] - values[0]), 4 * near_error))
        found.verdict = ROOT_FOUND;
    else if (nearest.x == b ? nearest.value < 0 : !(fabs(values[2]) > fmax(0.1 * fabs(change), near_error)))
        found = (symq_finding){b, AT_END, 1};
    if (found.verdict == AT_END && error == 0) {
        /* An exact root that the function leaves in a straight line has no other beside it. */
        for (int k = 0; k < 2; k++) values[k] = symq_real_at(p->equation, b + (k ? 1000 : 100) * (nearest.x - b), p->c);
        found.vague &= !(fabs(10 * values[0] / values[1] - 1) < STRAIGHT);
    }
    return found;
}

/* Where the function stops being known beside probe k, or nan if it goes on. */
static double symq_edge_beside(const symq_probe *table, int k, int n, int step, int is_outermost, double bound) {
    int undefined = k + step >= 0 && k + step < n && isnan(table[k + step].value);
    if (is_outermost && isfinite(bound + table[k].v) && (!undefined || fabs(table[k].v) > AT_THE_BOUND)) return bound;
    return undefined && fabs(table[k + step].x - table[k].x) <= AT_THE_EDGE * fabs(table[k].x) ? table[k + step].x
                                                                                               : NAN;
}

/* The only root from start to end, or the first (choice -1) or last (choice 1) before a convex function's pole. */
static symq_finding symq_search_interval(const symq_problem *p, double start, double end, int count, int choice) {
    symq_probe table[2 * (FINE_SURVEY + 2) + MOST_SCANS * MOST_SPLIT_CELLS];
    symq_finding best = {NAN, NO_ROOT, 0}, nothing = best, unknown = {NAN, UNDECIDED, 1};
    int n = symq_sample_interval(p, start, end, count, table), ends = 0, inside = 0, bent = 0;
    double origin = NAN, steepest = -1e308;
    for (int k = 0, previous = -1, next; k < n && !bent; previous = k, k = next) {
        symq_finding found[4] = {nothing, nothing, nothing, nothing};
        symq_probe here;
        double lower, upper;
        while (k < n && isnan(table[k].value)) k++;
        if (k == n) break;
        for (next = k + 1; next < n && isnan(table[next].value);) next++;
        here = table[k];
        lower = symq_edge_beside(table, k, n, -1, previous < 0, start);
        upper = symq_edge_beside(table, k, n, 1, next == n, end);
        if (previous < 0) origin = here.value;
        if (choice && next < n && (bent = symq_is_bent(here, table[next], &steepest))) {
            int steep = steepest * fabs(here.x) > POLE_STEEPNESS * fabs(here.value - origin);
            if (steep && fabs(here.x - table[previous].x) < POLE_NEARNESS * fabs(here.x)) upper = here.x;
            else found[2] = unknown;
        }
        if (!isnan(lower)) found[0] = symq_settle_edge(p, here, lower, here.x - lower);
        if (!bent && symq_may_vanish(table, k, n, 0)) found[1] = unknown;
        if (!bent && next < n && (here.value > 0) != (table[next].value > 0))
            found[2] =
                symq_settle_sign_change(p, here, table[next], fmin(fabs(here.x - start), fabs(table[next].x - end)));
        if (!isnan(upper)) found[3] = symq_settle_edge(p, here, upper, start - upper);
        for (int j = 0; j < 4; j++) {
            if (found[j].verdict && choice < 0) return found[j];
            if (found[j].verdict > (choice ? NO_ROOT : best.verdict)) best = found[j];
            ends += found[j].verdict == AT_END;
            inside += found[j].verdict > AT_END;
        }
    }
    return !choice && (inside ? inside : ends) > 1 ? unknown : best;
}

/* The root at real parameters. A convex function's is the last right of 0, and failing that the first on its left. */
static symq_finding symq_real_root(const symq_problem *p, int count) {
    double low = symq_real_at(p->low, 0, p->c), high = symq_real_at(p->high, 0, p->c);
    symq_finding found = {NAN, NO_ROOT, 0};
    if (p->largest) {
        found = symq_search_interval(p, 0, high, count, 1);
        return found.verdict ? found : symq_search_interval(p, 0, low, count, -1);
    }
    if (!(low < high)) return found;
    return isinf(low) && isfinite(high) ? symq_search_interval(p, high, low, count, 0)
                                        : symq_search_interval(p, low, high, count, 0);
}

/* Moves the parameters from the anchors to the targets. A step is taken only if the equation stays nearly linear over
 * it. */
static symq_complex symq_follow_root(const symq_problem *p, symq_complex x, const symq_complex *anchors,
                                     const symq_complex *targets, int size, int attempts) {
    symq_complex steepness = p->slope(x, p->c);
    double done = 0, stride = 1;
    for (; attempts > 0 && done < 1 && stride > 1e-15 * done && symq_size(steepness) > 0; attempts--) {
        double goal = fmin(done + stride, 1), limit = INFINITY;
        symq_complex point = x, derivative = 0;
        int good = 1;
        for (int k = 0; k < size; k++) p->c[k] = goal == 1 ? targets[k] : anchors[k] + goal * (targets[k] - anchors[k]);
        for (int k = 0; k < CORRECTIONS && good; k++) {
            symq_complex step;
            derivative = p->slope(point, p->c);
            step = symq_divide(p->equation(point, p->c), derivative);
            good = symq_abs(symq_divide(derivative, steepness) - 1) < MOST_SLOPE_CHANGE && symq_abs(step) <= limit;
            point -= step;
            limit = symq_abs(step) / 4 + 1e-9 * symq_abs(point);
        }
        if (good) {
            x = point;
            done = goal;
            steepness = derivative;
        }
        stride *= good ? 2 : 0.25;
    }
    if (done < 1) return NAN;
    for (int k = 0; k < 3; k++) x -= symq_divide(p->equation(x, p->c), p->slope(x, p->c));
    return x;
}

/* Complex parameters, of which c holds `size`, are reached from their real parts, or else from their moduli. */
static symq_complex symq_interval_root(symq_function equation, symq_function noise, symq_function piece,
                                       symq_function low, symq_function high, symq_function slope, int largest,
                                       int digits, int size, symq_complex *c) {
    static const double scales[] = ANCHOR_SCALES;
    symq_problem problem = {equation, noise, piece, low, high, slope, largest, c};
    symq_complex targets[size + 1], anchors[size + 1], x = NAN;
    symq_finding found;
    int is_complex = 0;
    for (int k = 0; k < size; k++) {
        targets[k] = c[k];
        is_complex |= cimag(c[k]) != 0;
        if (isnan(symq_size(c[k]))) return NAN;
    }
    if (!is_complex) {
        found = symq_real_root(&problem, FINE_SURVEY);
        return found.verdict && !found.vague ? found.x : NAN;
    }
    for (int route = 0; route < 4 && isnan(creal(x)); route++) {
        for (int k = 0; k < size; k++)
            c[k] = anchors[k] =
                route && cimag(targets[k]) != 0 ? scales[route] * symq_abs(targets[k]) : creal(targets[k]);
        found = symq_real_root(&problem, COARSE_SURVEY);
        if (found.verdict == AT_END || found.verdict == ROOT_FOUND)
            x = symq_follow_root(&problem, found.x, anchors, targets, size, route ? MOST_ATTEMPTS : FEW_ATTEMPTS);
    }
    return symq_abs(equation(x, c)) + symq_abs(noise(x, c))
            <= (pow(10, -digits) * symq_abs(x) + 1e-300) * symq_abs(slope(x, c))
        ? x
        : NAN;
}
