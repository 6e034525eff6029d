"""A cover of the cube that grows where its tubes fail."""

from collections.abc import Callable

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.tubes.carry import LANES, Outcome, Task, Tubes, carry
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import LEAF, Cover, halves
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget

UNSEEN_BLAME = 0.05  # of the largest blame: what each side is given for losses that no tube reports
IN_VAIN = 0.9  # of the blame on a side: where a half keeps so much, halving that side again won't help
NEARLY = 0.9  # of a cube: with so much proved, more boxes are allowed
SOONER = 0.9  # of the longest tube, for which the boxes are doubled
THINNEST = 2.0**-40  # the radius of a box, well above the least that a `Cover` allows


class Paving:
    """A tree of boxes, in which the halves of a box follow each other. A box is proved for the start set at `levels`:
    1 is the whole of it, and 0 nothing. Its *blame* says how much of its tube's looseness each of its sides caused."""

    def __init__(self, symbols: int) -> None:
        self.middles, self.radii = np.zeros((1, symbols)), np.ones((1, symbols))
        self.levels: Floats = np.zeros(1)
        self.steps: Ints = np.zeros(1, dtype=np.int64)
        self.cuts = np.zeros(1, dtype=np.int64)  # where it is halved, or would best be
        self.blame = np.zeros((1, symbols))  # of its tube's looseness, on each of its sides
        self.inherited = np.full((1, symbols), np.inf)  # the blame on each side, before that was last halved
        self.stale: Bools = np.ones(1, dtype=bool)  # whether it is worth a test before it is halved
        self.children = np.zeros(1, dtype=np.int64)  # the lower half, or 0 for a leaf

    @classmethod
    def of(cls, cover: Cover, symbols: int) -> "Paving":
        paving, first = cls(symbols), 0
        boxes: Ints = np.zeros(1, dtype=np.int64)
        while len(boxes):
            cuts, first = cover.cuts[first : first + len(boxes)], first + len(boxes)
            paving.cuts[boxes] = np.maximum(cuts, 0)
            boxes = paving.halve(boxes[cuts != LEAF])
        return paving

    @property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.children == 0)

    def failing(self, level: float) -> Ints:
        """The leaves that aren't proved at this level, the worst first."""
        found = np.flatnonzero((self.children == 0) & (self.levels < level))
        return found[np.argsort(self.levels[found], kind="stable")]

    @property
    def level(self) -> float:
        return float(min(self.levels[self.children == 0].min(), 1))

    @property
    def proved_share(self) -> float:
        return float(self.radii[(self.children == 0) & (self.levels >= 1)].prod(axis=1).sum())

    def halve(self, boxes: Ints) -> Ints:
        middles, radii = halves(self.middles[boxes], self.radii[boxes], self.cuts[boxes])
        first = len(self.levels)
        self.children[boxes] = first + 2 * np.arange(len(boxes))
        self.middles, self.radii = np.vstack([self.middles, middles]), np.vstack([self.radii, radii])
        self.levels = np.concatenate([self.levels, self.levels[boxes].repeat(2)])
        self.steps = np.concatenate([self.steps, self.steps[boxes].repeat(2)])
        halved = (np.arange(radii.shape[1]) == self.cuts[boxes, None]) & (self.blame[boxes] > 0)
        self.inherited = np.vstack(
            [self.inherited, np.where(halved, self.blame[boxes], self.inherited[boxes]).repeat(2, axis=0)]
        )
        blank = np.zeros(len(radii), dtype=np.int64)
        self.cuts, self.children = np.concatenate([self.cuts, blank]), np.concatenate([self.children, blank])
        self.blame, self.stale = np.vstack([self.blame, 0 * radii]), np.concatenate([self.stale, blank > 0])
        return np.arange(first, len(self.levels))

    def test(self, loop: ClosedLoop, task: Task, boxes: Ints, workers: Workers) -> Tubes:
        """Carries the boxes, and notes what their tubes show."""
        tubes = carry(loop, task, self.middles[boxes], self.radii[boxes], workers)
        passed = tubes.proved if task.regions else tubes.outcomes == Outcome.LATE
        self.stale[boxes] = tubes.outcomes == Outcome.EXCLUDED
        levels = np.where(self.stale[boxes], task.aim, np.where(passed, tubes.levels, 0))
        levels = np.maximum(levels, tubes.least_levels)
        in_vain = (tubes.blame > IN_VAIN * self.inherited[boxes]) & (tubes.work == self.steps[boxes])[:, None]
        self.levels[boxes], self.steps[boxes] = np.maximum(self.levels[boxes], levels), tubes.work
        self.blame[boxes] = tubes.blame
        self.cuts[boxes] = best_cuts(
            np.where(in_vain, 0, tubes.blame), self.radii[boxes], np.abs(task.basis).max(axis=0) > 0
        )
        return tubes

    def can_halve(self, boxes: Ints) -> Bools:
        return np.asarray(self.radii[boxes].min(axis=1) > THINNEST)

    def cover(self, level: float, levels: Floats | None = None) -> Cover:
        """The smallest one that is proved at this level, by an earlier copy of the `levels` if that is given."""
        levels, cuts = self.levels if levels is None else levels, []
        boxes: Ints = np.zeros(1, dtype=np.int64)
        while len(boxes):
            halved = (levels[boxes] < level) & (self.children[boxes] > 0) & (self.children[boxes] < len(levels))
            cuts.append(np.where(halved, self.cuts[boxes], LEAF))
            boxes = (self.children[boxes[halved], None] + np.arange(2)).ravel()
        return Cover(np.concatenate(cuts))


def best_cuts(blame: Floats, radii: Floats, useful: Bools | bool = True) -> Ints:
    """The axis with most blame. Not every loss is blamed, so a far longer side is cut in the end."""
    blame = np.nan_to_num(blame, posinf=0)
    shares = blame / (blame.max(axis=1, keepdims=True) + 1e-300)
    return np.asarray(((shares + UNSEEN_BLAME) * np.sqrt(radii) * useful).argmax(axis=1))


def hastened(loop: ClosedLoop, task: Task, cover: Cover, steady: int, workers: Workers) -> tuple[Cover, int] | None:
    """A proved cover cut along the `steady` parameters, with its longest tube, if that is then clearly shorter.

    A tube that only just fits its region takes long to get there, and a vector of boxes costs no more than one box.
    """
    paving, first = Paving.of(cover, task.basis.shape[1]), task.basis.shape[1] - (loop.width - loop.rows)
    boxes, sides, best = paving.leaves, slice(first, first + steady), None
    if not steady or 2 * len(boxes) > LANES:
        return None
    longest = paving.test(loop, task, boxes, workers).steps.max()
    while 2 * len(boxes) <= LANES:
        paving.cuts[boxes] = first + best_cuts(paving.blame[boxes, sides], paving.radii[boxes, sides])
        tubes = paving.test(loop, task, boxes := paving.halve(boxes), workers)
        if not (tubes.proved.all() and tubes.steps.max() < SOONER * longest):
            break
        best = paving.cover(np.inf), (longest := int(tubes.steps.max()))
    return best


def pave_whole(
    loop: ClosedLoop,
    task: Task,
    most_boxes: int,
    workers: Workers,
    budget: Budget | None = None,
    cost: float = 0.0,
    cover: Cover | None = None,
    follow: Callable[[Task, Floats, Floats], Task] | None = None,
) -> tuple[Paving, Tubes]:
    """Halves boxes until all are proved, or there would be too many. Also returns the last tubes.

    `follow` is told of the boxes that fail, and gives the task more places to end in.
    """
    paving, budget = Paving.of(cover or Cover.whole(), task.basis.shape[1]), budget or Budget(np.inf)
    boxes = paving.leaves
    while True:
        tubes, failing = paving.test(loop, task, boxes, workers), paving.failing(1)
        budget.spent += cost * tubes.work.sum()
        too_many = (
            len(paving.levels) + 2 * len(failing) > most_boxes * (4 if paving.proved_share > NEARLY else 1)
            or budget.is_spent
        )
        if not len(failing) or too_many or not paving.can_halve(failing).all():
            return paving, tubes
        task = follow(task, paving.middles[failing], paving.radii[failing]) if follow else task
        if len(failing) >= 16 and (paving.proved_share > 0.5 or len(failing) >= 256 or most_boxes < 1000):
            chosen = np.flatnonzero(paving.levels[boxes] < 1)[
                :: len(failing) // 16
            ]  # no halving helps where a point fails
            corners = tubes.witnesses[chosen].clip(-1, 1) * (task.faces is not None)
            middles = paving.middles[boxes[chosen]] + paving.radii[boxes[chosen]] * corners * (1 - 1e-6)
            task = follow(task, middles, 0 * middles) if follow else task
            points = carry(loop, task, middles, 0 * middles, workers)
            if not (points.proved if task.regions else points.outcomes == Outcome.LATE).all():
                return paving, points
        boxes = paving.halve(failing)
