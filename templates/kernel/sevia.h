/* The paper's Algorithm 1 on one shard. Boxes are taken BATCH at a time, so that their order doesn't depend on
 * LANES, and deepest first, so that `todo` never grows by more than 2 BATCH per level of bisection. */

#define BATCH 16
#define FAULT_PARTS 128 /* a box is small if about this many span each range */

typedef void test(const conditions *c, const interval *box, verdict *v);

/* In cells, so that each variable counts in its own epsilon. */
INLINE int widest_side(const row *box)
{
    int widest = 0;
    EACH(j, VARIABLES) widest = box->to[j] - box->from[j] > box->to[widest] - box->from[widest] ? j : widest;
    return widest;
}

/* No enclosure shows that a whole box is faulty, so a small one is given up once each of its corners is. */
static mask faulty_throughout(test *condition, const conditions *c, const interval *box, mask suspect)
{
    for (int corner = 0; corner < 1 << VARIABLES && any(suspect); ++corner) {
        interval spot[VARIABLES];
        verdict v;
        EACH(j, VARIABLES) spot[j] = point(corner >> j & 1 ? box[j].hi : box[j].lo);
        condition(c, spot, &v);
        suspect &= v.faulty;
    }
    return suspect;
}

/* Tests LANES boxes. Lanes past `count` repeat the last. */
INLINE void judge(test *condition, const conditions *c, const row *boxes, int count, verdict *v)
{
    interval box[VARIABLES];
    mask small = ~NONE, divisible = NONE;
    EACH(j, VARIABLES) {
        vec from, to;
        UNROLLED EACH(lane, LANES) {
            const row *one = &boxes[lane < count ? lane : count - 1];
            from[lane] = one->from[j], to[lane] = one->to[j];
        }
        box[j] = (interval){grid_line(c->plant.axes[j], from), grid_line(c->plant.axes[j], to)};
        small &= to - from <= 1.0 + c->cells[j] / FAULT_PARTS;
        divisible |= to - from > 1;
    }
    condition(c, box, v);
    v->outer |= faulty_throughout(condition, c, box, v->faulty & ~v->outer & small & divisible);
}

/* Tests up to `room` boxes of `todo`. counts[0] is the length of `todo`, and counts[1] becomes that of `inner`. */
INLINE void sevia(test *condition, const conditions *c, row *todo, row *inner, int64_t *counts, int64_t room)
{
    int64_t waiting = counts[0], found = 0;
    for (; waiting && room >= BATCH; room -= BATCH) {
        row batch[BATCH];
        verdict v;
        int count = waiting < BATCH ? (int)waiting : BATCH;
        waiting -= count;
        EACH(k, count) batch[k] = todo[waiting + k];
        EACH(k, count) {
            row *box = &batch[k];
            int lane = k % LANES, side = widest_side(box);
            if (lane == 0) judge(condition, c, box, count - k, &v);
            if (v.inner[lane]) {
                lane_of(v.image, lane, box->image_from, box->image_to);
                inner[found++] = *box;
            } else if (!v.outer[lane] && box->to[side] - box->from[side] > 1) {
                row *halves = &todo[waiting];
                halves[0] = halves[1] = *box;
                halves[0].to[side] = halves[1].from[side] = box->from[side] + (box->to[side] - box->from[side]) / 2;
                waiting += 2;
            }
        }
    }
    counts[0] = waiting, counts[1] = found;
}
