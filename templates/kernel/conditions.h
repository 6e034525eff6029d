/* The inner and outer tests. Only an inner test is part of a proof: an outer one saves bisecting. */

#define DEEPEST_PIECE 12

typedef struct {
    plant plant;
    const int32_t *cells; /* along each variable */
    constant_table lyapunov_constants;
    constant_table peakless; /* per state, ends between which L is largest at a corner of any box */
    double margin;
    cell_set target;
} conditions;

typedef struct {
    mask inner, outer;
    mask faulty; /* the plant or L may be undefined, or a limit or a constraint broken */
    interval image[STATES]; /* in grid lines */
} verdict;

/* Grid line `index`, as Grid.lines rounds it. */
INLINE vec grid_line(axis along, vec index) { return smaller(along.low + index * along.step, splat(along.high)); }

/* One of the two grid lines on either side of x, or the limit that x is past. */
INLINE vec near_line(axis along, int32_t cells, vec x)
{
    return nearest(smaller(larger((x - along.low) * (1 / along.step), ZERO), splat(cells)));
}

/* The grid lines round a box of states, at least a cell apart: -1 or cells + 1 past the limits. */
INLINE void lines_around(const conditions *c, const interval *box, interval *lines)
{
    EACH(i, STATES) {
        axis along = c->plant.axes[i];
        vec from = near_line(along, c->cells[i], box[i].lo), to = near_line(along, c->cells[i], box[i].hi);
        from = pick(grid_line(along, from) <= box[i].lo, from, from - 1);
        to = pick(grid_line(along, to) >= box[i].hi, to, to + 1);
        mask flat = from == to;
        lines[i] = (interval){pick(flat & (to > 0), from - 1, from), pick(flat & (to == 0), to + 1, to)};
    }
}

INLINE void lane_of(const interval *lines, int lane, int32_t *from, int32_t *to)
{
    EACH(i, STATES) from[i] = (int32_t)lines[i].lo[lane], to[i] = (int32_t)lines[i].hi[lane];
}

/* Bounds L(x+) - L(x) + alpha over a piece of the band. `reached` gets the successors' ranges. */
static interval rise(const conditions *c, const image *y, const affine *before, const piece *part, interval *reached)
{
    frame f;
    affine next[STATES], after;
    successors(y, part, &f, next);
    EACH(i, STATES) reached[i] = next[i].range;
    lyapunov(&f, c->lyapunov_constants, next, &after);
    affine_sub(&f, &after, &after, before);
    interval sum = {after.range.lo + c->margin, after.range.hi + c->margin}; /* rounding keeps a sum's sign */
    return either(f.undefined, (interval){splat(-INFINITE), splat(INFINITE)}, sum);
}

/* Where L may peak inside the band, halves the band until L falls on each piece or fails at one's middle. */
static void search_band(const conditions *c, const image *y, const affine *before, piece part, int depth,
                        mask open, verdict *v)
{
    interval reached[STATES];
    if (!any(open &= v->inner)) return;
    if (!any(open &= ~(rise(c, y, before, &part, reached).hi < 0))) return;
    piece centre = part;
    EACH(k, BANDED) centre.radius[banded[k]] = 0;
    interval at_centre = rise(c, y, before, &centre, reached);
    v->outer |= open & (at_centre.lo >= 0);
    v->inner &= ~open | (depth < DEEPEST_PIECE ? at_centre.hi < 0 : NONE);
    int i = banded[depth % (BANDED ? BANDED : 1)];
    part.radius[i] /= 2;
    EACH(side, 2) {
        part.share[i] = centre.share[i] + (side ? part.radius[i] : -part.radius[i]);
        search_band(c, y, before, part, depth + 1, open, v);
    }
}

/* Inner: L falls by the margin to every successor. Outer: to some successor it surely doesn't. */
static void falls(const conditions *c, const interval *box, verdict *v)
{
    image y;
    affine before;
    mask peakless = ~NONE;
    enclose_image(&c->plant, box, &y);
    lyapunov(&y.frame, c->lyapunov_constants, y.reading, &before);
    *v = (verdict){.inner = ~(y.lost | y.barred), .faulty = y.lost | y.barred};
    lines_around(c, y.range, v->image);
    EACH(corner, 1 << BANDED) {
        interval reached[STATES];
        piece part = band_corner(corner);
        interval change = rise(c, &y, &before, &part, reached);
        v->inner &= change.hi < 0;
        v->outer |= ~y.lost & (change.lo >= 0);
        v->faulty |= change.hi == INFINITE;
        EACH(i, STATES) peakless &= (reached[i].lo >= c->peakless[i][0]) & (reached[i].hi <= c->peakless[i][1]);
    }
    piece whole;
    EACH(i, STATES) whole.share[i] = 0, whole.radius[i] = 1;
    if (BANDED && any(~peakless)) search_band(c, &y, &before, whole, 0, ~peakless, v);
}

INLINE mask covered(const conditions *c, const interval *box)
{
    mask all;
    interval lines[STATES];
    int32_t from[STATES], to[STATES];
    lines_around(c, box, lines);
    EACH(lane, LANES) lane_of(lines, lane, from, to), all[lane] = -covers(c->target, from, to);
    return all;
}

INLINE mask missed(const conditions *c, const interval *box)
{
    mask all;
    interval lines[STATES];
    int32_t from[STATES], to[STATES];
    lines_around(c, box, lines);
    EACH(lane, LANES) lane_of(lines, lane, from, to), all[lane] = -!shared_cells(c->target, from, to);
    return all;
}

/* Inner: the image lies in the target. Outer: a corner of it misses the target, or what all the box's points
 * have in common leaves it. For parts of a box that passed `falls`, so nothing is barred. */
static void stays(const conditions *c, const interval *box, verdict *v)
{
    image y;
    interval common[STATES];
    enclose_image(&c->plant, box, &y);
    *v = (verdict){.inner = ~y.lost & covered(c, y.range), .faulty = y.lost};
    lines_around(c, y.range, v->image);
    EACH(i, STATES) common[i] = (interval){splat(INFINITE), splat(-INFINITE)};
    EACH(corner, 1 << BANDED) {
        frame f;
        affine next[STATES];
        interval reached[STATES];
        piece part = band_corner(corner);
        successors(&y, &part, &f, next);
        EACH(i, STATES) {
            reached[i] = meet(next[i].range, y.range[i]);
            common[i] = hull(common[i], (interval){reached[i].hi, reached[i].lo});
        }
        v->outer |= missed(c, reached);
    }
    mask overlap = ~NONE;
    EACH(i, STATES) overlap &= common[i].lo <= common[i].hi;
    v->outer = ~y.lost & (v->outer | (overlap & ~covered(c, common)));
}
