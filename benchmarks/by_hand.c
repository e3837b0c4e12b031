/* The peer of the C back end: the tail of `tails.lowest_class`, written by hand for vector instructions.
 *
 * It serves this one model and has no error estimate, so it shows what the processor can do. A batch of points walks up
 * the Bromwich line together, and Newton's method carries each root from one node to the next.
 */
#include <math.h>
#include <stddef.h>

#define BATCH 32
#define PAIRS 21
#define AVERAGED 14
#define ABSCISSA 7.5
#define QUARTER_TURN 1.5707963267948966

typedef struct { double re, im; } pair;

static inline pair product(pair a, pair b) { return (pair){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }

static inline pair inverse(pair z) {
    double scale = 1 / (z.re * z.re + z.im * z.im);
    return (pair){z.re * scale, -z.im * scale};
}

/* The transform of a job, 1/sqrt(1 + 2q). */
static inline pair job(pair q) {
    double x = 1 + 2 * q.re, y = 2 * q.im, modulus = sqrt(x * x + y * y);
    double scale = 1 / (modulus * sqrt(2 * (modulus + x)));
    return (pair){(modulus + x) * scale, -y * scale};
}

/* Euler summation keeps this share of a pair of terms: the chance that a binomial count reaches it. */
static double share_of(int place) {
    double share = 1, chance = 1.0 / (1 << AVERAGED);
    for (int k = 0; k <= place - PAIRS; chance *= (AVERAGED - k) / (k + 1.0), k++) share -= chance;
    return share;
}

static void batch_of_tails(const pair *weights, const double *t, const double *first, const double *second,
                           const double *b, double *restrict tail) {
    double rate[BATCH], per_time[BATCH], q_re[BATCH], q_im[BATCH], run_re[BATCH], run_im[BATCH];
    double job_re[BATCH], job_im[BATCH];
    for (int i = 0; i < BATCH; i++) {
        rate[i] = (1 - b[i]) * first[i];
        per_time[i] = 1 / t[i];
        q_re[i] = ABSCISSA * per_time[i] + rate[i] / 2;
        q_im[i] = QUARTER_TURN / 2 * per_time[i];
        tail[i] = 0;
    }
    for (int node = 0; node < 2 * (PAIRS + AVERAGED); node++) {
        pair z = {ABSCISSA, QUARTER_TURN * (node + 0.5)}, weight = product(weights[node], inverse(z));
        /* Solve q - rate (1 - job(q)) = z/t. The derivative of job is minus its cube. */
        for (int left = node ? 3 : 5; left; left--)
            for (int i = 0; i < BATCH; i++) {
                pair value = job((pair){q_re[i], q_im[i]}), cube = product(value, product(value, value));
                pair run = inverse((pair){1 - rate[i] * cube.re, -rate[i] * cube.im});
                pair step = product(run, (pair){z.re * per_time[i] + rate[i] * (1 - value.re) - q_re[i],
                                                z.im * per_time[i] - rate[i] * value.im - q_im[i]});
                q_re[i] += step.re;
                q_im[i] += step.im;
                run_re[i] = run.re;
                run_im[i] = run.im;
                job_re[i] = value.re;
                job_im[i] = value.im;
            }
        for (int i = 0; i < BATCH; i++) {
            double load = first[i] + second[i];
            pair q = {q_re[i], q_im[i]}, exponent = {q.re - load * (1 - job_re[i]), q.im + load * job_im[i]};
            pair ratio = product(q, inverse(exponent));
            tail[i] += product(weight, (pair){1 - (1 - load) * ratio.re, (load - 1) * ratio.im}).re;
            q_re[i] -= QUARTER_TURN * per_time[i] * run_im[i];
            q_im[i] += QUARTER_TURN * per_time[i] * run_re[i];
        }
    }
}

/* `count` must be a multiple of BATCH. */
void tails(size_t count, const double *t, const double *first, const double *second, const double *b, double *tail) {
    pair weights[2 * (PAIRS + AVERAGED)];
    for (int node = 0; node < 2 * (PAIRS + AVERAGED); node++) {
        double size = exp(ABSCISSA) / 2 * share_of(node / 2), angle = QUARTER_TURN * (node % 4 + 0.5);
        weights[node] = (pair){size * cos(angle), size * sin(angle)};
    }
    for (size_t k = 0; k < count; k += BATCH) batch_of_tails(weights, t + k, first + k, second + k, b + k, tail + k);
}
