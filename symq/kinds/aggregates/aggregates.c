/* Adaptive quadrature and sums, by the steps of doubles/quadrature.py and doubles/summation.py. */
#pragma constants symq.kinds.aggregates.doubles.quadrature
#pragma constants symq.kinds.aggregates.doubles.summation

typedef struct {
    symq_function term, noise;
    void (*waves)(symq_complex, symq_complex *, symq_complex *);
    int count, is_real;
    symq_complex *c;
} symq_terms;

typedef struct {
    symq_complex area;
    double left, right, error, mass, rounding;
    int overflows;
} symq_stretch;

/* Fejer's nodes and five probes, with the Chebyshev polynomials at them; then the same for Lobatto's nodes. */
typedef struct {
    int is_made;
    double places[FEJER + 5], basis[FEJER + 5][FEJER], weights[FEJER], lobatto[LOBATTO], to_series[LOBATTO][LOBATTO],
        slopes[LOBATTO][LOBATTO];
} symq_rules;

static const symq_rules *symq_quadrature_rules(void) {
    static symq_per_thread symq_rules rules;
    const double probes[5] = EDGE_PROBES;
    if (rules.is_made) return &rules;
    for (int j = 0; j < FEJER + 5; j++) {
        double angle = j < FEJER ? symq_pi * (j + 0.5) / FEJER : 2 * asin(sqrt(probes[j - FEJER]));
        rules.places[j] = j < FEJER ? (1 - cos(angle)) / 2 : probes[j - FEJER];
        for (int k = 0; k < FEJER; k++) rules.basis[j][k] = cos(k * angle);
        for (int k = 0; k < FEJER && j < FEJER; k += 2)
            rules.weights[j] += (k ? 2.0 : 1.0) / FEJER * cos(k * angle) / (1 - k * k);
    }
    for (int j = 0; j < LOBATTO; j++) rules.lobatto[j] = (1 - cos(symq_pi * j / (LOBATTO - 1))) / 2;
    for (int j = 0; j < LOBATTO; j++)
        for (int k = 0; k < LOBATTO; k++) {
            double own = j % (LOBATTO - 1) ? 1 : 0.5, other = k % (LOBATTO - 1) ? 1 : 0.5;
            rules.to_series[j][k] = 2 * own * other / (LOBATTO - 1) * cos(symq_pi * j * k / (LOBATTO - 1));
            if (k == j) continue;
            rules.slopes[j][k] = ((j + k) % 2 ? -other : other) / own / (rules.lobatto[j] - rules.lobatto[k]);
            rules.slopes[j][j] -= rules.slopes[j][k];
        }
    rules.is_made = 1;
    return &rules;
}

/* The point for a place between 0 and 1, and du per unit of that. */
static double symq_stretch_point(const symq_stretch *panel, double span, double place, double *weight) {
    int is_outer = panel->left == 0 || isinf(panel->right);
    double u = is_outer ? panel->left / place : panel->left * exp(span * place);
    if (panel->left == 0) u = panel->right * place;
    *weight = is_outer ? u / place : u * span;
    return u;
}

static symq_complex symq_term_at(symq_terms *f, double u) {
    symq_complex value = f->term(u, f->c);
    if (fabs(cimag(value)) > 0) f->is_real = 0;
    return value;
}

static void symq_plain_panel(symq_terms *f, symq_stretch *panel, double scale) {
    const symq_rules *rules = symq_quadrature_rules();
    const double shares[5] = PROBE_SHARES, span = log1p((panel->right - panel->left) / panel->left);
    symq_complex values[FEJER + 5], series[FEJER] = {0};
    double u[FEJER + 5], weights[FEJER + 5], strays[5], tail = 0, largest = 0;
    int lost = 0;
    panel->area = panel->mass = panel->rounding = 0;
    for (int j = 0; j < FEJER + 5; j++) {
        u[j] = symq_stretch_point(panel, span, rules->places[j], weights + j);
        values[j] = symq_term_at(f, u[j]) * weights[j];
        if (j >= FEJER) continue;
        if (!isfinite(symq_size(values[j]))) values[j] = 0, lost++;
        panel->area += rules->weights[j] * values[j];
        panel->mass += rules->weights[j] * symq_abs(values[j]);
        largest = fmax(largest, symq_size(values[j]));
        for (int k = 0; k < FEJER; k++) series[k] += (k ? 2.0 : 1.0) / FEJER * rules->basis[j][k] * values[j];
    }
    for (int k = FEJER - 3; k < FEJER; k++) tail = fmax(tail, symq_abs(series[k]));
    panel->error = tail;
    for (int j = 0; j < 5; j++) {
        for (int k = 0; k < FEJER; k++) values[FEJER + j] -= series[k] * rules->basis[FEJER + j][k];
        strays[j] = fmax(symq_abs(values[FEJER + j]), 0);
        panel->error += shares[j] * strays[j];
    }
    scale = fmax(scale, panel->mass);
    if (panel->error > PANEL_TOLERANCE * scale && tail <= NEARLY_FITS * scale) {
        panel->error = 0;
        for (int j = 0; j < FEJER + 5; j++) {
            double blur = symq_abs(f->noise(u[j], f->c)) * weights[j];
            if (j < FEJER) panel->rounding += rules->weights[j] * fmax(blur, 0);
            else panel->error += shares[j - FEJER] * fmax(strays[j - FEJER] - 2 * blur, 0);
        }
        panel->error += fmax(tail - panel->rounding, 0);
    }
    if ((panel->left == 0 && panel->right < 1 / POWER_LAW_BEYOND)
        || (isinf(panel->right) && panel->left > POWER_LAW_BEYOND)) {
        const double *y = rules->places;
        symq_complex power = clog(values[FEJER - 1] / values[6]) / log(y[FEJER - 1] / y[6]);
        symq_complex other = clog(values[6] / values[0]) / log(y[6] / y[0]);
        symq_complex area = values[FEJER - 1] * cexp(-power * log(y[FEJER - 1])) / (power + 1);
        double doubt = symq_abs(area * (power - other)) * (1 + 1 / symq_abs(power + 1));
        if (creal(power) > STEEPEST_POLE && doubt < panel->error) {
            panel->area = area;
            panel->error = doubt;
            panel->mass = symq_abs(area);
        }
    }
    panel->overflows = lost > 0;
    if (lost) panel->error = lost == FEJER ? NAN : largest;
}

/* Solves p' + g'p = a at Lobatto's nodes, and leaves p in place of a. */
static void symq_levin(const symq_complex *phase, symq_complex *a) {
    const symq_rules *rules = symq_quadrature_rules();
    symq_complex matrix[LOBATTO][LOBATTO + 1];
    for (int j = 0; j < LOBATTO; j++) {
        for (int k = 0; k < LOBATTO; k++) matrix[j][k] = rules->slopes[j][k];
        for (int k = 0; k < LOBATTO; k++) matrix[j][j] += rules->slopes[j][k] * (phase[k] - phase[0]);
        matrix[j][LOBATTO] = a[j];
    }
    for (int j = 0; j < LOBATTO; j++) {
        int best = j;
        for (int k = j; k < LOBATTO; k++) best = symq_size(matrix[k][j]) > symq_size(matrix[best][j]) ? k : best;
        for (int k = j; k < LOBATTO + 1; k++) {
            symq_complex kept = matrix[j][k];
            matrix[j][k] = matrix[best][k];
            matrix[best][k] = kept;
        }
        for (int row = j + 1; row < LOBATTO; row++) {
            symq_complex factor = symq_divide(matrix[row][j], matrix[j][j]);
            for (int k = j + 1; k < LOBATTO + 1; k++) matrix[row][k] -= factor * matrix[j][k];
        }
    }
    for (int j = LOBATTO - 1; j >= 0; j--) {
        for (int k = j + 1; k < LOBATTO; k++) matrix[j][LOBATTO] -= matrix[j][k] * a[k];
        a[j] = symq_divide(matrix[j][LOBATTO], matrix[j][j]);
    }
}

/* Takes the integral by Levin's method instead, if the term oscillates and that fits better. */
static void symq_wavy_panel(symq_terms *f, symq_stretch *panel) {
    const symq_rules *rules = symq_quadrature_rules();
    const double span = log1p((panel->right - panel->left) / panel->left);
    symq_complex amplitudes[6][LOBATTO], phases[6][LOBATTO], parts[12], area = 0;
    double error = 0, mass = 0, turn = 0;
    for (int j = 0; j < LOBATTO; j++) {
        double weight, u = symq_stretch_point(panel, span, rules->lobatto[j], &weight);
        f->waves(j == LOBATTO - 1 ? panel->right : u, f->c, parts);
        for (int n = 0; n < f->count; n++) {
            amplitudes[n][j] = parts[n] * weight;
            phases[n][j] = parts[f->count + n];
            turn = fmax(turn, fabs(cimag(phases[n][j] - phases[n][0])));
        }
    }
    for (int n = 0; n < f->count && turn > LEAST_SWING; n++) {
        symq_complex *a = amplitudes[n], *g = phases[n], series[LOBATTO] = {0};
        double swing = 0, top = -INFINITY, reach = 0, largest = 0, tail;
        for (int j = 0; j < LOBATTO; j++) {
            swing = symq_max(swing, symq_abs(g[j] - g[0]));
            top = fmax(top, creal(g[j]));
            reach = fmax(reach, symq_abs(g[j]));
        }
        if (swing > LEAST_SWING && top < -745) continue;
        if (swing > LEAST_SWING) symq_levin(g, a);
        for (int j = 0; j < LOBATTO; j++) {
            if (!(swing > LEAST_SWING)) a[j] *= cexp(g[j]);
            largest = symq_max(largest, symq_abs(a[j]));
            for (int k = 0; k < LOBATTO; k++) series[k] += rules->to_series[j][k] * a[j];
        }
        tail = fmax(symq_abs(series[LOBATTO - 2]), symq_abs(series[LOBATTO - 1]));
        if (swing > LEAST_SWING) {
            area += a[LOBATTO - 1] * cexp(g[LOBATTO - 1]) - a[0] * cexp(g[0]);
            tail = fmax(tail - 1e-14 * largest * reach / swing, 0) * exp(top);
            largest *= exp(top);
        } else {
            for (int k = 0; k < LOBATTO; k += 2) area += series[k] / (1 - k * k);
        }
        error += tail + 4e-16 * largest;
        mass += largest;
    }
    if (turn > LEAST_SWING && error < panel->error) {
        panel->area = area;
        panel->error = error;
        panel->mass = fmin(mass, panel->mass);
    }
}

/* Adds the integral between the edges to the area, mass and rounding of the total, whose mass so far sets the scale. */
static int symq_adaptive(symq_terms *f, const double *edges, int count, double finest, symq_stretch *total) {
    symq_stretch *panels = malloc(2 * MOST_PANELS * sizeof *panels), sum = *total;
    if (!panels) return 0;
    for (int k = 0; k < count; k++) panels[k].left = edges[k], panels[k].right = edges[k + 1];
    for (int depth = 0; depth < MOST_SPLITS && count > 0; depth++) {
        double scale = sum.mass;
        int kept = 0;
        for (symq_stretch *panel = panels; panel < panels + count; panel++) {
            symq_plain_panel(f, panel, sum.mass);
            if (f->waves && panel->left > 0 && !isinf(panel->right)
                && panel->error > PANEL_TOLERANCE * fmax(sum.mass, panel->mass))
                symq_wavy_panel(f, panel);
            if (panel->error <= ROUGHLY_FITS * panel->mass) scale += panel->mass;
        }
        for (int k = 0; k < count && kept >= 0; k++) {
            symq_stretch panel = panels[k];
            int is_stuck = isnan(panel.error) || (panel.left == 0 && panel.right < 1 / FARTHEST_PANEL)
                || (isinf(panel.right) && panel.left > FARTHEST_PANEL);
            if (panel.error <= PANEL_TOLERANCE * scale + 1e-300 && (scale > 0 || depth > 5))
                sum.area += panel.area, sum.mass += panel.mass, sum.rounding += panel.rounding;
            else if (is_stuck || panel.right - panel.left < finest + 1e-15 * panel.left || kept == MOST_PANELS)
                kept = -1;
            else panels[kept++] = panel;
        }
        for (int k = 0; k < kept; k++) {
            double left = panels[k].left, right = panels[k].right, stride = panels[k].overflows ? 2 : fmax(left, 8);
            double middle = isinf(right) ? left * stride : sqrt(left) * sqrt(right);
            if (left == 0) middle = right * fmin(right, 0.125);
            panels[kept + k].right = right;
            panels[kept + k].left = panels[k].right = middle;
        }
        count = 2 * kept;
    }
    free(panels);
    if (!count) *total = sum;
    return !count;
}

static symq_complex symq_unspoiled(const symq_terms *f, symq_stretch total, double strict) {
    int is_spoiled = strict ? total.rounding + 1e-15 * total.mass > TOTAL_TOLERANCE * symq_abs(total.area)
                            : total.rounding > TOTAL_TOLERANCE * total.mass;
    /* Minus infinity is the logarithm of a product's 0. */
    if (isinf(total.mass) && (strict || total.area != -INFINITY)) return NAN;
    return is_spoiled ? NAN : f->is_real ? creal(total.area) : total.area;
}

/* The integral from 0 to a length of 1 or infinity. */
static symq_complex symq_quadrature(symq_terms f, double length, double strict) {
    const double edges[3] = {0, 1, INFINITY};
    symq_stretch total = {0, 0, 0, 0, 0, 0, 0};
    return symq_adaptive(&f, edges, 1 + (length > 1), 0, &total) ? symq_unspoiled(&f, total, strict) : NAN;
}

/* Gregory's correction at the last term, or nan unless the terms are smooth there, and between whole numbers too. */
static symq_complex symq_end_correction(symq_terms *f, double last, double allowed) {
    symq_complex values[GREGORY_TERMS], correction = 0, between = 0, highest = 0;
    double gregory[GREGORY_TERMS + 1] = {1}, share = 1, largest = 0;
    for (int k = 0; k < GREGORY_TERMS; k++) largest = fmax(largest, symq_abs(values[k] = symq_term_at(f, last - k)));
    for (int n = 0; n < GREGORY_TERMS; n++) {
        for (int k = 0; k <= n; k++) gregory[n + 1] -= gregory[k] / (n + 2 - k);
        correction += highest = -gregory[n + 1] * values[0];
        between += share * values[0];
        share *= (n - BETWEEN_TERMS) / (n + 1);
        for (int k = 0; k < GREGORY_TERMS - 1 - n; k++) values[k] -= values[k + 1];
    }
    allowed += 1e-14 * largest;
    if (!(symq_abs(highest) <= allowed)) return NAN;
    return symq_abs(between - f->term(last - BETWEEN_TERMS, f->c)) <= 10 * allowed ? correction : NAN;
}

/* Adds the terms after the last one to the total, if they are smooth and their integral holds the one ahead. */
static int symq_smooth_rest(symq_terms *f, double last, double count, double ahead, symq_stretch *total) {
    symq_stretch sum = *total;
    const double edges[2] = {last, count - 1};
    symq_complex rest = -symq_end_correction(f, last, GREGORY_TOLERANCE * total->mass);
    if (!isinf(count) && !isnan(creal(rest)))
        rest += symq_end_correction(f, count - 1, GREGORY_TOLERANCE * total->mass);
    if (!isfinite(symq_size(rest)) || !symq_adaptive(f, edges, 1, SMOOTH_OVER, &sum)) return 0;
    if (2 * (sum.mass - total->mass) < ahead - GREGORY_TOLERANCE * sum.mass) return 0;
    *total = sum;
    total->area += rest;
    return 1;
}

/* The sum of so many terms from the one at 0. */
static symq_complex symq_summation(symq_terms f, double count, double strict) {
    symq_stretch total = {0, 0, 0, 0, 0, 0, 0};
    symq_complex faded = NAN;
    static const double scouts[] = FAR_PLACES;
    double places[FAR_COUNT], far[FAR_COUNT];
    if (!(count >= 0 && count == floor(count))) return NAN;
    for (int k = 0; k < FAR_COUNT; k++) {
        places[k] = fmin(scouts[k], count - 1);
        far[k] = count > SHORT_SUM ? fmax(symq_abs(symq_term_at(&f, places[k])), 0) : 0;
    }
    for (double start = 0, end = FIRST_BLOCK; start < MOST_SUMMED || count <= MOST_SUMMED_TO_AN_END;
         start = end, end += fmin(end, MOST_SUMMED)) {
        symq_complex windowed = total.area;
        double largest = 0, last = 0, before[2] = {INFINITY, INFINITY}, ahead = 0, weighted = 0, allowed;
        for (double k = start; k < fmin(end, count); k++) {
            symq_complex value = symq_term_at(&f, k);
            double size = symq_abs(value);
            /* Terms may overflow on their way to 0, once they no longer matter. */
            if (!isfinite(size) && fmax(before[0], before[1]) < NEGLIGIBLE_TERM * total.mass) break;
            total.area += value;
            total.mass += size;
            if (isinf(count)) windowed += value * (erfc(12 * (k - start + 0.5) / (end - start) - 6) / 2);
            largest = fmax(largest, size);
            if (k >= end - 8) last = fmax(last, size);
            before[1] = before[0];
            before[0] = size;
        }
        /* The rounding of many terms adds up. The first of a block stands for all. */
        if (start >= SHORT_SUM) total.rounding += fmax(symq_abs(f.noise(start, f.c)), 0) * (fmin(end, count) - start);
        allowed = NEGLIGIBLE_REST * total.mass;
        for (int k = 0; k < FAR_COUNT; k++)
            if (places[k] >= end) ahead = fmax(ahead, far[k]), weighted = fmax(weighted, far[k] * places[k]);
        if (count <= end || !isfinite(symq_size(total.area))) return symq_unspoiled(&f, total, strict);
        if (count > SHORT_SUM && fmax(last * end, weighted) <= allowed && (allowed > 0 || end >= MOST_ZEROS))
            return symq_unspoiled(&f, total, strict);
        if (isinf(count) && symq_abs(windowed - faded) <= 100 * allowed && ahead <= 2 * largest
            && far[FAR_COUNT - 1] < largest / 2 && largest > allowed) {
            total.area = windowed;
            return symq_unspoiled(&f, total, strict);
        }
        faded = windowed;
        if (count > 8 * end && total.mass > 0 && end > FIRST_BLOCK
            && symq_smooth_rest(&f, end - 1, count, ahead, &total))
            return symq_unspoiled(&f, total, strict);
    }
    return NAN;
}

/* The least value of a real function on a grid that crowds towards both ends of its range. */
static symq_complex symq_least_margin(symq_terms f, double length, double is_discrete) {
    double least = NAN;
    for (int k = 0; k < 124; k++) {
        double u = k < 61 ? pow(10, k - 30) : k < 93 ? (k - 60) / 32.0 : k - 92;
        least = fmin(least, creal(f.term(is_discrete ? fmin(floor(u), length - 1) : fmin(u, length), f.c)));
    }
    return least;
}
