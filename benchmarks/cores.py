"""What a second core gives `synth run`, with kernels cached. It needs Linux, to hold a run to one core.

Run: python benchmarks/cores.py [PLANT ...]    an example, or a name in plants/
"""

import os
import sys
import tempfile

from measure import header, row, source_of, synth

DEFAULTS = (
    "cartpole", "maglev", "pitch", "van_de_vusse", "quadtank", "crane",
    "oven", "turntable", "vehicle", "fridge", "robot",
)  # fmt: skip
LONG, LEAST_GAIN = 10, 1.6  # a run that takes one core over so many seconds must gain so much


def timed(name, cores):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        with tempfile.TemporaryDirectory() as folder:
            return synth("run", source_of(name), "-o", folder)
    finally:
        os.sched_setaffinity(0, allowed)


def main(names):
    header("Plant", "One core, s", "Two cores, s", "Gain")
    missed = []
    for name in names:
        _, two, one = (timed(name, cores) for cores in (2, 2, 1))  # the first fills the cache
        gain = one.seconds / two.seconds
        row(f"`{name}`", f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{gain:.2f}")
        if one.facts["start"] != two.facts["start"] or (one.seconds > LONG and gain < LEAST_GAIN):
            missed.append(name)
    raise SystemExit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:] or DEFAULTS)
