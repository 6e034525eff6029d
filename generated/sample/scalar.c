/* Generated and proved by Basin. The contract is in scalar.h. */
#include "scalar.h"

#include <float.h>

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
static const float scalar_inputs[35][1] SCALAR_ROM = {
    {-0.625f}, {-0.59375f}, {-0.5625f}, {-0.53125f}, {-0.5f}, {-0.46875f}, {-0.4375f}, {-0.40625f},
    {-0.375f}, {-0.34375f}, {-0.3125f}, {-0.28125f}, {-0.25f}, {-0.21875f}, {-0.1875f}, {-0.15625f},
    {-0.125f}, {0.0625f}, {0.09375f}, {0.125f}, {0.15625f}, {0.1875f}, {0.25f}, {0.28125f}, {0.3125f},
    {0.34375f}, {0.375f}, {0.40625f}, {0.46875f}, {0.5f}, {0.53125f}, {0.59375f}, {0.625f}, {0.65625f},
    {0.6875f}
};

/* Scales each reading to a 16-bit key. */
static const float scalar_density[1] SCALAR_ROM = {16383.9971f};

/* Guard and table in one tree. */
static const uint16_t scalar_tree[222][2] SCALAR_ROM = {
    {8, 7}, {9, 8}, {10, 9}, {12, 11}, {13, 12}, {8, 36}, {9, 37}, {11, 10}, {12, 39}, {13, 40},
    {14, 13}, {38, 9}, {39, 11}, {40, 12}, {8, 41}, {9, 42}, {43, 10}, {44, 11}, {45, 12}, {46, 13},
    {47, 9}, {48, 11}, {49, 12}, {4, 3}, {8, 50}, {9, 51}, {11, 43}, {12, 53}, {13, 54}, {14, 55},
    {52, 10}, {56, 9}, {57, 11}, {58, 12}, {2, 1}, {3, 2}, {4, 59}, {5, 4}, {8, 60}, {9, 61}, {10, 67},
    {11, 62}, {12, 63}, {13, 64}, {65, 13}, {66, 10}, {68, 11}, {69, 12}, {0, 16}, {2, 3}, {2, 70},
    {3, 4}, {3, 71}, {4, 5}, {5, 73}, {8, 74}, {9, 75}, {13, 79}, {14, 80}, {25, 0}, {31, 32}, {72, 3},
    {76, 9}, {77, 81}, {78, 82}, {83, 12}, {1, 2}, {2, 85}, {3, 87}, {3, 88}, {4, 89}, {7, 6}, {8, 91},
    {11, 99}, {25, 95}, {31, 96}, {84, 16}, {86, 1}, {90, 4}, {92, 8}, {93, 101}, {94, 13}, {97, 3},
    {98, 9}, {100, 11}, {2, 103}, {4, 106}, {4, 118}, {5, 114}, {6, 7}, {9, 115}, {11, 12}, {12, 13},
    {12, 120}, {13, 116}, {14, 117}, {22, 23}, {25, 110}, {26, 27}, {28, 29}, {31, 111}, {102, 2},
    {104, 4}, {105, 2}, {107, 6}, {108, 7}, {109, 10}, {112, 16}, {113, 1}, {119, 9}, {1, 137},
    {2, 144}, {3, 138}, {5, 124}, {6, 5}, {6, 8}, {7, 140}, {8, 9}, {8, 141}, {9, 126}, {10, 11},
    {16, 15}, {17, 18}, {19, 20}, {21, 132}, {23, 24}, {28, 135}, {121, 3}, {122, 5}, {123, 3},
    {125, 7}, {127, 12}, {128, 13}, {129, 11}, {130, 12}, {131, 13}, {133, 0}, {134, 27}, {136, 32},
    {139, 2}, {142, 10}, {143, 16}, {145, 9}, {1, 146}, {2, 163}, {3, 148}, {4, 164}, {4, 165}, {5, 6},
    {10, 158}, {10, 178}, {11, 176}, {12, 169}, {13, 170}, {14, 171}, {15, 14}, {25, 172}, {29, 30},
    {31, 174}, {33, 34}, {147, 1}, {149, 4}, {150, 5}, {152, 6}, {153, 9}, {154, 7}, {155, 8},
    {156, 167}, {157, 15}, {159, 160}, {161, 26}, {166, 151}, {168, 14}, {173, 162}, {175, 2},
    {177, 16}, {0, 211}, {2, 196}, {3, 210}, {16, 204}, {32, 195}, {179, 2}, {180, 181}, {182, 184},
    {185, 205}, {187, 186}, {189, 188}, {191, 190}, {192, 192}, {193, 194}, {197, 183}, {199, 198},
    {202, 201}, {203, 208}, {206, 209}, {207, 200}, {212, 220}, {213, 1}, {215, 223}, {216, 35},
    {217, 218}, {219, 231}, {222, 221}, {224, 0}, {226, 214}, {228, 227}, {229, 15}, {230, 225},
    {0, 232}, {233, 236}, {234, 238}, {237, 242}, {239, 0}, {241, 240}, {243, 235}, {244, 250},
    {245, 247}, {246, 249}, {248, 0}, {253, 252}, {254, 251}, {255, 256}
};

#if (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(__ASSOCIATIVE_MATH__) || FLT_MANT_DIG != 24
#error "The proof of scalar needs IEEE 754 floats: compile without -ffast-math."
#endif

static float scalar_dot(const float row[SCALAR_NX], const float d[SCALAR_NX])
{
    float sum = 0.0f;
    for (int i = 0; i < SCALAR_NX; ++i) {
        sum += SCALAR_NUMBER(row[i]) * d[i];
    }
    return sum;
}

static int scalar_in_ellipsoid(const float d[SCALAR_NX])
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
    return law >= low ? law : low; /* a huge reading can make the law not a number */
}

static uint16_t scalar_key(float x, int i)
{
    const float offset = x - SCALAR_NUMBER(scalar_reading_low[i]);
    return (uint16_t)(offset * SCALAR_NUMBER(scalar_density[i]));
}

static int scalar_within_limits(const float x[SCALAR_NX])
{
    for (int i = 0; i < SCALAR_NX; ++i) {
        if (x[i] < SCALAR_NUMBER(scalar_reading_low[i]) || x[i] > SCALAR_NUMBER(scalar_reading_high[i])) {
            return 0;
        }
    }
    return 1;
}

/* Walks the tree, a bit of a key at a time. An entry of 36 or more names a node. The result is 0 for a cell
 * that is not proved, and otherwise one more than its row of the inputs. */
static unsigned scalar_look_up(const float x[SCALAR_NX])
{
#define SCALAR_CHILD(bit) SCALAR_READ(uint16_t, word, scalar_tree[entry - 36u][(bit) & 1u])
    const unsigned key0 = scalar_key(x[0], 0);
    unsigned entry = 257u;
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 15);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 14);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 13);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 12);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 11);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 10);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 9);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 8);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 7);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 6);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 5);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 4);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 3);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 2);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 1);
    if (entry < 36u) { return entry; }
    entry = SCALAR_CHILD(key0 >> 0);
    return entry < 36u ? entry : 0u;
}

scalar_status scalar_step(const float x[SCALAR_NX], float u[SCALAR_NU])
{
    scalar_status status = SCALAR_OUTSIDE;
    /* From the setpoint. A copy, so that u may overlap x. */
    const float d[SCALAR_NX] = {
        x[0] - SCALAR_NUMBER(scalar_centre[0]),
    };
    for (int i = 0; i < SCALAR_NX; ++i) {
        if (!(x[i] >= -FLT_MAX && x[i] <= FLT_MAX)) {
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
