/* What a tube tells the search about its box. No proof depends on any of it. */

/* The columns of a box's report. After them come three lists with an entry per symbol of the box: the blame for the
 * tube's looseness, the slopes of the last condition that was broken, and the point of the box that broke it. */
enum { REPORT_OUTCOME, REPORT_STEPS, REPORT_LEVEL, REPORT_LEAST_LEVEL, REPORT_WORK, REPORT_LISTS };

INLINE double *report(const tube *t, int lane) { return t->reports + t->box[lane] * (REPORT_LISTS + 3 * t->task->symbols); }

/* Shares out an error that grows with the width of `x` among the box's symbols. */
INLINE void blame_width(tube *t, const form *x, vec error)
{
    vec share = error / (x->size - absolute(x->centre) + x->rest + UNDERFLOW);
    share = pick(t->running & (share < INFINITE), share, ZERO);
    EACH(c, t->task->symbols) t->blame[c] += pick(share > 0, share * absolute(x->slope[c]), ZERO);
}

INLINE vec remainder_of(const affine *x, const frame *f)
{
    vec sum = x->rest;
    for (int j = VARIABLES; j < SYMBOLS; ++j) sum += absolute(x->slope[j]) * f->radius[j];
    return sum;
}

/* The same for the remainder of one of the plant's functions, among the arguments in which it is curved. */
static void blame_curvature(tube *t, int function, vec rest, const interval *box, const form *const *x, int count)
{
    const double *curvature = t->loop->curvature + function * (1 + VARIABLES * VARIABLES);
    if (!curvature[0]) return;
    vec part[VARIABLES], total = splat(UNDERFLOW);
    EACH(a, count) {
        part[a] = ZERO;
        EACH(b, count) part[a] += curvature[1 + a * VARIABLES + b] * (box[b].hi - box[b].lo);
        total += part[a] *= box[a].hi - box[a].lo;
    }
    rest *= curvature[0] / total;
    EACH(a, count) if (any(part[a] > 0)) blame_width(t, x[a], rest * part[a]);
}

/* A box that may hold the path through a phase, from how far it went beyond its start the last time. */
INLINE interval guess_box(interval start, interval lead, int attempt)
{
    vec spare = (lead.lo + lead.hi) * (0.15 * attempt * attempt) + (start.hi - start.lo) * (0.002 * attempt);
    spare += magnitude(start) * 0x1p-40 + UNDERFLOW;
    return (interval){start.lo - larger(lead.lo + spare, ZERO), start.hi + larger(lead.hi + spare, ZERO)};
}

/* Notes where in a region's cube each tube is after each of its legs. */
static void note_place(tube *t, int row, interval place)
{
    const int legs = t->task->horizon / t->loop->leg;
    if (t->task->places) EACH(lane, LANES) if (t->running[lane] && t->sample[lane] % t->loop->leg == 0) {
        double *ends = t->task->places + ((t->box[lane] * legs + t->sample[lane] / t->loop->leg - 1) * t->loop->rows + row) * 2;
        ends[0] = place.lo[lane], ends[1] = place.hi[lane];
    }
}

/* The lanes whose forms have outgrown the limits, so that there is no use in going on. */
INLINE mask is_lost(const tube *t)
{
    mask lost = NONE;
    EACH(i, STATES) {
        const form *x = &t->signal[i];
        vec errors = x->size - absolute(x->centre);
        EACH(c, t->task->symbols) errors -= absolute(x->slope[c]);
        lost |= errors > t->loop->limits[i][1] - t->loop->limits[i][0];
    }
    return lost;
}
