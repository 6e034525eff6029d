/* Generated and proved by Basin. The contract is in arm.h. */
#include "arm.h"

/* On an AVR, constants stay in flash only if they are marked, and are then read by special instructions. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ARM_ROM PROGMEM
#define ARM_READ(type, size, item) ((type)pgm_read_##size(&(item)))
#else
#define ARM_ROM
#define ARM_READ(type, size, item) (item)
#endif
#define ARM_NUMBER(item) ARM_READ(int16_t, word, item)

/* A reading outside these is never accepted. */
static const int16_t arm_reading_low[2] ARM_ROM = {-32756, -32732};

static const int16_t arm_reading_high[2] ARM_ROM = {32756, 32732};

/* The linear law is clamped to these. */
static const int16_t arm_input_low[1] ARM_ROM = {-32766};

static const int16_t arm_input_high[1] ARM_ROM = {32766};

/* The linear law: u = gain x / 2^shift. */
static const int16_t arm_gain[1][2] ARM_ROM = {{-12213, -6716}};

static const uint8_t arm_shift[1] ARM_ROM = {10};

/* The core's ellipsoid bounds the length of shape d. */
static const int16_t arm_shape[2][2] ARM_ROM = {{20236, 12529}, {-14193, -103}};

/* The inputs that the table chooses from. */
static const int16_t arm_inputs[17][1] ARM_ROM = {
    {-32766}, {-28670}, {-24574}, {-20479}, {-16383}, {-12287}, {-8192}, {-4096}, {0}, {4096}, {8192},
    {12287}, {16383}, {20479}, {24574}, {28670}, {32766}
};

/* Scales each reading to a 16-bit key. */
static const uint32_t arm_density[2] ARM_ROM = {65559, 65607};

/* Guard and table in one tree. */
static const uint16_t arm_tree[381][2] ARM_ROM = {
    {0, 16}, {0, 17}, {1, 0}, {2, 0}, {0, 19}, {1, 20}, {1, 21}, {18, 17}, {19, 17}, {20, 0}, {0, 22},
    {0, 26}, {0, 27}, {1, 23}, {1, 27}, {15, 1}, {17, 3}, {19, 19}, {19, 26}, {20, 20}, {20, 23},
    {20, 24}, {22, 0}, {22, 17}, {22, 22}, {23, 0}, {23, 20}, {23, 23}, {25, 19}, {26, 17}, {26, 19},
    {26, 26}, {27, 0}, {27, 27}, {0, 28}, {0, 29}, {0, 35}, {0, 36}, {0, 40}, {0, 46}, {0, 48}, {0, 49},
    {1, 11}, {1, 15}, {1, 16}, {1, 17}, {1, 31}, {1, 37}, {1, 45}, {1, 51}, {2, 17}, {3, 17}, {4, 17},
    {4, 23}, {6, 1}, {7, 34}, {9, 5}, {13, 9}, {17, 12}, {20, 50}, {26, 14}, {28, 19}, {29, 41},
    {30, 0}, {32, 43}, {33, 13}, {35, 17}, {37, 0}, {38, 0}, {39, 0}, {42, 17}, {43, 0}, {44, 0},
    {45, 0}, {47, 17}, {49, 17}, {50, 0}, {0, 52}, {0, 53}, {0, 56}, {0, 88}, {1, 61}, {1, 63}, {1, 67},
    {1, 68}, {1, 70}, {1, 77}, {1, 82}, {1, 90}, {8, 10}, {9, 4}, {11, 75}, {14, 9}, {17, 14}, {17, 73},
    {17, 74}, {19, 84}, {43, 85}, {43, 87}, {52, 56}, {54, 29}, {54, 92}, {55, 17}, {57, 29}, {58, 93},
    {59, 84}, {59, 92}, {60, 15}, {61, 17}, {62, 17}, {64, 67}, {64, 85}, {64, 91}, {65, 20}, {65, 91},
    {66, 86}, {67, 0}, {69, 17}, {72, 1}, {72, 71}, {74, 7}, {75, 6}, {78, 76}, {79, 17}, {80, 17},
    {81, 0}, {81, 94}, {83, 1}, {88, 17}, {88, 92}, {89, 0}, {94, 0}, {0, 95}, {0, 96}, {0, 98},
    {0, 118}, {0, 123}, {0, 147}, {1, 64}, {1, 102}, {1, 105}, {1, 116}, {1, 125}, {1, 126}, {1, 130},
    {1, 133}, {1, 135}, {1, 145}, {2, 111}, {4, 1}, {5, 1}, {7, 1}, {8, 1}, {10, 6}, {11, 2}, {13, 4},
    {14, 5}, {14, 8}, {16, 7}, {17, 9}, {17, 10}, {17, 13}, {23, 143}, {29, 141}, {52, 146}, {64, 144},
    {92, 17}, {95, 119}, {97, 26}, {99, 17}, {100, 17}, {101, 94}, {103, 17}, {104, 43}, {107, 1},
    {108, 106}, {109, 137}, {112, 17}, {114, 113}, {115, 0}, {117, 92}, {120, 110}, {121, 17},
    {122, 17}, {124, 17}, {127, 17}, {128, 0}, {129, 149}, {132, 0}, {134, 0}, {136, 17}, {139, 131},
    {140, 138}, {142, 17}, {148, 0}, {149, 0}, {0, 150}, {0, 151}, {0, 152}, {0, 154}, {0, 186},
    {1, 156}, {1, 157}, {1, 160}, {1, 161}, {1, 163}, {1, 164}, {1, 191}, {3, 1}, {13, 171}, {14, 208},
    {17, 178}, {63, 17}, {63, 165}, {76, 179}, {111, 179}, {141, 184}, {151, 211}, {153, 155},
    {156, 104}, {158, 212}, {159, 183}, {162, 189}, {166, 4}, {168, 72}, {168, 167}, {169, 1},
    {170, 192}, {174, 172}, {175, 6}, {176, 173}, {177, 178}, {180, 0}, {181, 17}, {182, 202},
    {184, 17}, {185, 199}, {187, 17}, {188, 17}, {190, 17}, {193, 205}, {194, 209}, {195, 69},
    {196, 210}, {198, 200}, {201, 17}, {203, 17}, {204, 197}, {206, 0}, {207, 0}, {212, 0}, {213, 0},
    {0, 215}, {0, 216}, {0, 217}, {0, 261}, {0, 262}, {1, 100}, {1, 219}, {1, 221}, {1, 224}, {1, 230},
    {1, 231}, {17, 1}, {17, 111}, {17, 176}, {17, 220}, {17, 232}, {17, 233}, {17, 249}, {172, 1},
    {214, 252}, {218, 263}, {222, 227}, {223, 250}, {225, 238}, {226, 1}, {229, 237}, {230, 17},
    {234, 244}, {235, 251}, {236, 246}, {239, 0}, {240, 269}, {241, 258}, {242, 1}, {243, 1}, {245, 1},
    {247, 256}, {248, 265}, {253, 17}, {254, 228}, {255, 17}, {257, 17}, {259, 0}, {260, 17}, {264, 1},
    {266, 0}, {267, 0}, {268, 0}, {1, 276}, {1, 277}, {1, 293}, {17, 313}, {184, 281}, {270, 289},
    {271, 290}, {272, 274}, {273, 299}, {275, 188}, {279, 296}, {280, 1}, {281, 156}, {286, 283},
    {287, 285}, {288, 304}, {291, 302}, {292, 316}, {294, 278}, {297, 284}, {298, 17}, {300, 315},
    {301, 317}, {303, 305}, {307, 312}, {308, 17}, {309, 306}, {310, 282}, {311, 17}, {314, 295},
    {0, 325}, {0, 326}, {1, 318}, {1, 327}, {1, 334}, {17, 331}, {17, 332}, {319, 345}, {320, 335},
    {322, 321}, {323, 337}, {324, 338}, {328, 17}, {329, 330}, {333, 1}, {336, 346}, {339, 0}, {341, 1},
    {342, 0}, {343, 17}, {344, 17}, {347, 340}, {0, 348}, {1, 350}, {281, 352}, {349, 358}, {351, 355},
    {354, 353}, {359, 357}, {361, 356}, {362, 365}, {363, 360}, {364, 0}, {367, 17}, {368, 281},
    {369, 366}, {17, 372}, {370, 376}, {373, 379}, {374, 383}, {377, 380}, {378, 371}, {381, 375},
    {382, 1}, {385, 386}, {387, 388}, {390, 384}, {391, 389}, {392, 394}, {395, 393}, {396, 397}
};

/* The magnitudes in a row sum to under 2^15, so the result is within 2^30 of 0. */
static int32_t arm_dot(const int16_t row[ARM_NX], const int16_t d[ARM_NX])
{
    int32_t sum = 0;
    sum += (int32_t)ARM_NUMBER(row[0]) * (int32_t)d[0];
    sum += (int32_t)ARM_NUMBER(row[1]) * (int32_t)d[1];
    return sum;
}

/* Exact: nothing here is rounded. */
static int arm_in_ellipsoid(const int16_t d[ARM_NX])
{
    uint64_t square = 0u;
    for (int i = 0; i < ARM_NX; ++i) {
        const int32_t z = arm_dot(arm_shape[i], d);
        const uint32_t size = (uint32_t)(z < 0 ? -z : z);
        if (size > UINT32_C(210856642)) {
            return 0;
        }
        square += (uint64_t)size * size;
    }
    return square <= UINT64_C(44460523475516164);
}

/* Rounds to nearest, on the magnitude: C leaves the shift of a negative number to the compiler. */
static int16_t arm_linear_law(const int16_t d[ARM_NX], int j)
{
    const int32_t scaled = arm_dot(arm_gain[j], d);
    const unsigned shift = ARM_READ(uint8_t, byte, arm_shift[j]);
    const uint32_t size = ((uint32_t)(scaled < 0 ? -scaled : scaled) + ((UINT32_C(1) << shift) >> 1)) >> shift;
    const int32_t law = scaled < 0 ? -(int32_t)size : (int32_t)size;
    const int16_t low = ARM_NUMBER(arm_input_low[j]);
    const int16_t high = ARM_NUMBER(arm_input_high[j]);
    if (law > high) {
        return high;
    }
    if (law < low) {
        return low;
    }
    return (int16_t)law;
}

static uint16_t arm_key(int16_t x, int i)
{
    const uint32_t offset = (uint32_t)((int32_t)x - (int32_t)ARM_NUMBER(arm_reading_low[i]));
    return (uint16_t)((offset * ARM_READ(uint32_t, dword, arm_density[i])) >> 16);
}

static int arm_within_limits(const int16_t x[ARM_NX])
{
    for (int i = 0; i < ARM_NX; ++i) {
        if (x[i] < ARM_NUMBER(arm_reading_low[i]) || x[i] > ARM_NUMBER(arm_reading_high[i])) {
            return 0;
        }
    }
    return 1;
}

/* Walks the tree, a bit of a key at a time. An entry of 18 or more names a node. The result is 0 for a cell
 * that is not proved, and otherwise one more than its row of the inputs. */
static unsigned arm_look_up(const int16_t x[ARM_NX])
{
#define ARM_CHILD(bit) ARM_READ(uint16_t, word, arm_tree[entry - 18u][(bit) & 1u])
    const unsigned key0 = arm_key(x[0], 0);
    const unsigned key1 = arm_key(x[1], 1);
    unsigned entry = 398u;
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 15);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 15);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 14);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 14);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 13);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 13);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 12);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 12);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 11);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 11);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 10);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 10);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key0 >> 9);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 9);
    if (entry < 18u) { return entry; }
    entry = ARM_CHILD(key1 >> 8);
    return entry < 18u ? entry : 0u;
}

arm_status arm_step(const int16_t x[ARM_NX], int16_t u[ARM_NU])
{
    arm_status status = ARM_OUTSIDE;
    /* From the setpoint. A copy, so that u may overlap x. */
    const int16_t d[ARM_NX] = {
        x[0],
        x[1],
    };
    if (arm_within_limits(x)) {
        if (arm_in_ellipsoid(d)) {
            status = ARM_LINEAR;
        } else {
            const unsigned entry = arm_look_up(x);
            if (entry > 0u) {
                for (int j = 0; j < ARM_NU; ++j) {
                    u[j] = ARM_NUMBER(arm_inputs[entry - 1u][j]);
                }
                return ARM_TABLE;
            }
        }
    }
    for (int j = 0; j < ARM_NU; ++j) {
        u[j] = arm_linear_law(d, j);
    }
    return status;
}
