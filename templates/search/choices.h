/* Chooses an input for each cell, so that the tree is small. Node k of the whole tree has the halves 2k and 2k + 1. */

#define SPLIT (-1)

typedef struct {
    int32_t depth, inputs, strides[32]; /* per level: from a cell of the lower half to its twin in the upper */
    const float *losses;
    float price;
    int32_t *choices, *table; /* per node, and per cell */
} tree;

/* The least cost of a node whose first cell is given. `sums` gets each input's loss over all of it. */
static float least_cost(const tree *t, int level, int32_t node, int32_t cell, float *sums)
{
    float split = __builtin_inff();
    if (level == t->depth) {
        EACH(input, t->inputs) sums[input] = t->losses[(int64_t)cell * t->inputs + input];
    } else {
        float upper[t->inputs];
        split = least_cost(t, level + 1, 2 * node, cell, sums);
        split += least_cost(t, level + 1, 2 * node + 1, cell + t->strides[level], upper);
        EACH(input, t->inputs) sums[input] += upper[input];
    }
    int32_t best = 0;
    EACH(input, t->inputs) best = sums[input] < sums[best] ? input : best;
    float whole = sums[best] + t->price;
    t->choices[node] = split < whole ? SPLIT : best;
    return split < whole ? split : whole;
}

static void fill_table(const tree *t, int level, int32_t node, int32_t cell, int32_t choice)
{
    if (choice == SPLIT) choice = t->choices[node];
    if (level == t->depth) t->table[cell] = choice;
    else EACH(side, 2) fill_table(t, level + 1, 2 * node + side, cell + side * t->strides[level], choice);
}

/* `axes` has the state that each level halves. `work` has room for two numbers a cell. */
EXPORT void cheapest_table(const sizes *s, const int32_t *axes, const float *losses, int32_t *work, float price,
                           int32_t *table)
{
    tree t = {.inputs = s->inputs, .losses = losses, .price = price, .choices = work, .table = table};
    int32_t spans[N];
    for (int k = N - 1; k >= 0; --k) t.depth += s->bits[k], spans[k] = 1 << t.depth;
    EACH(level, t.depth) t.strides[level] = spans[axes[level]] /= 2;
    float sums[s->inputs];
    least_cost(&t, 0, 1, 0, sums);
    fill_table(&t, 0, 1, 0, SPLIT);
}
