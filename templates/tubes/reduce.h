/* Keeps the number of symbols fixed. A symbol's slopes in the loop's rows are a column g, which stands for the
 * segment [-g, g]. Two rules replace a column, and hold whatever the heuristics in merging.h choose:
 *
 *   absorb:  g = a b + r, for another column b, so the segments of g and b lie within those of (1 + |a|) b and r;
 *   box:     r = axes z for z = whiten r, so its segment lies within those of the axes, each scaled by its |z|.
 *
 * The box's own symbols take part in neither, so that a tube stays affine in its start. */

#define ROW(t, i) ((t)->signal[i].slope)

/* With `loose`, each row errs by itself. `leak` bounds |I - axes whiten|, and the rounding here. */
static void box(tube *t, const vec *r, int loose)
{
    const closed_loop *loop = t->loop;
    EACH(i, loop->rows) {
        vec z = ZERO;
        const double *whiten = loop->whiten + i * loop->rows;
        if (loose) EACH(j, loop->rows) z += __builtin_fabs(whiten[j]) * r[j];
        else EACH(j, loop->rows) z += whiten[j] * r[j];
        t->boxed[i] += absolute(z);
        t->boxed[loop->rows + i] += absolute(r[i]);
    }
}

/* Leaves r in `g`. The share is cut to [-1, 1], so that all rounding is within 4u of the new `b` and the old `g`. */
INLINE void absorb(tube *t, vec *g, vec *b, vec share)
{
    share = pick(absolute(share) <= 1, share, ZERO);
    EACH(i, t->loop->rows) {
        const vec size = absolute(g[i]);
        g[i] -= share * b[i];
        b[i] *= 1 + absolute(share);
        t->signal[i].rest = sum_up(t->signal[i].rest + (size + absolute(b[i])) * 0x1p-50);
    }
}

{% include "search/merging.h" %}

/* Empties column `last` by removing one of the pool's columns, up to and including it. */
static void evict(tube *t, int last)
{
    const int rows = t->loop->rows;
    vec g[rows], b[rows];
    const mask victim = choose_victim(t, last);
    EACH(i, rows) {
        EACH(lane, LANES) g[i][lane] = ROW(t, i)[victim[lane]][lane];
        EACH(lane, LANES) ROW(t, i)[victim[lane]][lane] = ROW(t, i)[last][lane];
    }
    vec share;
    const mask host = choose_host(t, last, &share);
    EACH(i, rows) EACH(lane, LANES) b[i][lane] = ROW(t, i)[host[lane]][lane];
    absorb(t, g, b, share);
    EACH(i, rows) EACH(lane, LANES) ROW(t, i)[host[lane]][lane] = b[i][lane];
    box(t, g, 0);
}

/* Merges a fresh column into the open one of the same source, which fast sampling leaves nearly parallel to it.
 * Leaves the remainder in `g`. */
static void merge(tube *t, int source, vec *g)
{
    const int rows = t->loop->rows, open = t->first_fresh - t->loop->sources + source;
    vec b[rows];
    EACH(i, rows) g[i] = ROW(t, i)[t->first_fresh + source], b[i] = ROW(t, i)[open];
    absorb(t, g, b, order_pair(t, g, b));
    EACH(i, rows) ROW(t, i)[open] = b[i];
}

/* At the end of a sample. The last `rows` sources are the axes. */
static void reduce(tube *t, int sample)
{
    const closed_loop *loop = t->loop;
    const int rows = loop->rows, sources = loop->sources, axes = sources - rows, opening = sample % loop->stride == 0;
    vec r[rows];
    EACH(i, 2 * rows) t->boxed[i] = ZERO;
    EACH(i, rows) if (loop->row_sources[i] >= 0) name_error(&t->signal[i], t->first_fresh + loop->row_sources[i]);
    if (opening) {
        rank_victims(t);
        EACH(k, sources) evict(t, t->first_fresh - 1 - k);
    } else EACH(k, axes) merge(t, k, r), box(t, r, 0);

    EACH(i, rows) r[i] = t->signal[i].rest;
    box(t, r, 1);
    EACH(i, rows) {
        t->signal[i].rest = splat(UNDERFLOW);
        EACH(j, rows) {
            ROW(t, i)[t->first_fresh + axes + j] = loop->axes[i * rows + j] * (t->boxed[j] * ROOMY);
            t->signal[i].rest += loop->leak[i * rows + j] * (t->boxed[rows + j] * ROOMY);
        }
    }
    if (opening) EACH(i, rows) EACH(k, sources) ROW(t, i)[t->first_fresh - sources + k] = ROW(t, i)[t->first_fresh + k];
    else EACH(k, rows) {
        merge(t, axes + k, r);
        EACH(i, rows) t->signal[i].rest = sum_up(t->signal[i].rest + absolute(r[i]));
    }
    EACH(i, rows) {
        const interval known = t->signal[i].range;
        EACH(k, sources) ROW(t, i)[t->first_fresh + k] = ZERO;
        measure(&t->signal[i], t->columns);
        narrow(&t->signal[i], known);
    }
}
