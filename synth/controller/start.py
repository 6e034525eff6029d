"""What every search starts from: the setpoint, a proved core and a Lyapunov function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.certificate.controller import Controller
from synth.certificate.ellipsoid import prove_invariant, settled_level
from synth.certificate.linear import LinearLoop
from synth.certificate.loop import Loop
from synth.certificate.polytope import prove_shrinking
from synth.certificate.wellformed import check_wellformed
from synth.controller.coding import blank_controller, with_core, with_faces
from synth.controller.design import Design, Designer
from synth.controller.diagnosis import why_no_core
from synth.controller.probe import Probe
from synth.controller.setpoint import find_setpoint
from synth.errors import CheckFailed, NotCertified
from synth.interval.plant import Plant
from synth.interval.substeps import choose_substeps
from synth.problem import Expr, parse_expression
from synth.problem.model import Problem
from synth.progress import Progress
from synth.workers import Workers

SHRINKING = (0.99, 0.93, 0.8, 0.6, 0.35, 0.15)  # the sizes at which a design is offered to the proof
DESIGNS_TRIED = 4
POLYTOPE_STATES = range(3, 6)  # with fewer a grid does better, and with more there are too many vertices
MOST_FACES = 400
MOST_GENERATIONS = 24


@dataclass(frozen=True)
class Start:
    problem: Problem
    probe: Probe
    linear: LinearLoop  # of a controller with a proved core and no table
    lyapunov: Expr
    lyapunov_text: str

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
    def input(self) -> Floats:
        return self.probe.setpoint.input


def find_start(problem: Problem, workers: Workers, progress: Progress) -> Start:
    """Raises NotCertified, with the likely cause, if no core can be proved."""
    substeps = choose_substeps(problem)
    setpoint = find_setpoint(problem, Plant(problem, substeps))
    blank = blank_controller(problem, setpoint)
    least = blank.table_bytes
    budget = problem.synthesis.max_bytes
    if budget is not None and budget < least:
        raise NotCertified(f"Nothing fits in {budget} bytes. The least that would is --max-bytes {least}.")
    loop = Loop(problem, substeps, blank.encoding, blank.reading_low, blank.reading_high)
    probe = Probe(loop, blank, setpoint, workers)
    designer = Designer(probe, np.random.default_rng(problem.synthesis.seed))
    gain = None if problem.synthesis.gain is None else np.array(problem.synthesis.gain)
    designs = [] if setpoint.fault else designer.search(gain, min(4 * designer.n**2, MOST_GENERATIONS))
    prover = _Prover(problem, loop, blank, workers)

    n = len(problem.states)
    face_bytes = with_faces(blank, np.eye(n)[:1]).table_bytes - least
    most_faces = MOST_FACES if budget is None else min(MOST_FACES, (budget - least) // face_bytes)
    linear = next(prover.polytopes(designer, designs, gain is None, most_faces), None)
    linear = linear or next(prover.ellipsoids(designs), None)
    if linear is None:
        raise NotCertified(why_no_core(problem, probe, gain))
    text = problem.synthesis.lyapunov or quadratic_text(problem, setpoint.state, linear.to_z.mid)
    return Start(problem, probe, linear, parse_expression(problem, text, "lyapunov"), text)


@dataclass(frozen=True)
class _Prover:
    """Offers designs to the proof, smaller each time that it refuses one."""

    problem: Problem
    loop: Loop
    blank: Controller
    workers: Workers

    def ellipsoids(self, designs: list[Design]) -> Iterator[LinearLoop]:
        for design in _varied(designs):
            for size in SHRINKING:
                controller = with_core(self.blank, design.gain, design.shape / size)
                try:
                    check_wellformed(self.problem, controller)
                    linear = LinearLoop(self.loop, controller)
                    prove_invariant(linear, self.workers)
                except CheckFailed:
                    continue
                wanted = max(2 * design.residual / size, 0.02)
                if settled_level(linear, min(wanted, 0.8), self.workers) <= min(
                    2 * wanted, 0.9 * linear.inner
                ):
                    yield linear

    def polytopes(
        self, designer: Designer, designs: list[Design], free_gain: bool, most_faces: int
    ) -> Iterator[LinearLoop]:
        if not designs or designer.n not in POLYTOPE_STATES or most_faces <= 2 * designer.n:
            return
        from synth.controller.basin import designs_by_basin
        from synth.controller.facets import cut_polytope

        ranked = designs_by_basin(designer, designs[0]) if free_gain else designs[:1]
        for design in _varied(ranked):
            faces = cut_polytope(designer.probe, design, most_faces, designer.random)
            inner = None if faces is None else next(self.ellipsoids(designer.search(design.gain, 8)), None)
            if faces is None or inner is None:
                continue
            controller = with_faces(inner.controller, faces)
            try:
                check_wellformed(self.problem, controller)
                linear = LinearLoop(self.loop, controller)
                prove_shrinking(linear, self.workers)
            except CheckFailed:
                continue
            yield linear


def _varied(designs: list[Design]) -> list[Design]:
    """The best few are near-copies of each other, so the others are picked from down the list."""
    return designs[:: max(1, len(designs) // (2 * DESIGNS_TRIED))][:DESIGNS_TRIED]


def quadratic_text(problem: Problem, centre: Floats, shape: Floats) -> str:
    """|shape·(x − centre)|², as a sum of squares."""
    offsets = [
        f"({state.name} - {value!r})"
        if value > 0
        else f"({state.name} + {-value!r})"
        if value
        else state.name
        for state, value in zip(problem.states, centre.tolist(), strict=True)
    ]
    triangle = np.linalg.qr(shape, mode="r")
    rows = [
        " + ".join(f"{row[j]:.6g}*{offsets[j]}" for j in range(i, len(row))) for i, row in enumerate(triangle)
    ]
    return " + ".join(f"({row})^2" for row in rows).replace("+ -", "- ")
