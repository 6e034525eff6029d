"""What the commands do and say where the controller is a policy."""

from dataclasses import replace
from typing import Any

from synth.certificate.policy import checker
from synth.certificate.policy.record import PolicyCertificate
from synth.emit.contract import describe_samples, describe_values
from synth.emit.decimals import outward
from synth.errors import BadInput, CheckFailed
from synth.problem.model import Problem
from synth.runtime.workers import Workers

MORE_SUBSTEPS = 8


def goal_json(certificate: PolicyCertificate) -> dict[str, Any]:
    """A goal has no setpoint. With "reach" the promise ends in the target, so no box holds for good."""
    problem, steps = certificate.problem, certificate.claims.steps
    if problem.goal is None:
        return {}
    if not problem.target:
        return {"goal": {"kind": "stay"}}
    target = {item.name: [item.low, item.high] for item in problem.target}
    return {
        "goal": {"kind": "reach", "target": target, "seconds": float(steps * (problem.sample_time or 1))},
        "residual": {"box": None, "tracking": {}},
        "settling": {"seconds": None, "box": None, "tracking": {}},
    }


def describe_promise(certificate: PolicyCertificate) -> str:
    """What follows "keeps its limits"."""
    problem, claims = certificate.problem, certificate.claims
    kept, time = " and constraints" if problem.constraints else "", describe_samples(problem, claims.steps)
    if problem.target:
        ranges = (f"{x.name} in {outward(x.low, x.high)}" for x in problem.target if x not in problem.states)
        return f"{kept} until it reaches {', '.join(ranges) or 'the target'}, within {time}"
    if problem.goal:
        return f"{kept} for ever"
    ranges = (f"{x.name} in {ends}" for x, ends in zip(problem.states, claims.residual_box.tolist(), strict=True))
    return f"{kept}, and from {time} on it has {', '.join(ranges)}"


def describe_hold(certificate: PolicyCertificate) -> list[str]:
    hold = certificate.policy.hold
    time = f", which is {describe_samples(certificate.problem, hold)}" if certificate.problem.sample_time else ""
    return [f"The input changes at most once in {hold} samples{time}."] if hold > 1 else []


def check_same_job(shipped: Problem, other: Problem) -> None:
    """A header's values and goal can only be held against a model that has the same."""
    for item in shipped.inputs:
        if shipped.values.get(item.name) != other.values.get(item.name):
            wanted = describe_values(shipped, item.name) or "a range"
            raise BadInput(f"{other.origin} must have the controller's inputs: {item.name} takes {wanted}.")
    kinds = [f'kind = "{each.goal.kind}"' if each.goal else "none" for each in (shipped, other)]
    if kinds[0] != kinds[1]:
        raise BadInput(f"{other.origin} must have the controller's [goal]: {kinds[0]}.")


def prove_policy_against(
    shipped: PolicyCertificate, strict: Problem, other: Problem, workers: Workers
) -> PolicyCertificate:
    """The shipped table and claims, with the other model held to the header's bounds if it can be."""
    pairs = zip(other.target, shipped.problem.target, strict=True)
    both = tuple(replace(new, low=max(new.low, old.low), high=min(new.high, old.high)) for new, old in pairs)
    strict = replace(strict, goal=other.goal and replace(other.goal, target=both))
    failure = None
    for factor in (1, MORE_SUBSTEPS) if other.continuous else (1,):
        evidence = replace(shipped.evidence, substeps=factor * shipped.evidence.substeps)
        candidate = replace(shipped, problem=strict, evidence=evidence)
        try:
            checker.verify(candidate, workers)
        except CheckFailed as error:
            failure = failure or error
        else:
            return candidate
    raise CheckFailed(
        f"The header is not proved true of {other.origin or 'this model'}. {failure} A table leaves little room "
        "beyond its own model: make it again with `synth run`, with bounds that cover both."
    )
