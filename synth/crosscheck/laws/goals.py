"""The two ways in which a tube ends: in the core, or after staying in the claimed boxes."""

from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Bools, Ints
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved
from synth.crosscheck.laws.forms import Forms, Frame
from synth.crosscheck.laws.loop import Loop, Sample
from synth.crosscheck.laws.plant import tiled
from synth.crosscheck.laws.sets import Cells, Parallelotope


@dataclass(frozen=True)
class Arrival:
    """In the core by the tube's deadline, however the references move. Its time is when.

    A tube may end in cells of the net whose times allow for that. It has then taken a sample, so a cell's own tube
    relies only on cells with shorter times.
    """

    core: Parallelotope
    net: Cells | None
    soonest: int  # samples, before which the loop's state is not all in the tube
    horizon: int  # after which a tube is given up
    resting = False

    @property
    def _shapes(self) -> list[Parallelotope]:
        return [self.core, self.net.shape] if self.net else [self.core]

    def signals(self, frame: Frame, sample: Sample) -> Forms:
        state = Forms.joined([sample.after, frame.state[len(sample.after) :]])
        margins = [Bounds.within(np.array(shape.margin)) for shape in self._shapes]
        parts = zip(self._shapes, margins, strict=True)
        return Forms.joined([frame.linear(at.test, frame.shifted(state, -at.centre), margin) for at, margin in parts])

    def judge(self, ranges: Bounds, times: Ints, deadlines: Ints, constants: Bounds) -> tuple[Ints, Bools, Ints]:
        places, elapsed = ranges.reshape(*times.shape, len(self._shapes), -1), times + 1
        inside = (places.size <= 1).all(axis=3) & (elapsed >= self.soonest)[..., None]
        arrived, total = inside[..., 0].copy(), elapsed.copy()
        if self.net:
            candidates = inside[..., 1] & ~arrived
            for tube in np.flatnonzero(candidates.any(axis=1)):
                at = np.flatnonzero(candidates[tube])
                allowed = deadlines[tube] - elapsed[tube, at]
                if found := self.net.first_in_time(places[tube, at, 1], constants[tube], allowed):
                    arrived[tube, at[found[0]]] = True
                    total[tube, at[found[0]]] += found[1]
        in_time = elapsed <= np.minimum(deadlines, self.horizon)[:, None]
        return Unproved.ARRIVES.unless(in_time), arrived, total * arrived


@dataclass(frozen=True)
class Rest:
    """In both boxes for `period` samples after `wait`. Its time is from when it is in the settling box until then.

    A box has the states, and then each state less its reference.
    """

    loop: Loop
    residual: Bounds
    settling: Bounds
    wait: int
    period: int
    resting = True

    def signals(self, frame: Frame, sample: Sample) -> Forms:
        n, referenced, found = self.loop.n, self.loop.referenced, []
        references = frame.state[len(frame.state) - len(referenced) :]
        for path in sample.paths:
            points = len(path) // n
            by_state = np.kron(np.eye(points), np.eye(n)[[*range(n), *referenced]])
            by_reference = np.tile(-np.eye(n + len(referenced))[:, n:], (points, 1))
            observed = frame.linear(np.hstack([by_state, by_reference]), Forms.joined([path, references]))
            states = path.known[:, :n].clipped(self.loop.plant.limits)
            known = Bounds.joined([states, states[:, referenced] - references.known], axis=1)
            found.append(replace(observed, known=tiled(known, points)))
        return Forms.joined(found)

    def judge(self, ranges: Bounds, times: Ints, deadlines: Ints, constants: Bounds) -> tuple[Ints, Bools, Ints]:
        reached = ranges.reshape(*times.shape, -1, len(self.residual)).hull(axis=2)
        settled = reached.inside(self.settling)
        kept = (settled & reached.inside(self.residual)) | (times < self.wait)
        kept &= settled | (times < deadlines[:, None])
        return Unproved.RESIDUAL.unless(kept), times + 1 >= self.wait + self.period, (times + 1) * ~settled
