/* The operations of kernel/affine.h on plain numbers, for simulation. What is undefined becomes a NaN. */

typedef struct { vec value; } plain;

#define UNDEFINED_VALUE splat(__builtin_nan(""))
#define UNARY(name, result) \
    INLINE void plain_##name(frame *f, plain *y, const plain *in) { const vec x = in->value; y->value = result; }
#define BINARY(name, result) \
    INLINE void plain_##name(frame *f, plain *y, const plain *p, const plain *q) \
    { const vec a = p->value, b = q->value; y->value = result; }

static vec wave_of(vec x, int kind)
{
    interval sine, cosine;
    sincos_at(x, &sine, &cosine);
    return kind == 0 ? sine.lo : kind == 1 ? cosine.lo : sine.lo / cosine.lo;
}

static vec exp_of(vec x) { return exp_at(x).lo + 0 * x; }
static vec log_of(vec x) { return pick(x > 0, log_at(x).lo, UNDEFINED_VALUE); }

UNARY(neg, -x)
UNARY(abs, absolute(x))
UNARY(square, x * x)
UNARY(reciprocal, 1 / x)
UNARY(sqrt, root(x))
UNARY(exp, exp_of(x))
UNARY(log, log_of(x))
UNARY(sin, wave_of(x, 0))
UNARY(cos, wave_of(x, 1))
UNARY(tan, wave_of(x, 2))
UNARY(asin, 2 * atan_at(x / (1 + root(1 - x * x))).lo)
UNARY(atan, atan_at(x).lo)
UNARY(tanh, tanh_at(x).lo + 0 * x)
BINARY(add, a + b)
BINARY(sub, a - b)
BINARY(mul, a * b)
BINARY(div, a / b)
BINARY(min, smaller(a, b) + 0 * a)
BINARY(max, larger(a, b) + 0 * a)
BINARY(hypot, root(a * a + b * b))
BINARY(pow, pick(a == 0, ZERO, exp_of(b * log_of(a))))

INLINE void plain_name(frame *f, plain *y, int j) {}
INLINE void plain_from(plain *y, interval range) { y->value = range.lo; }
INLINE void plain_constant(plain *y, const double bounds[2]) { y->value = splat(bounds[0]); }
INLINE void plain_scale(frame *f, plain *y, const plain *x, const double bounds[2]) { y->value = x->value * bounds[0]; }

INLINE void plain_select(frame *f, plain *y, const plain *lead, const plain *a, const plain *b)
{
    const vec share = pick(lead->value > 0, splat(1), pick(lead->value < 0, ZERO, 0.5 + lead->value));
    y->value = share * a->value + (1 - share) * b->value;
}

static void plain_table(frame *f, plain *y, const plain *in, const double (*points)[2], int segments)
{
    const vec x = in->value;
    vec value = UNDEFINED_VALUE;
    for (; segments--; points += NEXT_POINT) {
        const vec beyond = x - points[POINT_X][0];
        value = pick(beyond >= 0, points[POINT_Y][0] + points[POINT_SLOPE][0] * beyond, value);
    }
    y->value = pick(x <= points[POINT_X][1], value, UNDEFINED_VALUE);
}

INLINE void plain_power(frame *f, plain *y, const plain *x, int64_t exponent)
{
    vec base = x->value, result = splat(1);
    for (; exponent; exponent /= 2, base *= base) if (exponent % 2) result *= base;
    y->value = result;
}
