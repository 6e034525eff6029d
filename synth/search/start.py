"""What every search starts from: the setpoint, a proved core and a Lyapunov function."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.controller import Controller
from synth.certificate.domain import core_box
from synth.certificate.linear import LinearLoop
from synth.errors import BadInput, NotCertified
from synth.interval.substeps import choose_substeps
from synth.problem import Expr, parse_expression
from synth.problem.model import Problem, widths
from synth.progress import Progress
from synth.runtime.quiet import quietly
from synth.runtime.workers import SERIAL, Workers
from synth.search.advice.diagnosis import why_no_core, why_too_dear
from synth.search.advice.obstacles import too_long
from synth.search.coding import blank_controller, with_window
from synth.search.core.offers import CoreSearch
from synth.search.core.probe import Probe
from synth.search.effort import MeteredPlant, OutOfEffort, most_substeps
from synth.search.reach import windows
from synth.search.setpoint import Setpoint, equilibrium, find_setpoint, with_solved_setpoint

# An input with a dead zone, or one that enters as a cube, has no slope at the setpoint but has these secants.
INPUT_REACHES = (0.15, 0.5)


@dataclass(frozen=True)
class Start:
    problem: Problem
    probe: Probe
    linear: LinearLoop  # of a controller with a proved core and no table
    lyapunov: Expr
    lyapunov_text: str
    preferred_gain: Floats | None = None  # a table follows it where it can. With none, a table is as quick as it can be

    @property
    def controller(self) -> Controller:
        return self.linear.controller

    @property
    def substeps(self) -> int:
        return self.linear.loop.plant.substeps

    @property
    def state(self) -> Floats:
        return self.probe.setpoint.state

    @property
    def is_cut(self) -> Bools:
        """Per state, whether only a part of its range is searched."""
        probe = self.probe
        return np.asarray(probe.high - probe.low + 2 * probe.noise < 0.9 * widths(self.problem.states))

    @property
    def input(self) -> Floats:
        return self.probe.setpoint.input


class NoCore(NotCertified):
    """Finding the cause takes more searches, so it waits until the message is asked for."""

    def __init__(self, explain: Callable[[], str]) -> None:
        super().__init__()
        self._explain = cache(quietly()(explain))

    def __str__(self) -> str:
        return self._explain()

    def __reduce__(self) -> tuple[type[NotCertified], tuple[str]]:
        return NotCertified, (str(self),)


def find_start(problem: Problem, workers: Workers, progress: Progress, gain: Floats | None = None) -> Start:
    """Raises NotCertified, with the likely cause, if no core can be proved. The problem's own gain overrides `gain`."""
    if problem.needs_memory:
        raise BadInput(
            f"{problem.origin}: this command is for a controller with no memory, whose proof does not allow for "
            f"{' or '.join(problem.needs_memory)}. `synth run` does."
        )
    if cause := too_long(problem):
        raise NotCertified(f"Nothing could be certified. {cause}")
    problem = with_solved_setpoint(problem)
    gain = gain if problem.synthesis.gain is None else np.array(problem.synthesis.gain)
    probes: list[Probe] = []
    for window in windows(problem, equilibrium(problem)):
        plant = MeteredPlant(problem, choose_substeps(problem, window, most_substeps(problem)))
        try:
            probes.append(_probe(problem, window, plant, workers))
            if start := _start_with(problem, window, probes[-1], gain, workers, progress):
                plant.allowance = np.inf
                return start
        except OutOfEffort:
            raise NoCore(partial(why_too_dear, problem, plant.substeps)) from None
    raise NoCore(partial(why_no_core, problem, probes[0], gain))


def _probe(problem: Problem, window: Problem, plant: MeteredPlant, workers: Workers) -> Probe:
    setpoint = find_setpoint(window, plant)
    blank = blank_controller(window, setpoint)
    least, budget = blank.table_bytes, problem.synthesis.max_bytes
    if budget is not None and budget < least:
        raise NotCertified(f"Nothing fits in {budget} bytes. The least that would is --max-bytes {least}.")
    return Probe(problem, plant, blank, setpoint, workers)


def _start_with(
    problem: Problem, window: Problem, probe: Probe, gain: Floats | None, workers: Workers, progress: Progress
) -> Start | None:
    setpoint = probe.setpoint
    secants = (find_setpoint(window, probe.plant, reach) for reach in INPUT_REACHES)
    for model in () if setpoint.fault else chain([setpoint], _unlike(setpoint, secants)):
        modelled = Probe(problem, probe.plant, probe.blank, model, workers)
        for linear in CoreSearch(problem, modelled, probe.blank, workers, progress).proved(gain):
            text = problem.synthesis.lyapunov or quadratic_text(problem, setpoint.state, linear.to_z.mid)
            return Start(problem, modelled, linear, parse_expression(problem, text, "lyapunov"), text)
    return None


def _unlike(tangent: Setpoint, secants: Iterable[Setpoint]) -> Iterator[Setpoint]:
    return (model for model in secants if not np.allclose(model.by_input, tangent.by_input, rtol=0.2, atol=0))


def narrowed(start: Start, low: Floats, high: Floats) -> Start:
    """With readings accepted only in this box, widened to hold the core well inside it."""
    least, most = start.controller.encoding.real_states(np.array(core_box(start.controller)))
    room = 0.05 * (most - least) + 4 * start.probe.noise + 1e-3 * (start.probe.high - start.probe.low)
    controller = with_window(start.controller, np.minimum(low, least - room), np.maximum(high, most + room))
    probe = Probe(start.problem, start.probe.plant, controller, start.probe.setpoint, SERIAL)
    return replace(start, probe=probe, linear=LinearLoop(probe.loop, controller))


def quadratic_text(problem: Problem, centre: Floats, shape: Floats) -> str:
    """|shape·(x − centre)|², as a sum of squares."""
    offsets = [
        f"({state.name} - {value!r})" if value > 0 else f"({state.name} + {-value!r})" if value else state.name
        for state, value in zip(problem.states, centre.tolist(), strict=True)
    ]
    triangle = np.linalg.qr(shape, mode="r")
    rows = [" + ".join(f"{row[j]:.6g}*{offsets[j]}" for j in range(i, len(row))) for i, row in enumerate(triangle)]
    return " + ".join(f"({row})^2" for row in rows).replace("+ -", "- ")
