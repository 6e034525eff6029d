"""Closed loops of a law: many runs through the start, and as many as time allows until they have settled."""

from typing import NamedTuple

import numpy as np

from hil.conformance.update import Answers, Calls, LawSpecification
from hil.host import Codes, Update
from hil.simulation.plans import plan_runs
from hil.simulation.record import Simulation, Violation
from hil.simulation.world import Promise, World
from synth.arrays import Floats
from synth.certificate.tubes.record import LawCertificate

# When the runs decide their own length. Work is counted in evaluations of the model, so a seed fixes the result.
WORK = 3e7
WORK_A_STEP, WORK_A_CALL = 20, 300  # beside the model's: of one run, and of a batch
LONGEST_WORK = 3 * WORK  # a loop that has not settled by then is left
FEWEST_STEPS, FEWEST_RUNS = 40, 5
MOST_KEPT = 300_000  # steps, over the runs that last
STRETCH = 8  # steps between two looks at the work, at first; later a share of those so far


class _Stretch(NamedTuple):
    """Some steps of the runs that are still going."""

    log: Floats
    readings: Codes
    references: Codes
    status: Codes
    inputs: Codes
    memory: Codes  # after the call


def simulate_law(
    certificate: LawCertificate, controller: Update, runs: int, steps: int | None, random: np.random.Generator
) -> Simulation:
    """The references move for a while and then rest. With no `steps`, the runs outlast the proved settling time."""
    settling = certificate.claims.settling_steps
    moving = max(settling // 3, FEWEST_STEPS) if certificate.problem.references else 0
    length = steps or moving + settling + max(settling // 4, FEWEST_STEPS)
    moving = min(moving, length // 2)
    plans, specification = plan_runs(certificate, runs, random), LawSpecification(certificate)
    boxes = certificate.claims.settling_box, certificate.claims.settling_tracking
    world = World(Promise(certificate.problem, settling, *boxes, certificate.law), plans.table, moving)
    if plans.readings is not None:
        world.readings[:] = plans.readings
    controller.reset(runs)

    stretches, wrong = list[_Stretch](), dict[int, Violation]()
    going, done, work = runs, 0, 0.0
    while done < length and (steps or done < FEWEST_STEPS or work < LONGEST_WORK):
        count, before = min(max(STRETCH, done // 8), length - done), controller.memory[:going].copy()
        stretch, spent = _advance(world, controller, going, count)
        wrong = _wrong_outputs(specification, before, stretch, done) | wrong
        stretches.append(stretch)
        done, work = done + count, work + spent + count * (WORK_A_CALL + WORK_A_STEP * going)
        if not steps and going > FEWEST_RUNS and done < length and work > WORK / 2:
            affordable = (WORK - work) / (length - done) / (spent / count / going + WORK_A_STEP)
            going = int(np.clip(min(affordable, MOST_KEPT / length), FEWEST_RUNS, going))

    kept = _Stretch(*(np.concatenate([part[:, :going] for part in parts]) for parts in zip(*stretches, strict=True)))
    states, errors, references, applied, _ = np.split(kept.log, world.log_columns, axis=2)
    found = sorted([*wrong.values(), *world.violations()], key=lambda violation: violation.step)
    first_of_run = {violation.run: violation for violation in reversed(found)}
    return Simulation(
        states,
        kept.readings,
        kept.status,
        certificate.law.encoding.real_inputs(kept.inputs.astype(np.float64)),
        errors,
        plans.labels[:going],
        [violation for violation in found if first_of_run[violation.run] is violation],
        references,
        applied,
        specification.values(kept.memory).astype(np.float64),
        short_runs=runs - going,
        short_steps=sum(stretch.status.size for stretch in stretches) - kept.status.size,
        settled=done > moving + settling,
    )


def _advance(world: World, controller: Update, runs: int, steps: int) -> tuple[_Stretch, int]:
    readings, references, work = world.readings[:runs], world.references[:runs], 0
    rows = (readings, references, np.empty(runs, np.int8), np.empty((runs, len(world.problem.inputs)), readings.dtype))
    arrays = (np.empty((steps, *row.shape), row.dtype) for row in (*rows, controller.memory[:runs]))
    stretch = _Stretch(np.empty((steps, runs, world.log_columns[-1])), *arrays)
    for step in range(steps):
        stretch.readings[step], stretch.references[step] = readings, references
        status, inputs = controller(readings, references)
        stretch.status[step], stretch.inputs[step], stretch.memory[step] = status, inputs, controller.memory[:runs]
        work += world.advance(status, inputs, stretch.log[step])
    return stretch, work


def _wrong_outputs(specification: LawSpecification, memory: Codes, part: _Stretch, first: int) -> dict[int, Violation]:
    """By run, the first call that differs from the stored law."""

    def rows(*arrays: Codes) -> list[Codes]:
        return [array.reshape(part.status.size, *array.shape[2:]) for array in arrays]

    calls = Calls(*rows(np.concatenate([memory[None], part.memory[:-1]]), part.readings, part.references))
    allowed = specification.allows(calls, Answers(*rows(part.memory, part.status, part.inputs)))
    names, found = [state.name for state in specification.problem.states], dict[int, Violation]()
    wrong = ~allowed.reshape(part.status.shape)
    for run in np.flatnonzero(wrong.any(axis=0)).tolist():
        step = int(wrong[:, run].argmax())
        state = dict(zip(names, part.log[step, run].tolist(), strict=False))
        found[run] = Violation(run, first + step, state, "the controller's output is not the certified one")
    return found
