/* Follows an ODE in plain doubles, by extrapolating Euler's method. It shares nothing with the proof's kernels.
 *
 * With the Jacobian, the method is linearly implicit, so that a fast mode costs steps only while it is moving.
 * The error expands in powers of the step for any matrix in its place, so a rough one or 0 does no harm.
 * The includer defines N, `forces` and `field`. */
#define LEAST_ORDER 3
#define MOST_ORDER 7

static void jacobian(forces *f, const double *x, const double *rate, const double *tolerance, double slope[N][N])
{
    for (int j = 0; j < N; j++) {
        double moved[N], there[N];
        memcpy(moved, x, sizeof moved);
        moved[j] += 100 * tolerance[j];
        field(f, moved, there);
        for (int i = 0; i < N; i++) {
            const double ratio = (there[i] - rate[i]) / (moved[j] - x[j]);
            slope[i][j] = isfinite(ratio) ? ratio : 0;
        }
    }
}

/* The right half of `a` becomes the inverse of I - h * slope. */
static void invert(double slope[N][N], double h, double a[N][2 * N])
{
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            a[i][j] = (i == j) - h * slope[i][j];
            a[i][N + j] = i == j;
        }
    }
    for (int k = 0; k < N; k++) {
        int pivot = k;
        for (int i = k + 1; i < N; i++) pivot = fabs(a[i][k]) > fabs(a[pivot][k]) ? i : pivot;
        const double scale = 1 / a[pivot][k];
        for (int j = k; j < 2 * N; j++) {
            const double entry = a[pivot][j] * scale;
            a[pivot][j] = a[k][j];
            a[k][j] = entry;
        }
        for (int i = 0; i < N; i++) {
            const double factor = i == k ? 0 : a[i][k];
            for (int j = k; j < 2 * N; j++) a[i][j] -= factor * a[k][j];
        }
    }
}

/* How far `count` equal steps of h move the state. `slope` is null for the explicit method. */
static void euler(forces *f, const double *x, const double *first, double slope[N][N], double h, int count, double *moved)
{
    double inverse[N][2 * N], rate[N], at[N];
    if (slope) invert(slope, h, inverse);
    memcpy(rate, first, sizeof rate);
    memset(moved, 0, sizeof rate);
    for (int k = 0; k < count; k++) {
        if (k) field(f, at, rate);
        for (int i = 0; i < N; i++) {
            double damped = slope ? 0 : rate[i];
            for (int j = 0; slope && j < N; j++) damped += inverse[i][N + j] * rate[j];
            moved[i] += h * damped;
            at[i] = x[i] + moved[i];
        }
    }
}

/* Moves x on by the time h, and returns the order that met the tolerance. If none does, returns 0 and leaves x. */
static int try_step(forces *f, double *x, double h, const double *tolerance, int stiff)
{
    double rate[N], slope[N][N], table[MOST_ORDER][N];
    field(f, x, rate);
    if (stiff) jacobian(f, x, rate, tolerance, slope);
    for (int order = 1; order <= MOST_ORDER; order++) {
        euler(f, x, rate, stiff ? slope : NULL, h / order, order, table[order - 1]);
        for (int k = order - 1; k > 0; k--) { /* Aitken and Neville, towards a step of 0 */
            const double weight = (double)k / (order - k);
            for (int i = 0; i < N; i++) table[k - 1][i] = table[k][i] + weight * (table[k][i] - table[k - 1][i]);
        }
        int close = order >= LEAST_ORDER;
        for (int i = 0; close && i < N; i++) close = fabs(table[0][i] - table[1][i]) <= tolerance[i];
        if (close) {
            for (int i = 0; i < N; i++) x[i] += table[0][i];
            return order;
        }
    }
    return 0;
}
