/* Elementary functions at a point, as truncated Taylor series, so that no proof rests on a libm.
 * Horner's rule on d + 1 rounded coefficients errs by at most (2d + 1)u times the series of absolute
 * values. Each comment totals that, the reduction and the truncation: all are under SERIES_ERROR. */

#define SERIES_ERROR 0x1p-46 /* 128u, relative to the result */

typedef struct { vec lo, hi; } interval;

INLINE interval around(vec value, vec extra)
{
    vec error = absolute(value) * SERIES_ERROR + (extra + 0x1p-1022);
    return (interval){value - error, value + error};
}

INLINE vec horner(vec x, const double *coefficients, int count)
{
    vec sum = splat(coefficients[count - 1]);
    UNROLLED for (int i = count - 2; i >= 0; --i) sum = sum * x + coefficients[i];
    return sum;
}

/* The first part has 32 bits, so its product with an exponent is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

/* x = k ln 2 + r with |r| < 0.347. Reduction 1u, Horner 27u e^(2|r|) < 55u, truncation 0.1u. */
INLINE interval exp_at(vec x)
{
    static const double series[] = {
        1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
        1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    vec clamped = smaller(larger(x, splat(-708)), splat(709));
    vec shifted = clamped * 0x1.71547652b82fep0 + ROUNDER, k = shifted - ROUNDER;
    vec r = (clamped - k * LN2_HIGH) - k * LN2_LOW;
    interval y = around(horner(r, series, 14) * (vec)(((bits)shifted + 1023) << 52), ZERO);
    return (interval){pick(x < -708, ZERO, y.lo), pick(x > 709, splat(INFINITE), y.hi)};
}

/* 1/(2i + 1): the series of atanh(s)/s in s^2, and of atan(s)/s in -s^2. */
static const double odd_reciprocals[] = {
    1, 1. / 3, 1. / 5, 1. / 7, 1. / 9, 1. / 11, 1. / 13, 1. / 15, 1. / 17, 1. / 19, 1. / 21, 1. / 23};

/* x = 2^k m with m in [0.707, 1.415], log m = 2 atanh s, |s| < 0.172: 28u. Adding k ln 2 cancels at
 * most half of it, which makes 32u. Needs x > 0. */
INLINE interval log_at(vec x)
{
    mask subnormal = x < 0x1p-1022;
    bits raw = (bits)pick(subnormal, x * 0x1p54, x);
    vec k = (vec)((raw >> 52) | 0x4330000000000000ULL) - (0x1p52 + 1023) - pick(subnormal, splat(54), ZERO);
    vec m = (vec)((raw & 0x000fffffffffffffULL) | 0x3ff0000000000000ULL);
    mask high = m > 1.414;
    m = pick(high, m * 0.5, m);
    k = pick(high, k + 1, k);
    vec s = (m - 1) / (m + 1);
    return around(k * LN2_HIGH + (2 * s * horner(s * s, odd_reciprocals, 12) + k * LN2_LOW), ZERO);
}

#define TWO_OVER_PI 0x1.45f306dc9c883p-1
#define LARGEST_ANGLE 0x1p20

/* x = k pi/2 + r with |r| < 0.786. The first two parts of pi/2 have 33 bits, so r errs by under
 * 3u |r| + 2^-83 |k|. Horner 26u times 1.9, truncation 0.1u. Needs |x| <= LARGEST_ANGLE. */
INLINE void sincos_at(vec x, interval *sine, interval *cosine)
{
    static const double sines[] = {
        1, 1. / 6, 1. / 120, 1. / 5040, 1. / 362880, 1. / 39916800, 1. / 6227020800, 1. / 1307674368000,
        1. / 355687428096000};
    static const double cosines[] = {
        1, 1. / 2, 1. / 24, 1. / 720, 1. / 40320, 1. / 3628800, 1. / 479001600, 1. / 87178291200,
        1. / 20922789888000};
    vec shifted = x * TWO_OVER_PI + ROUNDER, k = shifted - ROUNDER;
    vec r = ((x - k * 0x1.921fb544p0) - k * 0x1.0b4611a6p-34) - k * 0x1.3198a2e037073p-69;
    vec s = r * horner(-(r * r), sines, 9), c = horner(-(r * r), cosines, 9);
    bits quadrant = (bits)shifted;
    mask odd = -(mask)(quadrant & 1);
    vec extra = absolute(k) * 0x1p-80;
    *sine = around((vec)((bits)pick(odd, c, s) ^ ((quadrant & 2) << 62)), extra);
    *cosine = around((vec)((bits)pick(odd, s, c) ^ (((quadrant + 1) & 2) << 62)), extra);
}

/* Inverted if above 1 and halved twice, |t| < 0.199: 10u, Horner 26u, truncation 0.01u. Subtracting
 * from pi/2 adds 3u. */
INLINE interval atan_at(vec x)
{
    mask large = absolute(x) > 1;
    vec t = pick(large, 1 / x, x);
    EACH(i, 2) t = t / (1 + root(1 + t * t));
    vec angle = 4 * t * horner(-(t * t), odd_reciprocals, 12);
    vec quarter = pick(x > 0, splat(0x1.921fb54442d18p0), splat(-0x1.921fb54442d18p0));
    return around(pick(large, quarter - angle, angle), ZERO);
}

/* 1 - 2/(e^2x + 1), which rises with e^2x. */
INLINE interval tanh_at(vec x)
{
    interval e = exp_at(smaller(2 * x, splat(700)));
    vec lo = sum_down(1 - up(2 / sum_down(e.lo + 1))), hi = sum_up(1 - down(2 / sum_up(e.hi + 1)));
    return (interval){larger(lo, splat(-1)), smaller(hi, splat(1))};
}
