"""What a bundle promises, in the same terms whichever functions it has."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.certificate.bundle import Bundle
from synth.certificate.checker import rounded_outward
from synth.certificate.ellipsoid import residual_box
from synth.certificate.linear import LinearLoop
from synth.certificate.policy.record import PolicyCertificate
from synth.certificate.record import Certificate
from synth.certificate.tubes.record import LawCertificate
from synth.problem.model import highs, lows


@dataclass(frozen=True)
class Settling:
    """So many samples after an accepted call of `NAME_update`, the state is in the box, and stays there."""

    steps: int
    box: Floats


def common_residual(bundle: Bundle) -> Floats:
    """The box that the state converges to under each of the functions."""
    boxes = np.array([part.claims.residual_box for part in (bundle.step, bundle.law, bundle.policy) if part])
    return np.column_stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)])


def steps_to_core(bundle: Bundle) -> int:
    """A law is the same inside its core and out, so its settling time stands for this."""
    return bundle.step.claims.steps_to_core if bundle.step else settling(bundle).steps


def settling(bundle: Bundle) -> Settling:
    update = bundle.update
    if isinstance(update, LawCertificate):
        return Settling(update.claims.settling_steps, update.claims.settling_box)
    if isinstance(update, PolicyCertificate):
        return Settling(update.claims.steps, update.claims.residual_box)
    if update.descent:
        return Settling(update.settling_steps, update.descent.box)
    states = update.problem.states
    return Settling(update.claims.steps_to_core, np.clip(_round_core(update).T, lows(states), highs(states)).T)


def _round_core(certificate: Certificate) -> Floats:
    """Holds while the readings are in the core. Only its ellipsoid has a proved box."""
    if len(certificate.controller.core.faces):
        return np.tile([-np.inf, np.inf], (len(certificate.problem.states), 1))
    linear = LinearLoop.of(certificate)
    return rounded_outward(residual_box(linear, linear.outer))
