/* Affine bounds in plain doubles. A log is followed one row after another, so only a frame's first lane is read.
 * A point z is the states, the constant parameters, and then what may wander: inputs and the other parameters. */

#define SLIP 0x1p-44        /* a sum of up to 400 products errs by less than this share of its terms' sizes */
#define AMPLE (1 + 0x1p-40) /* covers the rounding of a sum of up to 8,000 products of one sign */
#define ABS __builtin_fabs

typedef struct { double lo, hi; } span;

/* A value that lies within `rest` of centre + slope . z, and in `range`. */
typedef struct {
    double slope[SYMBOLS], centre, rest;
    span range;
} relation;

INLINE double most(double a, double b) { return a > b ? a : b; }
INLINE double least(double a, double b) { return a < b ? a : b; }
INLINE double middle_of(span x) { return 0.5 * x.lo + 0.5 * x.hi; }
INLINE double radius_of(span x) { return most(x.hi - middle_of(x), middle_of(x) - x.lo) * AMPLE; }
INLINE double size_of(span x) { return most(-x.lo, x.hi); }
INLINE span common(span a, span b) { return (span){most(a.lo, b.lo), least(a.hi, b.hi)}; }
INLINE span joined(span a, span b) { return (span){least(a.lo, b.lo), most(a.hi, b.hi)}; }
INLINE int is_tame(span x) { return ABS(x.lo) + ABS(x.hi) < 0x1p200; } /* a NaN is not */

/* Rounded outward. `radius` may itself be a rounded sum of products of one sign. */
INLINE span about(double centre, double radius)
{
    radius = (radius + ABS(centre) * 0x1p-51) * AMPLE + UNDERFLOW;
    return (span){centre - radius, centre + radius};
}

/* a + factor b. */
INLINE span shifted(span a, double factor, span b)
{
    const double moved = factor * middle_of(b);
    return about(middle_of(a) + moved, radius_of(a) + ABS(factor) * radius_of(b) + ABS(moved) * SLIP);
}

static span range_over(const relation *g, const span *box)
{
    double centre = g->centre, radius = g->rest + ABS(centre) * SLIP;
    EACH(j, SYMBOLS) if (g->slope[j] != 0) {
        centre += g->slope[j] * middle_of(box[j]);
        radius += ABS(g->slope[j]) * (radius_of(box[j]) + size_of(box[j]) * SLIP);
    }
    return about(centre, radius);
}

typedef void expressions(frame *, constant_table, const affine *, affine *);

/* Relations that hold at every point of the box. Returns whether the expressions are surely defined there. */
static int relate(expressions *function, constant_table constants, const span *box, int count, relation *g)
{
    frame f = {.undefined = NONE};
    affine in[SYMBOLS], out[2 * STATES + READINGS];
    EACH(j, SYMBOLS) affine_symbol(&f, &in[j], j, (interval){splat(box[j].lo), splat(box[j].hi)});
    function(&f, constants, in, out);
    int defined = !f.undefined[0];
    EACH(i, count) {
        double size = ABS(g[i].centre = out[i].centre[0]);
        EACH(j, SYMBOLS) {
            const double shift = (g[i].slope[j] = out[i].slope[j][0]) * in[j].centre[0];
            g[i].centre -= shift, size += ABS(shift);
        }
        g[i].rest = (out[i].rest[0] + size * SLIP) * AMPLE + UNDERFLOW;
        g[i].range = (span){out[i].range.lo[0], out[i].range.hi[0]};
        defined &= is_tame(g[i].range) && g[i].rest < 0x1p200;
    }
    return defined;
}
