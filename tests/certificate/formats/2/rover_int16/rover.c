/* Generated and proved by Basin. The contract is in rover.h. */
#include "rover.h"

#include <stdbool.h>

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ROVER_ROM PROGMEM
#define ROVER_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define ROVER_ROM
#define ROVER_READ(type, size, item) (item)
#endif
#define ROVER_NUMBER(item) ROVER_READ(int16_t, word, item)

/* The modes of rover_update: before a call is accepted, from then on, and once the promise has ended. */
#define ROVER_WAITING ((int32_t)0)
#define ROVER_RUNNING ((int32_t)1)
#define ROVER_STOPPED ((int32_t)2)

/* A reading outside these is never accepted. */
static const int16_t rover_reading_low[2] ROVER_ROM = {-32764, -32764};

static const int16_t rover_reading_high[2] ROVER_ROM = {32764, 32764};

/* One outside these is not accepted by a first call. */
static const int16_t rover_start_low[2] ROVER_ROM = {-32762, -32762};

static const int16_t rover_start_high[2] ROVER_ROM = {32762, 32762};

/* The input once nothing is promised. */
static const int16_t rover_rest[2] ROVER_ROM = {0, 0};

/* The inputs that the table chooses from. */
static const int16_t rover_inputs[11][2] ROVER_ROM = {
    {-1, -32766}, {-1, 32766}, {0, -32766}, {0, 32766}, {1, -32766}, {1, -24574}, {1, -16383}, {1, 0},
    {1, 16383}, {1, 32766}, {0, 0}
};

/* Per row: 0 is not for a first call, 1 is, and 2 is in the target. */
static const uint8_t rover_kinds[11] ROVER_ROM = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2};

/* Scales each reading to a 16-bit key. */
static const uint32_t rover_density[2] ROVER_ROM = {65543, 65543};

/* Guard and table in one tree. */
static const uint8_t rover_tree[147][2] ROVER_ROM = {
    {0, 2}, {0, 8}, {0, 9}, {0, 10}, {1, 0}, {4, 9}, {5, 0}, {6, 5}, {11, 1}, {11, 5}, {0, 5}, {0, 15},
    {0, 18}, {2, 0}, {8, 7}, {10, 4}, {10, 17}, {12, 0}, {12, 12}, {14, 13}, {14, 14}, {15, 15},
    {16, 0}, {16, 16}, {17, 14}, {18, 18}, {19, 5}, {20, 20}, {21, 21}, {1, 35}, {4, 27}, {5, 37},
    {11, 39}, {11, 40}, {16, 34}, {22, 22}, {22, 24}, {23, 15}, {25, 25}, {28, 8}, {29, 25}, {30, 2},
    {31, 26}, {32, 8}, {32, 9}, {33, 10}, {36, 8}, {38, 5}, {2, 50}, {4, 50}, {10, 42}, {19, 59},
    {41, 41}, {41, 46}, {43, 43}, {44, 44}, {45, 45}, {47, 5}, {48, 43}, {49, 57}, {51, 58}, {53, 52},
    {53, 53}, {55, 54}, {56, 56}, {57, 57}, {1, 64}, {4, 62}, {5, 66}, {11, 67}, {11, 68}, {41, 65},
    {60, 60}, {60, 61}, {69, 69}, {69, 70}, {71, 57}, {72, 6}, {73, 60}, {74, 2}, {74, 11}, {75, 63},
    {76, 6}, {76, 9}, {77, 10}, {77, 11}, {0, 95}, {10, 79}, {78, 78}, {78, 83}, {80, 80}, {81, 64},
    {82, 82}, {84, 0}, {85, 0}, {86, 5}, {87, 80}, {88, 96}, {89, 94}, {90, 0}, {91, 91}, {92, 90},
    {93, 5}, {96, 96}, {97, 97}, {1, 100}, {5, 102}, {22, 114}, {78, 101}, {98, 14}, {99, 10},
    {105, 105}, {106, 110}, {107, 108}, {109, 96}, {111, 105}, {112, 2}, {113, 103}, {115, 5},
    {115, 10}, {116, 104}, {3, 100}, {4, 123}, {117, 120}, {118, 118}, {119, 1}, {121, 130}, {122, 124},
    {125, 118}, {126, 131}, {128, 127}, {132, 129}, {117, 135}, {131, 140}, {137, 136}, {138, 69},
    {139, 136}, {141, 131}, {142, 134}, {143, 133}, {145, 148}, {146, 144}, {147, 151}, {149, 150},
    {154, 153}, {155, 152}, {157, 156}
};

/* False if a reading is not a number. */
static bool rover_within(const int16_t y[ROVER_NY], const int16_t low[ROVER_NY], const int16_t high[ROVER_NY])
{
    bool inside = true;
    for (int i = 0; inside && (i < ROVER_NY); ++i) {
        inside = (y[i] >= ROVER_NUMBER(low[i])) && (y[i] <= ROVER_NUMBER(high[i]));
    }
    return inside;
}

static uint16_t rover_key(int16_t x, int i)
{
    const int32_t offset = (int32_t)x - (int32_t)ROVER_NUMBER(rover_reading_low[i]);
    return (uint16_t)(((uint32_t)offset * ROVER_READ(uint32_t, dword, rover_density[i])) >> 16u);
}

/* Walks the tree, a bit of a key at a time. An entry of 12 or more names a node. The result is 0 for a cell
 * that is not proved, and otherwise one more than its row of the inputs. */
static unsigned rover_look_up(const int16_t x[ROVER_NX])
{
#define ROVER_CHILD(bit) ROVER_READ(uint8_t, byte, rover_tree[entry - 12u][(bit) & 1u])
    const unsigned key0 = rover_key(x[0], 0);
    const unsigned key1 = rover_key(x[1], 1);
    unsigned entry = 158u;
    entry = ROVER_CHILD(key0 >> 15);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key1 >> 15);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key0 >> 14);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key1 >> 14);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key0 >> 13);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key1 >> 13);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key0 >> 12);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key1 >> 12);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key0 >> 11);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key1 >> 11);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key0 >> 10);
    if (entry < 12u) { return entry; }
    entry = ROVER_CHILD(key1 >> 10);
    return (entry < 12u) ? entry : 0u;
}

void rover_reset(rover_memory *memory)
{
    memory->row = 0;
    memory->repeats = 0;
    memory->mode = ROVER_WAITING;
}

rover_status rover_update(rover_memory *memory, const int16_t y[ROVER_NY], const int16_t *r, int16_t u[ROVER_NU])
{
    const bool waiting = memory->mode == ROVER_WAITING;
    const bool running = memory->mode == ROVER_RUNNING;
    rover_status status = ROVER_OUTSIDE;
    unsigned row = 0u;
    (void)r;
    if ((running || (waiting && rover_within(y, rover_start_low, rover_start_high)))
        && rover_within(y, rover_reading_low, rover_reading_high)) {
        const bool repeating = running && (memory->repeats > 0) && (memory->row >= 0) && (memory->row < 11);
        const unsigned entry = repeating ? ((unsigned)memory->row + 1u) : rover_look_up(y);
        if (entry > 0u) {
            const uint8_t kind = ROVER_READ(uint8_t, byte, rover_kinds[entry - 1u]);
            row = entry - 1u;
            if (running || (kind > 0u)) {
                status = (kind > 1u) ? ROVER_REACHED : ROVER_TABLE;
            }
        }
        memory->row = (int32_t)row;
        memory->repeats = repeating ? (memory->repeats - 1) : 1;
    }
    for (int j = 0; j < ROVER_NU; ++j) {
        u[j] = (status == ROVER_TABLE) ? ROVER_NUMBER(rover_inputs[row][j]) : ROVER_NUMBER(rover_rest[j]);
    }
    if (status == ROVER_TABLE) {
        memory->mode = ROVER_RUNNING;
    } else {
        memory->mode = ((status == ROVER_REACHED) || waiting) ? ROVER_WAITING : ROVER_STOPPED;
    }
    return status;
}
