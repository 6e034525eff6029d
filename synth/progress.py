"""Which stage is running, how far it has come and how long each took."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Times the stages and shows nothing. The command line overrides `show`."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._stage = ""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        outer, self._stage = self._stage, name
        start = time.perf_counter()
        self.show(name, None, "")
        try:
            yield
            self.show(name, 1.0, "")
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start
            self._stage = outer

    def update(self, fraction: float | None, note: str = "") -> None:
        self.show(self._stage, fraction, note)

    def show(self, stage: str, fraction: float | None, note: str) -> None:
        """`fraction` is None while the stage's length is unknown."""
