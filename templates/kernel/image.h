/* The paper's [X+], from a box of readings and inputs to the next reading, kept as a centre and a band.
 *
 * At each point of the box, state i's next reading is within band + slack of the centre, where centre and band
 * are affine in the point. The slack vanishes as the box shrinks and the band doesn't, so the band's corners
 * tell a box that fails from one that is only too large. */

typedef struct { double low, high, step, sensor; } axis;

typedef struct {
    const axis *axes; /* states, then inputs */
    constant_table constants;
    int64_t substeps;
} plant;

typedef struct { vec centre, slope[VARIABLES], size; } plane; /* `size` is as in an affine form */

typedef struct {
    frame frame;
    affine reading[STATES];
    plane centre[STATES], band[STATES];
    vec slack[STATES];
    interval range[STATES];
    mask lost;   /* the enclosure means nothing */
    mask barred; /* a limit or a constraint may be broken before the next sample */
} image;

/* A part of the band: along each state, the shares of it within `radius` of `share`. The whole is 0 +- 1. */
typedef struct { double share[STATES], radius[STATES]; } piece;

INLINE interval blurred(interval x, double noise)
{
    return noise ? (interval){sum_down(x.lo - noise), sum_up(x.hi + noise)} : x;
}

INLINE plane plane_of(const affine *x)
{
    plane y = {.centre = x->centre, .size = x->size};
    UNROLLED EACH(j, VARIABLES) y.slope[j] = x->slope[j];
    return y;
}

INLINE void widen(plane *band, vec extra)
{
    band->centre = sum_up(band->centre + extra);
    band->size = (band->size + extra) * GENEROUS;
}

/* The band here is the model's error bound and the sensor's effect. All else is slack. */
static void enclose_readings(const plant *p, const interval *box, image *y)
{
    interval states[VARIABLES];
    vec noise[STATES];
    sample step;
    EACH(j, VARIABLES) states[j] = blurred(box[j], p->axes[j].sensor);
    advance(&y->frame, p->constants, p->substeps, states, &step);
    y->lost = step.undefined | step.unenclosed;
    y->barred = step.forbidden;
    EACH(i, STATES) {
        /* The frame now spans the readings, each of which is this close to its state. */
        affine_symbol(&y->frame, &y->reading[i], i, box[i]);
        noise[i] = p->axes[i].sensor + absolute(middle(box[i]) - middle(states[i]));
        y->barred |= ~((step.tube[i].lo >= p->axes[i].low) & (step.tube[i].hi <= p->axes[i].high));
    }
    EACH(i, STATES) {
        affine *error = &step.error[i];
        if (CONTINUOUS) affine_from(error, exactly(0));
        vec slack = sum_up(step.next[i].rest - magnitude(error->range)) + error->rest;
        slack += 2 * larger(-error->range.lo, ZERO); /* a negative bound counts by its size */
        EACH(j, PARAMETERS) slack += absolute(error->slope[VARIABLES + j]) * y->frame.radius[VARIABLES + j];
        vec blur = splat(p->axes[i].sensor);
        EACH(j, STATES) blur += (absolute(step.next[i].slope[j]) + absolute(error->slope[j])) * noise[j];
        y->centre[i] = plane_of(&step.next[i]);
        y->band[i] = plane_of(error);
        widen(&y->band[i], blur * GENEROUS);
        y->slack[i] = slack * GENEROUS + UNDERFLOW;
        y->range[i] = blurred(step.next[i].range, p->axes[i].sensor);
    }
}

/* Parameters and a flow leave slack even at a point. The middle shows how much, and that moves to the band.
 * The image is the same whatever moves. */
static void enclose_image(const plant *p, const interval *box, image *y)
{
    enclose_readings(p, box, y);
    if (!LASTING_SLACK) return;
    interval centre[VARIABLES];
    image at_centre;
    EACH(j, VARIABLES) centre[j] = point(middle(box[j]));
    enclose_readings(p, centre, &at_centre);
    EACH(i, STATES) {
        vec lasting = smaller(larger(2 * at_centre.slack[i] - y->slack[i], ZERO), y->slack[i]);
        lasting = pick(at_centre.lost, ZERO, lasting);
        widen(&y->band[i], lasting);
        y->slack[i] = sum_up(y->slack[i] - lasting);
    }
}

/* The next readings in a piece of the band. Their freedom has a symbol per state, after the variables. */
INLINE void successors(const image *y, const piece *part, frame *f, affine *next)
{
    *f = y->frame;
    EACH(i, STATES) {
        f->radius[VARIABLES + i] = (y->slack[i] + part->radius[i] * y->band[i].size) * GENEROUS + UNDERFLOW;
        f->undefined |= ~(f->radius[VARIABLES + i] < 0x1p399);
    }
    EACH(i, STATES) {
        const plane *centre = &y->centre[i], *band = &y->band[i];
        next[i].centre = centre->centre + part->share[i] * band->centre;
        UNROLLED EACH(j, VARIABLES) next[i].slope[j] = centre->slope[j] + part->share[i] * band->slope[j];
        UNROLLED for (int j = VARIABLES; j < SYMBOLS; ++j) next[i].slope[j] = splat(j == VARIABLES + i);
        next[i].rest = (centre->size + band->size) * 0x1p-51 + UNDERFLOW;
        affine_finish(f, &next[i], (interval){splat(-INFINITE), splat(INFINITE)});
    }
}

/* Each bit of `corner` picks an end of the band along one of the states in `banded`. */
INLINE piece band_corner(int corner)
{
    piece part;
    EACH(i, STATES) part.share[i] = 0, part.radius[i] = 1;
    EACH(k, BANDED) part.share[banded[k]] = corner >> k & 1 ? 1 : -1, part.radius[banded[k]] = 0;
    return part;
}
