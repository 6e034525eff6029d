/* Where each move leads: `Leg.follow` and `Tracking.cells`, in one pass and with the interpreter left free. */

#define COLUMNS(variables) (6 + (variables)) /* of a state in the plant's row, as in kernel/plant.c.j2 */
#define LOW_COLUMN 2
#define OFF_LIMITS 8
#define MOST_VARIABLES (N + INPUTS)

typedef struct {
    double low[BATCH][N], high[BATCH][N];
    int8_t faults[BATCH];
} batch;

static inline double clipped(double x, double low, double high) { return !(x > low) ? low : x < high ? x : high; }

static void follow(const phase *p, const double *input_low, const double *input_high, int count, batch *b)
{
    double low[BATCH * MOST_VARIABLES], high[BATCH * MOST_VARIABLES], rows[BATCH * (N * COLUMNS(MOST_VARIABLES) + 1)];
    int variables = p->variables, columns = COLUMNS(variables);
    EACH(i, count) {
        EACH(k, N) low[i * variables + k] = b->low[i][k], high[i * variables + k] = b->high[i][k];
        EACH(j, variables - N) low[i * variables + N + j] = input_low[j], high[i * variables + N + j] = input_high[j];
    }
    ((plant_kernel)p->enclose)(count, low, high, p->constants, p->limits, p->substeps, rows);
    EACH(i, count) {
        const double *row = rows + i * (N * columns + 1);
        EACH(k, N) b->low[i][k] = row[k * columns + LOW_COLUMN], b->high[i][k] = row[k * columns + LOW_COLUMN + 1];
        if (!b->faults[i]) b->faults[i] = (int8_t)row[N * columns];
    }
}

/* Returns whether the states are within their limits. */
static int land(const sizes *s, const legs *l, const double *low, const double *high, box *cells)
{
    const double *limits = l->phases[0].limits;
    int within = 1;
    EACH(k, N) {
        double size = -low[k] > high[k] ? -low[k] : high[k], top = (1 << s->bits[k]) - 1;
        double noise = l->by_state[k] ? 0 : l->least_noise[k] + l->noise_slope * size;
        double first = clipped((low[k] - noise - l->origin[k]) / l->width[k] - l->edge[k], 0, top);
        cells->first[k] = (uint16_t)first;
        cells->last[k] = (uint16_t)clipped((high[k] + noise - l->origin[k]) / l->width[k] + l->edge[k], first, top);
        within &= low[k] >= limits[2 * k] && high[k] <= limits[2 * k + 1];
    }
    return within;
}

/* For the cells from `first` to before `end`. */
EXPORT void enclose_moves(const sizes *s, const legs *l, int32_t first, int32_t end, box *boxes, int8_t *faults)
{
    for (int32_t from = first; from < end; from += BATCH) {
        int count = end - from < BATCH ? end - from : BATCH;
        batch cells = {0};
        EACH(i, count)
            for (int32_t k = N - 1, rest = from + i; k >= 0; rest >>= s->bits[k--]) {
                const double *side = l->sides + 2 * (N * (rest & ((1 << s->bits[k]) - 1)) + k);
                cells.low[i][k] = side[0], cells.high[i][k] = side[1];
            }
        EACH(input, s->inputs) {
            batch b = cells;
            EACH(p, l->phase_count)
                follow(&l->phases[p], l->input_low + input * INPUTS, l->input_high + input * INPUTS, count, &b);
            EACH(i, count) {
                int32_t move = (from - first + i) * s->inputs + input;
                int within = land(s, l, b.low[i], b.high[i], &boxes[move]);
                faults[move] = b.faults[i] ? b.faults[i] : within ? 0 : OFF_LIMITS;
            }
        }
    }
}
