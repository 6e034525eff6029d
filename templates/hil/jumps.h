/* Follows an ODE whose rate jumps, as with dry friction. A solver that controls its error stalls where the state sticks
 * to a jump, so a step that meets one is taken again in short equal parts. As those get shorter, the path tends to a
 * solution of Filippov's: a state that sticks chatters by what the jump moves it in one part. */
#define PARTS_A_SAMPLE 256
#define FRESH_SLOPES 64 /* parts to a Jacobian */

/* Of a difference on each side of x, at most one spans a jump, and the smaller is taken. */
static void slopes_beside(forces *f, const double *x, const double *tolerance, double slope[N][N])
{
    for (int j = 0; j < N; j++) {
        const double nudge = 100 * tolerance[j], ways[] = {2, 1, -1, -2};
        double moved[N], rate[4][N];
        memcpy(moved, x, sizeof moved);
        for (int k = 0; k < 4; k++) moved[j] = x[j] + ways[k] * nudge, field(f, moved, rate[k]);
        for (int i = 0; i < N; i++) {
            const double ahead = (rate[0][i] - rate[1][i]) / nudge, behind = (rate[2][i] - rate[3][i]) / nudge;
            const double smaller = fabs(ahead) < fabs(behind) ? ahead : behind;
            slope[i][j] = isfinite(smaller) ? smaller : 0;
        }
    }
}

/* The move in the time h for each unit of rate: two implicit half steps of the linear model, extrapolated with a whole
 * one. That is of second order, and damps a stiff mode. */
static void response_in(double h, double slope[N][N], double response[N][N])
{
    double whole[N][2 * N], half[N][2 * N];
    invert(slope, h, whole);
    invert(slope, h / 2, half);
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            double sum = half[i][N + j] - whole[i][N + j];
            for (int k = 0; k < N; k++) sum += half[i][N + k] * half[k][N + j];
            response[i][j] = h * sum;
        }
    }
}

/* As `try_step`. A state that leaves the model's domain on the way becomes NaN. */
static int step_with_jumps(forces *f, double *x, double h, const double *tolerance, int stiff, double sample_time)
{
    double start[N], rate[N], slope[N][N], response[N][N];
    memcpy(start, x, sizeof start);
    field(f, x, rate);
    const int64_t before = f->crossings;
    const int order = try_step(f, x, h, tolerance, stiff);
    field(f, x, rate);
    if (f->crossings == before) return order;

    const int parts = (int)ceil(PARTS_A_SAMPLE * h / sample_time);
    memcpy(x, start, sizeof start);
    for (int part = 0; part < parts; part++) {
        if (part % FRESH_SLOPES == 0) slopes_beside(f, x, tolerance, slope), response_in(h / parts, slope, response);
        field(f, x, rate);
        for (int i = 0; i < N; i++) {
            for (int j = 0; j < N; j++) x[i] += response[i][j] * rate[j];
        }
    }
    return LEAST_ORDER;
}
