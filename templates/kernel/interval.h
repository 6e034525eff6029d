/* Interval arithmetic. An operation sets `*undefined` in each lane where an argument may lie outside
 * its domain or the result may overflow. That lane's bounds then mean nothing, and stay flagged. */

#define LARGEST 0x1p1000

INLINE interval point(vec x) { return (interval){x, x}; }
INLINE interval exactly(double x) { return point(splat(x)); }
INLINE vec middle(interval x) { return 0.5 * x.lo + 0.5 * x.hi; }
INLINE vec reach(interval x, vec from) { return sum_up(larger(x.hi - from, from - x.lo)); }
INLINE vec magnitude(interval x) { return larger(-x.lo, x.hi); }
INLINE vec mignitude(interval x) { return larger(larger(x.lo, -x.hi), ZERO); }
INLINE interval hull(interval a, interval b) { return (interval){smaller(a.lo, b.lo), larger(a.hi, b.hi)}; }
INLINE interval meet(interval a, interval b) { return (interval){larger(a.lo, b.lo), smaller(a.hi, b.hi)}; }
INLINE interval either(mask m, interval yes, interval no)
{
    return (interval){pick(m, yes.lo, no.lo), pick(m, yes.hi, no.hi)};
}

INLINE interval checked(mask *undefined, vec lo, vec hi)
{
    *undefined |= ~(absolute(lo) + absolute(hi) < LARGEST); /* a NaN fails the comparison too */
    return (interval){lo, hi};
}

INLINE interval interval_neg(interval x) { return (interval){-x.hi, -x.lo}; }
INLINE interval interval_max(interval a, interval b) { return (interval){larger(a.lo, b.lo), larger(a.hi, b.hi)}; }

INLINE interval interval_add(mask *undefined, interval a, interval b)
{
    return checked(undefined, sum_down(a.lo + b.lo), sum_up(a.hi + b.hi));
}

INLINE interval interval_sub(mask *undefined, interval a, interval b)
{
    return interval_add(undefined, a, interval_neg(b));
}

INLINE interval interval_mul(mask *undefined, interval a, interval b)
{
    vec p = a.lo * b.lo, q = a.lo * b.hi, r = a.hi * b.lo, s = a.hi * b.hi;
    vec lo = smaller(smaller(p, q), smaller(r, s)), hi = larger(larger(p, q), larger(r, s));
    /* A known sign survives the rounding, or sqrt(2 x^2) would be undefined round 0. */
    mask a_plus = a.lo >= 0, a_minus = a.hi <= 0, b_plus = b.lo >= 0, b_minus = b.hi <= 0;
    lo = pick((a_plus & b_plus) | (a_minus & b_minus), larger(down(lo), ZERO), down(lo));
    hi = pick((a_plus & b_minus) | (a_minus & b_plus), smaller(up(hi), ZERO), up(hi));
    return checked(undefined, lo, hi);
}

INLINE interval interval_reciprocal(mask *undefined, interval x)
{
    *undefined |= ~((x.lo > 0) | (x.hi < 0));
    return checked(undefined, down(1 / x.hi), up(1 / x.lo));
}

INLINE interval interval_square(mask *undefined, interval x)
{
    vec least = mignitude(x), most = magnitude(x);
    return checked(undefined, larger(down(least * least), ZERO), up(most * most));
}

/* For exponent >= 1 and a size that isn't negative, by squaring from the exponent's highest bit down. */
INLINE interval power_of_size(interval size, int64_t exponent)
{
    interval y = size;
    for (int bit = 62 - __builtin_clzll(exponent); bit >= 0; --bit) {
        y = (interval){larger(down(y.lo * y.lo), ZERO), up(y.hi * y.hi)};
        if (exponent >> bit & 1) y = (interval){larger(down(y.lo * size.lo), ZERO), up(y.hi * size.hi)};
    }
    return y;
}

/* For exponent >= 1. Even powers rise with |x|, and odd ones with x. */
INLINE interval interval_power(mask *undefined, interval x, int64_t exponent)
{
    if (exponent % 2 == 0) {
        interval y = power_of_size((interval){mignitude(x), magnitude(x)}, exponent);
        return checked(undefined, y.lo, y.hi);
    }
    interval first = power_of_size(point(absolute(x.lo)), exponent);
    interval last = power_of_size(point(absolute(x.hi)), exponent);
    *undefined |= ~(first.hi + last.hi < LARGEST);
    return (interval){pick(x.lo < 0, -first.hi, first.lo), pick(x.hi > 0, last.hi, -last.lo)};
}

INLINE interval interval_sqrt(mask *undefined, interval x)
{
    *undefined |= ~(x.lo >= 0);
    return checked(undefined, sum_down(root(x.lo)), sum_up(root(x.hi)));
}

INLINE interval interval_exp(mask *undefined, interval x)
{
    return checked(undefined, larger(exp_at(x.lo).lo, ZERO), exp_at(x.hi).hi);
}

INLINE interval interval_log(mask *undefined, interval x)
{
    *undefined |= ~(x.lo > 0);
    return (interval){log_at(x.lo).lo, log_at(x.hi).hi};
}

/* The cosine of asin x, in a form that keeps its digits near 1. */
INLINE interval complement(mask *undefined, vec x)
{
    interval below = interval_sub(undefined, exactly(1), point(x)), above = interval_add(undefined, exactly(1), point(x));
    return interval_sqrt(undefined, interval_mul(undefined, below, above));
}

/* By the half angle. The root flags |x| > 1. */
static interval asin_at(mask *undefined, vec x)
{
    interval divisor = interval_add(undefined, exactly(1), complement(undefined, x));
    interval tangent = interval_mul(undefined, point(x), interval_reciprocal(undefined, divisor));
    return (interval){2 * atan_at(tangent.lo).lo, 2 * atan_at(tangent.hi).hi};
}

INLINE interval interval_atan(interval x) { return (interval){atan_at(x.lo).lo, atan_at(x.hi).hi}; }
INLINE interval interval_tanh(interval x) { return (interval){tanh_at(x.lo).lo, tanh_at(x.hi).hi}; }

/* Whether x may hold (quarters + 4j) pi/2 for some integer j. */
INLINE mask may_hold(interval x, double quarters)
{
    vec centre = middle(x) * TWO_OVER_PI - quarters, half = reach(x, middle(x)) * TWO_OVER_PI;
    vec distance = absolute(centre - 4 * nearest(centre * 0.25));
    return (distance <= half + (magnitude(x) + 4) * 0x1p-48) | (magnitude(x) > LARGEST_ANGLE);
}

/* Between its extremes a sine is monotonic, so its values at the ends bound it. */
INLINE interval wave(interval x, interval ends, double peak)
{
    return (interval){pick(may_hold(x, peak + 2), splat(-1), larger(ends.lo, splat(-1))),
                      pick(may_hold(x, peak), splat(1), smaller(ends.hi, splat(1)))};
}

static void interval_sincos(interval x, interval *sine, interval *cosine)
{
    interval s[2], c[2];
    sincos_at(x.lo, &s[0], &c[0]);
    sincos_at(x.hi, &s[1], &c[1]);
    *sine = wave(x, hull(s[0], s[1]), 1);
    *cosine = wave(x, hull(c[0], c[1]), 0);
}

/* Where the cosine keeps its sign, the tangent rises. */
static interval interval_tan(mask *undefined, interval x)
{
    interval sine, cosine, ends[2];
    interval_sincos(x, &sine, &cosine);
    *undefined |= ~((cosine.lo > 0) | (cosine.hi < 0));
    EACH(i, 2) {
        sincos_at(i ? x.hi : x.lo, &sine, &cosine);
        ends[i] = interval_mul(undefined, sine, interval_reciprocal(undefined, cosine));
    }
    return (interval){ends[0].lo, ends[1].hi};
}
