"""No mutant of a proved law passes if a simulation shows that it breaks a promise."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from synth.certificate.tubes.checker import verify
from synth.certificate.tubes.wellformed import check_wellformed
from synth.problem.model import highs, lows

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
LAWS = [(name, number) for name in ("dial", "pendulum") for number in ("float32", "int16")] + [("dead_time", "int16")]
EACH, MOST_ROUNDS = 2, 60
PARTS = [
    "weights", "bias", "clamps", "shift", "guard box", "faces", "bounds", "density", "readings", "watches", "claims",
    "delay", "noise", "actuator",
]  # fmt: skip


@pytest.fixture(scope="module")
def tools():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return runpy.run_path(str(BENCHMARKS / "mutants.py"))


@pytest.fixture(scope="module")
def is_unsafe(simulate):
    def judge(certificate):
        problem, law, claims = certificate.problem, certificate.law, certificate.claims
        low, high = 0.99 * law.encoding.real_states(np.array([law.guard.low, law.guard.high]))
        if problem.start:
            low, high = lows(problem.start), highs(problem.start)
        places = np.random.default_rng(0).uniform(-0.5, 1.5, (200, len(low))).clip(0, 1)
        runs = simulate(problem, law, low + places * (high - low), 6 if problem.continuous else 100)
        if not problem.continuous:
            for first, box in ((max(claims.settling_steps, 0), claims.settling_box), (90, claims.residual_box)):
                if (runs.low[first:, 0] < box[0, 0]).any() or (runs.high[first:, 0] > box[0, 1]).any():
                    return True
        return runs.broken

    return judge


@pytest.mark.parametrize("law", LAWS)
def test_the_proved_laws_are_safe(proved, is_unsafe, law):
    assert not is_unsafe(proved(*law))


@pytest.mark.parametrize("part", PARTS)
def test_every_unsafe_mutant_is_rejected(proved, tools, is_unsafe, part):
    random, unsafe = np.random.default_rng(0), 0
    for turn in range(MOST_ROUNDS):
        for law in LAWS:
            mutant = tools["mutant"](proved(*law), part, random)
            if not (mutant and tools["passes"](check_wellformed, mutant.problem, mutant.law)):
                continue
            if tools["passes"](verify, mutant):
                assert turn > EACH or not is_unsafe(mutant)  # later turns only look for one that is unsafe
            elif not unsafe:
                unsafe += is_unsafe(mutant)
        if unsafe and turn >= EACH:
            return
    pytest.fail("No mutant was unsafe, so nothing was tested.")


def test_no_mutant_passes_whose_memory_can_leave_its_limits(proved, tools):
    """The C doesn't read these limits, so such a mutant misleads only the proof."""
    random, seen = np.random.default_rng(0), set()
    for _ in range(20):
        mutant = tools["mutant"](proved("dial"), "memory", random)
        narrower = bool(mutant.law.memory_low[0] > -0.5 or mutant.law.memory_high[0] < 0.5)
        assert not (narrower and tools["passes"](verify, mutant))
        seen.add(narrower)
    assert seen == {True, False}


@pytest.mark.parametrize("part", ["cover", "core", "net", "times", "effort"])
def test_no_evidence_rescues_a_false_claim(proved, tools, is_unsafe, part):
    """Evidence changes no behaviour, so it is mutated under claims that are false by a little."""
    random, true = np.random.default_rng(0), proved("dial")
    small = tools["altered"](true, ["claims", "residual_box"], lambda end: 0.89 * end, random)
    early = tools["altered"](true, ["claims", "settling_steps"], lambda _: 4, random)
    for false in (small, early):
        assert is_unsafe(false)
        assert not any(tools["passes"](verify, tools["mutant"](false, part, random)) for _ in range(20))
