/* Chooses the method of inversion, and accepts or refuses the result. */
#include "euler.c"
#include "survey.c"
#include "kinks.c"
#pragma constants symq.kinds.inversions.doubles.euler
#pragma constants symq.kinds.inversions.doubles.survey
#pragma constants symq.kinds.inversions.doubles.kinks
#pragma constants symq.kinds.inversions.doubles.inversion

/* One inversion: by a window if there are kinks, and otherwise by Euler summation. */
static symq_estimate symq_attempt(symq_routine transform, symq_function undelayed, double t, double tilt,
                                  symq_complex *c, const double *delays, int count, double reach, int kinked,
                                  int sampled, symq_goal goal, double damping) {
    /* The many faint kinks of a sample would pass for a wave. */
    double faintest = goal.absolute * (sampled ? SAMPLED_FAINTEST_WAVE : FAINTEST_WAVE);
    if (!kinked) return symq_euler(transform, t, tilt, c, reach, goal, damping);
    reach = fmax(reach, symq_among_kinks(transform, t, tilt, faintest, c).reach);
    if (undelayed) {
        /* A delay may start the wave of a resonance at any time. */
        symq_waves waves = symq_among_kinks((symq_routine){undelayed, NULL}, t, 0, faintest, c);
        reach = fmax(reach, fmax(waves.reach, waves.sharp));
    }
    return symq_windowed(transform.at, t, tilt, c, delays, count, count, 0, reach, goal, 0, sampled, MOST_TERMS);
}

/* The original of a transform at t > 0, or nan if the error estimate misses the tolerance. Where the transform is
 * `sparse`, no peak can hide between distant probes. */
static symq_estimate symq_invert(symq_routine transform, symq_function on_axis, symq_routine singular_part,
                                 symq_function undelayed, double t, const double *delays, int count, int sparse,
                                 double tolerance, double smallest, int kinked, int sampled, symq_complex *c) {
    int pieces = 1, accepted;
    double unseen = 0;
    symq_waves waves = {0, 0, 0, 0};
    symq_estimate result = {NAN, NAN, NAN, NAN}, distant;
    if (!(t > 0 && t < INFINITY)) return result;
    if (!kinked) {
        result = symq_euler(transform, t, 0, c, 0, (symq_goal){0, tolerance}, DAMPING);
        if (isnan(result.value)) return result;
        unseen = tolerance / 4 * result.scale;
        if (!sparse) pieces = symq_dies_out(transform.at, t, 4 * unseen, c) ? CLOSE_PIECES : PIECES;
        waves = symq_survey(transform, t, LOWEST / t, pieces, 0, unseen, SHORT / t, 0, c);
        /* Thousands of waves are as hard as steps. */
        kinked = waves.crowded || waves.reach * t > symq_pi * MOST_EULER_TERMS;
    }
    if (kinked) tolerance = fmax(tolerance, KINKED_TOLERANCE);
    if (kinked || waves.reach)
        result = symq_attempt(transform, undelayed, t, 0, c, delays, count, waves.reach, kinked, sampled,
                              (symq_goal){0, tolerance}, DAMPING);
    accepted = result.error <= tolerance * result.scale;
    if (accepted && result.error > FAR_TOLERANCE * fabs(result.value) && (on_axis || singular_part.at) && !sampled
        && symq_abs(transform.at(1 / t, c)) < exp(1) * symq_abs(transform.at(2 / t, c))) {
        double tilt = on_axis ? symq_best_tilt(on_axis, t, c) : 0;
        symq_goal goal = {FAR_TOLERANCE / 10, kinked ? tolerance : FAR_ROUNDING};
        /* A wave that fades no faster than a far tail is still there beside it. */
        if (waves.highest && tilt)
            waves = symq_survey(transform, t, LOWEST / t, pieces, 0, unseen, SHORT / t + 8 * tilt, 0, c);
        distant = symq_attempt(singular_part.at ? singular_part : transform, undelayed, t, tilt, c, delays, count,
                               waves.reach, kinked, sampled, goal, on_axis ? DAMPING : HEAVY_DAMPING);
        if (distant.error < result.error && fabs(distant.value - result.value) <= 10 * tolerance * result.scale) {
            result.value = distant.value;
            result.error = distant.error;
            result.slope = distant.slope;
        }
        accepted = kinked || result.error <= FAR_TOLERANCE * fabs(result.value)
            || fabs(result.value) + result.error <= smallest;
    }
    if (!accepted) result.value = NAN;
    return result;
}

typedef struct { symq_complex weight, *c; symq_function transform; } symq_weighted;

/* The transform of the real part of weight times the original. Its `c` is a symq_weighted. */
static symq_complex symq_real_part(symq_complex s, symq_complex *c) {
    const symq_weighted *of = (const symq_weighted *)c;
    return (of->weight * of->transform(s, of->c) + conj(of->weight * of->transform(conj(s), of->c))) / 2;
}

typedef struct { symq_complex value; double error; } symq_complex_estimate;

/* A complex original, as Re f + Im f and Re f - Im f: neither is lost in the rounding of the other. */
static symq_complex_estimate symq_invert_complex(symq_routine transform, symq_function on_axis,
                                                 symq_routine singular_part, symq_function undelayed, double t,
                                                 const double *delays, int count, int sparse, double tolerance,
                                                 double smallest, int kinked, int sampled, symq_complex *c) {
    symq_routine real_part = {symq_real_part, NULL}, none = {NULL, NULL};
    symq_estimate parts[2];
    /* It has no far tail to refine. */
    (void)on_axis, (void)singular_part, (void)undelayed, (void)smallest;
    for (int k = 0; k < 2; k++) {
        symq_weighted of = {symq_make(1, 2 * k - 1), c, transform.at};
        parts[k] = symq_invert(real_part, NULL, none, NULL, t, delays, count, sparse, tolerance, 0, kinked,
                               sampled, &of.weight);
    }
    return (symq_complex_estimate){symq_make(parts[0].value + parts[1].value, parts[0].value - parts[1].value) / 2,
                                   parts[0].error + parts[1].error};
}
