"""All that `certificate.npz` holds: the proof of each function of the C."""

from dataclasses import dataclass

from synth.certificate.controller import Encoding
from synth.certificate.policy.record import PolicyCertificate
from synth.certificate.record import FORMAT_VERSION, Certificate
from synth.certificate.tubes.record import LawCertificate
from synth.problem.model import Problem

Proved = Certificate | LawCertificate | PolicyCertificate


@dataclass(frozen=True)
class Bundle:
    """A step, a law, both with the same problem and the same encoding, or a policy alone."""

    step: Certificate | None  # of `NAME_step`, which keeps no memory
    law: LawCertificate | None  # of `NAME_update`. Without it, `NAME_update` calls `NAME_step`
    policy: PolicyCertificate | None = None  # of `NAME_update`, for a [goal] or inputs with `values`

    @property
    def update(self) -> Proved:
        """What `NAME_update` runs."""
        found = self.policy or self.law or self.step
        assert found is not None
        return found

    @property
    def problem(self) -> Problem:
        return self.update.problem

    @property
    def format_version(self) -> int:
        return self.step.format_version if self.step else FORMAT_VERSION

    @property
    def functions(self) -> list[str]:
        """Those that the C has. Format 1 has no `NAME_update`."""
        return [name for name, there in (("step", self.step), ("update", self.format_version > 1)) if there]

    @property
    def encoding(self) -> Encoding:
        update = self.update
        if isinstance(update, PolicyCertificate):
            return update.policy.encoding
        return update.law.encoding if isinstance(update, LawCertificate) else update.controller.encoding
