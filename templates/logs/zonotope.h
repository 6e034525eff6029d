/* The states and constants that a log has not ruled out. Each such point lies in `box`, and is within `dust` of
 * centre + generators . s for some s in [-1, 1]^count. */

#define POOL (8 + 3 * ROWS)                    /* generators that a reduction picks */
#define COLUMNS (2 * POOL + 2 * ROWS + SYMBOLS) /* under 400 */

typedef struct {
    double centre[ROWS], generator[COLUMNS][ROWS], dust[ROWS];
    double spread[ROWS]; /* at least the row's dust and all its |generators| */
    span box[SYMBOLS];   /* those beyond the rows hold what wanders in the present step */
    int count;
} zonotope;

typedef enum { HELD, EMPTY, LOST } outcome;

static outcome measure(zonotope *z)
{
    int empty = 0;
    EACH(i, ROWS) z->spread[i] = z->dust[i];
    EACH(c, z->count) UNROLLED EACH(i, ROWS) z->spread[i] += ABS(z->generator[c][i]);
    EACH(i, ROWS) {
        const span range = about(z->centre[i], z->spread[i] *= AMPLE);
        if (!is_tame(range)) return LOST;
        z->box[i] = common(z->box[i], range);
        empty |= z->box[i].lo > z->box[i].hi;
    }
    return empty ? EMPTY : HELD;
}

INLINE double *new_generator(zonotope *z)
{
    EACH(i, ROWS) z->generator[z->count][i] = 0;
    return z->generator[z->count++];
}

static outcome fill_box(zonotope *z)
{
    z->count = 0;
    EACH(i, ROWS) z->centre[i] = middle_of(z->box[i]), new_generator(z)[i] = radius_of(z->box[i]), z->dust[i] = 0;
    return measure(z);
}

{% include "logs/merging.h" %}

/* Any generator is g = share host + axes . along + left, whatever the heuristics choose. Segments along one host add
 * up to one segment, and so do those along one axis. What is left, which is rounding alone, becomes dust. */
static outcome reduce(zonotope *z)
{
    merging m;
    double hosts[POOL][ROWS], host_length[POOL] = {0}, axis_length[ROWS] = {0};
    EACH(i, ROWS) new_generator(z)[i] = z->dust[i], z->dust[i] = 0;
    plan_merging(z, &m);
    EACH(k, m.count) EACH(i, ROWS) hosts[k][i] = z->generator[m.host[k]][i];
    EACH(c, z->count) {
        const int k = m.host_of[c];
        host_length[k] += ABS(m.share[c]);
        EACH(i, ROWS) {
            double left = z->generator[c][i] - m.share[c] * hosts[k][i];
            UNROLLED EACH(j, ROWS) left -= m.axes[j][i] * m.along[c][j];
            z->dust[i] += ABS(left), axis_length[i] += ABS(m.along[c][i]);
        }
    }
    z->count = m.count + ROWS;
    EACH(c, z->count) EACH(i, ROWS) {
        const int j = c - m.count;
        z->generator[c][i] = j < 0 ? hosts[c][i] * host_length[c] : m.axes[j][i] * axis_length[j];
        z->dust[i] += ABS(z->generator[c][i]) * 4 * SLIP;
    }
    EACH(i, ROWS) z->dust[i] = (z->dust[i] + z->spread[i] * SLIP) * AMPLE + UNDERFLOW;
    return measure(z);
}

/* Leaves room for a step's generators, and for those of the dust. */
INLINE outcome make_room(zonotope *z) { return z->count + SYMBOLS + ROWS > COLUMNS ? reduce(z) : HELD; }

/* slope . z over the rows, as centre + slopes . s. Returns a bound on the rest. */
INLINE double project(const zonotope *z, const double *slope, double *centre, double *slopes)
{
    double rest = UNDERFLOW;
    *centre = 0;
    EACH(i, ROWS) {
        *centre += slope[i] * z->centre[i];
        rest += ABS(slope[i]) * (z->dust[i] + (ABS(z->centre[i]) + z->spread[i]) * SLIP);
    }
    EACH(c, z->count) {
        double sum = 0;
        UNROLLED EACH(i, ROWS) sum += slope[i] * z->generator[c][i];
        slopes[c] = sum;
    }
    return rest * AMPLE;
}

static outcome advance(zonotope *z, const relation *next)
{
    double centre[STATES], slopes[STATES][COLUMNS], dust[STATES], rest[STATES];
    EACH(i, STATES) dust[i] = project(z, next[i].slope, &centre[i], slopes[i]), rest[i] = next[i].rest;
    EACH(i, STATES) {
        EACH(c, z->count) z->generator[c][i] = slopes[i][c];
        double size = ABS(centre[i]) + ABS(next[i].centre);
        z->centre[i] = centre[i] + next[i].centre;
        for (int j = ROWS; j < SYMBOLS; ++j) {
            z->centre[i] += next[i].slope[j] * middle_of(z->box[j]);
            size += ABS(next[i].slope[j]) * size_of(z->box[j]);
        }
        z->dust[i] = (dust[i] + size * SLIP) * AMPLE;
        z->box[i] = next[i].range;
    }
    for (int j = ROWS; j < SYMBOLS; ++j) { /* it gets a generator only where it matters */
        const double radius = radius_of(z->box[j]);
        int matters = 0;
        EACH(i, STATES) matters += ABS(next[i].slope[j]) * radius > next[i].rest / 8;
        double *g = matters > 1 ? new_generator(z) : 0;
        EACH(i, STATES) g ? (g[i] = next[i].slope[j] * radius) : (rest[i] += ABS(next[i].slope[j]) * radius);
    }
    EACH(i, STATES) new_generator(z)[i] = rest[i] * AMPLE;
    const outcome result = measure(z);
    return result ? result : make_room(z);
}

/* Keeps the points with slope . z in `strip`, and sets `expected` to the range that it had. At such a point
 * slope . z = m + r t for some t in [-1, 1], so z = z + gain (m + r t - slope . z) for any gain. We take Kalman's. */
static outcome intersect(zonotope *z, const double *slope, span strip, span *expected)
{
    relation plain = {.centre = 0};
    double centre, slopes[COLUMNS], gain[ROWS] = {0}, reach = 0, squares = 0;
    const double rest = project(z, slope, &centre, slopes);
    EACH(c, z->count) reach += ABS(slopes[c]), squares += slopes[c] * slopes[c];
    EACH(i, ROWS) plain.slope[i] = slope[i];
    const span own = about(centre, reach + rest), boxed = range_over(&plain, z->box);
    if (!is_tame(own) || !is_tame(boxed)) return LOST;
    *expected = common(own, boxed);
    strip = common(strip, boxed);
    if (most(strip.lo, own.lo) > least(strip.hi, own.hi)) return EMPTY;

    EACH(i, ROWS) if (ABS(slope[i]) > 0x1p-200) { /* z[i] is the strip less the other terms, over its slope */
        plain.slope[i] = 0;
        const span term = shifted(strip, -1, range_over(&plain, z->box));
        z->box[i] = common(z->box[i], shifted((span){0, 0}, 1 / slope[i], term));
        plain.slope[i] = slope[i];
        if (z->box[i].lo > z->box[i].hi) return EMPTY;
    }
    if (strip.lo <= own.lo && own.hi <= strip.hi) return HELD;

    const double miss = middle_of(strip) - centre, radius = (radius_of(strip) + rest + ABS(miss) * SLIP) * AMPLE;
    EACH(c, z->count) UNROLLED EACH(i, ROWS) gain[i] += z->generator[c][i] * slopes[c];
    EACH(i, ROWS) gain[i] /= squares + radius * radius + 0x1p-900;
    EACH(c, z->count) UNROLLED EACH(i, ROWS) z->generator[c][i] -= gain[i] * slopes[c];
    double *g = new_generator(z);
    EACH(i, ROWS) {
        const double size = ABS(z->centre[i]) + z->spread[i] + ABS(gain[i]) * (ABS(miss) + reach + radius);
        z->centre[i] += gain[i] * miss, g[i] = gain[i] * radius;
        z->dust[i] = (z->dust[i] + size * SLIP) * AMPLE + UNDERFLOW;
    }
    const outcome result = measure(z);
    return result ? result : make_room(z);
}

/* Where the box knows much more than the generators do, they are told. */
static outcome tighten(zonotope *z)
{
    outcome result = HELD;
    EACH(i, ROWS) if (!result && z->spread[i] > 3 * radius_of(z->box[i]) + size_of(z->box[i]) * 0x1p-30) {
        double axis[ROWS] = {0};
        span expected;
        axis[i] = 1;
        result = intersect(z, axis, z->box[i], &expected);
    }
    return result;
}
