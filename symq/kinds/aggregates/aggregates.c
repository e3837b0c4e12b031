/* Adaptive quadrature and sums, by the steps of the NumPy run time's quadrature.py and summation.py. */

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
    double places[29], basis[29][24], weights[24], lobatto[20], to_series[20][20], slopes[20][20];
} symq_rules;

static const symq_rules *symq_quadrature_rules(void) {
    static symq_per_thread symq_rules rules;
    const double pi = 3.141592653589793, probes[5] = {1e-13, 1e-9, 1e-5, 1 - 1e-5, 1 - 1e-11};
    if (rules.is_made) return &rules;
    for (int j = 0; j < 29; j++) {
        double angle = j < 24 ? pi * (j + 0.5) / 24 : 2 * asin(sqrt(probes[j - 24]));
        rules.places[j] = j < 24 ? (1 - cos(angle)) / 2 : probes[j - 24];
        for (int k = 0; k < 24; k++) rules.basis[j][k] = cos(k * angle);
        for (int k = 0; k < 24 && j < 24; k += 2) rules.weights[j] += (k ? 2.0 : 1.0) / 24 * cos(k * angle) / (1 - k * k);
    }
    for (int j = 0; j < 20; j++) rules.lobatto[j] = (1 - cos(pi * j / 19)) / 2;
    for (int j = 0; j < 20; j++)
        for (int k = 0; k < 20; k++) {
            double own = j % 19 ? 1 : 0.5, other = k % 19 ? 1 : 0.5;
            rules.to_series[j][k] = 2 * own * other / 19 * cos(pi * j * k / 19);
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
    double u = panel->left == 0 ? panel->right * place : is_outer ? panel->left / place : panel->left * exp(span * place);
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
    const double shares[5] = {1e-9, 1e-5, 1e-3, 1e-3, 1e-5}, span = log1p((panel->right - panel->left) / panel->left);
    symq_complex values[29], series[24] = {0};
    double u[29], weights[29], strays[5], tail = 0, largest = 0;
    int lost = 0;
    panel->area = panel->mass = panel->rounding = 0;
    for (int j = 0; j < 29; j++) {
        u[j] = symq_stretch_point(panel, span, rules->places[j], weights + j);
        values[j] = symq_term_at(f, u[j]) * weights[j];
        if (j >= 24) continue;
        if (!isfinite(symq_size(values[j]))) values[j] = 0, lost++;
        panel->area += rules->weights[j] * values[j];
        panel->mass += rules->weights[j] * symq_abs(values[j]);
        largest = fmax(largest, symq_size(values[j]));
        for (int k = 0; k < 24; k++) series[k] += (k ? 2.0 : 1.0) / 24 * rules->basis[j][k] * values[j];
    }
    for (int k = 21; k < 24; k++) tail = fmax(tail, symq_abs(series[k]));
    panel->error = tail;
    for (int j = 0; j < 5; j++) {
        for (int k = 0; k < 24; k++) values[24 + j] -= series[k] * rules->basis[24 + j][k];
        strays[j] = fmax(symq_abs(values[24 + j]), 0);
        panel->error += shares[j] * strays[j];
    }
    scale = fmax(scale, panel->mass);
    if (panel->error > 1e-13 * scale && tail <= 1e-6 * scale) {
        panel->error = 0;
        for (int j = 0; j < 29; j++) {
            double blur = symq_abs(f->noise(u[j], f->c)) * weights[j];
            if (j < 24) panel->rounding += rules->weights[j] * fmax(blur, 0);
            else panel->error += shares[j - 24] * fmax(strays[j - 24] - 2 * blur, 0);
        }
        panel->error += fmax(tail - panel->rounding, 0);
    }
    if ((panel->left == 0 && panel->right < 1e-14) || (isinf(panel->right) && panel->left > 1e14)) {
        const double *y = rules->places;
        symq_complex power = clog(values[23] / values[6]) / log(y[23] / y[6]), other = clog(values[6] / values[0]) / log(y[6] / y[0]);
        symq_complex area = values[23] * cexp(-power * log(y[23])) / (power + 1);
        double doubt = symq_abs(area * (power - other)) * (1 + 1 / symq_abs(power + 1));
        if (creal(power) > -0.999 && doubt < panel->error) panel->area = area, panel->error = doubt, panel->mass = symq_abs(area);
    }
    panel->overflows = lost > 0;
    if (lost) panel->error = lost == 24 ? NAN : largest;
}

/* Solves p' + g'p = a at Lobatto's nodes, and leaves p in place of a. */
static void symq_levin(const symq_complex *phase, symq_complex *a) {
    const symq_rules *rules = symq_quadrature_rules();
    symq_complex matrix[20][21];
    for (int j = 0; j < 20; j++) {
        for (int k = 0; k < 20; k++) matrix[j][k] = rules->slopes[j][k];
        for (int k = 0; k < 20; k++) matrix[j][j] += rules->slopes[j][k] * (phase[k] - phase[0]);
        matrix[j][20] = a[j];
    }
    for (int j = 0; j < 20; j++) {
        int best = j;
        for (int k = j; k < 20; k++) best = symq_size(matrix[k][j]) > symq_size(matrix[best][j]) ? k : best;
        for (int k = j; k < 21; k++) {
            symq_complex kept = matrix[j][k];
            matrix[j][k] = matrix[best][k];
            matrix[best][k] = kept;
        }
        for (int row = j + 1; row < 20; row++) {
            symq_complex factor = symq_divide(matrix[row][j], matrix[j][j]);
            for (int k = j + 1; k < 21; k++) matrix[row][k] -= factor * matrix[j][k];
        }
    }
    for (int j = 19; j >= 0; j--) {
        for (int k = j + 1; k < 20; k++) matrix[j][20] -= matrix[j][k] * a[k];
        a[j] = symq_divide(matrix[j][20], matrix[j][j]);
    }
}

/* Takes the integral by Levin's method instead, if the term oscillates and that fits better. */
static void symq_wavy_panel(symq_terms *f, symq_stretch *panel) {
    const symq_rules *rules = symq_quadrature_rules();
    const double span = log1p((panel->right - panel->left) / panel->left);
    symq_complex amplitudes[6][20], phases[6][20], parts[12], area = 0;
    double error = 0, mass = 0, turn = 0;
    for (int j = 0; j < 20; j++) {
        double weight, u = symq_stretch_point(panel, span, rules->lobatto[j], &weight);
        f->waves(j == 19 ? panel->right : u, f->c, parts);
        for (int n = 0; n < f->count; n++) {
            amplitudes[n][j] = parts[n] * weight;
            phases[n][j] = parts[f->count + n];
            turn = fmax(turn, fabs(cimag(phases[n][j] - phases[n][0])));
        }
    }
    for (int n = 0; n < f->count && turn > 8; n++) {
        symq_complex *a = amplitudes[n], *g = phases[n], series[20] = {0};
        double swing = 0, top = -INFINITY, reach = 0, largest = 0, tail;
        for (int j = 0; j < 20; j++) {
            swing = symq_max(swing, symq_abs(g[j] - g[0]));
            top = fmax(top, creal(g[j]));
            reach = fmax(reach, symq_abs(g[j]));
        }
        if (swing > 8 && top < -745) continue;
        if (swing > 8) symq_levin(g, a);
        for (int j = 0; j < 20; j++) {
            if (!(swing > 8)) a[j] *= cexp(g[j]);
            largest = symq_max(largest, symq_abs(a[j]));
            for (int k = 0; k < 20; k++) series[k] += rules->to_series[j][k] * a[j];
        }
        tail = fmax(symq_abs(series[18]), symq_abs(series[19]));
        if (swing > 8) {
            area += a[19] * cexp(g[19]) - a[0] * cexp(g[0]);
            tail = fmax(tail - 1e-14 * largest * reach / swing, 0) * exp(top);
            largest *= exp(top);
        } else {
            for (int k = 0; k < 20; k += 2) area += series[k] / (1 - k * k);
        }
        error += tail + 4e-16 * largest;
        mass += largest;
    }
    if (turn > 8 && error < panel->error) panel->area = area, panel->error = error, panel->mass = fmin(mass, panel->mass);
}

/* Adds the integral between the edges to the area, mass and rounding of the total, whose mass so far sets the scale. */
static int symq_adaptive(symq_terms *f, const double *edges, int count, double finest, symq_stretch *total) {
    symq_stretch *panels = malloc(2 * 600 * sizeof *panels), sum = *total;
    if (!panels) return 0;
    for (int k = 0; k < count; k++) panels[k].left = edges[k], panels[k].right = edges[k + 1];
    for (int depth = 0; depth < 120 && count > 0; depth++) {
        double scale = sum.mass;
        int kept = 0;
        for (symq_stretch *panel = panels; panel < panels + count; panel++) {
            symq_plain_panel(f, panel, sum.mass);
            if (f->waves && panel->left > 0 && !isinf(panel->right) && panel->error > 1e-13 * fmax(sum.mass, panel->mass))
                symq_wavy_panel(f, panel);
            if (panel->error <= 1e-3 * panel->mass) scale += panel->mass;
        }
        for (int k = 0; k < count && kept >= 0; k++) {
            symq_stretch panel = panels[k];
            int is_stuck = isnan(panel.error) || (panel.left == 0 && panel.right < 1e-150) || (isinf(panel.right) && panel.left > 1e150);
            if (panel.error <= 1e-13 * scale + 1e-300 && (scale > 0 || depth > 5))
                sum.area += panel.area, sum.mass += panel.mass, sum.rounding += panel.rounding;
            else if (is_stuck || panel.right - panel.left < finest + 1e-15 * panel.left || kept == 600) kept = -1;
            else panels[kept++] = panel;
        }
        for (int k = 0; k < kept; k++) {
            double left = panels[k].left, right = panels[k].right, stride = panels[k].overflows ? 2 : fmax(left, 8);
            double middle = left == 0 ? right * fmin(right, 0.125) : isinf(right) ? left * stride : sqrt(left) * sqrt(right);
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
    int is_spoiled = strict ? total.rounding + 1e-15 * total.mass > 1e-10 * symq_abs(total.area) : total.rounding > 1e-10 * total.mass;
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
    symq_complex values[13], correction = 0, between = 0, highest = 0;
    double gregory[14] = {1}, share = 1, largest = 0;
    for (int k = 0; k < 13; k++) largest = fmax(largest, symq_abs(values[k] = symq_term_at(f, last - k)));
    for (int n = 0; n < 13; n++) {
        for (int k = 0; k <= n; k++) gregory[n + 1] -= gregory[k] / (n + 2 - k);
        correction += highest = -gregory[n + 1] * values[0];
        between += share * values[0];
        share *= (n - 5.618) / (n + 1);
        for (int k = 0; k < 12 - n; k++) values[k] -= values[k + 1];
    }
    allowed += 1e-14 * largest;
    return symq_abs(highest) <= allowed && symq_abs(between - f->term(last - 5.618, f->c)) <= 10 * allowed ? correction : NAN;
}

/* Adds the terms after the last one to the total, if they are smooth enough to be integrated. */
static int symq_smooth_rest(symq_terms *f, double last, double count, symq_stretch *total) {
    const double edges[2] = {last, count - 1};
    symq_complex rest = -symq_end_correction(f, last, 2e-15 * total->mass);
    if (!isinf(count) && !isnan(creal(rest))) rest += symq_end_correction(f, count - 1, 2e-15 * total->mass);
    if (!isfinite(symq_size(rest)) || !symq_adaptive(f, edges, 1, 24, total)) return 0;
    total->area += rest;
    return 1;
}

/* The sum of so many terms from the one at 0. */
static symq_complex symq_summation(symq_terms f, double count, double strict) {
    symq_stretch total = {0, 0, 0, 0, 0, 0, 0};
    symq_complex faded = NAN;
    double places[50], far[50];
    if (!(count >= 0 && count == floor(count))) return NAN;
    for (int k = 0; k < 50; k++) {
        places[k] = fmin(k < 47 ? floor(32 * pow(1.25, k)) : k == 47 ? 1e7 : k == 48 ? 1e9 : 1e12, count - 1);
        far[k] = count > 64 ? fmax(symq_abs(symq_term_at(&f, places[k])), 0) : 0;
    }
    for (double start = 0, end = 32; start < 65536 || count <= 16777216; start = end, end += fmin(end, 65536)) {
        symq_complex windowed = total.area;
        double largest = 0, last = 0, before[2] = {INFINITY, INFINITY}, ahead = 0, weighted = 0, allowed;
        for (double k = start; k < fmin(end, count); k++) {
            symq_complex value = symq_term_at(&f, k);
            double size = symq_abs(value);
            /* Terms may overflow on their way to 0, once they no longer matter. */
            if (!isfinite(size) && fmax(before[0], before[1]) < 1e-19 * total.mass) break;
            total.area += value;
            total.mass += size;
            if (isinf(count)) windowed += value * (erfc(12 * (k - start + 0.5) / (end - start) - 6) / 2);
            largest = fmax(largest, size);
            if (k >= end - 8) last = fmax(last, size);
            before[1] = before[0];
            before[0] = size;
        }
        allowed = 1e-16 * total.mass;
        for (int k = 0; k < 50; k++)
            if (places[k] >= end) ahead = fmax(ahead, far[k]), weighted = fmax(weighted, far[k] * places[k]);
        if (count <= end || !isfinite(symq_size(total.area))) return symq_unspoiled(&f, total, strict);
        if (count > 64 && fmax(last * end, weighted) <= allowed && (allowed > 0 || end >= 4096)) return symq_unspoiled(&f, total, strict);
        if (isinf(count) && symq_abs(windowed - faded) <= 100 * allowed && ahead <= 2 * largest && far[49] < largest / 2 && largest > allowed) {
            total.area = windowed;
            return symq_unspoiled(&f, total, strict);
        }
        faded = windowed;
        if (count > 8 * end && total.mass > 0 && end > 32 && symq_smooth_rest(&f, end - 1, count, &total))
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
