"""Times `synth replay` and `synth fit` on long logs: python benchmarks/logs.py [ROWS] [PLANT ...]"""

import math
import random
import resource
import sys
import tempfile
from pathlib import Path

from measure import header, row, synth

HEATER = """
sample_time = 1
states = { element = [10, 110], probe = [10, 100] }
inputs = { Q = [0, 100] }
derivative = { element = "loss*(room - element) + heat*Q", probe = "(element - probe)/lag" }
error = { element = 0.005 }
measure = { T = "probe" }
sensor = { T = 0.4 }
start = { element = [18, 25], probe = [18, 25] }
[parameters]
room = { range = [20, 22], constant = true }
loss = { range = [0.0065, 0.0075], constant = true }
heat = { range = [0.0045, 0.0055], constant = true }
lag = { range = [15, 25], constant = true }
"""
ARM = """
sample_time = 0.01
delay = [0, 0.002]
states = { angle = [-3, 3], speed = [-10, 10] }
inputs = { torque = [-30, 30] }
parameters = { g = [9.7, 9.9] }
derivative = { angle = "speed", speed = "g*sin(angle) - 0.3*speed + torque" }
error = { speed = 0.5 }
sensor = { angle = 0.002, speed = 0.05 }
"""
CRANE = """
sample_time = 0.01
states = { x = [-2, 2], v = [-3, 3], angle = [-1, 1], rate = [-5, 5] }
inputs = { push = [-10, 10] }
parameters = { l = [0.49, 0.51] }
derivative = { x = "v", v = "push", angle = "rate", rate = "-(9.81*sin(angle) + push*cos(angle))/l - 0.5*rate" }
error = { v = 0.1, rate = 0.2 }
measure = { x = "x", angle = "angle" }
sensor = { x = 0.001, angle = 0.002 }
start = { x = [0, 0], v = [0, 0], angle = [0, 0], rate = [0, 0] }
"""
# The file, its period, the headings, the first state, the true rate, the input, and each reading's state and noise.
CASES = {
    "heater": (
        HEATER, 1, "Q,T", [21, 21],
        lambda x, u: (0.007 * (21 - x[0]) + 0.005 * u, (x[0] - x[1]) / 20),
        lambda x, t: 50 + 40 * math.sin(t // 200),
        {1: 0.4},
    ),
    "arm": (
        ARM, 0.01, "torque,angle,speed", [0, 0],
        lambda x, u: (x[1], 9.8 * math.sin(x[0]) - 0.3 * x[1] + u + 0.3),
        lambda x, t: -30 * x[0] - 6 * x[1] + 14 * math.sin(3 * t),
        {0: 0.002, 1: 0.05},
    ),
    "crane": (
        CRANE, 0.01, "push,x,angle", [0, 0, 0, 0],
        lambda x, u: (x[1], u + 0.05, x[3], -(9.81 * math.sin(x[2]) + u * math.cos(x[2])) / 0.5 - 0.5 * x[3]),
        lambda x, t: -2 * x[0] - 2 * x[1] + 2 * math.sin(2 * t),
        {0: 0.001, 2: 0.002},
    ),
}  # fmt: skip


def write_log(path, rows, period, headings, x, rate, control, noise):
    """By Heun's method, whose error is far inside each plant's [error] or sensor."""
    draw = random.Random(0).uniform
    with path.open("w") as file:
        print(f"time,{headings}", file=file)
        for k in range(rows):
            u = round(control(x, k * period), 4)
            print(f"{k * period:.2f}", u, *(f"{x[i] + draw(-s, s):.6f}" for i, s in noise.items()), sep=",", file=file)
            first = rate(x, u)
            second = rate([a + period * b for a, b in zip(x, first, strict=True)], u)
            x = [a + period * (b + c) / 2 for a, b, c in zip(x, first, second, strict=True)]


def timed(*words):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    measured = synth(*words)
    return measured, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(rows="1000000", *names):
    header("Plant", "Command", "Rows", "Seconds", "CPU seconds", "Megabytes", "Result")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or CASES:
            problem, log = Path(folder, f"{name}.toml"), Path(folder, f"{name}.csv")
            problem.write_text(CASES[name][0])
            write_log(log, int(rows), *CASES[name][1:])
            done, cpu = timed("replay", problem, log)
            row(
                name,
                "replay",
                rows,
                done.seconds,
                cpu,
                done.megabytes,
                f"{done.facts['logs'][0]['unchecked']} unchecked",
            )
            done, cpu = timed("fit", problem, log, "-o", Path(folder, "fitted.toml"))
            row(
                name,
                "fit",
                rows,
                done.seconds,
                cpu,
                done.megabytes,
                f"{done.facts['parameters']}, {done.facts['error']}",
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
