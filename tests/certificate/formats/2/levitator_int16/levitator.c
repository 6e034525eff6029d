/* Generated and proved by Basin. The contract is in levitator.h. */
#include "levitator.h"

#include <stdbool.h>

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define LEVITATOR_ROM PROGMEM
#define LEVITATOR_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define LEVITATOR_ROM
#define LEVITATOR_READ(type, size, item) (item)
#endif

/* The modes of levitator_update: before a call is accepted, from then on, and once the promise has ended. */
#define LEVITATOR_WAITING ((int32_t)0)
#define LEVITATOR_RUNNING ((int32_t)1)
#define LEVITATOR_STOPPED ((int32_t)2)

/* A first call is accepted only if faces key <= bounds. */
static const int16_t levitator_guard_faces[16][2] LEVITATOR_ROM = {
    {-24055, -8710}, {-6229, -26536}, {24373, 8392}, {-8038, -24727}, {1850, -30915}, {0, 32765},
    {28633, 4132}, {-19500, -13265}, {-31296, 1469}, {-1382, -31383}, {26458, 6307}, {23637, 9128},
    {-24933, -7832}, {-27508, -5257}, {30830, 1935}, {-20129, -12636}
};

static const int32_t levitator_guard_bounds[16] LEVITATOR_ROM = {
    293665818, 652532280, 863597102, 585167462, 992678225, 1028438946, 936692644, 338123193, 489804855,
    910186729, 890650765, 862688719, 298677574, 334656645, 1001419028, 327080790
};

static inline int32_t levitator_clamp(int32_t value, int32_t low, int32_t high)
{
    return (value < low) ? low : ((value > high) ? high : value);
}

/* sum / 2^shift, to the nearest integer, with ties away from zero. It works on the magnitude, since C leaves the
 * shift of a negative number to the compiler. */
static inline int32_t levitator_round(int32_t sum, uint8_t shift)
{
    const int32_t size = (sum < 0) ? -sum : sum;
    const uint8_t all_but_one = (uint8_t)(shift - 1u);
    const uint32_t halves = (uint32_t)size >> all_but_one;
    const uint32_t rounded = (halves + 1u) >> 1u;
    return (sum < 0) ? -(int32_t)rounded : (int32_t)rounded;
}

static inline bool levitator_within(int32_t value, int32_t low, int32_t high)
{
    return (value >= low) && (value <= high);
}

/* The guard of a first call. */
static bool levitator_may_start(const int16_t y[LEVITATOR_NY])
{
    bool inside = levitator_within(y[0], -15119, 32520)
        && levitator_within(y[1], -30878, 31939);
    if (inside) {
        const int16_t key0 = y[0];
        const int16_t key1 = y[1];
        for (uint16_t k = 0u; inside && (k < 16u); ++k) {
            /* The magnitudes in a row sum to under 2^15, so this is within 2^30 of 0. */
            int32_t sum = 0;
            sum += (int32_t)LEVITATOR_READ(int16_t, word, levitator_guard_faces[k][0]) * key0;
            sum += (int32_t)LEVITATOR_READ(int16_t, word, levitator_guard_faces[k][1]) * key1;
            inside = sum <= LEVITATOR_READ(int32_t, dword, levitator_guard_bounds[k]);
        }
    }
    return inside;
}

/* The proof shows that no later reading is beyond these. */
static bool levitator_may_go_on(const int16_t y[LEVITATOR_NY])
{
    return levitator_within(y[0], -21864, 32763)
        && levitator_within(y[1], -32763, 32763);
}

/* One sample. The arguments are copied first, so that u may overlap them. */
static bool levitator_run_law(levitator_memory *memory, const int16_t y[LEVITATOR_NY], int16_t u[LEVITATOR_NU])
{
    (void)memory;
    const int16_t y0 = y[0];
    const int16_t y1 = y[1];
    const int16_t s0 = (int16_t)levitator_clamp(levitator_round(((int32_t)y0 * 2570) + ((int32_t)y1 * 1703) + 1, 11u), -13117, 32766);
    u[0] = s0;
    return true;
}

void levitator_reset(levitator_memory *memory)
{
    memory->mode = LEVITATOR_WAITING;
}

levitator_status levitator_update(levitator_memory *memory, const int16_t y[LEVITATOR_NY], const int16_t *r, int16_t u[LEVITATOR_NU])
{
    const bool waiting = memory->mode == LEVITATOR_WAITING;
    const bool in_range = waiting ? levitator_may_start(y) : ((memory->mode == LEVITATOR_RUNNING) && levitator_may_go_on(y));
    bool accepted = false;
    (void)r;
    if (in_range) {
        accepted = levitator_run_law(memory, y, u);
    }
    if (!accepted) {
        u[0] = 0;
    }
    if (accepted || !waiting) {
        memory->mode = accepted ? LEVITATOR_RUNNING : LEVITATOR_STOPPED;
    }
    return accepted ? LEVITATOR_LINEAR : LEVITATOR_OUTSIDE;
}
