"""The numbers of a law's report, as text."""

import re
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.certificate.bundle import Bundle
from synth.emit.contract import Contract, contract, describe_samples
from synth.emit.decimals import outward
from synth.problem.model import widths
from synth.report.numbers import exact, interval, inward, number, percent, typeset
from synth.report.record import LawReport
from synth.report.starts import start_ranges


@dataclass(frozen=True)
class StateRow:
    name: str
    setpoint: str
    limits: str
    start: str
    residual: str
    settling: str


@dataclass(frozen=True)
class LawFacts:
    terms: Contract
    share: str
    simulated_share: str
    settling_time: str
    states: list[StateRow]
    tracking: list[tuple[str, str, str]]  # per reference: its name, and the band in the end and once settled
    arguments: list[tuple[str, str, str]]  # each element of y, r and u: itself, its name and its bounds
    body: str  # the C of one sample


def law_facts(report: LawReport) -> LawFacts:
    certificate = report.certificate
    problem, claims, terms = certificate.problem, certificate.claims, contract(Bundle(None, certificate))
    starts = [typeset(text) for text in terms.start] or [
        interval(*inward(low, high, 4)) if low <= high else "none" for low, high in start_ranges(certificate).tolist()
    ]
    referenced = [item.name for item in problem.references]
    # The guard may accept more than [start], but nothing is promised there.
    share = float(np.prod(widths(problem.start) / widths(problem.states))) if problem.start else report.share
    body = re.search(rf"^static bool {problem.name}_run_law\(.*?^}}", report.code, re.MULTILINE | re.DOTALL)
    assert body
    return LawFacts(
        terms=terms,
        share=percent(share),
        simulated_share="" if report.simulated_share is None else percent(min(report.simulated_share, 1)),
        settling_time=describe_samples(problem, claims.settling_steps),
        states=[
            StateRow(
                state.name,
                "reference" if state.name in referenced else number(problem.setpoint[state.name], 6),
                typeset(outward(state.low, state.high)),
                *ranges,
            )
            for state, *ranges in zip(
                problem.states, starts, _rows(claims.residual_box), _rows(claims.settling_box), strict=True
            )
        ],
        tracking=list(zip(referenced, _rows(claims.tracking), _rows(claims.settling_tracking), strict=True)),
        arguments=_arguments(report, terms),
        body=body[0],
    )


def _rows(box: Floats) -> list[str]:
    return [f"[{exact(low)}, {exact(high)}]" for low, high in box.tolist()]


def _arguments(report: LawReport, terms: Contract) -> list[tuple[str, str, str]]:
    problem = report.certificate.problem
    rows = [(f"y[{i}]", name, f"sensor error {terms.sensors[i]}") for i, name in enumerate(problem.readings)]
    for i, item in enumerate(problem.references):
        rows.append((f"r[{i}]", item.name, f"clamped to {outward(item.low, item.high)}"))
    for j, item in enumerate(problem.inputs):
        rows.append((f"u[{j}]", item.name, f"{outward(item.low, item.high)}, {terms.actuators[j]}".removesuffix(", ")))
    return [(element, name, typeset(bounds)) for element, name, bounds in rows]
