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
    return dot(x, y, rows) / larger(of_g, of_b) * (1 - 0x1p-40);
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
    for (int c = first; c < t->first_fresh; ++c) {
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

/* The column before `last` that is most nearly parallel to the victim, of those that are no shorter. */
static mask choose_host(tube *t, int last, vec *share)
{
    mask host = NONE + t->task->symbols;
    vec best = ZERO, length = splat(1);
    for (int c = t->task->symbols; c < last; ++c) {
        const vec cosine = dot(WHITENED(t, last), WHITENED(t, c), t->loop->rows);
        const mask better = (absolute(cosine) > absolute(best)) & (t->lengths[c] >= t->lengths[last]);
        host = (better & c) | (~better & host);
        best = pick(better, cosine, best), length = pick(better, t->lengths[c], length);
    }
    *share = best * t->lengths[last] / length * (1 - 0x1p-40);
    EACH(lane, LANES) t->lengths[host[lane]][lane] *= 1 + __builtin_fabs((*share)[lane]);
    return host;
}
