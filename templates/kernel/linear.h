/* One sample under a step's linear law, on boxes of z. synth/certificate/linear.py says what z is. */

#define FLOAT32_ROUNDING 0x1p-24
#define FLOAT32_UNDERFLOW 0x1p-126

/* In the order of LinearLoop._constants. */
typedef struct {
    fixed_ball centre[N], to_z[N][N], from_z[N][N], gain[M][N], gain_z[M][N];
    double state_low[N], state_high[N];     /* round each state behind an accepted reading */
    double reading_low[N], reading_high[N]; /* every reading between these passes the C's test of the limits */
    double least_error[N], error_slope[N];  /* of a reading, as in `error_line` */
    double trim[M], input_low[M], input_high[M], input_scale[M], input_offset[M];
    double least_rounding[M], rounding; /* the C's law errs by the first, plus the second times its terms' sizes */
    double fixed;                       /* whether the numbers are int16 */
} loop;

INLINE vec noise_of(const loop *l, int i, vec low, vec high)
{
    return (l->least_error[i] + l->error_slope[i] * larger(absolute(low), absolute(high))) * GENEROUS;
}

INLINE vec clamp(vec x, vec least, vec most) { return smaller(most, larger(least, x)); }

/* The range of constant + row.z over a box, cut to its range over a ball. */
INLINE interval range_of(ball constant, const fixed_ball *row, const ball *z, double radius)
{
    ball slopes[N];
    EACH(j, N) slopes[j] = known(row[j]);
    ball over_box = plus(constant, dot(N, z, slopes));
    vec reach = up(longest(N, slopes) * radius);
    return (interval){larger(down(low_of(constant) - reach), low_of(over_box)),
                      smaller(up(high_of(constant) + reach), high_of(over_box))};
}

static void states_of(const loop *l, const ball *z, double radius, interval *states)
{
    EACH(i, N) {
        interval x = range_of(known(l->centre[i]), l->from_z[i], z, radius);
        states[i] = (interval){larger(splat(l->state_low[i]), x.lo), smaller(splat(l->state_high[i]), x.hi)};
    }
}

/* A box round the states within their limits that lie in box z and the ball, and whether there may be any. */
EXPORT int bound_states(const loop *l, int64_t count, const double *z_mid, const double *z_rad, double radius,
                        double *low, double *high, uint8_t *meets)
{
    EACH_BATCH(at, count) {
        ball z[N];
        interval states[N];
        get_balls(at, z_mid, z_rad, N, z);
        states_of(l, z, radius, states);
        mask empty = shortest(N, z) > radius;
        EACH(i, N) empty |= states[i].lo > states[i].hi, put(at, low, N, i, states[i].lo), put(at, high, N, i, states[i].hi);
        put_flags(at, meets, ~empty);
    }
    return arithmetic_is_standard();
}

/* The constant term of input j's law, widened by the sensor's error and the C's rounding. */
INLINE ball trim_of(const loop *l, int j, const ball *offsets, const vec *noise)
{
    vec terms = splat(__builtin_fabs(l->trim[j])), error = splat(l->least_rounding[j]);
    EACH(i, N) {
        vec gain = size_of(known(l->gain[j][i]));
        terms += gain * size_of(widened(offsets[i], noise[i])), error += gain * noise[i];
    }
    return (ball){splat(l->trim[j]), (error + l->rounding * terms) * GENEROUS + BALL_UNDERFLOW};
}

/* For v in the range, clamp(v) lies in share v + excess. Any share will do: the excess is extreme at an end or a kink. */
INLINE ball excess_of(interval v, vec least, vec most, vec *share)
{
    *share = pick(v.hi > v.lo, (clamp(v.hi, least, most) - clamp(v.lo, least, most)) / (v.hi - v.lo), splat(1));
    vec corners[] = {v.lo, v.hi, clamp(least, v.lo, v.hi), clamp(most, v.lo, v.hi)};
    vec low = splat(INFINITE), high = splat(-INFINITE);
    EACH(k, 4) {
        ball excess = minus(exact(clamp(corners[k], least, most)), times(exact(corners[k]), exact(*share)));
        low = smaller(low, low_of(excess)), high = larger(high, high_of(excess));
    }
    return between(low, high);
}

/* With int16 it allows for the header's helper, as INPUT_ROUNDING in synth/certificate/loop.py does. */
INLINE ball real_input(const loop *l, int j, ball code, vec size)
{
    ball real = plus(times(code, number(l->input_scale[j])), number(l->input_offset[j]));
    vec largest = size * __builtin_fabs(l->input_scale[j]) + __builtin_fabs(l->input_offset[j]);
    return l->fixed ? widened(real, (3 * FLOAT32_ROUNDING * largest + FLOAT32_UNDERFLOW) * GENEROUS) : code;
}

/* The first half of lemma "Linear step". Each row of `low` and `high` becomes a box round the states and their inputs.
 * Input j is within inputs[j] + shares[j] input_scale[j] gain_z[j].z. */
EXPORT int bound_inputs(const loop *l, int64_t count, const double *z_mid, const double *z_rad, double radius,
                        double *low, double *high, double *inputs_mid, double *inputs_rad, double *shares)
{
    EACH_BATCH(at, count) {
        ball z[N], offsets[N], inputs[M];
        interval states[N];
        vec noise[N], share;
        get_balls(at, z_mid, z_rad, N, z);
        states_of(l, z, radius, states);
        EACH(i, N) {
            offsets[i] = minus(between(states[i].lo, states[i].hi), known(l->centre[i]));
            noise[i] = noise_of(l, i, states[i].lo, states[i].hi);
            put(at, low, N + M, i, states[i].lo), put(at, high, N + M, i, states[i].hi);
        }
        EACH(j, M) {
            vec least = splat(l->input_low[j]), most = splat(l->input_high[j]);
            ball trim = trim_of(l, j, offsets, noise), boxed = plus(trim, known_dot(N, l->gain[j], offsets));
            interval law = meet(range_of(trim, l->gain_z[j], z, radius), (interval){low_of(boxed), high_of(boxed)});
            law.hi = larger(law.lo, law.hi); /* crossed only where there is no state */
            ball excess = excess_of(law, least, most, &share);
            vec first = clamp(law.lo, least, most), last = clamp(law.hi, least, most);
            /* A float32 input is exact, so that it may sit on its limit. */
            put(at, low, N + M, N + j, l->fixed ? low_of(real_input(l, j, exact(first), absolute(first))) : first);
            put(at, high, N + M, N + j, l->fixed ? high_of(real_input(l, j, exact(last), absolute(last))) : last);
            inputs[j] = real_input(l, j, plus(times(trim, exact(share)), excess), larger(absolute(first), absolute(last)));
            put(at, shares, M, j, share);
        }
        put_balls(at, inputs_mid, inputs_rad, M, inputs);
    }
    return arithmetic_is_standard();
}

/* The second half. The plant's enclosure on those boxes is centre +- rest + slopes (w - middle), between `low` and
 * `high`. Putting in w as a function of z gives the constant and the matrix. */
EXPORT int collect_terms(const loop *l, int64_t count, const double *inputs_mid, const double *inputs_rad,
                         const double *shares, const double *middle, const double *centre, const double *rest,
                         const double *slopes, const double *low, const double *high, double *constant_mid,
                         double *constant_rad, double *matrix_mid, double *matrix_rad, uint8_t *within_limits)
{
    EACH_BATCH(at, count) {
        ball next[N], plant[N + M][N], w_at_0[N + M], w_by_z[N][N + M], constant[N], matrix[N][N], row[N + M];
        mask within = ~NONE;
        get_balls(at, centre, rest, N, next);
        get_balls(at, inputs_mid, inputs_rad, M, w_at_0 + N);
        EACH(i, N) {
            vec least = get(at, low, N, i), most = get(at, high, N, i), noise = noise_of(l, i, least, most);
            within &= (down(least - noise) >= l->reading_low[i]) & (up(most + noise) <= l->reading_high[i]);
            w_at_0[i] = known(l->centre[i]), next[i] = minus(next[i], w_at_0[i]);
            EACH(j, N + M) plant[j][i] = exact(get(at, slopes, N * (N + M), i * (N + M) + j));
            EACH(k, N) w_by_z[k][i] = known(l->from_z[i][k]);
        }
        EACH(j, M) {
            ball scale = times(exact(get(at, shares, M, j)), number(l->input_scale[j]));
            EACH(k, N) w_by_z[k][N + j] = times(known(l->gain_z[j][k]), scale);
        }
        EACH(j, N + M) w_at_0[j] = minus(w_at_0[j], exact(get(at, middle, N + M, j)));
        EACH(i, N) {
            EACH(j, N + M) row[j] = known_dot(N, l->to_z[i], plant[j]);
            constant[i] = plus(known_dot(N, l->to_z[i], next), dot(N + M, row, w_at_0));
            EACH(k, N) matrix[i][k] = dot(N + M, row, w_by_z[k]);
        }
        put_balls(at, constant_mid, constant_rad, N, constant);
        put_balls(at, matrix_mid, matrix_rad, N * N, (ball *)matrix);
        put_flags(at, within_limits, within);
    }
    return arithmetic_is_standard();
}
