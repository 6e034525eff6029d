"""Searches for the gain whose simulated basin is largest. That is seldom the best gain for an ellipsoid."""

import numpy as np

from synth.arrays import Floats
from synth.search.core.design import Designer, Weights
from synth.search.core.facets import cut_polytope, wanted_decay
from synth.search.core.sizing import Design

STARTS = 1500  # of each simulation: enough to tell shares a few percent apart
MOST_STEPS = 150  # of each start: one that leaves the limits mostly does so early
LOOSENESS = 2.5  # starts are drawn from the best ellipsoid, enlarged this much
BROOD = 4  # gains that are tried round the leader before it may change
POLYTOPES = 5  # designs that get one cut: the largest basin need not give the largest polytope
WORTHWHILE = 1.15  # times the ellipsoid's volume: a polytope's proof is longer, and its settling time far looser
FACE_PRICE = 0.15  # twice the faces, which the C must test in every step, should hold a tenth more


class BasinSearch:
    """A gain's *basin* is the set of starts from which it keeps the state within the limits."""

    def __init__(self, designer: Designer, best: Design) -> None:
        self._designer, self._probe, self._best = designer, designer.probe, best
        self._starts = self._draw_starts(20 * STARTS)

    def designs(self) -> list[Design]:
        """LQR designs from a random search over the weights, best first."""
        designer = self._designer
        scored = [(self._merit(self._best, self._shares_held([self._best])[0]), self._best)]
        brood = [(np.ones(designer.n), np.full(designer.m, 10.0**power)) for power in range(-3, 5)]
        leader: tuple[float, Weights] | None = None
        for _ in range(1 + designer.affordable(14 * designer.n) // BROOD):
            working = designer.best_of_each(designer.candidates(brood))
            for (place, design), share in zip(working.items(), self._shares_held([*working.values()]), strict=True):
                scored.append((merit := self._merit(design, share), design))
                leader = (merit, brood[place]) if leader is None or merit > leader[0] else leader
            brood = [designer.random_weights() if leader is None else self._near(leader[1]) for _ in range(BROOD)]
        return [design for _, design in sorted(scored, key=lambda pair: -pair[0])]

    def polytopes(self, designs: list[Design], most_faces: int, inset: float) -> list[tuple[Design, Floats]]:
        """Some of the designs with the faces of their polytopes, best first, if they clearly beat the ellipsoid."""
        found, ellipsoid = [], (np.linalg.norm(self._starts @ self._best.shape.T, axis=1) < 1).mean()
        # The best few are near-copies of each other, so the others are picked from down the list.
        chosen = [self._best, *(design for design in designs[: 3 * POLYTOPES : 3] if design is not self._best)]

        def cut(job: tuple[Design, np.random.Generator]) -> tuple[Floats | None, float]:
            faces = cut_polytope(self._probe, *job, most_faces, inset)
            return faces, 0.0 if faces is None else ((faces @ self._starts.T).max(axis=0) < 1).mean()

        jobs = zip(chosen, self._designer.random.spawn(len(chosen)), strict=True)
        for design, (faces, share) in zip(chosen, self._probe.workers.locally(cut, jobs), strict=True):
            if faces is not None and share > WORTHWHILE * ellipsoid:
                found.append((self._merit(design, share) - FACE_PRICE * np.log(len(faces)), design, faces))
        return [(design, faces) for _, design, faces in sorted(found, key=lambda entry: -entry[0])]

    def _near(self, weights: Weights) -> Weights:
        states, inputs = (part * 10 ** self._designer.random.normal(0, 0.5, len(part)) for part in weights)
        return states, inputs

    def _merit(self, design: Design, share: float) -> float:
        """A slow decay makes for many faces and a long proof, besides being slow."""
        speed = 0.04 * len(design.shape) * np.log(1 - self._probe.rate(design.gain))
        return float(np.log(share + 1e-9) + speed - design.coarseness / 2)

    def _draw_starts(self, count: int) -> Floats:
        """Evenly within the enlarged ellipsoid and the limits. A ray that reaches further gets more of them."""
        random, n = self._designer.random, self._designer.n
        rays = random.normal(size=(4 * count, n))
        rays = rays / np.linalg.norm(rays, axis=1, keepdims=True) @ np.linalg.inv(self._best.shape).T
        lengths = np.minimum(LOOSENESS, self._probe.reach(rays))
        chosen = random.choice(len(rays), count, p=lengths**n / (lengths**n).sum())
        return np.asarray(rays[chosen] * (lengths[chosen] * random.random(count) ** (1 / n))[:, None])

    def _shares_held(self, designs: list[Design]) -> list[float]:
        """For each, the share of the starts that stay within limits that shrink as fast as a polytope must."""
        probe = self._probe

        def held(design: Design) -> tuple[int, float]:
            samples = min(MOST_STEPS, int(2 / (1 - probe.rate(design.gain))) + 5) - 1
            return probe.count_held(design.gain, self._starts[:STARTS], samples, 1 - wanted_decay(probe, design.gain))

        counts = probe.workers.locally(held, designs)
        probe.plant.spend(sum(points for _, points in counts))
        return [count / STARTS for count, _ in counts]
