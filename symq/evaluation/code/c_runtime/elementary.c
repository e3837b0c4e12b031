/* Complex arithmetic, and the remainders of exp and log. */
#pragma constants symq.evaluation.runtime.arrays
#pragma constants symq.evaluation.runtime.elementary

typedef double complex symq_complex;

typedef symq_complex (*symq_function)(symq_complex, symq_complex *);

static inline symq_complex symq_make(double x, double y) {
    union { double part[2]; symq_complex whole; } z = {{x, y}};
    return z.whole;
}

static inline double symq_abs(symq_complex z) {
    double norm = creal(z) * creal(z) + cimag(z) * cimag(z);
    return norm > 1e-290 && norm < 1e290 ? sqrt(norm) : cabs(z);
}

/* Within a factor of 1.5 of the modulus, and much quicker. */
static inline double symq_size(symq_complex z) { return fabs(creal(z)) + fabs(cimag(z)); }

/* The library's division and square root guard against extremes, slowly; use them only there. */
static inline symq_complex symq_divide(symq_complex a, symq_complex b) {
    double norm = creal(b) * creal(b) + cimag(b) * cimag(b);
    return norm > 1e-290 && norm < 1e290 ? a * (conj(b) * (1 / norm)) : a / b;
}

static inline symq_complex symq_sqrt(symq_complex z) {
    double root;
    if (!(creal(z) > 0 && creal(z) < 1e290)) return csqrt(z);
    root = sqrt((symq_abs(z) + creal(z)) / 2);
    return symq_make(root, cimag(z) / (2 * root));
}

/* Unlike fmin and fmax, these pass a nan on. */
static inline double symq_min(double a, double b) { return a < b || isnan(a) ? a : b; }

static inline double symq_max(double a, double b) { return a > b || isnan(a) ? a : b; }

static inline double symq_ratio(double a, double b) { return a == 0 ? 0 : a / b; }

/* Clip rounding to [0, 1]. More than rounding means that this was no probability. */
static inline double symq_probability(double p) {
    return fabs(p - 0.5) <= 0.5 + STRAY_PROBABILITY ? fmin(fmax(p, 0), 1) : NAN;
}

/* A result that should be real. */
static inline double symq_real(symq_complex z) { return cimag(z) == 0 ? creal(z) : NAN; }

static symq_complex symq_expm1(symq_complex z) {
    double growth = expm1(creal(z)), s = sin(cimag(z) / 2), c = cos(cimag(z) / 2);
    return symq_make(growth * (1 - 2 * s * s) - 2 * s * s, (growth + 1) * 2 * s * c);
}

/* (e^z - 1)/z. */
static symq_complex symq_exprel(symq_complex z) { return z == 0 ? 1 : symq_divide(symq_expm1(z), z); }

/* log(1 + z)/z, given 1 + z as well. */
static symq_complex symq_logrel(symq_complex z, symq_complex one_plus) {
    double gain = creal(z) * (2 + creal(z)) + cimag(z) * cimag(z);
    double modulus = fabs(gain) < 0.5 ? log1p(gain) / 2 : log(symq_abs(one_plus));
    return z == 0 ? 1 : symq_divide(symq_make(modulus, carg(one_plus)), z);
}

static symq_complex symq_log_one_plus(symq_complex z) { return z * symq_logrel(z, 1 + z); }

/* The remainder of e^z of this order, from the one before it. */
static symq_complex symq_exp_rest(symq_complex z, int order, symq_complex previous) {
    symq_complex total = 1;
    double factorial = 1;
    for (int k = 2; k < order; k++) factorial *= k;
    if (!(symq_abs(z) < EXP_RADIUS)) return symq_divide(previous - 1 / factorial, z);
    for (int k = order + EXP_TERMS - 2; k > order; k--) total = 1 + total * (z / k);
    return total / (factorial * order);
}

/* The remainder of log(1 + z) of this order, from the one before it. */
static symq_complex symq_log_rest(symq_complex z, int order, symq_complex previous) {
    symq_complex total = 0;
    if (!(symq_abs(z) < LOG_RADIUS)) return symq_divide(previous - (order % 2 ? -1.0 : 1.0) / (order - 1), z);
    for (int k = order + LOG_TERMS - 2; k >= order; k--) total = total * z + (k % 2 ? 1.0 : -1.0) / k;
    return total;
}

static symq_complex symq_exp_remainder(symq_complex z, int order) {
    symq_complex value = order ? symq_exprel(z) : cexp(z);
    for (int k = 2; k <= order; k++) value = symq_exp_rest(z, k, value);
    return value;
}

static const double symq_pi = 3.141592653589793;

/* The slope is nan unless the method gives it at no cost. */
typedef struct { double value, error, scale, slope; } symq_estimate;

#ifdef _MSC_VER
#define symq_per_thread __declspec(thread)
#else
#define symq_per_thread __thread
#endif
