"""Gathers what the HTML report of a run shows."""

from dataclasses import replace

from synth.api.results import Result
from synth.controller.draft import Draft
from synth.controller.start import Start
from synth.errors import BasinError
from synth.paving import pave, random_input_trial
from synth.progress import Progress
from synth.report import PaperSets, Report, Runs, page
from synth.workers import Workers

PAVING_CELLS = 2000  # along each variable: finer than the picture
LEAST_SHARE = 0.05


def report_html(result: Result, start: Start, draft: Draft, workers: Workers) -> str:
    simulation = result.simulation
    report = Report(
        certificate=result.certificate,
        step=result.controller.step,
        volume=result.volume,
        share=result.share,
        notes=result.notes,
        runs=Runs(simulation.states, simulation.inputs, simulation.errors),
        training_states=draft.training_states,
        training_inputs=draft.training_inputs,
    )
    if len(start.problem.states) == len(start.problem.inputs) == 1:
        try:
            report = replace(report, paper=_paper_sets(start, result.share, workers))
        except BasinError as error:  # the controller is proved without them
            report = replace(report, why_no_paper=str(error))
    return page(report)


def _paper_sets(start: Start, share: float, workers: Workers) -> PaperSets:
    problem = start.problem
    epsilon = {item.name: (item.high - item.low) / PAVING_CELLS for item in problem.states + problem.inputs}
    epsilon[problem.states[0].name] *= max(share, LEAST_SHARE)  # a small domain is drawn close up
    paving = pave(problem, start, epsilon, workers, Progress())
    trial = random_input_trial(problem, start, paving, seed=problem.synthesis.seed)
    return PaperSets(paving, Runs(trial.states, trial.inputs, trial.errors))
