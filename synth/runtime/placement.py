"""Chooses between this machine and a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from synth.runtime.workers import Workers


@contextmanager
def open_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Local threads, or the Dask cluster whose scheduler is at that address."""
    if scheduler is None:
        yield Workers(jobs)
        return
    from synth.runtime.cluster import connect

    with connect(scheduler, jobs) as cluster:
        yield cluster
