/* Tubes that wait for their next leg, each as plain numbers. Taking them from here keeps every lane busy. */

typedef struct { double centre, rest, low, high; } saved_row;

/* After it come its rows and constants, their slopes, and its leads. */
typedef struct { int64_t box, sample; double level; } saved;

#define WIDTH(t) ((t)->loop->rows + (t)->loop->constants)
#define SAVED_ROW(t, s, i) ((saved_row *)((s) + 1) + (i))
#define SAVED_SLOPES(t, s, i) ((double *)SAVED_ROW(t, s, WIDTH(t)) + (i) * (t)->columns)
#define SAVED_BYTES(t) (sizeof(saved) + WIDTH(t) * (sizeof(saved_row) + (t)->columns * sizeof(double)) \
                        + 2 * (t)->loop->phase_count * STATES * sizeof(double))

INLINE saved *slot(const tube *t, int index) { return (saved *)(t->stack + index * SAVED_BYTES(t)); }

static void save(const tube *t, int lane, saved *s)
{
    s->box = t->box[lane], s->sample = t->sample[lane], s->level = t->level[lane];
    EACH(i, WIDTH(t)) {
        const form *x = &t->signal[i];
        *SAVED_ROW(t, s, i) = (saved_row){x->centre[lane], x->rest[lane], x->range.lo[lane], x->range.hi[lane]};
        EACH(c, t->columns) SAVED_SLOPES(t, s, i)[c] = x->slope[c][lane];
    }
    double *lead = SAVED_SLOPES(t, s, WIDTH(t));
    EACH(k, t->loop->phase_count * STATES) lead[2 * k] = t->lead[k].lo[lane], lead[2 * k + 1] = t->lead[k].hi[lane];
}

static void restore(tube *t, const saved *const s[LANES])
{
    EACH(lane, LANES) {
        t->box[lane] = s[lane]->box, t->sample[lane] = s[lane]->sample;
        t->level[lane] = s[lane]->level;
        const double *lead = SAVED_SLOPES(t, s[lane], WIDTH(t));
        EACH(k, t->loop->phase_count * STATES) t->lead[k].lo[lane] = lead[2 * k], t->lead[k].hi[lane] = lead[2 * k + 1];
    }
    EACH(i, WIDTH(t)) {
        form *x = &t->signal[i];
        interval known = EVERYTHING;
        EACH(lane, LANES) {
            const saved_row *row = SAVED_ROW(t, s[lane], i);
            x->centre[lane] = row->centre, x->rest[lane] = row->rest;
            known.lo[lane] = row->low, known.hi[lane] = row->high;
            EACH(c, t->columns) x->slope[c][lane] = SAVED_SLOPES(t, s[lane], i)[c];
        }
        measure(x, t->columns);
        narrow(x, known);
    }
}
