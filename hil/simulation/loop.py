"""Tests each function of a controller in closed loop."""

from dataclasses import replace

import numpy as np

from hil.conformance import Specification, sweep, sweep_update
from hil.host import Update
from hil.simulation.laws import simulate_law
from hil.simulation.policies import simulate_policy
from hil.simulation.record import Simulation, WrongCall
from hil.simulation.steps import MOST_RECORDED, simulate_step
from synth.certificate.bundle import Bundle
from synth.errors import BadInput

RUNS, MOST_RUNS = 204, 10**5


def simulate(
    bundle: Bundle,
    controller: Update,
    *,
    runs: int = RUNS,
    steps: int | None = None,
    seed: int = 0,
    sweeping: bool = False,
) -> Simulation:
    """With no `steps`, the runs go on until they settle, within reason.

    With `sweeping`, the C is first compared with the certificate. A reading on which the step is wrong then starts a
    run, and a wrong call of the update is a violation.
    """
    if not 0 < runs * (steps or 1) <= MOST_RECORDED or runs > MOST_RUNS:
        raise BadInput(f"--runs must be from 1 to {MOST_RUNS}, and runs times steps at most {MOST_RECORDED}.")
    if seed < 0:
        raise BadInput(f"The seed can't be negative, but is {seed}.")
    wrong = [WrongCall(-1, 0, {}, call) for call in sweep_update(bundle, controller)[1]] if sweeping else []
    parts = []
    if bundle.step:
        assert controller.step
        suspects = None
        if sweeping:
            suspects = sweep(Specification(bundle.step.controller), controller.step)[1][: runs // 2 + 1]
        parts.append(simulate_step(bundle.step, controller.step, runs, steps, np.random.default_rng(seed), suspects))
    if bundle.law:
        parts.append(simulate_law(bundle.law, controller, runs, steps, np.random.default_rng(seed)))
    if bundle.policy:
        parts.append(simulate_policy(bundle.policy, controller, runs, steps, np.random.default_rng(seed)))
    violations = [violation for part in parts for violation in part.violations] + wrong
    update = parts[1] if len(parts) > 1 else None
    return replace(parts[0], violations=violations, settled=all(part.settled for part in parts), update=update)
