/* Generated and proved by Basin. The contract is in relay.h. */
#include "relay.h"

#include <float.h>
#include <stdbool.h>

#if (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(__ASSOCIATIVE_MATH__) || (FLT_MANT_DIG != 24)
#error "The proof of relay needs IEEE 754 floats: compile without -ffast-math."
#endif

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define RELAY_ROM PROGMEM
#define RELAY_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define RELAY_ROM
#define RELAY_READ(type, size, item) (item)
#endif
#define RELAY_NUMBER(item) RELAY_READ(float, float, item)

/* The modes of relay_update: before a call is accepted, from then on, and once the promise has ended. */
#define RELAY_WAITING ((int32_t)0)
#define RELAY_RUNNING ((int32_t)1)
#define RELAY_STOPPED ((int32_t)2)

/* A reading outside these is never accepted. */
static const float relay_reading_low[1] RELAY_ROM = {-0.400002509f};

static const float relay_reading_high[1] RELAY_ROM = {40.4000053f};

/* One outside these is not accepted by a first call. */
static const float relay_start_low[1] RELAY_ROM = {0.400002509f};

static const float relay_start_high[1] RELAY_ROM = {39.5999947f};

/* The input once nothing is promised. */
static const float relay_rest[1] RELAY_ROM = {0.0f};

/* The inputs that the table chooses from. */
static const float relay_inputs[3][1] RELAY_ROM = {{0.0f}, {0.0f}, {0.300000012f}};

/* Per row: 0 is not for a first call, 1 is, and 2 is in the target. */
static const uint8_t relay_kinds[3] RELAY_ROM = {0, 1, 1};

/* Scales each reading to a 16-bit key. */
static const float relay_density[1] RELAY_ROM = {1606.2738f};

/* Guard and table in one tree. */
static const uint8_t relay_tree[11][2] RELAY_ROM = {
    {2, 1}, {2, 4}, {2, 5}, {6, 1}, {2, 7}, {8, 1}, {2, 9}, {2, 10}, {2, 11}, {2, 12}, {3, 13}
};

/* False if a reading is not a number. */
static bool relay_within(const float y[RELAY_NY], const float low[RELAY_NY], const float high[RELAY_NY])
{
    bool inside = true;
    for (int i = 0; inside && (i < RELAY_NY); ++i) {
        inside = (y[i] >= RELAY_NUMBER(low[i])) && (y[i] <= RELAY_NUMBER(high[i]));
    }
    return inside;
}

static uint16_t relay_key(float x, int i)
{
    const float offset = x - RELAY_NUMBER(relay_reading_low[i]);
    const float key = offset * RELAY_NUMBER(relay_density[i]);
    return (uint16_t)key;
}

/* Walks the tree, a bit of a key at a time. An entry of 4 or more names a node. The result is 0 for a cell
 * that is not proved, and otherwise one more than its row of the inputs. */
static unsigned relay_look_up(const float x[RELAY_NX])
{
#define RELAY_CHILD(bit) RELAY_READ(uint8_t, byte, relay_tree[entry - 4u][(bit) & 1u])
    const unsigned key0 = relay_key(x[0], 0);
    unsigned entry = 14u;
    entry = RELAY_CHILD(key0 >> 15);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 14);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 13);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 12);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 11);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 10);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 9);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 8);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 7);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 6);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 5);
    if (entry < 4u) { return entry; }
    entry = RELAY_CHILD(key0 >> 4);
    return (entry < 4u) ? entry : 0u;
}

void relay_reset(relay_memory *memory)
{
    memory->mode = RELAY_WAITING;
}

relay_status relay_update(relay_memory *memory, const float y[RELAY_NY], const float *r, float u[RELAY_NU])
{
    const bool waiting = memory->mode == RELAY_WAITING;
    const bool running = memory->mode == RELAY_RUNNING;
    relay_status status = RELAY_OUTSIDE;
    unsigned row = 0u;
    (void)r;
    if ((running || (waiting && relay_within(y, relay_start_low, relay_start_high)))
        && relay_within(y, relay_reading_low, relay_reading_high)) {
        const unsigned entry = relay_look_up(y);
        if (entry > 0u) {
            const uint8_t kind = RELAY_READ(uint8_t, byte, relay_kinds[entry - 1u]);
            row = entry - 1u;
            if (running || (kind > 0u)) {
                status = RELAY_TABLE;
            }
        }
    }
    for (int j = 0; j < RELAY_NU; ++j) {
        u[j] = (status == RELAY_TABLE) ? RELAY_NUMBER(relay_inputs[row][j]) : RELAY_NUMBER(relay_rest[j]);
    }
    if (status == RELAY_TABLE) {
        memory->mode = RELAY_RUNNING;
    } else {
        memory->mode = (waiting) ? RELAY_WAITING : RELAY_STOPPED;
    }
    return status;
}
