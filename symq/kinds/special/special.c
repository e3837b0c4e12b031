/* The transform of a lognormal law, and Erlang's formula. */
#pragma constants symq.kinds.special.doubles

/* The remainder of this order of E exp(-z e^(sigma N)), by the trapezoid rule on a shifted line. */
static symq_complex symq_lognormal_rest(double sigma, int order, symq_complex z) {
    double step = fmin(2, symq_pi / 2 / sigma) / NORMAL_DENSITY,
           shift = fmin(fmax(carg(z) / sigma, -LONGEST_SHIFT), LONGEST_SHIFT);
    symq_complex total = 0;
    if (!(creal(z) >= 0 && sigma > 0 && sigma < 100)) return NAN;
    for (int k = -(int)ceil((NORMAL_REACH + order * sigma) / step); k < NORMAL_REACH / step; k++) {
        symq_complex u = symq_make(k * step, -shift);
        total += symq_exp_remainder(-z * cexp(sigma * (u + order * sigma)), order) * cexp(-u * u / 2);
    }
    return total * (order % 2 ? -1 : 1) * exp(order * sigma * order * sigma / 2) * step / sqrt(2 * symq_pi);
}

/* From the weights of the states below c, over that of c. They are negligible, or overflow, within 50 sqrt(c) steps. */
static double symq_erlang_c(double servers, double offered) {
    double total = 1, weight = 1;
    if (!(servers > 0 && fmod(servers, 1) == 0)) return NAN;
    for (double left = servers; left > 0 && fabs(weight) > NEGLIGIBLE_STATE * fabs(total); left--) {
        weight *= left / offered;
        total += weight;
    }
    return servers / ((servers - offered) * total + offered);
}
