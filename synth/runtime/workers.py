"""Where the work runs. Results come back in order, so they never depend on who computed them."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, Self, TypeVar

from synth.errors import BadInput

Item = TypeVar("Item")
Result = TypeVar("Result")

_HELPERS = ThreadPoolExecutor(4096)  # it starts a thread only when none is idle
_ASIDES: ContextVar[tuple["Aside", ...]] = ContextVar("asides", default=())  # that the present work is a part of


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def slices(count: int, size: int) -> list[slice]:
    """Cuts rows into shards. There is always one, so that no rows still give a result of the right shape."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


class Aside:
    """Work on other threads. What is left of it when the `with` block ends is abandoned: the next task that it asks of
    any workers raises CancelledError. So neither a failure nor Ctrl-C waits for a long job."""

    def __init__(self) -> None:
        self.is_abandoned, self._started = False, list[Future[Any]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.is_abandoned = True
        wait([job for job in self._started if not job.cancel()])

    def start(self, job: Callable[[], Result]) -> Future[Result]:
        context = copy_context()  # which has numpy's handling of errors too
        context.run(_ASIDES.set, (*_ASIDES.get(), self))
        self._started.append(_HELPERS.submit(context.run, job))
        return self._started[-1]


def _unless_abandoned(task: Callable[[Item], Result], item: Item) -> Result:
    if any(aside.is_abandoned for aside in _ASIDES.get()):
        raise CancelledError
    return task(item)


def _run_next(task: Callable[[Item], Result], waiting: deque[tuple[Item, Future[Result]]]) -> bool:
    """Returns whether there was one."""
    try:
        item, result = waiting.popleft()
    except IndexError:
        return False
    try:
        result.set_result(task(item))
    except BaseException as error:
        waiting.clear()  # the results before this one are under way, and those after it are never asked for
        result.set_exception(error)
        if not isinstance(error, Exception):  # Ctrl-C doesn't wait its turn
            raise
    return True


def _run_all(task: Callable[[Item], Result], waiting: deque[tuple[Item, Future[Result]]]) -> None:
    while _run_next(task, waiting):
        pass


class Workers:
    """Local threads: the kernels and numpy release the interpreter's lock."""

    def __init__(self, jobs: int | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise BadInput(f"jobs must be at least 1, not {jobs}.")
        self.jobs = jobs or available_cores()

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
        """`task` and the items must pickle, since a subclass sends them to other machines."""
        pending, task = list(items), partial(_unless_abandoned, task)
        if self.jobs == 1 or len(pending) < 2:
            yield from map(task, pending)
            return
        results = deque(Future[Result]() for _ in pending)
        waiting = deque(zip(pending, results, strict=True))
        with Aside() as aside:
            for _ in range(min(self.jobs, len(pending)) - 1):
                aside.start(partial(_run_all, task, waiting))
            while results:
                # The caller works too. A helper can take longer to wake than a small task takes to run.
                if results[0].done() or not _run_next(task, waiting):
                    yield results.popleft().result()

    @property
    def local(self) -> "Workers":
        """This machine's threads, for work that is too fine to send or that writes to shared arrays."""
        return self

    @property
    def is_local(self) -> bool:
        """Only then can several threads share out work at once."""
        return self.local is self

    def locally(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(self.local.map(task, items))

    def begin(self, job: Callable[[], Result], aside: Aside) -> Future[Result]:
        """With one core, the job is over on return."""
        started = aside.start(job)
        wait([started] if self.jobs == 1 else [])
        return started

    def both(self, first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
        """Side by side on this machine, if there are cores for that."""
        if self.jobs == 1:
            return first(), second()
        with Aside() as aside:
            pending = aside.start(first)
            result = second()
            return pending.result(), result


SERIAL = Workers(1)
