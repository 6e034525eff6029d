"""Searches for the gain whose simulated basin is largest. That is seldom the best gain for an ellipsoid."""

import numpy as np

from synth.arrays import Floats
from synth.controller.design import Design, Designer
from synth.controller.facets import wanted_decay
from synth.controller.probe import Probe

STARTS = 1500
MOST_STEPS = 150
LOOSENESS = 2.5  # starts are drawn from the best ellipsoid, enlarged this much


def designs_by_basin(designer: Designer, best: Design) -> list[Design]:
    """LQR designs, from a random search over the weights. Best first."""
    probe, random, n = designer.probe, designer.random, designer.n
    starts = _starts(probe, best, random)

    def score(design: Design) -> float:
        # A slow decay makes for many faces and a long proof, besides being slow.
        return float(
            np.log(_share_held(probe, design.gain, starts) + 1e-9)
            + 0.1 * n * np.log(1 - probe.rate(design.gain))
        )

    scored = [(score(best), best)]
    leader: tuple[float, Floats, Floats] | None = None
    for trial in range(16 * n):
        if trial < 7:
            weights, costs = np.ones(n), np.full(designer.m, 10.0 ** (trial - 3))
        elif leader is None:
            weights, costs = designer.random_weights()
        else:
            weights, costs = (values * 10 ** random.normal(0, 0.5, len(values)) for values in leader[1:])
        for design in designer.judge(designer.candidates(weights, costs))[:1]:
            scored.append((score(design), design))
            if leader is None or scored[-1][0] > leader[0]:
                leader = (scored[-1][0], weights, costs)
    return [design for _, design in sorted(scored, key=lambda pair: -pair[0])]


def _starts(probe: Probe, design: Design, random: np.random.Generator) -> Floats:
    extent = LOOSENESS * np.linalg.norm(np.linalg.inv(design.shape), axis=1)
    low, high = np.maximum(probe.low, -extent), np.minimum(probe.high, extent)
    points = random.uniform(low, high, (200 * STARTS, len(low)))
    return points[np.linalg.norm(points @ design.shape.T, axis=1) < LOOSENESS][:STARTS]


def _share_held(probe: Probe, gain: Floats, starts: Floats) -> float:
    """The share of the starts that stay within limits that shrink as fast as a polytope must."""
    shrink, states = 1 - wanted_decay(probe, gain), starts
    for step in range(1, min(MOST_STEPS, int(2 / (1 - probe.rate(gain))) + 5)):
        move = probe.step(states, gain)
        states = move.after[move.safe & (probe.reach(move.after) * shrink**step > 1)]
    return len(states) / max(len(starts), 1)
