"""All that `certificate.npz` holds: the proof of each function of the C."""

from dataclasses import dataclass

from synth.certificate.controller import Encoding
from synth.certificate.record import FORMAT_VERSION, Certificate
from synth.certificate.tubes.record import LawCertificate
from synth.problem.model import Problem


@dataclass(frozen=True)
class Bundle:
    """At least one of the two is there. Where both are, they have the same problem and the same encoding."""

    step: Certificate | None  # of `NAME_step`, which keeps no memory
    law: LawCertificate | None  # of `NAME_update`. Without it, `NAME_update` calls `NAME_step`

    @property
    def update(self) -> Certificate | LawCertificate:
        """What `NAME_update` runs."""
        found = self.law or self.step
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
        return self.update.law.encoding if isinstance(self.update, LawCertificate) else self.update.controller.encoding
