/* Growth from the cells that are won. Each move (a cell with an input) watches one cell of its image that isn't
 * won yet, and is looked at again only when that one is. Cells are won in the order of their ranks. */

#define NOTHING (-1)
#define HOPELESS (-2)

typedef struct {
    game *g;
    int32_t cells, slots, now; /* a cell has a move in each slot: one per input, or the table's alone */
    int timed;                 /* whether a rank counts the steps that a reading may dwell in its cell */
    uint64_t *won;
    int32_t *first_watcher, *next_watcher, *offer, *wave;
    int32_t *watched; /* per cell, while the table can still change */
    uint64_t *heap;
    int64_t heap_size, heap_room;
    int out_of_memory;
} growth;

static inline int input_in(const growth *s, int32_t cell, int slot) { return s->slots > 1 ? slot : s->g->table[cell]; }

static void push(growth *s, uint64_t item)
{
    if (s->heap_size == s->heap_room) {
        uint64_t *larger = realloc(s->heap, (2 * s->heap_room + 1024) * sizeof *larger);
        if (!larger) {
            s->out_of_memory = 1;
            return;
        }
        s->heap = larger, s->heap_room = 2 * s->heap_room + 1024;
    }
    int64_t place = s->heap_size++;
    for (; place && s->heap[(place - 1) / 2] >> 32 > item >> 32; place = (place - 1) / 2)
        s->heap[place] = s->heap[(place - 1) / 2];
    s->heap[place] = item;
}

static int32_t pop(growth *s)
{
    uint64_t top = s->heap[0], item = s->heap[--s->heap_size];
    int64_t place = 0;
    for (int64_t child; (child = 2 * place + 1) < s->heap_size; place = child) {
        child += child + 1 < s->heap_size && s->heap[child + 1] >> 32 < s->heap[child] >> 32;
        if (item >> 32 <= s->heap[child] >> 32) break;
        s->heap[place] = s->heap[child];
    }
    s->heap[place] = item;
    return (int32_t)(top & 0xffffffff);
}

/* What keeps an input from winning a cell: a cell of its image, NOTHING, or that it is HOPELESS. */
static inline int32_t obstacle(growth *s, int32_t cell, int input, int *dwell)
{
    int32_t at[N];
    box image;
    unflat(s->g, cell, at);
    *dwell = image_of(s->g, at, input, s->g->needed, &image);
    if (*dwell <= 0) return HOPELESS;
    flip(s->won, cell); /* a cell that is surely left is no obstacle to itself */
    int32_t gap = gap_in(s->g, s->won, &image);
    flip(s->won, cell);
    return gap;
}

static inline void examine(growth *s, int32_t cell, int32_t move)
{
    int dwell;
    int32_t gap = obstacle(s, cell, input_in(s, cell, move - cell * s->slots), &dwell);
    if (s->watched) s->watched[cell] = gap;
    if (gap >= 0) {
        s->next_watcher[move] = s->first_watcher[gap];
        s->first_watcher[gap] = move;
    } else if (gap == NOTHING) {
        int32_t rank = s->now + (s->timed ? dwell : 1);
        if (rank < s->offer[cell]) push(s, (uint64_t)(s->offer[cell] = rank) << 32 | (uint32_t)cell);
    }
}

/* The cells of the wave are in `won` already, so that no watcher is woken twice by one wave. */
static void finish_wave(growth *s, int32_t count)
{
    EACH(i, count) s->g->ranks[s->wave[i]] = s->now;
    EACH(i, count) {
        for (int32_t move = s->first_watcher[s->wave[i]], next; move >= 0; move = next) {
            int32_t cell = move / s->slots;
            next = s->next_watcher[move];
            if (!holds(s->won, cell) && s->offer[cell] > s->now + 1) examine(s, cell, move);
        }
        s->first_watcher[s->wave[i]] = NOTHING;
    }
}

static int32_t next_wave(growth *s)
{
    int32_t count = 0;
    while (s->heap_size && (!count || (int32_t)(s->heap[0] >> 32) == s->now)) {
        int32_t cell = pop(s);
        if (holds(s->won, cell)) continue;
        s->now = s->offer[cell];
        flip(s->won, s->wave[count++] = cell);
    }
    finish_wave(s, count);
    return count;
}

static int begin(growth *s, game *g, int slots, int can_change)
{
    *s = (growth){.g = g, .cells = 1 << g->depth, .slots = slots, .timed = !can_change};
    size_t cells = (size_t)s->cells, size = cells * sizeof(int32_t);
    s->won = calloc(cells / 64 + 1, sizeof *s->won);
    s->first_watcher = malloc(size), s->offer = malloc(size), s->wave = malloc(size);
    s->next_watcher = malloc(size * slots);
    s->watched = can_change ? malloc(size) : NULL;
    if (!s->won || !s->first_watcher || !s->offer || !s->wave || !s->next_watcher || (can_change && !s->watched))
        return !(s->out_of_memory = 1);
    EACH(cell, s->cells) {
        s->first_watcher[cell] = NOTHING, s->offer[cell] = INT32_MAX;
        if (g->ranks[cell] == 0) flip(s->won, cell);
    }
    EACH(cell, s->cells) if (g->ranks[cell] < 0 && g->wanted[cell])
        EACH(slot, slots) if (s->offer[cell] > 1) examine(s, cell, cell * slots + slot);
    return 1;
}

static int end(growth *s)
{
    free(s->won), free(s->first_watcher), free(s->offer), free(s->wave);
    free(s->next_watcher), free(s->watched), free(s->heap);
    return !s->out_of_memory;
}
