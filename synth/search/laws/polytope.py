"""The set of starts while it is searched for, and the guard that accepts it."""

from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.controller import INT16_MAX
from synth.certificate.law import Law
from synth.certificate.tubes.sets import face_blur, reading_noise, start_readings
from synth.problem.model import Problem
from synth.search.coding import float32_at_most


@dataclass(frozen=True)
class Polytope:
    """At a level, the states with normals·(state − centre) ≤ level. The first faces are the sides of a box."""

    centre: Floats
    normals: Floats

    @classmethod
    def box(cls, centre: Floats, low: Floats, high: Floats) -> "Polytope":
        return cls(centre, np.vstack([np.diag(1 / (high - centre)), np.diag(1 / (low - centre))]))

    @property
    def cuts(self) -> Floats:
        return self.normals[2 * len(self.centre) :]

    def gauge(self, states: Floats) -> Floats:
        return np.asarray(((states - self.centre) @ self.normals.T).max(axis=-1))

    def with_face(self, normal: Floats) -> "Polytope":
        return replace(self, normals=np.vstack([self.normals, normal]))

    def guarded(self, problem: Problem, law: Law, level: float) -> Law | None:
        """The law with a guard behind which every state is within this level. None if the sensor leaves no room."""
        n, encoding, guard = len(self.centre), law.encoding, law.guard
        high, low = (self.centre + level / np.diag(side) for side in (self.normals[:n], self.normals[n : 2 * n]))
        noise = reading_noise(problem, law) * (1 + 1e-6) + 1e-9 * (high - low)
        at_most = np.floor if encoding.fixed else float32_at_most
        most = np.minimum(at_most((high - noise - encoding.state_offset) / encoding.state_scale), law.reading_high)
        least = np.maximum(-at_most((encoding.state_offset - low - noise) / encoding.state_scale), law.reading_low)
        if not ((least < guard.centre) & (guard.centre < most)).all():
            return None

        # The guard's keys span no more than the polytope does, which may be a speck within the limits.
        normals, reach = self._needed(level)
        origin = encoding.real_states(guard.centre)
        if len(normals):
            reach = (reach + np.array([-noise, noise]) + self.centre - encoding.state_offset) / encoding.state_scale
            least, most = np.maximum(least, at_most(reach[0])), np.minimum(most, -at_most(-reach[1]))
        size = np.maximum(np.abs(most - guard.centre), np.abs(least - guard.centre))
        density = guard.density if encoding.fixed else float32_at_most((INT16_MAX - 1) / size)
        law = replace(law, guard=replace(guard, low=least, high=most, density=density))
        wanted = normals * encoding.state_scale / density
        factors = (INT16_MAX - n) / np.abs(wanted).sum(axis=1)
        faces = np.rint(wanted * factors[:, None])
        miss = np.abs(faces - wanted * factors[:, None]) @ ((size + noise / encoding.state_scale) * density)
        bounds = np.floor(factors * (level + normals @ (self.centre - origin)) - miss - face_blur(problem, law, faces))
        return replace(law, guard=replace(law.guard, faces=faces, bounds=bounds)) if (bounds > 0).all() else None

    def _needed(self, level: float) -> tuple[Floats, Floats]:
        """The cuts that aren't implied by the other faces, and the least and most of each offset in the polytope."""
        from scipy.optimize import linprog

        n, cuts = len(self.centre), self.cuts
        if not len(cuts):
            return cuts, np.zeros((2, n))
        unit = 1 / np.abs(self.normals).max(axis=0)
        sides = np.column_stack([1 / np.diag(self.normals[n : 2 * n]), 1 / np.diag(self.normals[:n])]) / unit[:, None]

        def furthest(row: Floats, faces: Floats) -> float:
            found = linprog(-row, faces * unit, np.ones(len(faces)), bounds=sides)
            return -found.fun if found.success else np.inf

        kept = np.ones(len(cuts), dtype=bool)
        for k, cut in enumerate(cuts):
            kept[k] = False
            kept[k] = not furthest(cut * unit, cuts[kept]) < 1 - 1e-6
        reach = [[way * furthest(way * row, cuts[kept]) for row in np.eye(n)] for way in (-1, 1)]
        return cuts[kept], np.clip(np.array(reach) * (1 + 1e-3), *sides.T) * unit * level


def start_guard(problem: Problem, law: Law) -> Law:
    """The law with a guard that accepts every reading of a state in `[start]`, and no more."""
    readings, encoding = start_readings(problem, law), law.encoding
    low, high = ((end - encoding.state_offset) / encoding.state_scale for end in (readings.low, readings.high))
    at_most, room = np.floor if encoding.fixed else float32_at_most, 1e-9 * (law.reading_high - law.reading_low)
    low, high = np.maximum(at_most(low - room), law.reading_low), np.minimum(-at_most(-high - room), law.reading_high)
    return replace(law, guard=replace(law.guard, low=low, high=high))
