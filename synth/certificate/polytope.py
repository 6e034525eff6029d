"""Proof that the linear law keeps the state in the core's polytope until it is in the ellipsoid.

The polytope's gauge is the largest of its faces' values, and it shrinks by a fixed factor in each sample.
"""

from functools import partial

import numpy as np

from synth.arrays import Bools
from synth.certificate.bisection import cube, undecided
from synth.certificate.failures import core_failure
from synth.certificate.linear import LinearLoop, LinearStep
from synth.interval.ball import GENEROUS, Ball
from synth.workers import Workers

MOST_BOXES = 2**19
RIVALS = 6  # the faces, highest at a box's centre, that are tried as the gauge before the step


def prove_shrinking(linear: LinearLoop, workers: Workers) -> None:
    blur = (linear.face_error + float((linear.faces @ linear.sensor_error).magnitude.max())) * GENEROUS
    offsets = Ball.between(linear.state_low, linear.state_high) - linear.centre
    radius = float((linear.to_z @ offsets).norm_bounds()[1])
    # The C accepts no state beyond a gauge of 1 + blur, and every state within 1 − blur.
    holds = partial(_shrinks, linear, radius, (1 + blur) * GENEROUS, (1 - blur) / (1 + blur) - 2.0**-20)
    left = undecided(holds, cube(radius, len(linear.state_low)), MOST_BOXES, workers) if blur < 0.5 else None
    if left is not None or not blur < 0.5:
        raise core_failure(linear, left, radius, "the gauge of the core's polytope falls")


def _shrinks(linear: LinearLoop, radius: float, outer: float, factor: float, z: Ball) -> Bools:
    faces = linear.faces @ linear.from_z
    gauge = (z @ faces.transposed).low.max(axis=1)
    holds = ~linear.meets(z, radius) | (gauge > outer) | (z.norm_bounds()[1] <= linear.outer)
    z, gauge = z[~holds], gauge[~holds]
    step = linear.step(z, radius)
    arrives = step.image(z).norm_bounds()[1] <= linear.inner
    holds[~holds] = step.safe & (arrives | _gauge_falls(step, z, faces, Ball.of(gauge), factor))
    return holds


def _gauge_falls(step: LinearStep, z: Ball, faces: Ball, gauge: Ball, factor: float) -> Bools:
    """Each face after the step is below `factor` times some face before it."""
    boxes, face = np.nonzero(~((step.image(z) @ faces.transposed).high <= (gauge * factor).low[:, None]))
    constant = (step.constant[boxes] * faces[face]).sum()
    slopes = step.matrix[boxes].transposed.apply(faces[face])
    for rivals in np.argsort(-z.mid @ faces.mid.T, axis=1)[:, :RIVALS].T:
        excess = constant + ((slopes - faces[rivals[boxes]] * factor) * z[boxes]).sum()
        left = ~(excess.high <= 0)
        boxes, constant, slopes = boxes[left], constant[left], slopes[left]
    return np.asarray(np.bincount(boxes, minlength=len(z.mid)) == 0)
