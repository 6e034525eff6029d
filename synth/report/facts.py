"""The report's numbers, as text."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from fractions import Fraction

import numpy as np

from synth.certificate import domain
from synth.emit.contract import describe_samples
from synth.emit.decimals import exactly, not_above, not_below, outward
from synth.paving import Boxes
from synth.report.numbers import WITHIN_ROUNDING, exact, interval, inward, is_rounding, number, percent, typeset
from synth.report.record import Report

MOST_INTERVALS = 4


@dataclass(frozen=True)
class Signal:
    name: str
    limits: str
    setpoint: str
    sensor: str = ""
    residual: str = ""
    residual_share: str = ""
    settling: str = ""


@dataclass(frozen=True)
class Facts:
    fixed: bool
    period: str
    volume: str
    share: str
    intervals: str  # with one state only
    steps: str
    time_to_core: str
    settling_time: str  # empty if none is proved
    table_bytes: str
    has_table: bool
    states: list[Signal]
    inputs: list[Signal]
    parameters: dict[str, str]
    constraints: list[str]
    has_model_error: bool
    has_sensor_error: bool
    continuous: bool
    runs: int
    simulated_steps: str
    notes: list[str]
    lyapunov: str


def facts(report: Report) -> Facts:
    certificate = report.certificate
    problem, controller, claims = certificate.problem, certificate.controller, certificate.claims
    period, steps = problem.sample_time, claims.steps_to_core
    descent = certificate.descent
    settled = (
        [f"[{exact(low)}, {exact(high)}]" for low, high in descent.box.tolist()]
        if descent
        else [""] * len(problem.states)
    )
    states = [
        Signal(
            state.name,
            typeset(outward(state.low, state.high)),
            number(problem.setpoint[state.name], 6),
            f"±{typeset(not_above(sensor))}" if sensor else "0",
            WITHIN_ROUNDING
            if is_rounding(low, high, problem.setpoint[state.name], state.high - state.low)
            else f"[{exact(low)}, {exact(high)}]",
            percent((high - low) / (state.high - state.low)),
            settling,
        )
        for state, sensor, (low, high), settling in zip(
            problem.states, problem.sensor, claims.residual_box.tolist(), settled, strict=True
        )
    ]
    trims = controller.encoding.real_inputs(controller.core.trim).tolist()
    return Facts(
        fixed=controller.encoding.fixed,
        period=typeset(exactly(period)) if period else "",
        volume=number(report.volume),
        share=percent(report.share),
        intervals=union(domain.intervals(controller)) if len(states) == 1 else "",
        steps=f"{steps:,}" if steps < 10**9 else number(1.01 * steps, 3),  # rounded, but never down
        time_to_core=_at_least(steps * period) if period and steps else "",
        settling_time=describe_samples(problem, certificate.settling_steps) if descent else "",
        table_bytes=f"{controller.table_bytes:,}",
        has_table=controller.table.root != 0,
        states=states,
        inputs=[
            Signal(item.name, typeset(outward(item.low, item.high)), number(trim, 6))
            for item, trim in zip(problem.inputs, trims, strict=True)
        ],
        parameters={
            item.name: typeset(f"[{not_below(item.low)}, {not_above(item.high)}]") for item in problem.parameters
        },
        constraints=list(problem.constraints),
        has_model_error="[error]" in problem.uncertainties,
        has_sensor_error=any(problem.sensor),
        continuous=problem.continuous,
        runs=report.runs.inputs.shape[1],
        simulated_steps=f"{report.runs.inputs[..., 0].size:,}",
        notes=list(report.notes),
        lyapunov=certificate.evidence.lyapunov_text,
    )


def paper_facts(report: Report) -> dict[str, str]:
    if report.paper is None:
        return {}
    paving = report.paper.paving
    return {
        "Decrease set": f"area {number(paving.decrease.volume)}",
        "Invariant set": f"area {number(paving.invariant.volume)}",
        "Core": _runs(paving.core),
        "Level-set estimate": _runs(paving.level_set),
        "Domain of the paving": _runs(paving.domain),
        "Domain of the C": union(domain.intervals(report.certificate.controller), 4),
        "Width of a box, at least": " × ".join(number(width, 2) for width in paving.epsilon.tolist()),
    }


def _at_least(seconds: Fraction) -> str:
    return exact(float(Context(6, ROUND_CEILING).divide(seconds.numerator, seconds.denominator)))


def _runs(boxes: Boxes) -> str:
    return union([(low, high) for low, high in np.hstack([boxes.low, boxes.high]).tolist()], 4)


def union(intervals: list[tuple[float, float]], digits: int = 6) -> str:
    if len(intervals) > MOST_INTERVALS:
        return f"{len(intervals)} intervals within {interval(*inward(intervals[0][0], intervals[-1][1], digits))}"
    return " ∪ ".join(interval(*inward(low, high, digits)) for low, high in intervals) or "empty"
