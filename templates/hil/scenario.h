/* What the world does to one run: its errors, its delays and its references. hil/simulation/plans.py names the kinds. */
enum { DRAWN, HELD, ALTERNATING, PUSHING, PUMPING };
enum { ANY_DELAY, LONGEST, SHORTEST, EITHER_END };
enum { ONE_STEP, JUMPS, RAMPS, STEPS };

/* From 0 to 1, by SplitMix64. */
static double uniform(run *r)
{
    uint64_t z = r->random += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (double)((z ^ z >> 31) >> 11) * 0x1p-53;
}

static double coin(run *r) { return uniform(r) < 0.5 ? -1 : 1; }

/* The point of a range at a share from -1 to 1. */
static double place(const double *range, double share)
{
    return fmin(fmax(range[0] + (range[1] - range[0]) * (share + 1) / 2, range[0]), range[1]);
}

static double next_share(run *r, double share)
{
    if (r->errors == DRAWN) return 2 * uniform(r) - 1;
    if (r->errors == ALTERNATING) return uniform(r) < r->restlessness ? -share : share;
    return share;
}

/* Sets the parameters and the input that acts from their shares. */
static void apply_shares(const world *w, run *r)
{
    for (int k = 0; k < P; k++) r->forces.p[k] = place(w->parameters + 2 * k, r->shares[M + k]);
    for (int j = 0; j < M; j++) {
        const double share = r->shares[j];
        r->forces.u[j] = r->driven ? r->arrived[j] + w->actuator_errors[j] * share : place(w->inputs + 2 * j, share);
    }
}

static double speed_along(const world *w, run *r, const double *way)
{
    double rate[N], speed = 0;
    apply_shares(w, r);
    field(&r->forces, r->x, rate);
    for (int i = 0; i < N; i++) speed += way[i] * rate[i];
    return speed;
}

/* An adversary drives the state away from this point: where it should be, or where it was a sample ago. */
static void shunned(const world *w, const run *r, double *point)
{
    memcpy(point, r->errors == PUSHING ? w->setpoint : r->before, N * sizeof *point);
    for (int k = 0; r->errors == PUSHING && k < R; k++) point[(int)w->referenced[k]] = r->references[k];
}

static void choose_forces(const world *w, run *r)
{
    double way[N];
    const int hostile = r->errors >= PUSHING;
    shunned(w, r, way);
    for (int i = 0; i < N; i++) {
        const double width = w->states[2 * i + 1] - w->states[2 * i];
        way[i] = (r->x[i] - way[i]) / (width * width);
        r->forces.error[i] = hostile ? copysign(1, way[i]) : next_share(r, r->forces.error[i]);
    }
    for (int k = 0; k < M + P; k++) {
        if (k < M ? r->driven && !w->actuator_errors[k] : w->steady[k - M]) continue;
        if (hostile) {
            const double kept = speed_along(w, r, way);
            r->shares[k] *= -1;
            if (speed_along(w, r, way) <= kept) r->shares[k] *= -1;
        } else {
            r->shares[k] = next_share(r, r->shares[k]);
        }
    }
    apply_shares(w, r);
}

/* An adversary's sensor hides the state's distance from the shunned point. */
static void read_sensors(const world *w, run *r, double *y)
{
    double point[N], there[Y];
    shunned(w, r, point);
    sensors(&r->forces, point, there);
    sensors(&r->forces, r->x, y);
    for (int i = 0; i < Y; i++) {
        const int hides = r->errors >= PUSHING && r->step && isfinite(there[i]);
        r->noise[i] = hides ? copysign(1, there[i] - y[i]) : next_share(r, r->noise[i]);
        y[i] += w->sensor_errors[i] * r->noise[i];
    }
}

/* In samples. */
static double choose_delay(const world *w, run *r)
{
    if (r->delays == ANY_DELAY) return place(w->delay, CONTINUOUS ? 2 * uniform(r) - 1 : coin(r));
    return w->delay[r->delays == EITHER_END ? (r->step + 1) % 2 : r->delays == LONGEST];
}

/* A reference's move lasts from one sample to all that are left, and each order of magnitude is as likely. */
static void move_references(const world *w, run *r)
{
    for (int k = 0; k < R && r->step <= w->moving; k++) {
        const double left = (double)(w->moving - r->step);
        if (r->step >= r->move_ends[k]) {
            r->move_ends[k] = r->step + (r->moves == ONE_STEP ? left : ceil(pow(fmax(left, 1), sqrt(uniform(r)))));
            r->aims[k] = r->moves == STEPS ? 2 * uniform(r) - 1 : -r->aims[k];
        }
        const double aim = place(w->references + 2 * k, r->aims[k]), old = r->references[k];
        const int ramps = r->moves == RAMPS && r->step;
        r->references[k] = ramps ? old + (aim - old) / (r->move_ends[k] - r->step) : aim;
        if (r->references[k] != old) r->last_change = r->step;
    }
}
