/* Relates the states after a step to the point z before it, in which what wanders stands for its mean. */

typedef struct {
    relation next[STATES];
    double roughness; /* above 1, a shorter step would be notably tighter. No proof depends on it */
} step;

#define SMOOTH 0.3 /* a roughness at which twice the step would do */

/* The model, and in `error` how far the plant may be from it. */
static int relate_model(const plant *p, const span *box, relation *value, double *error)
{
    relation both[2 * STATES];
    int defined = relate(model, (constant_table)p->model_constants, box, 2 * STATES, both);
    EACH(i, STATES) value[i] = both[i], error[i] = size_of(both[STATES + i].range);
    return defined;
}

{% if continuous %}
#define ROOMY AMPLE
{% include "tubes/exponential.h" %}

#define MOST_BOXES (STATES + 4)

static int exponential_of(exponential *e, const relation *field, const double *scale, double h)
{
    matrix x;
    int doublings = 0, order = 1;
    EACH(i, STATES) EACH(j, STATES) x.at[i][j] = splat(field[i].slope[j] * (h * (scale[j] / scale[i])));
    double norm = row_norm(&x)[0], share = 1;
    for (; norm > 0.125 && doublings < 60; ++doublings) norm /= 2, share /= 2;
    for (double tail = norm * norm / 6; tail > 1e-9 * share && order < 12; ++order) tail *= norm / (order + 3);
    EACH(i, STATES) EACH(j, STATES) x.at[i][j] *= share;
    return !exponentiate(e, &x, order, doublings)[0];
}

/* The lemma of tubes/flow.h, for a path that stays in the box on which `field` holds. There the rate is
 * f + A (x - x0) + w(t), where f is `field` at z, and |w| <= `noise` holds the remainder, the model's error and how far
 * what wanders is from the middle of its range. So x(h) = x0 + h mean (f + the mean of w) +- h scatter |w|, and on the
 * way x is within `bow` of the line from x0 to such a point. `push` bounds f with the mean of w. */
static int solve(const plant *p, const span *box, const relation *field, const double *error, double h,
                 relation *next, span *path)
{
    const double *scale = p->scales;
    double push[STATES], noise[STATES], size[STATES], largest = 0;
    exponential e;
    int solved = exponential_of(&e, field, scale, h);
    EACH(i, STATES) {
        push[i] = size_of(range_over(&field[i], box)) + error[i];
        noise[i] = field[i].rest + error[i], size[i] = ABS(field[i].centre) + noise[i];
        for (int j = ROWS; j < SYMBOLS; ++j) noise[i] += ABS(field[i].slope[j]) * radius_of(box[j]);
        EACH(j, SYMBOLS) size[i] += ABS(field[i].slope[j]) * size_of(box[j]);
        largest = most(largest, push[i] / scale[i]);
    }
    EACH(i, STATES) {
        relation *y = &next[i];
        *y = (relation){.rest = h * e.mean_error[0] * largest * scale[i] + size_of(box[i]) * SLIP};
        y->slope[i] = 1;
        double bow = y->rest;
        EACH(k, STATES) {
            const double unit = h * (scale[i] / scale[k]);
            const double mean = e.mean.at[i][k][0] * unit, scatter = e.scatter.at[i][k][0] * unit;
            EACH(j, SYMBOLS) y->slope[j] += mean * field[k].slope[j];
            y->centre += mean * field[k].centre;
            y->rest += ABS(mean) * (field[k].rest + error[k] + size[k] * SLIP) + scatter * noise[k];
            bow += scatter * ((push[k] + noise[k]) / 2 + noise[k]);
        }
        y->rest = y->rest * AMPLE + UNDERFLOW;
        y->range = range_over(y, box);
        path[i] = shifted(joined(box[i], y->range), bow * AMPLE, (span){-1, 1});
        solved &= is_tame(y->range) && bow < 0x1p200;
    }
    return solved;
}

/* The part of the remainder that comes of the step's travel, against the doubts that no shorter step removes. */
static double roughness_of(const plant *p, const span *box, const relation *field, const double *error)
{
    relation at_rest[STATES];
    double tolerance[STATES], unused[STATES], roughness = 0;
    EACH(i, STATES) {
        tolerance[i] = error[i] / 16 + radius_of(box[i]) / (256 * p->period);
        roughness = most(roughness, field[i].rest / tolerance[i]);
    }
    if (roughness < SMOOTH || !relate_model(p, box, at_rest, unused)) return roughness;
    roughness = 0;
    EACH(i, STATES) roughness = most(roughness, (field[i].rest - at_rest[i].rest) / (tolerance[i] + at_rest[i].rest));
    return roughness;
}

/* For any time in `length`. `lead` is how far the last path went beyond its start, which guides the first guess.
 * If the path lies strictly inside the box that was guessed for it, no solution can be the first to leave that box. */
static int relate_step(const plant *p, const span *box, span length, span *lead, step *s)
{
    const double h = length.hi;
    span guess[SYMBOLS], path[STATES], rate[STATES];
    relation field[STATES];
    double error[STATES];
    EACH(j, SYMBOLS) guess[j] = box[j];
    for (int attempt = 0, inside = 0; !inside; ++attempt) {
        EACH(i, STATES) {
            const double spare = (attempt + 1) * 0.15 * h * (lead[i].hi - lead[i].lo) + radius_of(box[i]) / 64
                                 + size_of(box[i]) * 0x1p-36 + 0x1p-300;
            guess[i] = (span){box[i].lo + h * lead[i].lo - spare, box[i].hi + h * lead[i].hi + spare};
        }
        if (attempt == MOST_BOXES || !relate_model(p, guess, field, error)
            || !solve(p, box, field, error, h, s->next, path)) {
            EACH(i, STATES) lead[i] = (span){0, 0};
            return 0;
        }
        inside = 1;
        EACH(i, STATES) {
            rate[i] = shifted(field[i].range, error[i], (span){-1, 1});
            path[i] = common(path[i], shifted(box[i], h, joined(rate[i], (span){0, 0})));
            inside &= guess[i].lo < least(path[i].lo, box[i].lo) && most(path[i].hi, box[i].hi) < guess[i].hi;
            lead[i] = (span){least(path[i].lo - box[i].lo, 0) / h, most(path[i].hi - box[i].hi, 0) / h};
        }
    }
    EACH(i, STATES) {
        /* The step may end before h, and the state then lacks what the rest of the time adds. */
        const span lack = shifted((span){0, 0}, (length.lo - h) * AMPLE, joined(rate[i], (span){0, 0}));
        relation *y = &s->next[i];
        y->centre += middle_of(lack);
        y->rest = (y->rest + radius_of(lack) + ABS(y->centre) * SLIP) * AMPLE;
        y->range = common(shifted(common(y->range, shifted(box[i], h, rate[i])), 1, lack), path[i]);
    }
    s->roughness = roughness_of(p, box, field, error);
    return 1;
}
{% else %}
static int relate_step(const plant *p, const span *box, span length, span *lead, step *s)
{
    double error[STATES];
    const int defined = relate_model(p, box, s->next, error);
    EACH(i, STATES) {
        s->next[i].rest = (s->next[i].rest + error[i]) * AMPLE;
        s->next[i].range = shifted(s->next[i].range, error[i], (span){-1, 1});
    }
    return defined;
}
{% endif %}
