/* Sums whose every bit IEEE 754 fixes, compiled with the kernel and under its flags. Not every flag that breaks
 * the arithmetic defines a macro. Each sum is one that such a flag invites the compiler to rewrite. Arguments pass
 * through `unknown`, so that it can't work them out, and answers are integers, which no such flag changes. */

INLINE vec unknown(uint64_t pattern)
{
    volatile bits hidden = (bits){0} + pattern;
    return (vec)hidden;
}

INLINE int differs(vec x, uint64_t pattern) { return any((mask)((bits)x ^ pattern)); }

/* Null, or what is wrong. */
EXPORT const char *wrong_answer(void)
{
    vec one = unknown(0x3ff0000000000000), five = unknown(0x4014000000000000);
    vec little = unknown(0x3c30000000000000), least = unknown(0x0010000000000000); /* 2^-60, 2^-1022 */
    vec near_one = unknown(0x3ff0000000400000), square = unknown(0x3ff0000000800000); /* 1 + 2^-30, 1 + 2^-29 */
    vec infinite = unknown(0x7ff0000000000000), no_number = unknown(0x7ff8000000000000);

    if (differs(one * 0.1, 0x3fb999999999999a) || differs(one * GENEROUS, 0x3ff0000000000080))
        return "constants lose digits";
    if (differs((one + little) - one, 0) || differs(nearest(five * 0.25), 0x3ff0000000000000))
        return "sums are reordered, or kept in a wider type";
    if (differs(near_one * near_one - square, 0)) return "products are fused with sums";
    if (differs(five / 3, 0x3ffaaaaaaaaaaaab)) return "quotients become products";
    if (differs(least * 0.25, 0x0004000000000000) || differs(unknown(1) * 0x1p52, 0x0010000000000000))
        return "subnormal numbers are flushed to zero";
    if (!any(no_number != no_number) || !differs(infinite - infinite, 0) || !__builtin_isinf(infinite[0]))
        return "every number is taken to be finite";
    if (differs(root(five), 0x4001e3779b97f4a8)) return "square roots are not correctly rounded";
    if (differs(up(one), 0x3ff0000000000001) || differs(down(one), 0x3feffffffffffffe))
        return "bounds are not rounded outward";
    return 0;
}
