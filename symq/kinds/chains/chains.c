/* The resolvent R = (z - T)^-1 of a transient Markov chain, and N = (-T)^-1. */
#pragma constants symq.kinds.chains.doubles

/* In links, row 0 has the starting probabilities, column 0 the exit rates t, and the rest is T with a zero diagonal.
   Each mode is four complex numbers: a pole, its weights in t and in N t, and how far from it those are accurate. */
typedef struct { int size, mode_count; const double *links, *modes; } symq_chain;

/* Multiplies the vector by R^power. Each pivot is a sum of rates, so nothing is subtracted for z >= 0. */
static void symq_eliminate(symq_chain chain, symq_complex z, int power, symq_complex *vector, symq_complex *rates) {
    int width = chain.size + 1;
    if (power < 1) return;
    for (int k = width; k < width * width; k++) rates[k] = chain.links[k] + (k % width ? 0 : z);
    for (int k = chain.size; k > 0; k--) {
        symq_complex *row = rates + k * width, pivot = 0;
        int last = 0;
        for (int j = 0; j < k; j++) {
            pivot += row[j];
            if (row[j] != 0) last = j;
        }
        row[k] = symq_divide(1, pivot);
        for (symq_complex *other = rates + width; other < row; other += width) {
            if (other[k] == 0) continue;
            other[k] *= row[k];
            for (int j = 0; j <= last; j++) other[j] += other[k] * row[j];
        }
    }
    while (power--) {
        for (int k = chain.size; k > 0; k--)
            for (int i = 1; i < k; i++) vector[i] += rates[i * width + k] * vector[k];
        for (int k = 1; k < width; k++) {
            for (int j = 1; j < k; j++) vector[k] += rates[k * width + j] * vector[j];
            vector[k] *= rates[k * width + k];
        }
    }
}

/* The start times R^power N^order t: from the eigenvalues where their terms do not cancel, else by elimination. */
static symq_complex symq_chain_resolvent(symq_chain chain, int power, int order, symq_complex z) {
    size_t width = (size_t)chain.size + 1;
    symq_complex total = 0, *vector;
    double size = 0, nearness = 0;
    for (const double *mode = chain.modes; mode < chain.modes + 8 * chain.mode_count; mode += 8) {
        symq_complex pole = symq_make(mode[0], mode[1]), inverse = symq_divide(1, z - pole);
        symq_complex term = order ? symq_make(mode[4], mode[5]) : symq_make(mode[2], mode[3]);
        for (int k = 1; k < order; k++) term = symq_divide(term, -pole);
        for (int k = 0; k < power; k++) term *= inverse;
        total += term;
        size += symq_abs(term);
        nearness += mode[6] * symq_abs(inverse);
    }
    if (size < MOST_MODAL_CANCELLATION * symq_abs(total) && nearness < 1) return total;
    if (!isfinite(symq_abs(z)) || !(vector = (symq_complex *)malloc(width * (width + 1) * sizeof *vector))) return NAN;
    for (size_t k = 1; k < width; k++) vector[k] = order ? 1 : chain.links[k * width];
    symq_eliminate(chain, 0, order - 1, vector, vector + width);
    symq_eliminate(chain, z, power, vector, vector + width);
    total = 0;
    for (size_t k = 1; k < width; k++) total += chain.links[k] * vector[k];
    free(vector);
    return total;
}
