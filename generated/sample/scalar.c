/* Generated and proved by Basin. The contract is in scalar.h. */
#include "scalar.h"

#include <float.h>
#include <stdbool.h>

#if (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(__ASSOCIATIVE_MATH__) || (FLT_MANT_DIG != 24)
#error "The proof of scalar needs IEEE 754 floats: compile without -ffast-math."
#endif

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define SCALAR_ROM PROGMEM
#define SCALAR_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define SCALAR_ROM
#define SCALAR_READ(type, size, item) (item)
#endif
#define SCALAR_NUMBER(item) SCALAR_READ(float, float, item)

/* The modes of scalar_update: before a call is accepted, from then on, and once the promise has ended. */
#define SCALAR_WAITING ((int32_t)0)
#define SCALAR_RUNNING ((int32_t)1)
#define SCALAR_STOPPED ((int32_t)2)

/* A reading outside these is never accepted. */
static const float scalar_reading_low[1] SCALAR_ROM = {-1.99999976f};

static const float scalar_reading_high[1] SCALAR_ROM = {1.99999976f};

/* The linear law is clamped to these. */
static const float scalar_input_low[1] SCALAR_ROM = {-2.0f};

static const float scalar_input_high[1] SCALAR_ROM = {2.0f};

/* The linear law: u = trim + gain d, where d = x - centre. */
static const float scalar_gain[1][1] SCALAR_ROM = {{2.19978023f}};

static const float scalar_trim[1] SCALAR_ROM = {0.0f};

static const float scalar_centre[1] SCALAR_ROM = {0.0f};

/* The core's ellipsoid bounds the length of shape d. */
static const float scalar_shape[1][1] SCALAR_ROM = {{11.5620632f}};

/* The inputs that the table chooses from. */
static const float scalar_inputs[53][1] SCALAR_ROM = {
    {-0.609375f}, {-0.59375f}, {-0.578125f}, {-0.5625f}, {-0.546875f}, {-0.53125f}, {-0.515625f},
    {-0.5f}, {-0.484375f}, {-0.46875f}, {-0.453125f}, {-0.4375f}, {-0.421875f}, {-0.40625f},
    {-0.390625f}, {-0.375f}, {-0.359375f}, {-0.34375f}, {-0.328125f}, {-0.3125f}, {-0.296875f},
    {-0.28125f}, {-0.265625f}, {-0.25f}, {-0.234375f}, {-0.21875f}, {-0.203125f}, {-0.1875f},
    {-0.171875f}, {-0.15625f}, {-0.140625f}, {-0.125f}, {-0.03125f}, {0.015625f}, {0.046875f},
    {0.0625f}, {0.09375f}, {0.109375f}, {0.21875f}, {0.265625f}, {0.296875f}, {0.3125f}, {0.34375f},
    {0.359375f}, {0.40625f}, {0.4375f}, {0.46875f}, {0.5f}, {0.515625f}, {0.53125f}, {0.546875f},
    {0.640625f}, {0.6875f}
};

/* Scales each reading to a 16-bit key. */
static const float scalar_density[1] SCALAR_ROM = {16383.9971f};

/* Guard and table in one tree. */
static const uint8_t scalar_tree[193][2] SCALAR_ROM = {
    {5, 4}, {8, 7}, {13, 12}, {19, 18}, {27, 26}, {5, 54}, {12, 11}, {19, 57}, {26, 25}, {27, 58},
    {55, 7}, {56, 12}, {58, 26}, {5, 59}, {8, 55}, {8, 64}, {13, 65}, {19, 61}, {27, 63}, {27, 66},
    {60, 11}, {62, 25}, {8, 69}, {12, 74}, {13, 70}, {26, 75}, {27, 72}, {67, 4}, {68, 7}, {71, 18},
    {73, 26}, {5, 81}, {8, 76}, {12, 77}, {19, 83}, {27, 80}, {78, 12}, {79, 25}, {82, 7}, {84, 26},
    {0, 32}, {2, 4}, {4, 3}, {8, 86}, {13, 90}, {19, 88}, {26, 91}, {27, 89}, {37, 38}, {41, 0},
    {85, 4}, {87, 11}, {92, 7}, {93, 26}, {1, 2}, {2, 95}, {4, 96}, {5, 104}, {12, 105}, {13, 98},
    {27, 101}, {36, 102}, {41, 103}, {94, 32}, {97, 106}, {99, 18}, {100, 25}, {107, 26}, {2, 109},
    {6, 7}, {8, 118}, {10, 11}, {26, 120}, {34, 35}, {41, 116}, {42, 43}, {43, 44}, {49, 50}, {50, 51},
    {108, 2}, {110, 3}, {111, 4}, {112, 11}, {113, 12}, {114, 121}, {115, 38}, {117, 32}, {119, 18},
    {1, 133}, {5, 135}, {6, 123}, {8, 124}, {9, 125}, {10, 9}, {11, 10}, {11, 12}, {12, 136}, {13, 137},
    {15, 14}, {16, 15}, {17, 16}, {19, 20}, {21, 22}, {29, 28}, {30, 29}, {32, 33}, {41, 129},
    {49, 131}, {122, 4}, {126, 25}, {127, 139}, {128, 0}, {130, 45}, {132, 51}, {134, 3}, {138, 26},
    {140, 32}, {141, 18}, {1, 142}, {2, 162}, {6, 5}, {8, 146}, {13, 151}, {22, 21}, {23, 25}, {24, 23},
    {28, 27}, {29, 159}, {31, 30}, {40, 160}, {41, 165}, {47, 48}, {143, 4}, {144, 7}, {145, 7},
    {147, 8}, {149, 13}, {150, 148}, {153, 152}, {155, 156}, {158, 157}, {161, 167}, {164, 39},
    {166, 46}, {168, 3}, {169, 163}, {170, 32}, {171, 154}, {0, 200}, {2, 1}, {19, 201}, {172, 2},
    {173, 4}, {179, 177}, {180, 199}, {181, 196}, {182, 194}, {183, 197}, {184, 184}, {185, 195},
    {186, 198}, {187, 175}, {188, 174}, {190, 15}, {191, 189}, {192, 176}, {193, 178}, {52, 53},
    {202, 209}, {203, 1}, {205, 206}, {207, 204}, {210, 208}, {211, 213}, {212, 0}, {215, 217},
    {216, 214}, {219, 218}, {220, 28}, {0, 222}, {223, 224}, {226, 225}, {227, 221}, {228, 0},
    {229, 232}, {231, 230}, {233, 236}, {234, 238}, {235, 239}, {237, 0}, {242, 241}, {243, 240},
    {244, 245}
};

static float scalar_dot(const float row[SCALAR_NX], const float d[SCALAR_NX])
{
    float sum = 0.0f;
    for (int i = 0; i < SCALAR_NX; ++i) {
        sum += SCALAR_NUMBER(row[i]) * d[i];
    }
    return sum;
}

static bool scalar_in_ellipsoid(const float d[SCALAR_NX])
{
    float square = 0.0f;
    for (int i = 0; i < SCALAR_NX; ++i) {
        const float z = scalar_dot(scalar_shape[i], d);
        square += z * z;
    }
    return square <= 1.0f;
}

static float scalar_linear_law(const float d[SCALAR_NX], int j)
{
    const float law = SCALAR_NUMBER(scalar_trim[j]) + scalar_dot(scalar_gain[j], d);
    const float low = SCALAR_NUMBER(scalar_input_low[j]);
    const float high = SCALAR_NUMBER(scalar_input_high[j]);
    if (law > high) {
        return high;
    }
    return (law >= low) ? law : low; /* a huge reading can make the law not a number */
}

static uint16_t scalar_key(float x, int i)
{
    const float offset = x - SCALAR_NUMBER(scalar_reading_low[i]);
    const float key = offset * SCALAR_NUMBER(scalar_density[i]);
    return (uint16_t)key;
}

static bool scalar_within_limits(const float x[SCALAR_NX])
{
    for (int i = 0; i < SCALAR_NX; ++i) {
        if ((x[i] < SCALAR_NUMBER(scalar_reading_low[i])) || (x[i] > SCALAR_NUMBER(scalar_reading_high[i]))) {
            return false;
        }
    }
    return true;
}

/* Walks the tree, a bit of a key at a time. An entry of 54 or more names a node. The result is 0 for a cell
 * that is not proved, and otherwise one more than its row of the inputs. */
static unsigned scalar_look_up(const float x[SCALAR_NX])
{
#define SCALAR_CHILD(bit) SCALAR_READ(uint8_t, byte, scalar_tree[entry - 54u][(bit) & 1u])
    const unsigned key0 = scalar_key(x[0], 0);
    unsigned entry = 246u;
    entry = SCALAR_CHILD(key0 >> 15);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 14);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 13);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 12);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 11);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 10);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 9);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 8);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 7);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 6);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 5);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 4);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 3);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 2);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 1);
    if (entry < 54u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 0);
    return (entry < 54u) ? entry : 0u;
}

scalar_status scalar_step(const float x[SCALAR_NX], float u[SCALAR_NU])
{
    scalar_status status = SCALAR_OUTSIDE;
    /* From the setpoint. A copy, so that u may overlap x. */
    const float d[SCALAR_NX] = {
        x[0] - SCALAR_NUMBER(scalar_centre[0]),
    };
    for (int i = 0; i < SCALAR_NX; ++i) {
        if (!((x[i] >= -FLT_MAX) && (x[i] <= FLT_MAX))) {
            for (int j = 0; j < SCALAR_NU; ++j) {
                u[j] = SCALAR_NUMBER(scalar_trim[j]);
            }
            return status;
        }
    }
    if (scalar_within_limits(x)) {
        if (scalar_in_ellipsoid(d)) {
            status = SCALAR_LINEAR;
        } else {
            const unsigned entry = scalar_look_up(x);
            if (entry > 0u) {
                for (int j = 0; j < SCALAR_NU; ++j) {
                    u[j] = SCALAR_NUMBER(scalar_inputs[entry - 1u][j]);
                }
                return SCALAR_TABLE;
            }
        }
    }
    for (int j = 0; j < SCALAR_NU; ++j) {
        u[j] = scalar_linear_law(d, j);
    }
    return status;
}

void scalar_reset(scalar_memory *memory)
{
    memory->mode = SCALAR_WAITING;
}

scalar_status scalar_update(scalar_memory *memory, const float y[SCALAR_NY], const float *r, float u[SCALAR_NU])
{
    const bool waiting = memory->mode == SCALAR_WAITING;
    const scalar_status status = scalar_step(y, u);
    const bool accepted = (status != SCALAR_OUTSIDE) && (waiting || (memory->mode == SCALAR_RUNNING));
    (void)r;
    if (accepted || !waiting) {
        memory->mode = accepted ? SCALAR_RUNNING : SCALAR_STOPPED;
    }
    return accepted ? status : SCALAR_OUTSIDE;
}
