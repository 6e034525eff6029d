"""The time of `synth run` with its kernels cached, on one core and two, and of `synth --help`.

Run: python benchmarks/speed.py [EXAMPLE ...]
"""

import subprocess
import sys
import tempfile
import time
from statistics import median

from measure import header, row, synth

PLANTS = ("scalar", "pendulum", "pendulum_weak", "path_tracking", "path_tracking_tight", "maglev", "cartpole")
LONG_STAGE = 2.0  # seconds on one core


def help_seconds():
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "synth", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def main(names):
    print(f"synth --help: {median(help_seconds() for _ in range(9)):.2f} s")
    header("Run", "Two cores, s", "One core, s", "Gain on each stage that takes one core 2 s or more")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            _, two, one = (synth("run", name, "-o", folder, "--jobs", jobs) for jobs in (2, 2, 1))
        stages = {stage: seconds for stage, seconds in one.facts["seconds"].items() if stage != "total"}
        gains = [
            f"{stage} {seconds / two.facts['seconds'][stage]:.2f}"
            for stage, seconds in stages.items()
            if seconds >= LONG_STAGE
        ]
        row(f"`{name}`", f"{two.seconds:.1f}", f"{one.seconds:.1f}", ", ".join(gains))


if __name__ == "__main__":
    main(sys.argv[1:] or PLANTS)
