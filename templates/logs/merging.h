/* Chooses how to merge generators. The proof needs only that hosts are generators, and that there are at most POOL. */

typedef struct {
    int count, host[POOL], host_of[COLUMNS];
    double share[COLUMNS], along[COLUMNS][ROWS], axes[ROWS][ROWS];
} merging;

/* Axes in which the set is about round: the Cholesky factor of the generators' Gram matrix. */
static void round_axes(const zonotope *z, double axes[ROWS][ROWS])
{
    double gram[ROWS][ROWS] = { {0} };
    EACH(c, z->count) EACH(j, ROWS) UNROLLED EACH(i, ROWS) gram[j][i] += z->generator[c][i] * z->generator[c][j];
    EACH(j, ROWS) {
        const double floor = gram[j][j] * 0x1p-40 + 0x1p-800;
        EACH(k, j) EACH(i, ROWS) gram[j][i] -= axes[k][i] * axes[k][j];
        const double pivot = __builtin_sqrt(most(gram[j][j], 0) + floor);
        EACH(i, ROWS) axes[j][i] = i < j ? 0 : i == j ? pivot : gram[j][i] / pivot;
    }
}

/* Each new host is the generator that lies furthest from the lines of the hosts so far. */
static void plan_merging(const zonotope *z, merging *m)
{
    double round[COLUMNS][ROWS], square[COLUMNS], distance[COLUMNS];
    int furthest = 0;
    round_axes(z, m->axes);
    EACH(c, z->count) {
        square[c] = 0x1p-200;
        EACH(i, ROWS) {
            double sum = z->generator[c][i];
            EACH(j, i) sum -= m->axes[j][i] * round[c][j];
            round[c][i] = sum / m->axes[i][i], square[c] += round[c][i] * round[c][i];
        }
        distance[c] = square[c], m->host_of[c] = 0, m->share[c] = 0;
        if (square[c] > square[furthest]) furthest = c;
    }
    for (m->count = 0; m->count < POOL && (!m->count || distance[furthest] > 1e-12); ++m->count) {
        const int host = m->host[m->count] = furthest;
        const double reciprocal = 1 / square[host];
        double longest = -1;
        EACH(c, z->count) {
            double dot = 0;
            UNROLLED EACH(i, ROWS) dot += round[c][i] * round[host][i];
            const double share = dot * reciprocal, apart = square[c] - share * dot;
            if (apart < distance[c]) distance[c] = apart, m->share[c] = share, m->host_of[c] = m->count;
            if (distance[c] > longest) longest = distance[c], furthest = c;
        }
    }
    EACH(c, z->count) EACH(i, ROWS) m->along[c][i] = round[c][i] - m->share[c] * round[m->host[m->host_of[c]]][i];
}
