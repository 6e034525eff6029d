import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import synth
from synth.problem import parse_problem

LOGS = Path(__file__).resolve().parents[3] / "shared" / "logs"
needs_logs = pytest.mark.skipif(not LOGS.exists(), reason="no shared/logs beside the project")
DECAY = np.exp(-0.1 * 0.8 / 2)  # of the cart's speed, in a sample
CART = """# A cart.
sample_time = 0.1

[states]
v = [-5, 5]  # m/s

[inputs]
F = [-2, 2]

[parameters]
m = { range = [0.5, 8], constant = true }  # kg
drag = [0, 3]  # N s/m
unused = [0.1, "1/3"]

[derivative]
v = "(F - drag*v)/m"

[error]
v = 4  # a guess

[sensor]
v = 0.01
"""


def cart_log(bump=0.0):
    forces, speeds = np.sin(np.arange(300) // 15), [0.0]
    for k, force in enumerate(forces[:-1]):
        speeds.append(DECAY * speeds[-1] + (1 - DECAY) * force / 0.8 + bump * (k == 200))
    return {"F": forces, "v": speeds + np.random.default_rng(0).uniform(-0.009, 0.009, 300)}


@pytest.mark.parametrize(
    ("name", "key", "true"), [("encoder", "g", 9.8), ("heater", "gain", 0.011), ("map", "a", 0.195)]
)
def test_a_wide_guess_is_narrowed_round_the_truth_and_another_log_replays(rigs, name, key, true):
    rig = rigs[name]
    fitted = synth.fit(rig.problem(parameters={key: (true / 3, 2 * true)}, error=None), rig.log(400, seed=1))
    low, high = fitted.parameters[key]
    assert 0.85 * true < low < true < high < 1.15 * true
    for state, bound in rig.sections["error"].items():
        assert 0.8 * bound < fitted.error[state] < 3 * bound
    assert not synth.replay(fitted.problem, rig.log(400, seed=2)).contradicted


@pytest.mark.slow
@pytest.mark.parametrize(("actuator", "offset", "drift"), [({"F": {"error": 0.1}}, 0.1, 0), (None, 0, 0.012)])
def test_errors_that_last_do_not_average_out(actuator, offset, drift):
    """An actuator that is always weak, or a wandering force that is lost in the sensor's noise from row to row."""
    problem = synth.build_problem(
        sample_time=0.1,
        states={"v": [-5, 5]},
        inputs={"F": [-2, 2]},
        parameters={"m": [0.5, 8], "drag": [0, 3], "slope": [-1, 1]},
        derivative={"v": "(F - drag*v - slope)/m"},
        sensor={"v": 0.05},
        actuator=actuator,
    )
    for seed in range(6):
        random, forces, speeds, push = np.random.default_rng(seed), np.sin(np.arange(600) // 60), [0.0], 0
        for force in forces[:-1]:
            push = 0.98 * push + drift * 0.2 * random.normal()
            speeds.append(DECAY * speeds[-1] + (1 - DECAY) * (force - offset * np.sign(force) + push) / 0.8)
        fitted = synth.fit(problem, {"F": forces, "v": speeds + random.uniform(-0.049, 0.049, 600)})
        for (low, high), true in zip(fitted.parameters.values(), (2, 0.8, 0), strict=True):
            assert low < true < high < low + 1.5


def test_the_margin_is_on_the_least_error_that_explains_the_log():
    problem, log = (
        parse_problem(CART.replace("{ range = [0.5, 8], constant = true }", "2").replace("[0, 3]", "0.8"), "cart"),
        cart_log(0.3),
    )
    least, wide = (synth.fit(problem, log, margin=margin).error["v"] for margin in (0, 1))
    assert 2.7 < least < 3.1
    assert wide == pytest.approx(2 * least, rel=0.05)
    assert synth.replay(parse_problem(problem.text.replace("v = 4", f"v = {0.9 * least}"), "cart"), log).contradicted


def test_the_command_keeps_the_comments_and_plots_the_model(synth_command):
    Path("cart.toml").write_text(CART)
    np.savetxt("cart.csv", np.column_stack([*cart_log().values()]), header="F v")
    facts = json.loads(synth_command("fit", "cart.toml", "cart.csv", "-o", "out/fitted.toml", "--json").stdout)
    assert facts["best"]["m"] == pytest.approx(2, rel=0.01)
    assert facts["best"]["drag"] == pytest.approx(0.8, rel=0.01)
    assert facts["misses"]["v"] < 0.012
    text = Path("out/fitted.toml").read_text()
    assert [line.partition("#")[2] for line in text.splitlines() if "#" in line] == [
        " A cart.",
        " m/s",
        " kg",
        " N s/m",
        " a guess",
    ]
    assert 'unused = [0.1, "1/3"]' in text
    fitted = synth.load("out/fitted.toml")
    assert fitted.steady == {"m"}
    assert [fitted.parameters[0].low, fitted.parameters[0].high] == pytest.approx(facts["parameters"]["m"])
    assert float(fitted.error[0].value) == facts["error"]["v"] < 0.01
    assert "fitted model, simulated" in "".join(ElementTree.parse(facts["plot"]).getroot().itertext())
    notes = " ".join(facts["notes"])
    assert "little of unused" in notes
    assert "[error] of v was 4" in notes
    said = synth_command("fit", "cart.toml", "cart.csv").stdout
    assert "Margin: 50%" in said
    assert "never prove" in said
    assert Path("cart_fitted.toml").read_text() == text


def test_a_range_that_misses_the_truth_is_pointed_out():
    fitted = synth.fit(parse_problem(CART.replace("[0.5, 8]", "[3, 8]"), "cart"), cart_log())
    assert fitted.parameters["m"][0] == 3
    assert any("m fits best at an end" in note for note in fitted.notes)


def test_what_no_error_explains_fails_and_writes_nothing(tmp_path):
    log = {"time": [0, 0.1, 0.1, 0.2], "F": [0] * 4, "v": [0, 0, 1, 1]}
    with pytest.raises(synth.CheckFailed, match=r"line 3: no \[error\]"):
        synth.fit(parse_problem(CART, "cart"), log, output=tmp_path / "fitted.toml")
    assert not list(tmp_path.iterdir())


def test_bad_requests_are_refused(tmp_path):
    problem, log = parse_problem(CART, "cart"), tmp_path / "log.txt"
    log.write_text("F,v\n0,0\n0,0\n")
    for cause, options in {
        "margin": {"margin": -1},
        "one of the logs": {"output": log},
        "input F": {"columns": {"F": None}},
    }.items():
        with pytest.raises(synth.BadInput, match=cause):
            synth.fit(problem, log, **options)


@pytest.mark.slow
@needs_logs
def test_a_real_heater():
    logs = [LOGS / "tclab_step.csv", LOGS / "tclab_step_again.csv"]
    fitted = synth.fit(LOGS / "tclab.toml", logs[0])
    assert [fitted.best[name] for name in ("loss", "heat", "lag")] == pytest.approx([0.0071, 0.0049, 19.7], rel=0.01)
    assert fitted.misses["T1"] == pytest.approx(0.63, abs=0.01)
    assert not synth.replay(fitted.problem, logs[1]).contradicted
    halved = parse_problem(fitted.problem.text.replace("heat*Q1", "heat/2*Q1"), "halved")
    assert synth.replay(halved, logs[0]).logs[0].contradiction.time < 60
    assert not synth.replay(synth.fit(LOGS / "tclab.toml", logs).problem, logs).contradicted


def test_a_tank_that_runs_empty_is_fitted_where_its_model_is_defined():
    problem = synth.build_problem(
        sample_time=1,
        states={"h": (0, 30)},
        inputs={"v": (0, 1)},
        parameters={"a": (0.01, 1)},
        derivative={"h": "v - a*sqrt(h)"},
        sensor={"h": 0.05},
    )
    levels = np.maximum(4 - 0.05 * np.arange(150), 0) ** 2 + np.random.default_rng(0).uniform(-0.05, 0.05, 150)
    fitted = synth.fit(problem, {"v": np.zeros(150), "h": levels})
    assert 0.097 < fitted.parameters["a"][0] < 0.1 < fitted.parameters["a"][1] < 0.103
    assert any("unchecked" in note for note in fitted.notes)


def test_sticking_is_no_model_error_and_a_table_may_end_at_the_limits():
    problem = synth.build_problem(
        sample_time=0.1,
        states={"v": (-9, 9)},
        inputs={"u": (-2, 2)},
        parameters={"dry": (0.1, 3)},
        tables={"force": {"x": [-2, 2], "y": [-4, 4]}},
        derivative={"v": "force(u) - dry*sign(v)"},
        sensor={"v": 0.02},
    )
    random, speeds = np.random.default_rng(0), [0.0]
    inputs = np.where(np.arange(200) % 100 < 10, 2, random.uniform(-0.3, 0.3, 200).round(3))
    for u in inputs[:-1]:
        speeds.append(max(speeds[-1] + 0.1 * (2 * u - 1), 0))
    fitted = synth.fit(problem, {"u": inputs, "v": speeds + random.uniform(-0.02, 0.02, 200)})
    assert 0.9 < fitted.parameters["dry"][0] < 1 < fitted.parameters["dry"][1] < 1.1
    assert fitted.error["v"] < 0.1
    assert not any("unchecked" in note for note in fitted.notes)


def test_a_long_turn_between_rows_is_no_model_error():
    problem = synth.build_problem(
        sample_time=1,
        states={"x": (-9, 9), "heading": (-30, 30)},
        inputs={"turn": (-1, 1)},
        derivative={"x": "cos(heading)", "heading": "turn"},
    )
    heading = 0.8 * np.arange(20)
    fitted = synth.fit(problem, {"turn": [0.8] * 20, "x": np.sin(heading) / 0.8, "heading": heading})
    assert max(fitted.error.values()) < 1e-4
