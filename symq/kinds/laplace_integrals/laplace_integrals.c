/* The Laplace integral of a function over an interval, from polynomials on panels that are fitted once. */
#pragma constants symq.kinds.laplace_integrals.doubles.fitting
#pragma constants symq.kinds.laplace_integrals.doubles.integrals

/* On a panel: the derivatives at each end and the moments about the centre, in units of the half-width, and the
 * moments about 0 of this panel and of all up to it, in units of its right end. */
typedef struct {
    double left, right, half, mass, error, size, allowed, blur, values[GAUSS];
    double at_left[GAUSS], at_right[GAUSS], central[24], own[12], so_far[32];
} symq_panel;

/* An infinite interval is cut at `end`, where the function has `value` and falls as a power, up to some doubt. */
typedef struct { int count; double end, value, power, doubt, share; symq_panel panels[2048]; } symq_fit;

typedef struct { double nodes[GAUSS], weights[GAUSS], legendre[GAUSS][GAUSS]; } symq_rule;

static void symq_legendre_rule(symq_rule *rule) {
    for (int j = 0; j < GAUSS; j++) {
        double x = -cos(symq_pi * (j + 0.75) / (GAUSS + 0.5)), p[GAUSS + 1] = {1}, slope = 1;
        for (int pass = 0; pass < 6; pass++) {
            p[1] = x;
            for (int k = 1; k < GAUSS; k++) p[k + 1] = ((2 * k + 1) * x * p[k] - k * p[k - 1]) / (k + 1);
            slope = GAUSS * (p[GAUSS - 1] - x * p[GAUSS]) / (1 - x * x);
            x -= p[GAUSS] / slope;
        }
        rule->nodes[j] = x;
        rule->weights[j] = 2 / ((1 - x * x) * slope * slope);
        for (int n = 0; n < GAUSS; n++) rule->legendre[n][j] = p[n] * rule->weights[j] * (n + 0.5);
    }
}

static void symq_legendre_series(const symq_rule *rule, const double *values, double *series) {
    for (int n = 0; n < GAUSS; n++) {
        series[n] = 0;
        for (int j = 0; j < GAUSS; j++) series[n] += rule->legendre[n][j] * values[j];
    }
}

/* The mean over 0 < x < 1, if the values are those of a pure, integrable, negative power. Otherwise nan. */
static double symq_level_of_a_pole(const double *x, const double *values) {
    double first = log(values[0] / values[GAUSS / 2]) / log(x[0] / x[GAUSS / 2]),
           second = log(values[GAUSS / 2] / values[GAUSS - 1]) / log(x[GAUSS / 2] / x[GAUSS - 1]);
    return fabs(first - second) < 0x1p-42 && first > STEEPEST_POLE && first < 0
        ? values[GAUSS / 2] / pow(x[GAUSS / 2], first) / (1 + first)
        : NAN;
}

/* Samples a panel whose ends are set, and estimates the error of its polynomial. */
static void symq_sample_panel(symq_panel *p, const symq_rule *rule, symq_function integrand, symq_function noise,
                              double length, double offset, symq_complex *c) {
    double rounding = 0x1p-52, series[GAUSS], x[GAUSS], spread = 0, loudest = 0, level = NAN;
    p->half = (p->right - p->left) / 2;
    p->mass = p->size = p->blur = 0;
    for (int j = 0; j < GAUSS; j++) {
        double u = p->left + p->half + p->half * rule->nodes[j], blur = creal(noise(u, c));
        x[j] = fabs(u) / (2 * p->half);
        p->values[j] = symq_real(integrand(u, c));
        p->blur += blur * rule->weights[j] * p->half;
        if (isfinite(blur)) loudest = fmax(loudest, blur);
    }
    if ((p->left == 0 || p->right == 0) && p->half < fmin(length, 1) * (0x1p-52 / SLIGHT))
        level = symq_level_of_a_pole(x, p->values);
    for (int j = 0; j < GAUSS; j++) {
        if (!isnan(level)) p->values[j] = level;
        p->mass += fabs(p->values[j]) * rule->weights[j] * p->half;
        p->size = fmax(p->size, fabs(p->values[j]));
        spread = fmax(spread, fabs(p->values[j] - p->values[0]));
    }
    symq_legendre_series(rule, p->values, series);
    p->error = fabs(series[GAUSS - 2]) + fabs(series[GAUSS - 1]);
    /* A step between the last node and the edge shows only from the edge. */
    for (int side = -1; side < 2 && isnan(level); side += 2) {
        double end = side < 0 ? p->left : p->right, fit = 0, probe;
        double inset =
            fmin(end == 0 ? length * rounding * rounding : 4 * rounding * (fabs(end) + offset), p->half / 1000);
        for (int n = GAUSS - 1; n >= 0; n--) fit = fit * side + series[n];
        probe = symq_real(integrand(end - side * inset, c));
        if (isfinite(probe)) p->error = fmax(p->error, (fabs(probe - fit) - 16 * spread * (inset / p->half)) / 8);
    }
    p->allowed = rounding * (64 * p->size + 8 * spread * (fmax(-p->left, p->right) / p->half)) + 16 * loudest;
}

/* Halves the panels until each is a polynomial, and leaves out those that are negligible. Gives 0 if that fails. */
static int symq_refine_panels(symq_fit *fit, const symq_rule *rule, symq_function integrand, symq_function noise,
                              double length, double offset, double tolerance, symq_complex *c) {
    double total = 0, blur = 0;
    for (int k = 0; k < fit->count; k++) symq_sample_panel(fit->panels + k, rule, integrand, noise, length, offset, c);
    for (int k = 0; k < fit->count;) {
        symq_panel *p = fit->panels + k, *next = fit->panels + fit->count;
        int is_nothing;
        double near = total = 0;
        /* Far mass must not excuse an error near 0, where all the weight is when z is large. */
        for (const symq_panel *q = fit->panels; q < next; q++) {
            total += q->mass;
            near += q->mass / (1 + fmax(-q->left, q->right));
        }
        if (!isfinite(total + p->allowed)) return 0;
        is_nothing = (p->size + p->error) * p->half <= total * 0x1p-260;
        /* A narrow peak underflows everywhere else. */
        if (total == 0 && p->half >= fmax(length, fmax(-p->left, p->right)) / EMPTY_PIECES) is_nothing = 0;
        if (is_nothing) {
            *p = fit->panels[--fit->count];
        } else if (total > 0
                   && (p->error <= p->allowed
                       || ((p->left == 0 || p->right == 0) && p->error * p->half <= near * (0x1p-52 / SLIGHT)))) {
            blur += p->blur;
            k++;
        } else {
            if (fit->count++ == 2048) return 0;
            next->right = p->right;
            next->left = p->right = p->left + p->half;
            symq_sample_panel(p, rule, integrand, noise, length, offset, c);
            symq_sample_panel(next, rule, integrand, noise, length, offset, c);
        }
    }
    return blur <= tolerance * total;
}

/* Moves a panel to its place in time, and works out its derivatives and its own moments. */
static void symq_tabulate_panel(symq_panel *p, const symq_rule *rule, double origin) {
    double series[GAUSS], centre = origin + (p->left + p->half);
    symq_legendre_series(rule, p->values, series);
    p->left += origin;
    p->right += origin;
    for (int m = 0; m < 32; m++) p->so_far[m] = p->central[m % 24] = p->at_left[m % GAUSS] = p->at_right[m % GAUSS] = 0;
    for (int n = 0; n < GAUSS; n++) {
        double slope = series[n], moment = 2 * series[n], mass = p->values[n] * rule->weights[n] * p->half;
        for (int k = 0; k <= n; k++) {
            p->at_right[k] += slope;
            p->at_left[k] += (n + k) % 2 ? -slope : slope;
            slope *= (n + k + 1.0) * (n - k) / (2 * k + 2);
            moment /= 2 * k + 1;
        }
        for (int m = n; m < 24; m += 2) {
            p->central[m] += moment;
            moment /= (m - n + 2.0) * (m + n + 3);
        }
        for (int m = 0; m < 32; m++) {
            p->so_far[m] += mass;
            mass *= -(centre + p->half * rule->nodes[n]) / p->right / (m + 1);
        }
    }
    for (int m = 0; m < 12; m++) p->own[m] = p->so_far[m];
}

static int symq_by_right_end(const void *first, const void *second) {
    double gap = ((const symq_panel *)first)->right - ((const symq_panel *)second)->right;
    return (gap > 0) - (gap < 0);
}

/* Finds where a function may be cut off, counted from low, and how it goes on. Gives the place of its bulk. */
static double symq_far_end(symq_fit *fit, symq_function integrand, symq_complex *c) {
    double values[2 * OCTAVES + 1], weights[2 * OCTAVES + 1] = {0}, powers[2 * OCTAVES + 1] = {0};
    int peak = OCTAVES, end;
    for (int k = 0; k <= 2 * OCTAVES; k++) {
        for (int j = OCTAVE_PROBES - 1; j >= 0; j--) {
            values[k] = symq_real(integrand(exp2(k - OCTAVES - j / (double)OCTAVE_PROBES), c));
            if (!isfinite(values[k])) values[k] = 0;
            weights[k] = fmax(weights[k], ldexp(fabs(values[k]), k - OCTAVES));
        }
        powers[k] = k && values[k] && values[k - 1] ? log2(fabs(values[k - 1] / values[k])) : INFINITY;
    }
    for (int k = 0; k <= 2 * OCTAVES; k++) peak = weights[k] > weights[peak] ? k : peak;
    for (end = 2 * OCTAVES;
         end > UNDERFLOW_OCTAVES + 2 && end > peak + 1 && !(weights[end - 1] > weights[peak] * 0x1p-208);)
        end--;
    /* A power that underflows is taken up before it loses digits. */
    if (!values[end]
        && fabs(powers[end - UNDERFLOW_OCTAVES] - powers[end - UNDERFLOW_OCTAVES - 1])
            < STEADY_POWER * powers[end - UNDERFLOW_OCTAVES])
        end -= UNDERFLOW_OCTAVES;
    fit->end = ldexp(1, end - OCTAVES);
    fit->value = values[end];
    fit->power = powers[end];
    fit->doubt = fabs(powers[end] - powers[end - 1]);
    fit->share = fmax(values[end] && powers[end] < STEEPEST_TAIL ? weights[end] / weights[peak] : 0, 0x1p-208);
    return ldexp(1, peak - OCTAVES);
}

/* The part of a Taylor coefficient beyond the far end. It is nan if it is in doubt. */
static double symq_far_part(const symq_fit *fit, int order) {
    const symq_panel *last = fit->panels + fit->count - 1;
    double part = fit->value * fit->end, excess = fit->power - order - 1, total;
    if (!part || fit->count < 1) return 0;
    total = fabs(last->so_far[order]) * pow(last->right, order);
    for (int m = 1; m <= order; m++) part *= -fit->end / m;
    if (fabs(part) < NEGLIGIBLE_FAR * total && !(fit->doubt < 1)) return 0;
    return excess > 0 && fabs(part) * fit->doubt <= FAR_TOLERANCE * total * excess * excess ? part / excess : NAN;
}

/* A time before `middle` is counted from low, and a later one back from high. The count is -1 if there is no fit. */
static void symq_make_fit(symq_fit *fit, symq_function integrand, symq_function noise, double low, double middle,
                          double high, double tolerance, const double *breaks, int count, symq_complex *c) {
    symq_rule rule;
    double bulk = INFINITY, rising = middle - low, length = INFINITY;
    symq_legendre_rule(&rule);
    fit->count = 0;
    fit->end = fit->value = fit->share = 0;
    if (high == INFINITY) {
        bulk = symq_far_end(fit, integrand, c);
        rising = fit->end;
        fit->end += low;
    }
    for (int back = 0; back <= (middle < high); back++) {
        double origin = back ? high : low, stop = back ? 0 : rising;
        for (double start = back ? middle - high : 0, end; start < stop && fit->count < 2048; start = end) {
            while (bulk <= start) bulk *= 2;
            end = fmin(stop, bulk);
            for (int k = 0; k < count; k++) end = start < breaks[k] - origin ? fmin(end, breaks[k] - origin) : end;
            fit->panels[fit->count].left = start;
            fit->panels[fit->count++].right = end;
            length = fmin(length, end - start);
        }
    }
    if (!symq_refine_panels(fit, &rule, integrand, noise, length, middle < high ? high : low, tolerance, c))
        fit->count = -1;
    for (int k = 0; k < fit->count; k++)
        symq_tabulate_panel(fit->panels + k, &rule, fit->panels[k].left < 0 ? high : low);
    if (fit->count > 0) qsort(fit->panels, fit->count, sizeof(symq_panel), symq_by_right_end);
    for (int k = 1; k < fit->count; k++) {
        double scale = 1, ratio = fit->panels[k - 1].right / fit->panels[k].right;
        for (int m = 0; m < 32; m++, scale *= ratio) fit->panels[k].so_far[m] += scale * fit->panels[k - 1].so_far[m];
    }
}

static symq_complex symq_horner(const double *coefficients, int count, symq_complex x) {
    symq_complex total = 0;
    while (count--) total = total * x + coefficients[count];
    return total;
}

/* The panels near 0 leave out their own Taylor polynomial, which would cancel. The others subtract theirs. */
static symq_complex symq_fitted_remainder(const symq_fit *fit, symq_complex z, int order) {
    symq_complex inner = 0, outer = 0, beyond = 0, inverse = symq_divide(1, z), decay = 1;
    double radius = symq_abs(z), last = 0, largest = 0;
    int k = 0;
    while (k < fit->count && radius * fit->panels[k].right <= 1) k++;
    if (k) {
        const symq_panel *p = fit->panels + k - 1;
        inner = symq_horner(p->so_far + order, 20, z * p->right) * pow(p->right, order);
    }
    if (radius * fit->end < UNSEEN) inner += symq_far_part(fit, order);
    if (k == fit->count) return inner;
    for (; k < fit->count; k++) {
        const symq_panel *p = fit->panels + k;
        double bound = p->size * fmin(p->half, 1 / radius) * (creal(z) < 0 ? 1 : exp(-creal(z) * p->left));
        outer -= symq_horner(p->own, order, z * p->right);
        largest = fmax(largest, bound);
        if (creal(z) >= 0 && bound <= 1e-22 * largest) continue;
        if (radius * p->half <= 2) {
            outer += cexp(-z * (p->left + p->half)) * p->half * symq_horner(p->central, 24, -z * p->half);
            continue;
        }
        outer += (p->left == last ? decay : cexp(-z * p->left)) * inverse
            * symq_horner(p->at_left, GAUSS, inverse / p->half);
        decay = cexp(-z * (last = p->right));
        outer -= decay * inverse * symq_horner(p->at_right, GAUSS, inverse / p->half);
    }
    for (int m = order - 1; m >= 0 && fit->value; m--) beyond = beyond * z + symq_far_part(fit, m);
    outer -= beyond;
    while (order--) outer *= inverse;
    return inner + outer;
}

/* The remainder of this order of the integral of e^(-zt) g(t). The integrand gives g(low + u), or g(high + u) for
 * u < 0. The fit is kept for as long as the ends and the `size` values in c stay the same. */
static symq_complex symq_laplace_integral(symq_function integrand, symq_function noise, symq_complex z, int order,
                                          double low, double middle, double high, double tolerance,
                                          const double *breaks, int count, symq_complex *c, int size, symq_fit *fit,
                                          double *key) {
    symq_complex result;
    double radius = symq_abs(z), cut;
    int is_known = key[0] == low && key[1] == high;
    if (low == high) return 0;
    if (!(0 <= low && low < high && isfinite(symq_size(z)) && order <= 12)) return NAN;
    for (int k = 0; k < size; k++) {
        is_known &= key[k + 2] == creal(c[k]) || (isnan(key[k + 2]) && isnan(creal(c[k])));
        key[k + 2] = creal(c[k]);
    }
    key[0] = low;
    key[1] = high;
    if (!is_known) symq_make_fit(fit, integrand, noise, low, middle, high, tolerance, breaks, count, c);
    if (fit->count < 0 || (creal(z) < 0 && fit->share * exp(-creal(z) * fit->end) > UNSEEN)) return NAN;
    result = symq_fitted_remainder(fit, z, order);
    cut = fabs(fit->value) * pow(fit->end / (1 + radius * fit->end), order + 1) * exp(-fmax(creal(z), 0) * fit->end);
    return radius * fit->end >= UNSEEN && cut > CUT_TOLERANCE * symq_abs(result) + 1e-50 ? NAN : result;
}

typedef struct { int size; const double *edges, *numbers; } symq_curve;

/* A table of edges, and of the Legendre coefficients between each two. Its last numbers give a power beyond. */
static double symq_curve_at(symq_curve curve, double t) {
    int first = 0, last = curve.size - 1;
    const double *edges = curve.edges, *far = curve.numbers + GAUSS * last;
    double x, before = 0, current = 1, total = 0;
    if (!(t <= edges[last])) return isnan(t) ? t : far[0] * pow(t / edges[last], -far[1]);
    while (last - first > 1) *(t < edges[(first + last) / 2] ? &last : &first) = (first + last) / 2;
    x = 2 * (fmax(t, 0) - edges[first]) / (edges[last] - edges[first]) - 1;
    for (int k = 0; k < GAUSS; k++) {
        double next = ((2 * k + 1) * x * current - k * before) / (k + 1);
        total += curve.numbers[GAUSS * first + k] * current;
        before = current;
        current = next;
    }
    return total;
}
