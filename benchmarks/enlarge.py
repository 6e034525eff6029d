"""The search for a Lyapunov function: what it wins, how long it takes, and that a cluster changes nothing.

Run: python benchmarks/enlarge.py [scalar] [plants] [cluster]
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from measure import header, row

OPTIMIZERS = ("pso", "de", "cma")
SEEDS = range(10)
WHOLE_RANGE, MOST_SECONDS = 3.9999, 20
PLANTS = ("pendulum_weak", "path_tracking_tight")
LEAST_GAIN, LEAST_SHARE = 1.5, 0.9
MOST_REFUSAL_SECONDS = 10
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Outcome(NamedTuple):
    facts: dict[str, Any]
    status: int
    seconds: float
    cpu_seconds: float

    @property
    def volume(self) -> float:
        return float(self.facts["domain"]["volume"])


def launch(*arguments: object) -> subprocess.Popen[str]:
    command = [sys.executable, "-m", "synth", *map(str, arguments), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def synth(*arguments: object, victim: subprocess.Popen[bytes] | None = None) -> Outcome:
    """One command, start-up included. The victim is killed once the search is under way."""
    began, cpu = time.perf_counter(), _children_cpu()
    with launch(*arguments) as process:
        if victim and process.stderr:
            next(line for line in process.stderr if "best volume" in line)
            victim.kill()
        output, _ = process.communicate()
    return Outcome(json.loads(output), process.returncode, time.perf_counter() - began, _children_cpu() - cpu)


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


def scalar(scratch: Path) -> bool:
    met = True
    header("Optimizer", "Seeds that reach [-2, 2]", "Most evaluations", "Most seconds", "Most CPU seconds")
    for optimizer in OPTIMIZERS:
        options = ("--degree", 4, "--optimizer", optimizer, "--jobs", 2, "-o", scratch / "scalar.toml")
        searches = [synth("enlarge", "scalar", "--seed", seed, *options) for seed in SEEDS]
        reached = sum(search.volume >= WHOLE_RANGE for search in searches)
        seconds = max(search.seconds for search in searches)
        met &= reached == len(SEEDS) and seconds < MOST_SECONDS
        evaluations = max(search.facts["evaluations"] for search in searches)
        cpu_seconds = max(search.cpu_seconds for search in searches)
        row(optimizer, f"{reached} of {len(SEEDS)}", evaluations, round(seconds, 1), round(cpu_seconds, 1))
    return met


def plants(scratch: Path) -> bool:
    met = True
    header("Problem", "Before", "After", "Grown", "Gain", "Of grown", "Evaluations", "Seconds", "CPU seconds")
    for name in PLANTS:
        file, folder = scratch / f"{name}.toml", scratch / name
        search = synth("enlarge", name, "-o", file)
        before, after = search.facts["start"]["volume"], synth("run", file, "--no-grow", "-o", folder).volume
        grown = synth("run", name, "-o", folder).volume
        met &= after == search.volume and (after >= LEAST_GAIN * before or after >= LEAST_SHARE * grown)
        effort = (search.facts["evaluations"], round(search.seconds, 1), round(search.cpu_seconds, 1))
        row(f"`{name}`", before, after, grown, f"{after / before:.2f}", f"{after / grown:.1%}", *effort)
        if after != search.volume:
            print(f"`run` proves {after!r} on the written file, but `enlarge` reported {search.volume!r}.")
    return met


@contextmanager
def loopback_cluster(scratch: Path) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    from distributed import Client

    shared = ("--scheduler-file", str(scratch / "scheduler.json"), *LOOPBACK)
    with ExitStack() as stack:

        def node(*arguments: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "dask", *arguments, *shared]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        node("scheduler", "--port", "0")
        workers = [node("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(scheduler_file=shared[1], timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, workers


def cluster(scratch: Path) -> bool:
    search = ("enlarge", "scalar", "--seed", 0, "-o", scratch / "scalar.toml")
    outcomes = {"one job": synth(*search, "--jobs", 1), "two jobs": synth(*search, "--jobs", 2)}
    with loopback_cluster(scratch) as (address, workers):
        outcomes["two workers"] = synth(*search, "--scheduler", address)
        outcomes["one of two workers dies"] = synth(*search, "--scheduler", address, victim=workers[0])
    header("Where", "Evaluations", "L", "Seconds")
    for where, outcome in outcomes.items():
        row(where, outcome.facts["evaluations"], outcome.facts["lyapunov"], round(outcome.seconds, 1))
    results = {(each.facts["evaluations"], each.facts["lyapunov"], each.volume) for each in outcomes.values()}

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        refusal = synth(*search, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    print(f"\nUnreachable scheduler: exit {refusal.status} after {refusal.seconds:.1f} s", end="")
    print(f" ({refusal.cpu_seconds:.1f} CPU seconds)")
    return len(results) == 1 and refusal.status == 3 and refusal.seconds < MOST_REFUSAL_SECONDS


def main() -> int:
    parts = {part.__name__: part for part in (scalar, plants, cluster)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        missed = [name for name in sys.argv[1:] or parts if not parts[name](Path(scratch))]
    print(f"\nMissed: {', '.join(missed)}" if missed else "\nEvery figure is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
