/* Which columns to merge. Lengths and angles are taken after `whiten`, where a length measures what an error can
 * still do to the loop. Any choice is sound that stays within the pool, from `task->symbols` up to `last`. */

#define WHITENED(t, column) ((t)->whitened + (column) * (t)->loop->rows)

INLINE vec dot(const vec *a, const vec *b, int count)
{
    vec sum = ZERO;
    EACH(i, count) sum += a[i] * b[i];
    return sum;
}

INLINE void whiten(const closed_loop *loop, vec *z, const vec *g)
{
    EACH(i, loop->rows) {
        z[i] = ZERO;
        EACH(j, loop->rows) z[i] += loop->whiten[i * loop->rows + j] * g[j];
    }
}

/* Puts the longer of the two in `b`, and returns the share of it that is nearest to `g`. */
static vec order_pair(const tube *t, vec *g, vec *b)
{
    const int rows = t->loop->rows;
    vec x[rows], y[rows];
    whiten(t->loop, x, g), whiten(t->loop, y, b);
    const vec of_g = dot(x, x, rows), of_b = dot(y, y, rows);
    EACH(i, rows) {
        const vec was = g[i];
        g[i] = pick(of_g > of_b, b[i], was), b[i] = pick(of_g > of_b, was, b[i]);
    }
    return dot(x, y, rows) / larger(of_g, of_b);
}

/* Keeps each column as a unit vector and a length. Its regret is the square of what no longer column could absorb. */
static void rank_victims(tube *t)
{
    const int rows = t->loop->rows, first = t->task->symbols;
    vec g[rows], *likeness = t->regrets;
    for (int c = first; c < t->first_fresh; ++c) {
        vec *z = WHITENED(t, c), best = ZERO;
        EACH(i, rows) g[i] = ROW(t, i)[c];
        whiten(t->loop, z, g);
        const vec length = t->lengths[c] = root(dot(z, z, rows) + 0x1p-400), reciprocal = 1 / length;
        EACH(i, rows) z[i] *= reciprocal;
        for (int other = first; other < c; ++other) {
            const vec cosine = absolute(dot(z, WHITENED(t, other), rows));
            const mask shorter = length <= t->lengths[other];
            best = pick(shorter, larger(best, cosine), best);
            likeness[other] = pick(shorter, likeness[other], larger(likeness[other], cosine));
        }
        likeness[c] = best;
    }
    t->negligible = ZERO;
    for (int c = first; c < t->first_fresh; ++c) {
        t->negligible += 1e-5 * t->lengths[c];
        t->regrets[c] = t->lengths[c] * t->lengths[c] * (1 + 1e-6 - likeness[c] * likeness[c]);
    }
}

/* Swaps the notes on the column of least regret with those on `last`, and returns where it was. */
static mask choose_victim(tube *t, int last)
{
    mask victim = NONE + last;
    vec least = t->regrets[last];
    for (int c = t->task->symbols; c < last; ++c) {
        const mask better = t->regrets[c] < least;
        victim = (better & c) | (~better & victim), least = smaller(t->regrets[c], least);
    }
    EACH(lane, LANES) {
        const int c = victim[lane];
        const double length = t->lengths[c][lane];
        t->regrets[c][lane] = t->regrets[last][lane];
        t->lengths[c][lane] = t->lengths[last][lane], t->lengths[last][lane] = length;
        EACH(i, t->loop->rows) {
            const double z = WHITENED(t, c)[i][lane];
            WHITENED(t, c)[i][lane] = WHITENED(t, last)[i][lane], WHITENED(t, last)[i][lane] = z;
        }
    }
    return victim;
}

#define MOST_HOSTS 3
#define BOXING_PRICE 1.8 /* of what is left over, beside what a host must grow by */

typedef struct { int count; mask column[MOST_HOSTS]; vec share[MOST_HOSTS]; } hosts;

/* Of a column, given the hosts so far: its part in their span, in their terms; the square of the rest of it; and its
 * product with what they leave of the victim. */
typedef struct { vec along[MOST_HOSTS], across, match; } rival;

/* A few columns before `last` that between them absorb most of the victim, by orthogonal matching pursuit. A column
 * between two others is then absorbed at a loss of the second order in their angle. */
static void choose_hosts(tube *t, int last, hosts *found)
{
    const int rows = t->loop->rows, first = t->task->symbols;
    rival rivals[last], best;
    vec chosen[MOST_HOSTS][rows], across[rows], weight[MOST_HOSTS], length[MOST_HOSTS], left = splat(1);
    mask open = t->running & (t->lengths[last] > t->negligible);
    for (found->count = 0; found->count < MOST_HOSTS && found->count < rows && any(open); ++found->count) {
        const int k = found->count;
        vec least = BOXING_PRICE * root(left) - 1e-3;
        mask host = NONE + first, gains = NONE;
        EACH(j, k) least += absolute(weight[j]);
        for (int c = first; c < last; ++c) {
            rival *r = &rivals[c];
            if (k) {
                const vec part = dot(across, WHITENED(t, c), rows);
                EACH(j, k - 1) r->along[j] -= part * best.along[j];
                r->along[k - 1] = part, r->across -= part * part * best.across, r->match -= part * best.match;
            } else r->across = splat(1), r->match = dot(WHITENED(t, last), WHITENED(t, c), rows);
            const vec step = r->match / larger(r->across, splat(1e-9));
            vec cost = absolute(step) + BOXING_PRICE * root(absolute(left - step * r->match));
            EACH(j, k) cost += absolute(weight[j] - step * r->along[j]);
            const mask better = cost < least;
            host = (better & c) | (~better & host), least = smaller(cost, least), gains |= better;
        }
        open &= gains;
        EACH(lane, LANES) {
            const rival *r = &rivals[host[lane]];
            EACH(j, k) best.along[j][lane] = r->along[j][lane];
            best.across[lane] = r->across[lane], best.match[lane] = r->match[lane];
            EACH(i, rows) chosen[k][i][lane] = WHITENED(t, host[lane])[i][lane];
            length[k][lane] = t->lengths[host[lane]][lane];
        }
        const vec reciprocal = 1 / larger(best.across, splat(1e-9));
        found->column[k] = host, weight[k] = pick(open, best.match * reciprocal, ZERO);
        EACH(j, k) weight[j] -= pick(open, weight[k] * best.along[j], ZERO);
        left = absolute(left - weight[k] * best.match);
        EACH(i, rows) {
            across[i] = chosen[k][i];
            EACH(j, k) across[i] -= best.along[j] * chosen[j][i];
            across[i] *= reciprocal;
        }
        open &= left > 1e-5;
    }
    EACH(k, found->count) {
        found->share[k] = pick(weight[k] != 0, weight[k] * t->lengths[last] / length[k], ZERO);
        EACH(lane, LANES) t->lengths[found->column[k][lane]][lane] *= 1 + __builtin_fabs(found->share[k][lane]);
    }
}
