"""The failures that a user is meant to see. Each names its cause and carries its exit status."""


class BasinError(Exception):
    exit_status = 1


class NotCertified(BasinError):
    """The search found nothing that can be proved."""


class CheckFailed(BasinError):
    """A proof, a comparison or a closed-loop test failed."""


class BadInput(BasinError):
    exit_status = 2


class MissingTool(BasinError):
    """A compiler, flasher, device or cluster is not there."""

    exit_status = 3
