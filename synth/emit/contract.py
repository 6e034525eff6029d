"""What the header assumes and promises. No bound in it is rounded to its unsafe side.

`synth/api/shipped.py` holds another model to each of these.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from synth.arrays import Floats
from synth.certificate.bundle import Bundle
from synth.certificate.policy.record import PolicyCertificate
from synth.certificate.record import Certificate
from synth.certificate.tubes.record import LawCertificate
from synth.emit.decimals import exactly, inward, not_above, outward
from synth.problem.interlocks import interlocks
from synth.problem.model import Actuator, Converter, Level, Problem, Variable


@dataclass(frozen=True)
class StepPromise:
    steps: int
    residuals: list[str]
    settling_time: str  # empty if none is proved
    settling: list[str]


@dataclass(frozen=True)
class LawPromise:
    residuals: list[str]
    tracking: list[str]
    settling_time: str
    settling: list[str]
    settling_tracking: list[str]


@dataclass(frozen=True)
class PolicyPromise:
    kind: str  # "stay", "reach" or "converge"
    time: str
    boxes: list[str]  # per state: a clause on its target or residual, if it has one
    values: list[str]  # per input; empty for one with a range
    interlocks: bool


@dataclass(frozen=True)
class Contract:
    period: str  # seconds; empty if the problem states none
    between_samples: bool
    delay: str  # empty if there is none
    measured: bool  # whether the readings are other than the states
    sensors: list[str]
    actuators: list[str]  # per input; empty for an ideal one
    start: list[str]  # per state; empty with no [start]
    counts: list[str]  # per reading, reference and input; empty with no [counts]
    input_counts: list[str]  # the whole counts within each input's limits
    step: StepPromise | None
    law: LawPromise | None
    policy: PolicyPromise | None


def contract(bundle: Bundle) -> Contract:
    problem = bundle.problem
    return Contract(
        period=exactly(problem.sample_time) if problem.sample_time else "",
        between_samples=problem.continuous,
        delay=describe_delay(problem),
        measured=problem.measure is not None,
        sensors=list(map(not_above, problem.sensor)),
        actuators=[describe_actuator(problem.actuator(item.name)) for item in problem.inputs],
        start=[inward(item.low, item.high) for item in problem.start or ()],
        counts=list(map(_describe_counts, problem.counts.values())),
        input_counts=[_whole_counts(problem.counts[item.name], item) for item in problem.inputs if problem.counts],
        step=_step_promise(bundle.step) if bundle.step else None,
        law=_law_promise(bundle.law) if bundle.law else None,
        policy=_policy_promise(bundle.policy) if bundle.policy else None,
    )


def describe_delay(problem: Problem) -> str:
    least, most = problem.delay or (Fraction(0), Fraction(0))
    if not most:
        return ""
    shortest = "exactly" if least == most else f"{exactly(least * (problem.sample_time or 1))} to"
    return f"{shortest} {describe_samples(problem, most)}"


def describe_samples(problem: Problem, count: Fraction | int) -> str:
    """In seconds, where the problem has a sample time."""
    return f"{exactly(count * problem.sample_time)} s" if problem.sample_time else f"{count} steps"


def describe_actuator(actuator: Actuator) -> str:
    parts = [
        f"step {exactly(actuator.step)}" if actuator.step else "",
        f"error {not_above(actuator.error)}" if actuator.error else "",
        "" if actuator.change is None else f"change {exactly(actuator.change)}",
    ]
    return ", ".join(filter(None, parts))


def _describe_counts(converter: Converter) -> str:
    offset, scale = (
        exactly(end) if converter.exact else f"{float(end):.13g}" for end in (converter.offset, converter.scale)
    )
    rails = ", from a converter that stops at {} and {}".format(*converter.rails) if converter.rails else ""
    return f"{offset + ' + ' if converter.offset else ''}count * {scale}{rails}"


def _whole_counts(converter: Converter, item: Variable) -> str:
    return f"[{math.ceil(converter.count(Fraction(item.low)))}, {math.floor(converter.count(Fraction(item.high)))}]"


def _step_promise(certificate: Certificate) -> StepPromise:
    claims, descent = certificate.claims, certificate.descent
    time = _samples_and_seconds(certificate.problem, certificate.settling_steps) if descent else ""
    return StepPromise(claims.steps_to_core, _rows(claims.residual_box), time, _rows(descent.box) if descent else [])


def _law_promise(certificate: LawCertificate) -> LawPromise:
    claims = certificate.claims
    return LawPromise(
        residuals=_rows(claims.residual_box),
        tracking=_rows(claims.tracking),
        settling_time=_samples_and_seconds(certificate.problem, claims.settling_steps),
        settling=_rows(claims.settling_box),
        settling_tracking=_rows(claims.settling_tracking),
    )


def _samples_and_seconds(problem: Problem, count: int) -> str:
    return f"{count} samples" + (f" ({describe_samples(problem, count)})" if problem.sample_time else "")


def _policy_promise(certificate: PolicyCertificate) -> PolicyPromise:
    problem, claims, encoding = certificate.problem, certificate.claims, certificate.policy.encoding
    boxes = ["" if problem.goal else f", residual {row}" for row in _rows(claims.residual_box)]
    scales = encoding.input_scale.tolist() if encoding.fixed else [0.0] * len(problem.inputs)
    return PolicyPromise(
        kind=problem.goal.kind if problem.goal else "converge",
        time=_samples_and_seconds(problem, claims.steps),
        boxes=[f", target {outward(item.low, item.high)}" for item in problem.target] or boxes,
        values=[describe_values(problem, item.name, scale) for item, scale in zip(problem.inputs, scales, strict=True)],
        interlocks=bool(interlocks(problem)),
    )


def describe_values(problem: Problem, name: str, scale: float = 0.0) -> str:
    """Each as the shortest decimal that reads back as its float32; with a scale, its code too."""

    def code(level: Level) -> int:
        counted = problem.counts.get(name)
        return round(counted.count(level.exact) if counted and level.exact is not None else level.single / scale)

    texts = [
        str(np.float32(level.single)).removesuffix(".0") + (f" (code {code(level)})" if scale else "")
        for level in problem.values.get(name, ())
    ]
    return f"one of {', '.join(texts)}" if texts else ""


def _rows(box: Floats) -> list[str]:
    """Each reads back as the very numbers that are checked."""
    return list(map(str, box.tolist()))
