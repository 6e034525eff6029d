/* Generated and proved by Basin. The contract is in chain.h. */
#include "chain.h"

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define CHAIN_ROM PROGMEM
#define CHAIN_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define CHAIN_ROM
#define CHAIN_READ(type, size, item) (item)
#endif
#define CHAIN_NUMBER(item) CHAIN_READ(int16_t, word, item)

/* A reading outside these is never accepted. */
static const int16_t chain_reading_low[3] CHAIN_ROM = {-32765, -32765, -32765};

static const int16_t chain_reading_high[3] CHAIN_ROM = {32765, 32765, 32765};

/* The linear law is clamped to these. */
static const int16_t chain_input_low[2] CHAIN_ROM = {-32766, -32766};

static const int16_t chain_input_high[2] CHAIN_ROM = {32766, 32766};

/* The linear law: u = gain x / 2^shift. */
static const int16_t chain_gain[2][3] CHAIN_ROM = {{-3238, -3349, -21862}, {-10112, -9690, -3469}};

static const uint8_t chain_shift[2] CHAIN_ROM = {15, 12};

/* The core's ellipsoid bounds the length of shape d. */
static const int16_t chain_shape[3][3] CHAIN_ROM = {
    {14583, 12376, 5805}, {2564, 6881, 4563}, {-5552, -6172, 5465}
};

/* The core's polytope bounds each entry of faces d. */
static const int16_t chain_faces[20][3] CHAIN_ROM = {
    {32764, 0, 0}, {0, 32764, 0}, {0, 0, 32764}, {-32764, 0, 0}, {0, -32764, 0}, {0, 0, -32764},
    {25203, 7561, 0}, {-25203, -7561, 0}, {19919, 11170, 1675}, {-19919, -11170, -1675},
    {-16978, -12573, -3213}, {16978, 12573, 3213}, {-15405, -13089, -4270}, {15405, 13089, 4270},
    {-14483, -13326, -4955}, {14483, 13326, 4955}, {-13889, -13470, -5405}, {13889, 13470, 5405},
    {-13492, -13564, -5708}, {13492, 13564, 5708}
};

static const int32_t chain_bounds[20] CHAIN_ROM = {
    1073337020, 1073337020, 1073337020, 1073337020, 1073337020, 1073337020, 808998053, 808998053,
    621003536, 621003536, 508153574, 508153574, 446886029, 446886029, 419991187, 419991187, 415227028,
    415227028, 422932801, 422932802
};

/* The inputs that the table chooses from. */
static const int16_t chain_inputs[8][2] CHAIN_ROM = {
    {-32766, -32766}, {-32766, 32766}, {-16383, -32766}, {-16383, 32766}, {0, -32766}, {0, 32766},
    {16383, -32766}, {16383, 32766}
};

/* Scales each reading to a 16-bit key. */
static const uint32_t chain_density[3] CHAIN_ROM = {65541, 65541, 65541};

/* Guard and table in one tree. */
static const uint8_t chain_tree[218][2] CHAIN_ROM = {
    {0, 5}, {0, 6}, {0, 8}, {1, 0}, {3, 0}, {3, 1}, {5, 0}, {5, 3}, {6, 0}, {6, 2}, {7, 5}, {8, 6},
    {0, 2}, {0, 4}, {0, 10}, {0, 11}, {0, 12}, {1, 12}, {7, 0}, {7, 9}, {7, 19}, {11, 0}, {11, 11},
    {12, 0}, {12, 12}, {13, 0}, {13, 13}, {14, 14}, {15, 0}, {16, 16}, {17, 4}, {18, 2}, {20, 20},
    {0, 21}, {0, 24}, {0, 31}, {0, 32}, {0, 37}, {0, 40}, {0, 41}, {1, 26}, {1, 32}, {3, 13}, {7, 27},
    {7, 28}, {11, 8}, {12, 32}, {22, 4}, {23, 0}, {24, 0}, {24, 31}, {25, 0}, {26, 32}, {27, 0},
    {29, 0}, {30, 8}, {31, 8}, {31, 31}, {32, 0}, {33, 33}, {34, 0}, {35, 0}, {35, 35}, {36, 34},
    {36, 36}, {38, 0}, {39, 2}, {0, 33}, {0, 42}, {0, 44}, {0, 58}, {0, 59}, {0, 69}, {3, 71}, {6, 4},
    {25, 55}, {31, 0}, {33, 61}, {43, 0}, {43, 44}, {45, 32}, {48, 47}, {49, 32}, {49, 60}, {50, 60},
    {52, 46}, {53, 51}, {54, 54}, {54, 75}, {57, 56}, {62, 0}, {63, 74}, {64, 64}, {65, 8}, {66, 8},
    {66, 66}, {67, 0}, {68, 60}, {68, 68}, {70, 32}, {72, 67}, {73, 1}, {0, 77}, {0, 78}, {0, 80},
    {0, 97}, {1, 84}, {1, 89}, {1, 91}, {1, 108}, {7, 94}, {7, 100}, {19, 19}, {76, 76}, {78, 0},
    {79, 0}, {79, 104}, {82, 81}, {83, 83}, {85, 85}, {86, 105}, {87, 103}, {88, 104}, {89, 0}, {90, 2},
    {92, 0}, {93, 0}, {95, 0}, {96, 96}, {98, 2}, {99, 0}, {101, 101}, {102, 102}, {104, 104},
    {106, 105}, {107, 107}, {109, 0}, {110, 110}, {0, 112}, {0, 115}, {0, 116}, {0, 130}, {0, 132},
    {1, 117}, {12, 129}, {50, 143}, {111, 138}, {113, 131}, {114, 133}, {118, 145}, {119, 139},
    {120, 136}, {121, 121}, {122, 122}, {123, 142}, {124, 0}, {125, 0}, {126, 0}, {127, 127},
    {128, 128}, {134, 0}, {135, 0}, {137, 137}, {140, 140}, {141, 141}, {144, 144}, {146, 146},
    {0, 147}, {0, 162}, {0, 164}, {0, 165}, {7, 174}, {78, 163}, {148, 153}, {149, 151}, {150, 155},
    {152, 154}, {156, 157}, {159, 166}, {160, 158}, {161, 175}, {168, 0}, {169, 0}, {170, 0},
    {171, 171}, {172, 172}, {173, 167}, {0, 176}, {0, 178}, {0, 184}, {0, 185}, {0, 189}, {1, 183},
    {179, 194}, {180, 188}, {181, 0}, {182, 191}, {186, 21}, {187, 0}, {190, 1}, {192, 0}, {193, 177},
    {195, 0}, {196, 197}, {198, 206}, {202, 200}, {203, 207}, {204, 210}, {205, 209}, {208, 199},
    {211, 201}, {212, 213}, {214, 218}, {215, 217}, {216, 219}, {220, 221}, {223, 222}, {224, 225}
};

/* The magnitudes in a row sum to under 2^15, so the result is within 2^30 of 0. */
static int32_t chain_dot(const int16_t row[CHAIN_NX], const int16_t d[CHAIN_NX])
{
    int32_t sum = 0;
    sum += (int32_t)CHAIN_NUMBER(row[0]) * (int32_t)d[0];
    sum += (int32_t)CHAIN_NUMBER(row[1]) * (int32_t)d[1];
    sum += (int32_t)CHAIN_NUMBER(row[2]) * (int32_t)d[2];
    return sum;
}

/* Exact: nothing here is rounded. */
static int chain_in_ellipsoid(const int16_t d[CHAIN_NX])
{
    uint64_t square = 0u;
    for (int i = 0; i < CHAIN_NX; ++i) {
        const int32_t z = chain_dot(chain_shape[i], d);
        const uint32_t size = (uint32_t)(z < 0 ? -z : z);
        if (size > UINT32_C(448968915)) {
            return 0;
        }
        square += (uint64_t)size * size;
    }
    return square <= UINT64_C(201573086636277225);
}

static int chain_in_polytope(const int16_t d[CHAIN_NX])
{
    for (int k = 0; k < 20; ++k) {
        if (chain_dot(chain_faces[k], d) > CHAIN_READ(int32_t, dword, chain_bounds[k])) {
            return 0;
        }
    }
    return 1;
}

/* Rounds to nearest, on the magnitude: C leaves the shift of a negative number to the compiler. */
static int16_t chain_linear_law(const int16_t d[CHAIN_NX], int j)
{
    const int32_t scaled = chain_dot(chain_gain[j], d);
    const unsigned shift = CHAIN_READ(uint8_t, byte, chain_shift[j]);
    const uint32_t size = ((uint32_t)(scaled < 0 ? -scaled : scaled) + ((UINT32_C(1) << shift) >> 1)) >> shift;
    const int32_t law = scaled < 0 ? -(int32_t)size : (int32_t)size;
    const int16_t low = CHAIN_NUMBER(chain_input_low[j]);
    const int16_t high = CHAIN_NUMBER(chain_input_high[j]);
    if (law > high) {
        return high;
    }
    if (law < low) {
        return low;
    }
    return (int16_t)law;
}

static uint16_t chain_key(int16_t x, int i)
{
    const uint32_t offset = (uint32_t)((int32_t)x - (int32_t)CHAIN_NUMBER(chain_reading_low[i]));
    return (uint16_t)((offset * CHAIN_READ(uint32_t, dword, chain_density[i])) >> 16);
}

static int chain_within_limits(const int16_t x[CHAIN_NX])
{
    for (int i = 0; i < CHAIN_NX; ++i) {
        if (x[i] < CHAIN_NUMBER(chain_reading_low[i]) || x[i] > CHAIN_NUMBER(chain_reading_high[i])) {
            return 0;
        }
    }
    return 1;
}

/* Walks the tree, a bit of a key at a time. An entry of 9 or more names a node. The result is 0 for a cell
 * that is not proved, and otherwise one more than its row of the inputs. */
static unsigned chain_look_up(const int16_t x[CHAIN_NX])
{
#define CHAIN_CHILD(bit) CHAIN_READ(uint8_t, byte, chain_tree[entry - 9u][(bit) & 1u])
    const unsigned key0 = chain_key(x[0], 0);
    const unsigned key1 = chain_key(x[1], 1);
    const unsigned key2 = chain_key(x[2], 2);
    unsigned entry = 226u;
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key0 >> 15);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key1 >> 15);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key2 >> 15);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key0 >> 14);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key1 >> 14);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key2 >> 14);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key0 >> 13);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key1 >> 13);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key2 >> 13);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key0 >> 12);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key1 >> 12);
    if (entry < 9u) { return entry; }
    entry = CHAIN_CHILD(key2 >> 12);
    return entry < 9u ? entry : 0u;
}

chain_status chain_step(const int16_t x[CHAIN_NX], int16_t u[CHAIN_NU])
{
    chain_status status = CHAIN_OUTSIDE;
    /* From the setpoint. A copy, so that u may overlap x. */
    const int16_t d[CHAIN_NX] = {
        x[0],
        x[1],
        x[2],
    };
    if (chain_within_limits(x)) {
        if (chain_in_ellipsoid(d) || chain_in_polytope(d)) {
            status = CHAIN_LINEAR;
        } else {
            const unsigned entry = chain_look_up(x);
            if (entry > 0u) {
                for (int j = 0; j < CHAIN_NU; ++j) {
                    u[j] = CHAIN_NUMBER(chain_inputs[entry - 1u][j]);
                }
                return CHAIN_TABLE;
            }
        }
    }
    for (int j = 0; j < CHAIN_NU; ++j) {
        u[j] = chain_linear_law(d, j);
    }
    return status;
}
