"""The decrease set beside the paper's Pseudocode 1, at a tenth of the epsilon, and on one and two cores.

Run: python benchmarks/paving.py [--python PATH] [EXAMPLE ...]
PATH is a Python 3.9 with `pip install pyibex`. Without it the baseline runs on Codac.
"""

import argparse
import json
import subprocess
import sys
import time
import tomllib
import tracemalloc
from pathlib import Path

from synth.paving.algorithms import sevia
from synth.paving.conditions import Conditions
from synth.paving.resolution import choose_grid
from synth.problem import load, parse_expression
from synth.progress import Progress
from synth.runtime.workers import Workers

EPSILON = 1e-4
REQUIRED = {"scalar": (100, 1.989), "scalar_quartic": (300, 2.945)}  # times the baseline, and area
MOST_GROWTH, LEAST_GAIN = 12, 1.7
REPEATS = 7


def decrease_set(problem, epsilon, jobs):
    """All the work from a problem to its boxes."""
    lyapunov = parse_expression(problem, problem.synthesis.lyapunov, "lyapunov")
    grid = choose_grid(problem, lyapunov, 1, epsilon)
    conditions = Conditions(problem, lyapunov, 1, grid)
    return grid.boxes(sevia(conditions, None, grid.whole(), Workers(jobs), Progress()))


def median_seconds(problem, epsilon, jobs):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        decrease_set(problem, epsilon, jobs)
        times.append(time.perf_counter() - began)
    return sorted(times)[REPEATS // 2]


def peak_bytes(problem, epsilon):
    """Of arrays and objects: the kernel allocates nothing."""
    tracemalloc.start()
    decrease_set(problem, epsilon, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def baseline(problem, python):
    file, variables = tomllib.loads(problem.text), problem.states + problem.inputs
    job = {
        "names": [variable.name for variable in variables],
        "box": [[variable.low, variable.high] for variable in variables],
        "next": file["next"][variables[0].name],
        "error": file["error"][variables[0].name],
        "lyapunov": problem.synthesis.lyapunov,
        "epsilon": EPSILON,
    }
    command = [python, str(Path(__file__).with_name("paving_baseline.py"))]
    done = subprocess.run(command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def figures(name, python):
    """Each is a label, what was measured, what is required, and whether that is met."""
    problem, (least_speed, least_area) = load(name), REQUIRED[name]
    boxes = decrease_set(problem, EPSILON, 2)  # which also caches the kernels
    theirs = baseline(problem, python)
    ours, fine = (median_seconds(problem, epsilon, 2) for epsilon in (EPSILON, EPSILON / 10))
    speed, gain = theirs["seconds"] / ours, median_seconds(problem, EPSILON / 10, 1) / fine
    memory = peak_bytes(problem, EPSILON / 10) / peak_bytes(problem, EPSILON)
    found = f"{theirs['seconds']:.2f} s, {theirs['boxes']} boxes, area {theirs['area']:.5f}"
    yield f"baseline on {theirs['library']}", found, "", True
    yield "ours on two cores", f"{ours:.4f} s, {len(boxes)} boxes", "", True
    yield "area", f"{boxes.volume:.5f}", f"≥ {least_area}", boxes.volume >= least_area
    yield "times the baseline", f"{speed:.0f}", f"≥ {least_speed}", speed >= least_speed
    yield "time at ε/10", f"× {fine / ours:.1f}", f"≤ {MOST_GROWTH}", fine / ours <= MOST_GROWTH
    yield "memory at ε/10", f"× {memory:.1f}", f"≤ {MOST_GROWTH}", memory <= MOST_GROWTH
    yield "two cores over one at ε/10", f"{gain:.2f}", f"≥ {LEAST_GAIN}", gain >= LEAST_GAIN


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("examples", nargs="*", metavar="EXAMPLE", help=f"of {', '.join(REQUIRED)}")
    parser.add_argument("--python", default=sys.executable, metavar="PATH")
    options = parser.parse_args()
    if unknown := set(options.examples) - set(REQUIRED):
        parser.error(f"there is no figure for {', '.join(unknown)}")
    all_met = True
    print("| Problem | Figure | Measured | Required |\n| --- | --- | --- | --- |")
    for name in options.examples or REQUIRED:
        for label, measured, required, met in figures(name, options.python):
            print(f"| {name} | {label} | {measured} | {required}{'' if met else ' MISSED'} |", flush=True)
            all_met &= met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
