/* The saddle point of a transform, for far tails. */
#include "elementary.c"

/* The tilt that minimises F(-tilt) e^(-tilt t). `on_axis` is F, and nan beyond its first singularity.
 * With -t in place of t, it is the negative tilt that does. */
static double symq_best_tilt(symq_function on_axis, double t, symq_complex *c) {
    double grid[24] = {0}, best = 0;
    for (int k = 1; k < 24; k++) grid[k] = pow(2, (k - 3) / 2.0);
    for (int pass = 0; pass < 3; pass++) {
        double bound = INFINITY, low, high;
        int falls = 0;
        for (int k = 0; k < 24; k++) {
            /* Nearer to 0 a formula such as (1 - f)/s may be rounding noise, which would end the search at once. */
            double probed = fmax(grid[k], 0.25), size = symq_real(on_axis(-probed / t, c));
            double next = log(size) - copysign(probed, t);
            if (!(next < bound && size > 1e-250)) break;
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
