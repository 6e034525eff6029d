"""The paper's sets, as the report of a run draws them."""

from synth.errors import BasinError
from synth.progress import Progress
from synth.report.record import PaperSets, Runs
from synth.runtime.workers import SERIAL
from synth.search.start import Start

PAVING_CELLS = 2000  # along each variable: finer than the picture
CORES_IN_VIEW = 20  # a small domain is drawn close up, so it is paved more finely
LEAST_SHARE = 0.05  # of the limits: the closest view, so that a tiny core doesn't ask for a vast grid


def paper_sets(start: Start) -> PaperSets | str:
    """The paper's figures, for one state and one input. Otherwise the reason, if one is owed."""
    problem = start.problem
    if not len(problem.states) == len(problem.inputs) == 1:
        return ""
    if start.is_cut.any():
        return "The limits are too wide to pave: the loop can use only a small part of them."
    from synth.paving import pave, random_input_trial  # most runs need neither

    state, epsilon = problem.states[0], {item.name: item.high - item.low for item in problem.inputs}
    span, core = state.high - state.low, 2 * abs(float(start.linear.from_z.mid[0, 0]))
    epsilon[state.name] = min(max(CORES_IN_VIEW * core, LEAST_SHARE * span), span)
    try:
        paving = pave(problem, start, {name: view / PAVING_CELLS for name, view in epsilon.items()}, SERIAL, Progress())
        trial = random_input_trial(problem, start, paving, seed=problem.synthesis.seed)
    except BasinError as error:  # the controller is proved without them
        return str(error)
    return PaperSets(paving, Runs(trial.states, trial.inputs, trial.errors))
