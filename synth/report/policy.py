"""The charts and numbers of a policy's report."""

from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.policy.domain import start_intervals
from synth.certificate.policy.record import ONGOING, START, TARGET
from synth.emit.contract import describe_samples, describe_values
from synth.emit.decimals import not_above, outward
from synth.problem.model import highs, lows
from synth.problem.scope import variables_in
from synth.report import palette
from synth.report.chart import Axis, Chart, Lines, Ramp, Raster, Style, rectangle
from synth.report.facts import union
from synth.report.maps import PATHS, SHADES, residual_mark
from synth.report.numbers import exact, number, percent, typeset
from synth.report.planes import forbidden, state_pairs
from synth.report.record import PolicyReport
from synth.report.trajectories import spread_runs

PIXELS, SLICE_PIXELS, SAMPLES = 640, 400, 2048
OBSTACLE = replace(palette.FORBIDDEN, colour="#444444", label="obstacle: a constraint is broken")
ONGOING_ONLY = Style("#dcebf8", "accepted only once running")
IN_TARGET = Style(palette.CORE.colour, "surely in the target")
TARGET_EDGE = Style(palette.CORE_EDGE.colour, "target", width=2)
REGIONS = [palette.PROVED_STARTS, ONGOING_ONLY, IN_TARGET, OBSTACLE, palette.REJECTED]


@dataclass(frozen=True)
class PolicyCharts:
    domain: list[Chart]
    inputs: list[Chart]
    ranks: list[Chart]


def policy_charts(report: PolicyReport) -> PolicyCharts:
    states = len(report.certificate.problem.states)
    pairs = state_pairs(states) or [(0, 0)]
    views = [_View(report, pair, PIXELS if len(pairs) == 1 else SLICE_PIXELS) for pair in pairs]
    inputs = range(len(report.certificate.problem.inputs))
    if states == 1:
        return PolicyCharts([views[0].bands(j) for j in inputs], [], [])
    return PolicyCharts(
        domain=[view.domain() for view in views],
        inputs=[view.inputs(j) for j in inputs for view in views],
        ranks=[view.ranks() for view in views] if report.certificate.claims.steps else [],
    )


def policy_facts(report: PolicyReport) -> dict[str, object]:
    problem, policy, claims = report.certificate.problem, report.certificate.policy, report.certificate.claims
    boxes = [f"[{exact(low)}, {exact(high)}]" for low, high in claims.residual_box.tolist()]
    boxes = [typeset(outward(item.low, item.high)) for item in problem.target] or boxes
    return {
        "kind": problem.goal.kind if problem.goal else "converge",
        "share": percent(report.share),
        "volume": number(report.volume),
        "intervals": union(start_intervals(policy)) if len(problem.states) == 1 else "",
        "time": typeset(describe_samples(problem, claims.steps)),
        "hold": policy.hold,
        "hold_time": typeset(describe_samples(problem, policy.hold)),
        "table_bytes": f"{policy.table_bytes:,}",
        "states": [
            (item.name, typeset(outward(item.low, item.high)), f"±{typeset(not_above(error))}" if error else "0", box)
            for item, error, box in zip(problem.states, problem.sensor, boxes, strict=True)
        ],
        "inputs": [
            (item.name, typeset(describe_values(problem, item.name) or outward(item.low, item.high)))
            for item in problem.inputs
        ],
        "others_at": ", ".join(
            f"{item.name} = {number(value, 4)}" for item, value in zip(problem.states, _anchor(report), strict=True)
        ),
        "runs": report.runs.inputs.shape[1],
        "simulated_steps": f"{report.runs.inputs[..., 0].size:,}",
        "notes": list(report.notes),
    }


def _anchor(report: PolicyReport) -> Floats:
    """Where the slices cross: the middle of the target or of the residual box."""
    target = report.certificate.problem.target
    return (lows(target) + highs(target)) / 2 if target else report.certificate.claims.residual_box.mean(axis=1)


class _View:
    """The table on a plane of readings; for one state, on a line."""

    def __init__(self, report: PolicyReport, pair: tuple[int, int], pixels: int) -> None:
        self._report, self._pair = report, list(pair)
        self._problem, policy = report.certificate.problem, report.certificate.policy
        self._x, self._y = (Axis.of(self._problem.states[i]) for i in pair)
        points = np.tile(_anchor(report), (SAMPLES, 1, 1) if pair[0] == pair[1] else (pixels, pixels, 1))
        points[..., pair[1]] = self._y.centres(points.shape[1])
        points[..., pair[0]] = self._x.centres(len(points))[:, None]
        codes = policy.encoding.readings(points)
        cells = tuple(np.moveaxis(policy.cells(codes), -1, 0))
        entries, kinds = policy.table.entries()[cells], policy.cell_kinds()[cells]
        first = ((codes >= policy.start_low) & (codes <= policy.start_high)).all(axis=-1)
        blocked = forbidden(self._problem, {item.name: points[..., i] for i, item in enumerate(self._problem.states)})
        self._regions = np.select(
            [blocked, kinds == TARGET, (kinds == START) & first, kinds >= ONGOING], [3, 2, 0, 1], 4
        )
        self._inputs = policy.real_inputs(policy.table.inputs)[entries - 1]
        self._ranks = report.certificate.evidence.ranks[cells]

    def domain(self) -> Chart:
        """Each run is drawn as its shadow on the plane, unless that could seem to cross an obstacle."""
        problem, runs, lines = self._problem, self._report.runs, []
        plane = {problem.states[i].name for i in self._pair}
        if len(problem.states) == 2 or all(variables_in(root) <= plane for root in problem.constraints.values()):
            x, y = runs.states[:, spread_runs(problem, runs, PATHS)][..., self._pair].T
            lines += [Lines(x, y, palette.PATHS), Lines(x[:, 0], y[:, 0], palette.STARTS)]
        title = "Starts" if len(problem.states) == 2 else "Slice of the starts"
        return Chart(title, self._x, self._y, lines + self._marks(), Raster(self._regions, REGIONS))

    def inputs(self, index: int) -> Chart:
        item = self._problem.inputs[index]
        return self._shaded(
            f"Input {item.name}", self._inputs[..., index], Ramp(palette.DIVERGING, item.low, item.high)
        )

    def ranks(self) -> Chart:
        certificate = self._report.certificate
        steps = np.where(self._ranks < 0, np.nan, self._ranks * certificate.policy.hold)
        return self._shaded("Samples to go, at most", steps, Ramp(palette.SEQUENTIAL, 0, certificate.claims.steps))

    def bands(self, index: int) -> Chart:
        """For one state: an input, over the regions."""
        item, problem = self._problem.inputs[index], self._problem
        y = Axis.around(item.name, np.array([item.low, item.high]), margin=0.04)
        law = np.where(self._regions[:, 0] <= 1, self._inputs[:, 0, index], np.nan)
        lines, height = [Lines(self._x.centres(len(law)), law, palette.LAW)], np.array([y.low, y.high])
        if problem.target:
            lines.append(Lines(np.array([lows(problem.target), highs(problem.target)]), height, TARGET_EDGE))
        elif not problem.goal:
            lines.append(Lines(self._report.certificate.claims.residual_box.T, height, palette.RESIDUAL_LEVEL))
        return Chart(f"Starts, and the input {item.name}", self._x, y, lines, Raster(self._regions, REGIONS))

    def _shaded(self, title: str, values: Floats, ramp: Ramp) -> Chart:
        shade = np.rint(np.clip((values - ramp.low) / (ramp.high - ramp.low), 0, 1) * (SHADES - 1))
        pixels = np.where(self._regions <= 1, np.nan_to_num(shade, nan=SHADES + 2), SHADES + self._regions - 2)
        raster = Raster(pixels.astype(int), [*palette.shades(ramp.colours, SHADES), *REGIONS[2:]])
        return Chart(title, self._x, self._y, self._marks(), raster, ramp)

    def _marks(self) -> list[Lines]:
        if target := self._problem.target:
            x, y = np.column_stack([lows(target), highs(target)])[self._pair]
            return [rectangle(x, y, TARGET_EDGE)]
        box = self._report.certificate.claims.residual_box[self._pair]
        return [] if self._problem.goal else [residual_mark(box, self._x, self._y)]
