/* Generated and proved by Basin. The contract is in tank.h. */
#include "tank.h"

#include <stdbool.h>
#include <stddef.h>

/* The modes of tank_update: before a call is accepted, from then on, and once the promise has ended. */
#define TANK_WAITING ((int32_t)0)
#define TANK_RUNNING ((int32_t)1)
#define TANK_STOPPED ((int32_t)2)

static inline int32_t tank_clamp(int32_t value, int32_t low, int32_t high)
{
    return (value < low) ? low : ((value > high) ? high : value);
}

/* sum / 2^shift, to the nearest integer, with ties away from zero. It works on the magnitude, since C leaves the
 * shift of a negative number to the compiler. */
static inline int64_t tank_round64(int64_t sum, uint8_t shift)
{
    const int64_t size = (sum < 0) ? -sum : sum;
    const uint8_t all_but_one = (uint8_t)(shift - 1u);
    const uint64_t halves = (uint64_t)size >> all_but_one;
    const uint64_t rounded = (halves + 1u) >> 1u;
    return (sum < 0) ? -(int64_t)rounded : (int64_t)rounded;
}

static inline bool tank_within(int32_t value, int32_t low, int32_t high)
{
    return (value >= low) && (value <= high);
}

/* The guard of a first call. */
static bool tank_may_start(const int16_t y[TANK_NY])
{
    return tank_within(y[0], 254, 898);
}

/* The proof shows that no later reading is beyond these. */
static bool tank_may_go_on(const int16_t y[TANK_NY])
{
    return tank_within(y[0], 1, 1022);
}

/* One sample. The arguments are copied first, so that u may overlap them. */
static bool tank_run_law(tank_memory *memory, const int16_t y[TANK_NY], const int16_t *r, int16_t u[TANK_NU])
{
    const int16_t y0 = y[0];
    const int16_t r0 = (int16_t)tank_clamp((int32_t)r[0], 0, 256);
    int32_t m0 = memory->values[0];
    int32_t m1 = memory->values[1];
    int32_t m2 = memory->values[2];
    if (memory->mode == TANK_WAITING) {
        const int32_t f0 = tank_clamp((int32_t)tank_round64(((int64_t)y0 * 357426299) - 183001557252, 13u), -11192257, 16777216);
        const int32_t f1 = (int32_t)tank_round64(((int64_t)y0 * 715805735) - 366491118657, 16u);
        const int16_t f2 = (int16_t)(0);
        m0 = f0;
        m1 = f1;
        m2 = (int32_t)f2;
    }
    const int32_t s0 = (int32_t)tank_round64(-((int64_t)m1 * 6147) + ((int64_t)y0 * 67141648) - 34376523780, 13u);
    const int32_t s1 = (int32_t)tank_round64(((int64_t)s0 * 32739777) + ((int64_t)m1 * 101477951), 27u);
    const int32_t s2 = (int32_t)tank_round64(((int64_t)r0 * 885361896) + ((int64_t)m0 * 110781) - 113326322633, 17u);
    const int32_t s3 = (int32_t)tank_round64(-((int64_t)s1 * 799670) + ((int64_t)m0 * 147894) + ((int64_t)r0 * 920874700) + ((int64_t)m2 * 93986) - 117871961573, 20u);
    const int16_t s4 = (int16_t)tank_clamp((int32_t)tank_round64(((int64_t)s3 * 186447207) + 70093870448640, 39u), 0, 255);
    const int32_t s5 = tank_clamp((int32_t)tank_round64(((int64_t)s4 * 574908006) + ((int64_t)s1 * 156024) - 73300775185, 17u), -16777216, 16777216);
    const int32_t s6 = (int32_t)tank_round64(((int64_t)y0 * 601251673) - ((int64_t)m0 * 14286) + ((int64_t)r0 * 22102362) - 310669958940, 15u);
    const int32_t s7 = (int32_t)tank_round64(((int64_t)s4 * 756013596) - ((int64_t)s3 * 256399) - 96391739253, 18u);
    const int32_t s8 = tank_clamp((int32_t)tank_round64(-((int64_t)s6 * 24370919) + ((int64_t)s7 * 191372666) + ((int64_t)m2 * 33554432), 25u), -16777216, 16777216);
    /* The proof shows that these hold, so a failure is the sensors' or the model's. */
    const bool as_proved = tank_within(s0, -128876, 128876)
        && tank_within(s6, -584096, 584096)
        && tank_within(s3, -338740, 338740);
    if (as_proved) {
        memory->values[0] = s2;
        memory->values[1] = s5;
        memory->values[2] = s8;
        u[0] = s4;
    }
    return as_proved;
}

void tank_reset(tank_memory *memory)
{
    memory->values[0] = 0;
    memory->values[1] = 0;
    memory->values[2] = 0;
    memory->mode = TANK_WAITING;
}

tank_status tank_update(tank_memory *memory, const int16_t y[TANK_NY], const int16_t *r, int16_t u[TANK_NU])
{
    const bool waiting = memory->mode == TANK_WAITING;
    const bool in_range = waiting ? tank_may_start(y) : ((memory->mode == TANK_RUNNING) && tank_may_go_on(y));
    bool accepted = false;
    if (in_range && (r != NULL)) {
        accepted = tank_run_law(memory, y, r, u);
    }
    if (!accepted) {
        u[0] = 128;
    }
    memory->mode = accepted ? TANK_RUNNING : TANK_STOPPED;
    return accepted ? TANK_LINEAR : TANK_OUTSIDE;
}
