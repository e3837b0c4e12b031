/* The saddle point of a transform, for far tails. */
#include "elementary.c"
#pragma constants symq.evaluation.runtime.tilting

/* The tilt that minimises F(-tilt) e^(-tilt t). `on_axis` is F, and nan beyond its first singularity.
 * With -t in place of t, it is the negative tilt that does. */
static double symq_best_tilt(symq_function on_axis, double t, symq_complex *c) {
    double grid[TILT_PROBES] = {0}, best = 0;
    for (int k = 1; k < TILT_PROBES; k++) grid[k] = pow(2, (k - 3) / 2.0);
    for (int pass = 0; pass < TILT_ROUNDS; pass++) {
        double bound = INFINITY, low, high;
        int falls = 0;
        for (int k = 0; k < TILT_PROBES; k++) {
            /* Nearer to 0 a formula such as (1 - f)/s may be rounding noise, which would end the search at once. */
            double probed = fmax(grid[k], LEAST_TILT), size = symq_real(on_axis(-probed / t, c));
            double next = log(size) - copysign(probed, t);
            if (!(next < bound && size > 1e-250)) break;
            bound = next;
            falls = k;
        }
        best = grid[falls];
        low = grid[falls > 0 ? falls - 1 : 0];
        high = grid[falls < TILT_PROBES - 1 ? falls + 1 : falls];
        if (high - best <= TILT_TOLERANCE) break;
        for (int k = 0; k < TILT_PROBES; k++) grid[k] = low + (high - low) * k / (TILT_PROBES - 1);
    }
    return best / t;
}
