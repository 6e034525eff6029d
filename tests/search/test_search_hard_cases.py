import pickle
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from common import line

import synth
from synth.certificate.domain import volume
from synth.certificate.ellipsoid import residual_box, settled_level
from synth.problem import parse_problem
from synth.runtime.workers import SERIAL
from synth.search import effort, start
from synth.search.advice.obstacles import obstacle
from synth.search.advice.remarks import wide_residual
from synth.search.table.resolution import many_inputs


def case(name, *changes):
    text = (Path(__file__).parent / "cases" / f"{name}.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_problem(text, name)


def core_of(problem):
    return start.find_start(problem, SERIAL, synth.Progress())


def test_a_state_with_wide_limits_gets_its_domain(tmp_path, no_law):
    result = synth.run(case("wide_state_ode"), output=tmp_path)
    assert 5 < result.volume < 16 / 3  # the states that can brake in time
    assert any("limits of v are far wider" in note for note in result.notes)


def test_a_long_slow_travel_gets_a_domain_round_the_setpoint(built):
    assert (built(case("long_travel_integrator")).controller.status([-50, 0, 50]) >= 0).all()


@pytest.mark.parametrize(
    ("problem", "least"),
    [
        (case("wide_input"), 7),
        (case("wide_input", ("[-2, 2]", "[-1e20, 1e20]"), ("1e9", "1e25")), 7),
        (case("wide_input", ('"u"', '"u + w"'), ("[derivative]", "w = [-1e12, 1e12]\n[derivative]")), 7),
        (line("1.5*x + u", states=(-1e15, 1e15)), 2),
        (line("u", inputs=(-1e12, 1e12)), 1.9),
    ],
)
def test_limits_that_the_loop_cannot_use_do_no_harm(problem, least):
    assert volume(core_of(problem).controller) > least


def test_many_inputs_are_not_listed_in_every_combination():
    found = core_of(case("eight_inputs_memory"))
    tracemalloc.start()
    inputs, peak = many_inputs(found), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert inputs.shape == (343, 8)
    assert peak < 1e7


@pytest.mark.slow
def test_eight_states_settle_at_the_setpoint(monkeypatch):
    monkeypatch.setattr("synth.search.core.basin.BasinSearch.designs", lambda self: [self._best])  # for speed
    monkeypatch.setattr("synth.search.core.offers.MOST_GENERATIONS", 2)
    linear = core_of(case("eight_states_residual")).linear
    assert volume(linear.controller) > 250
    assert np.abs(residual_box(linear, settled_level(linear, 1e-7, SERIAL))).max() < 1e-5


def test_a_wide_residual_is_flagged_and_stays_within_the_limits(built):
    result = built(line("0.5*x + u", error={"x": 0.7}))
    assert np.abs(result.residual_box).max() <= 1
    assert result.notes[0].startswith("THE STATE IS NOT PROVED TO SETTLE")
    assert "100% of the range of x" in wide_residual(line("u"), np.array([[-1.0, 1.0]]))[0]


@pytest.mark.slow
def test_a_stiff_plant_gets_a_core():
    assert volume(core_of(case("stiff")).controller) > 2


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (case("stiff", ("1e4", "1e5")), "too stiff: a mode that lies mostly in i is 1000 times"),
        (case("stiff", ("1e4", "1e20")), "too stiff"),
        (case("float_resolution"), r"resolution of float32 at q = 30000 is 0\.002, against a move of at most 0\.001"),
        (case("float_resolution", ("0.001", "0.002")), "resolution of float32"),
        (case("tiny_sample_time"), "sample_time = 1e-30 is too short"),
        (case("tiny_sample_time", ("1e-30", "1e-12")), "sample_time = 1e-12 is too short"),
        (case("overflow_called_undefined"), "overflows"),
        (line("exp(800 + x) - exp(800 + 2*x) + u/(2 + x)"), "overflows"),
        (case("cruise_steep"), r"widest range that can be held is slope = \[-0\.021, 0\.035\]"),
    ],
)
def test_a_refusal_names_the_true_cause(problem, cause):
    with pytest.raises(synth.NotCertified, match=cause):
        core_of(problem)


@pytest.mark.parametrize(
    "problem",
    [
        case("cruise_steep", ("[-0.035,", "[-0.021,")),
        case("wide_input"),
        case("wide_state_ode"),
        case("stiff", ("1e4", "1e12")),
        line("1.3*x + u^3"),
        synth.load("cartpole"),
        synth.load("reactor"),
    ],
)
def test_no_obstacle_is_seen_where_there_is_none(problem):
    assert obstacle(problem) is None


def test_parameters_that_are_too_wide_only_together_are_narrowed_together():
    problem = line("2*x + u + a + b", parameters={"a": [-2, 2], "b": [-2, 2]})
    assert "every range in [parameters] to 25%" in obstacle(problem)


def test_two_like_modes_with_one_input_cannot_be_controlled():
    twins = case("wide_input", ('p = "v"', 'p = "p + u"'), ('v = "u"', 'v = "v + 2*u"'))
    assert "can't be controlled" in obstacle(twins)


def test_a_model_that_is_too_long_is_refused_before_it_is_compiled(monkeypatch):
    monkeypatch.delattr(start, "choose_substeps")
    terms = " + ".join(f"sin(p + {k})/1000" for k in range(1, 1600))
    with pytest.raises(synth.NotCertified, match=r"too long: it has 6,39\d operations, and an ODE may have 6,000"):
        core_of(case("wide_input", ('"u"', f'"u + {terms}"')))


def test_a_search_that_runs_out_of_effort_says_so(monkeypatch):
    monkeypatch.setattr(effort, "ORDINARY", 0.1)
    monkeypatch.setattr(effort, "CORE_BOXES", 100)
    with pytest.raises(synth.NotCertified, match="would take too long"):
        core_of(line("2*x + u"))


def test_the_cause_is_sought_only_when_it_is_asked_for(monkeypatch):
    asked = []
    monkeypatch.setattr(start, "why_no_core", lambda *_: asked.append(1) or "because")
    with pytest.raises(synth.NotCertified) as failure:
        core_of(line("2*x + 0*u"))
    assert not asked
    assert str(failure.value) == str(pickle.loads(pickle.dumps(failure.value))) == "because"
    assert asked == [1]


def test_no_library_warning_reaches_the_caller(tmp_path, monkeypatch):
    solve = np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda *both: warnings.warn("ill", stacklevel=1) or solve(*both))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(synth.NotCertified, match="disturbance"):
            synth.run(line("2.1*x + 0.9*u", error={"x": 0.8}), output=tmp_path)
    assert not caught
