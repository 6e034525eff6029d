"""The state stays in the core's polytope until it is in the ellipsoid.

The gauge, the largest of the faces' values, is positive outside the ellipsoid and shrinks by a fixed factor.
"""

from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved, earliest, failure
from synth.crosscheck.linear import LinearLoop, Step
from synth.crosscheck.paving import Paver

CANDIDATES = 8  # the faces, highest at a box's centre, that stand in for the gauge before the step


def prove_polytope(paver: Paver) -> None:
    loop = paver.loop
    factor = loop.polytope.sure / loop.polytope.utmost * (1 - 2.0**-30)
    if not factor > 0:
        raise failure("With this sensor error", Unproved.GAUGE)
    radius = float(loop.to_z.times(loop.states - loop.centre).length().hi)
    paver.prove(partial(_shrinks, loop, radius, factor), radius)


def _shrinks(loop: LinearLoop, radius: float, factor: float, z: Bounds, effort: int) -> Ints:
    gauge = loop.faces_z.times(z).lo.max(axis=1)
    matters = ~((gauge > loop.polytope.utmost) | (z.length().hi <= loop.ellipsoid.utmost))
    verdicts = np.full(len(z), Unproved.NOTHING.value)
    z, gauge = z[matters], gauge[matters]
    step = loop.step(z, radius, effort)
    image = step.image(z)
    holds = image.length().hi <= loop.ellipsoid.sure
    holds |= (gauge > 0) & _faces_fall(loop.faces_z, factor, step, z, image, gauge)
    verdicts[matters] = earliest(step.verdicts, Unproved.GAUGE.unless(holds))
    return verdicts


def _faces_fall(faces: Bounds, factor: float, step: Step, z: Bounds, image: Bounds, gauge: Floats) -> Bools:
    """Each face after the step is at most `factor` times the least gauge, or times one face before it."""
    low_enough = faces.times(image).hi <= (Bounds.of(gauge) * factor).lo[:, None]
    box, face = np.nonzero(~low_enough)
    slopes = step.matrix[box].transposed.times(faces[face])
    pushed = (step.spread[box].transposed.times(faces[face]) * step.push[box]).sum()
    candidates = np.argsort(-z.mid @ faces.mid.T, axis=1)[:, :CANDIDATES]
    shrunk = faces * factor
    for before in candidates.T:
        left = ~((((slopes - shrunk[before[box]]) * z[box]).sum() + pushed).hi <= 0)
        box, slopes, pushed = box[left], slopes[left], pushed[left]
    return ~np.isin(np.arange(len(z)), box)
