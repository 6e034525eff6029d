"""Gathers what the HTML report of a run shows."""

from collections.abc import Sequence

from hil.simulation import Simulation
from synth.api.results import Result
from synth.emit import sources
from synth.report.page import page
from synth.report.record import LawReport, PaperSets, PolicyReport, Report, Runs, StepReport
from synth.search.laws.coding import Estimate
from synth.search.table.draft import Draft


def report_html(result: Result, draft: Draft | None, paper: PaperSets | str, estimates: Sequence[Estimate]) -> str:
    bundle = result.bundle
    controllers: list[StepReport | LawReport | PolicyReport] = []
    if bundle.policy:
        controllers.append(
            PolicyReport(bundle.policy, result.start_volume, result.start_share, _runs(result.simulation))
        )
    if bundle.law:
        controllers.append(law_report(result, estimates))
    if bundle.step and draft:
        runs, training = _runs(result.simulation), (draft.training_states, draft.training_inputs)
        controllers.append(
            StepReport(bundle.step, result.controller.step, result.volume, result.share, runs, *training, paper)
        )
    return page(Report(bundle, controllers, result.notes))


def law_report(result: Result, estimates: Sequence[Estimate] = ()) -> LawReport:
    bundle, simulation = result.bundle, result.simulation.update or result.simulation
    memory, references = simulation.memory, simulation.references
    assert bundle.law and memory is not None and references is not None
    return LawReport(
        certificate=bundle.law,
        code=sources(bundle)[f"{bundle.problem.name}.c"],
        volume=result.start_volume,
        simulated_share=result.simulated_share,
        runs=_runs(simulation),
        references=references,
        predictions={each.state: each.offset + each.scale * memory[..., each.memory] for each in estimates},
        run_count=simulation.runs,
        step_count=simulation.steps,
    )


def _runs(simulation: Simulation) -> Runs:
    return Runs(simulation.states, simulation.inputs, simulation.errors)
