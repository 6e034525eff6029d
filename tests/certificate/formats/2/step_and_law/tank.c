/* Generated and proved by Basin. The contract is in tank.h. */
#include "tank.h"

#include <float.h>
#include <stdbool.h>

#if (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(__ASSOCIATIVE_MATH__) || (FLT_MANT_DIG != 24)
#error "The proof of tank needs IEEE 754 floats: compile without -ffast-math."
#endif

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define TANK_ROM PROGMEM
#define TANK_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define TANK_ROM
#define TANK_READ(type, size, item) (item)
#endif
#define TANK_NUMBER(item) TANK_READ(float, float, item)

/* The modes of tank_update: before a call is accepted, from then on, and once the promise has ended. */
#define TANK_WAITING ((int32_t)0)
#define TANK_RUNNING ((int32_t)1)
#define TANK_STOPPED ((int32_t)2)

/* A reading outside these is never accepted. */
static const float tank_reading_low[1] TANK_ROM = {-1.98999977f};

static const float tank_reading_high[1] TANK_ROM = {1.98999977f};

/* The linear law is clamped to these. */
static const float tank_input_low[1] TANK_ROM = {-1.0f};

static const float tank_input_high[1] TANK_ROM = {1.0f};

/* The linear law: u = trim + gain d, where d = x - centre. */
static const float tank_gain[1][1] TANK_ROM = {{-4.45622969f}};

static const float tank_trim[1] TANK_ROM = {0.0f};

static const float tank_centre[1] TANK_ROM = {0.0f};

/* The core's ellipsoid bounds the length of shape d. */
static const float tank_shape[1][1] TANK_ROM = {{0.497635782f}};

static float tank_dot(const float row[TANK_NX], const float d[TANK_NX])
{
    float sum = 0.0f;
    for (int i = 0; i < TANK_NX; ++i) {
        sum += TANK_NUMBER(row[i]) * d[i];
    }
    return sum;
}

static bool tank_in_ellipsoid(const float d[TANK_NX])
{
    float square = 0.0f;
    for (int i = 0; i < TANK_NX; ++i) {
        const float z = tank_dot(tank_shape[i], d);
        square += z * z;
    }
    return square <= 1.0f;
}

static float tank_linear_law(const float d[TANK_NX], int j)
{
    const float law = TANK_NUMBER(tank_trim[j]) + tank_dot(tank_gain[j], d);
    const float low = TANK_NUMBER(tank_input_low[j]);
    const float high = TANK_NUMBER(tank_input_high[j]);
    if (law > high) {
        return high;
    }
    return (law >= low) ? law : low; /* a huge reading can make the law not a number */
}

static bool tank_within_limits(const float x[TANK_NX])
{
    for (int i = 0; i < TANK_NX; ++i) {
        if ((x[i] < TANK_NUMBER(tank_reading_low[i])) || (x[i] > TANK_NUMBER(tank_reading_high[i]))) {
            return false;
        }
    }
    return true;
}

tank_status tank_step(const float x[TANK_NX], float u[TANK_NU])
{
    tank_status status = TANK_OUTSIDE;
    /* From the setpoint. A copy, so that u may overlap x. */
    const float d[TANK_NX] = {
        x[0] - TANK_NUMBER(tank_centre[0]),
    };
    for (int i = 0; i < TANK_NX; ++i) {
        if (!((x[i] >= -FLT_MAX) && (x[i] <= FLT_MAX))) {
            for (int j = 0; j < TANK_NU; ++j) {
                u[j] = TANK_NUMBER(tank_trim[j]);
            }
            return status;
        }
    }
    if (tank_within_limits(x)) {
        if (tank_in_ellipsoid(d)) {
            status = TANK_LINEAR;
        }
    }
    for (int j = 0; j < TANK_NU; ++j) {
        u[j] = tank_linear_law(d, j);
    }
    return status;
}

/* False if the value is not a number. */
static inline bool tank_within(float value, float low, float high)
{
    return (value >= low) && (value <= high);
}

/* The guard of a first call. */
static bool tank_may_start(const float y[TANK_NY])
{
    return tank_within(y[0], -1.01000023f, 1.51000023f);
}

/* The proof shows that no later reading is beyond these. */
static bool tank_may_go_on(const float y[TANK_NY])
{
    return tank_within(y[0], -2.01090002f, 2.01090002f);
}

/* One sample. The arguments are copied first, so that u may overlap them. */
static bool tank_run_law(tank_memory *memory, const float y[TANK_NY], float u[TANK_NU])
{
    (void)memory;
    const float y0 = y[0];
    const float s0 = y0;
    const float s1 = -(s0 * 0.35044837f);
    u[0] = s1;
    return true;
}

void tank_reset(tank_memory *memory)
{
    memory->mode = TANK_WAITING;
}

tank_status tank_update(tank_memory *memory, const float y[TANK_NY], const float *r, float u[TANK_NU])
{
    const bool waiting = memory->mode == TANK_WAITING;
    const bool in_range = waiting ? tank_may_start(y) : ((memory->mode == TANK_RUNNING) && tank_may_go_on(y));
    bool accepted = false;
    (void)r;
    if (in_range) {
        accepted = tank_run_law(memory, y, u);
    }
    if (!accepted) {
        u[0] = 0.0f;
    }
    memory->mode = accepted ? TANK_RUNNING : TANK_STOPPED;
    return accepted ? TANK_LINEAR : TANK_OUTSIDE;
}
