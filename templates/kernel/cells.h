/* Boxes and sets on a paving's grid. An index counts grid lines, so a box is the cells from <= i < to. */

/* A box of states and inputs, and the state cells that hold its image: -1 or cells + 1 past the limits. */
typedef struct {
    int32_t from[VARIABLES], to[VARIABLES], image_from[STATES], image_to[STATES];
} row;

/* A set of state cells as a summed-area table: at each grid point, how many of them lie below it. */
typedef struct {
    const int32_t *cells; /* along each state */
    const uint32_t *below;
} cell_set;

/* The place in a table of one corner of a box. `sign` is that corner's in a sum by inclusion and exclusion. */
static inline int64_t corner_place(const int32_t *cells, const int32_t *from, const int32_t *to, int corner, int *sign)
{
    int64_t place = 0;
    *sign = 1;
    for (int i = 0; i < STATES; ++i) {
        int32_t index = corner >> i & 1 ? from[i] : to[i];
        if (corner >> i & 1) *sign = -*sign;
        place = place * (cells[i] + 1) + (index < 0 ? 0 : index > cells[i] ? cells[i] : index);
    }
    return place;
}

/* How many of the set's cells a box holds, in a time that depends on neither. */
static inline int64_t shared_cells(cell_set set, const int32_t *from, const int32_t *to)
{
    int64_t count = 0;
    for (int corner = 0, sign; corner < 1 << STATES; ++corner) {
        int64_t place = corner_place(set.cells, from, to, corner, &sign);
        count += sign * (int64_t)set.below[place];
    }
    return count;
}

static inline int covers(cell_set set, const int32_t *from, const int32_t *to)
{
    int64_t volume = 1;
    for (int i = 0; i < STATES; ++i) {
        if (from[i] < 0 || to[i] > set.cells[i] || from[i] >= to[i]) return 0;
        volume *= to[i] - from[i];
    }
    return shared_cells(set, from, to) == volume;
}
