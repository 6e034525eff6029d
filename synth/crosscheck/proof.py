"""The whole cross-check, in order."""

from collections.abc import Sequence

from synth.certificate.record import Certificate
from synth.crosscheck.cells import CellProof, check_ranks
from synth.crosscheck.ellipsoid import prove_descent, prove_ellipsoid
from synth.crosscheck.formats import check_formats
from synth.crosscheck.function import Function
from synth.crosscheck.images import Imager
from synth.crosscheck.lattice import Lattice
from synth.crosscheck.library import open_library
from synth.crosscheck.linear import LinearLoop
from synth.crosscheck.paving import Paver
from synth.crosscheck.plant import Plant
from synth.crosscheck.polytope import prove_polytope
from synth.crosscheck.signals import Signals
from synth.crosscheck.start import prove_step_accepts
from synth.problem.model import Variable
from synth.progress import Progress
from synth.runtime.workers import Workers


def cross_check(
    certificate: Certificate,
    *,
    python: str | None,
    jobs: int | None,
    progress: Progress,
    start: Sequence[Variable] | None = None,
) -> str:
    """Proves every claim with Codac, or with pyIbex in `python`, and returns the library's name and version.

    With `start`, it also proves that all of that box is accepted.
    Raises CheckFailed with the place and the condition, or MissingTool if the library can't be run.
    """
    problem, controller, evidence = certificate.problem, certificate.controller, certificate.evidence
    workers = Workers(jobs)
    with open_library(python, workers.jobs) as library:
        check_formats(problem, controller)
        plant, signals = Plant(library, problem, evidence.substeps), Signals(problem, controller)
        loop, lattice = LinearLoop(plant, signals, controller), Lattice(signals, controller)
        table = controller.table
        imager = Imager(plant, signals, lattice, lattice.entries(table), table.inputs, evidence.block_bits)
        check_ranks(imager, loop, evidence.ranks, workers)
        if start:
            prove_step_accepts(start, imager, loop, evidence.ranks)

        progress.update(None, "the core's ellipsoid")
        prove_ellipsoid(Paver(loop, workers), certificate.claims)
        if descent := certificate.descent:
            prove_descent(Paver(loop, workers), descent)
        if len(controller.core.faces):
            progress.update(None, "the core's polytope")
            prove_polytope(Paver(loop, workers), descent.polytope_steps if descent else None)
        lyapunov = Function(library, [evidence.lyapunov], [state.name for state in problem.states])
        cells = CellProof(imager, lyapunov, evidence.ranks, workers)
        cells.prove_progress(progress)
        cells.prove_steps(certificate.claims.steps_to_core, progress)
        return library.name
