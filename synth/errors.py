"""The failures that a user is meant to see. Each names its cause and carries its exit status."""

from collections.abc import Mapping


class BasinError(Exception):
    exit_status = 1

    def __init__(self, *args: object, details: Mapping[str, object] | None = None) -> None:
        super().__init__(*args)
        self.details = dict(details or {})  # further keys for `--json`


class NotCertified(BasinError):
    """The search found nothing that can be proved."""


class Unproved(NotCertified):
    """It had a controller in hand, which a simulation may show to be at fault."""

    def __init__(self, *args: object, details: Mapping[str, object] | None = None, attempt: object = None) -> None:
        super().__init__(*args, details=details)
        self.attempt = attempt  # a `Law`, or a `Bundle` that proves less than was asked for


class CheckFailed(BasinError):
    """A proof, a comparison or a closed-loop test failed."""


class BadInput(BasinError):
    exit_status = 2


class MissingTool(BasinError):
    """A compiler, flasher, device or cluster is not there."""

    exit_status = 3
