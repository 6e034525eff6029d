"""States, inputs and model errors against time."""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.problem import Problem
from synth.problem.model import widths
from synth.report import palette
from synth.report.chart import Axis, Chart, Lines
from synth.report.record import Runs

POINTS_A_CHART = 4000
FEWEST_RUNS, MOST_RUNS = 10, 200
FEWEST_STEPS = 10
AT_REST = 0.01  # of each range


def trajectory_charts(problem: Problem, runs: Runs, residual_box: Floats | None = None) -> list[Chart]:
    """A chart per state, input and model error that isn't zero. The same few runs stand out in each."""
    if not runs.states.size:
        return []
    steps = _steps_until_rest(problem, runs)
    shown = spread_runs(problem, runs, int(np.clip(POINTS_A_CHART // steps, FEWEST_RUNS, MOST_RUNS)))
    times = np.arange(steps) * float(problem.sample_time or 1)
    time = Axis(
        "time (s)" if problem.sample_time else "step", 0, float(times[-1]) or 1, whole=not problem.sample_time
    )

    def chart(title: str, label: str, values: Floats, held: bool, guides: list[Lines]) -> Chart:
        x, y = times, values[:steps, shown].T
        if held:
            x, y = x.repeat(2)[1:], y.repeat(2, axis=1)[:, :-1]
        followed = [Lines(x, run, style) for run, style in zip(y, palette.FOLLOWED, strict=False)]
        crowd = Lines(x, y[len(followed) :], palette.CROWD)
        return Chart(title, time, Axis.around(label, y), [crowd, *followed, *guides])

    ends = np.array([time.low, time.high])
    charts = []
    for i, state in enumerate(problem.states):
        guides = [Lines(ends, np.array([[state.low], [state.high]]), palette.LIMIT)]
        if residual_box is not None:
            guides.append(Lines(ends, residual_box[i, :, None], replace(palette.RESIDUAL, width=1)))
        charts.append(chart(f"State {state.name}", state.name, runs.states[..., i], False, guides))
    for j, item in enumerate(problem.inputs):
        guides = [Lines(ends, np.array([[item.low], [item.high]]), palette.LIMIT)]
        charts.append(chart(f"Input {item.name}", item.name, runs.inputs[..., j], True, guides))
    for i, state in enumerate(problem.states):
        if np.nan_to_num(runs.errors[..., i]).any():
            title = f"Model error in {'the rate of' if problem.continuous else 'the next'} {state.name}"
            charts.append(chart(title, "error", runs.errors[..., i], False, []))
    return charts


def spread_runs(problem: Problem, runs: Runs, count: int) -> Ints:
    """Runs that each start as far as possible from the earlier ones, and from where they all end."""
    span = widths(problem.states)
    starts, end = runs.states[0] / span, np.median(np.nan_to_num(runs.states[-1]), axis=0) / span
    chosen, nearest = [], np.linalg.norm(starts - end, axis=1)
    for _ in range(min(count, len(starts))):
        chosen.append(nearest.argmax())
        nearest = np.minimum(nearest, np.linalg.norm(starts - starts[chosen[-1]], axis=1))
        nearest[chosen[-1]] = -1
    return np.array(chosen, dtype=int)


def _steps_until_rest(problem: Problem, runs: Runs) -> int:
    """With some more, to show that they stay there."""
    away = np.abs(runs.states - runs.states[-1]) > AT_REST * widths(problem.states)
    last = int(np.flatnonzero(away.any(axis=(1, 2))).max(initial=0))
    return min(len(runs.inputs), 1 + max(FEWEST_STEPS, round(1.4 * last)))
