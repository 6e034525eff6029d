"""Loops with few sensors, references or steady loads: `synth run` must accept all of `[start]`.

Run: python benchmarks/tracking.py [--int16] [--cross-check] [PLANT ...]    names in plants/
Each run starts with an empty cache, so its time includes compiling the kernels.
"""

import argparse
import tempfile
from itertools import product

import numpy as np
from laws import run
from measure import PLANTS, header, row, synth
from scipy.integrate import solve_ivp

from synth import load, load_controller
from synth.problem import evaluate
from synth.problem.model import widths

# The widest residual as a share of each range, or with a reference the furthest from it.
REQUIRED = {"arm_encoder": 0.03, "furuta_encoders": 0.15, "oven": 0.5, "drive": 1.0}
STEPS = {"drive": (250, 0.5, 5)}  # from 0 to this reference: after so many seconds, it is to be so near
OTHERS = ("level", "turntable", "joint", "cart_encoders", "hall")


def measure(name, options, scratch):
    """Prints the plant's row. Returns whether it meets what is required of it."""
    source, extra = PLANTS / f"{name}.toml", []
    ran, folder = run(source, scratch, *["--number", "int16"] * options.int16)
    problem, residual = load(source), ran.facts["residual"]
    if problem.references:
        found = np.abs(list(residual["tracking"].values())).max()
        shown, wanted = f"{found:.3g} from the reference", f"{REQUIRED.get(name, '')}"
    else:
        found = (np.ptp(residual["box"], axis=1) / widths(problem.states)).max()
        shown, wanted = f"{found:.1%} of a range", f"{REQUIRED[name]:.0%}" if name in REQUIRED else ""
    late = step_error(problem, folder, *STEPS[name][:2]) if name in STEPS else 0
    shown += f"; {late:.2g} at {STEPS[name][1]} s into a step" if name in STEPS else ""
    if options.cross_check:
        extra.append(f"{synth('verify', folder, '--cross-check').seconds:.0f}")
    sizes, settling = (len(problem.states), len(problem.readings)), f"{ran.facts['settling']['seconds']:.3g}"
    costs = ran.facts["controller"]["table_bytes"], f"{ran.seconds:.0f}", f"{ran.megabytes:.0f}"
    row(f"`{name}`", *sizes, shown, wanted, settling, *costs, *extra)
    return found <= REQUIRED.get(name, np.inf) and late <= STEPS.get(name, [0])[-1]


def step_error(problem, folder, reference, seconds):
    """From rest at 0, how far the compiled C leaves the state after this time, at the parameters' worst corner."""
    names, period = [item.name for item in problem.states], float(problem.sample_time)
    corners = np.array(list(product(*((item.low, item.high) for item in problem.parameters)))).T
    controller, states = load_controller(folder), np.zeros((len(names), corners.shape[1]))

    def rates(_, flat, inputs):
        values = (*flat.reshape(states.shape), *inputs.T, *corners)
        variables = problem.states + problem.inputs + problem.parameters
        return np.ravel(evaluate(problem.model, {item.name: v for item, v in zip(variables, values, strict=True)}))

    for _ in range(round(seconds / period)):
        _, inputs = controller.update(states.T, [reference])
        states = solve_ivp(rates, (0, period), states.ravel(), args=(inputs,), rtol=1e-8).y[:, -1].reshape(states.shape)
    return np.abs(states[names.index(problem.references[0].name)] - reference).max()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("plants", nargs="*", default=[*REQUIRED, *OTHERS])
    for flag in ("--int16", "--cross-check"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_args()
    titles = ["Plant", "States", "Readings", "Residual", "Required", "Settling, s", "Bytes", "Run, s", "MB"]
    header(*titles, *["Cross-check, s"] * options.cross_check)
    with tempfile.TemporaryDirectory() as scratch:
        missed = [name for name in options.plants if not measure(name, options, scratch)]
    raise SystemExit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
