"""A plant within the bounds is never contradicted, and one that is a little beyond them is."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

import synth
from synth.logs.hindsight import Conditions, refutes

TANK = {"sample_time": 1, "states": {"x": (0, 100)}, "inputs": {"u": (-1, 1)}, "derivative": {"x": "u"}}


def found(problem, log, **options):
    return synth.replay(problem, log, **options).logs[0].contradiction


def tank(**changes):
    return synth.build_problem(**TANK | {"sensor": {"x": 0.001}} | changes)


@pytest.mark.parametrize(("seed", "hold"), [(0, 1), (1, 40)])
def test_a_plant_at_its_bounds_replays(rig, seed, hold):
    log = rig.log(200, seed=seed, hold=hold, jitter=0.4 * seed * ("derivative" in rig.sections))
    [replayed] = synth.replay(rig.problem(), log).logs
    assert (replayed.contradiction, replayed.unchecked, replayed.rows) == (None, 0, 200)


def test_half_as_much_error_again_is_caught(rig):
    assert found(rig.problem(), rig.log(150, push=2 if "actuator" in rig.sections else 1.5))


def test_a_glitch_is_caught_in_its_own_row(rig):
    log, (reading, bound) = rig.log(100), next(iter(rig.sections["sensor"].items()))
    true, log[reading][70] = log[reading][70], log[reading][70] + 12 * bound
    contradiction = found(rig.problem(), log)
    assert (contradiction.row, contradiction.reading, contradiction.value) == (71, reading, log[reading][70])
    assert contradiction.allowed[0] <= true <= contradiction.allowed[1] < contradiction.value


def test_hindsight_shows_what_the_carried_set_forgets(rigs, monkeypatch):
    problem, log = rigs["map"].problem(), rigs["map"].log(400, push=1.2)
    assert found(problem, log).since_line < found(problem, log).line
    monkeypatch.setattr("synth.logs.refutation.WINDOWS", 0)
    assert not found(problem, log)


@pytest.mark.parametrize("seed", range(4))
def test_a_plant_with_no_uncertainty_replays_to_the_last_digits(seed):
    random = np.random.default_rng(seed)
    a = np.round(random.normal(size=(2, 2)) - np.diag([2, 10.0**seed + 2]), 3)
    rates = {name: f"({row[0]})*x + ({row[1]})*y + u" for name, row in zip("xy", a, strict=True)}
    problem = synth.build_problem(
        sample_time=0.1, states={"x": (-9, 9), "y": (-9, 9)}, inputs={"u": (-1, 1)}, derivative=rates
    )
    step = expm(0.1 * np.block([[a, np.ones((2, 1))], [np.zeros(3)]]))[:2]
    inputs, states = random.uniform(-1, 1, 60), [np.array([1.0, -2.0])]
    for u in inputs[:-1]:
        states.append(step @ [*states[-1], u])
    log = {"u": inputs, **dict(zip("xy", np.array(states).T, strict=True))}
    assert not found(problem, log)
    log["x"][40] += 1e-5
    assert found(problem, log).row == 41


def test_a_constant_may_not_change_within_a_log_but_may_between_logs():
    def problem(constant):
        return tank(parameters={"k": {"range": (1, 3), "constant": constant}}, derivative={"x": "u/k"})

    def log(rates):
        return {"u": [1] * (len(rates) + 1), "x": np.cumsum([10, *rates])}

    assert not found(problem(False), log([0.5] * 9 + [0.55] * 9))
    assert found(problem(True), log([0.5] * 9 + [0.55] * 9)).row <= 13
    assert not synth.replay(problem(True), [log([0.5] * 9), log([0.9] * 9)]).contradicted


def test_the_delay_and_the_actuator_are_held_to_their_bounds():
    late = {"u": [0, 0, 1, 1, 1], "x": [5, 5, 5, 5.625, 6.625]}
    assert not found(tank(delay=[0.3, 0.4]), late)
    assert found(tank(delay=[0.2, 0.3]), late).row == found(tank(delay=[0.4, 0.5]), late).row == 4
    rounded = {"u": [0.3, 0.2, 0.2], "x": [5, 5.501, 5.501]}
    assert not found(tank(actuator={"u": {"step": 0.5}}), rounded)
    assert not found(tank(actuator={"u": {"error": 0.21}}), rounded)
    assert found(tank(actuator={"u": {"step": 0.4}}), rounded).row == 2


def test_the_input_from_before_the_log_is_anything_within_its_limits():
    assert not found(tank(delay=2), {"u": [0] * 4, "x": [5, 6, 5, 5]})
    assert found(tank(delay=2), {"u": [0] * 4, "x": [5, 6, 5, 6]}).row == 4


def test_rows_of_one_time_are_each_read_and_the_last_sets_the_input():
    assert not found(tank(), {"time": [0, 0, 1, 2], "u": [0, 1, 1, 1], "x": [5, 5, 6, 7]})
    assert found(tank(), {"time": [0, 1, 1, 2], "u": [1, 1, 1, 1], "x": [5, 6, 7, 7]}).row == 3


def test_any_input_may_have_acted_where_rows_or_cells_are_missing():
    times, x = [*range(8), 10], [5] * 8
    assert not found(tank(), {"time": times, "u": [0] * 9, "x": [*x, 7]})
    assert found(tank(), {"time": times, "u": [0] * 9, "x": [*x, 8]}).row == 9
    assert not found(tank(), {"u": [0, np.nan, 0, 0], "x": [5, 5, np.nan, 4]})


@pytest.mark.parametrize(
    ("period", "decimals", "jitter"), [(1 / 300, 3, 0), (0.1, 0, 0), (0.01, 3, 0.3), (0.1, 0, 0.3)]
)
def test_what_printing_has_rounded_contradicts_nothing(period, decimals, jitter):
    random = np.random.default_rng(0)
    steps, u = period * (1 + jitter * random.uniform(-1, 1, 200)), random.uniform(-1, 1, 200)
    times, x = np.cumsum(steps) - steps, 50 + np.cumsum(u * steps) - u * steps
    log = {"time": times.round(decimals), "u": u.round(2), "x": [f"{value:.7g}" for value in x]}
    problem = tank(sample_time=f"1/{round(1 / period)}", sensor=None)
    assert not found(problem, log)
    assert found(problem, log | {"x": x + 2.0 * (np.arange(200) > 99)}).row == 101


def test_the_log_may_pass_the_limits():
    assert not found(tank(), {"u": [1] * 4, "x": [99, 100, 101, 102]})
    assert "beyond its limits" in str(synth.replay(tank(), {"u": [1] * 4, "x": [99, 100, 101, 105]}))


def test_rows_where_the_model_is_undefined_are_counted_and_the_rest_are_judged():
    problem, log = tank(derivative={"x": "u + 0*sqrt(x)"}), {"u": [1] * 6, "x": [-2, -1, 0.5, 1.5, 2.5, 3.5]}
    assert "2 of its 6 rows went unchecked" in str(synth.replay(problem, log))
    assert found(problem, log | {"x": [-2, -1, 0.5, 1.5, 2.5, 4.5]}).row == 6


def test_weights_refute_only_what_has_no_solution():
    def conditions(least):
        bounds, box = np.array([[least, 9], [-9, 0.1 + 0.2]]), np.array([[-5.0, 5]] * 2)
        return Conditions(sparse.csr_array(np.ones((2, 2))), bounds, box, *[np.zeros(2)] * 3)

    assert refutes(conditions(0.3001), np.array([-1.0, 1]))
    assert not refutes(conditions(0.3001), np.array([-1.0, 0.99]))
    assert not refutes(conditions(0.1 + 0.2), np.array([-1.0, 1]))


def test_the_command_names_the_first_row_that_contradicts(synth_command):
    Path("tank.toml").write_text(tank().text)
    Path("good.csv").write_text("time,u,x\n0,1,5\n1,1,6\n")
    Path("bad.csv").write_text("Tank 2\n\ntime,u,level\n10,1,5\n11,1,6\n12,1,8\n13,1,12\n")
    passed = synth_command("replay", "tank.toml", "good.csv")
    assert passed.exit_code == 0
    assert "never prove" in passed.stdout
    failed = synth_command("replay", "tank.toml", "bad.csv", "--column", "x=level", "--json")
    first = json.loads(failed.stdout)["contradiction"]
    assert (failed.exit_code, first["file"], first["row"], first["line"], first["time"]) == (1, "bad.csv", 3, 6, 2)
    assert first["allowed"] == pytest.approx([6.998, 7.002], abs=1e-5)
    assert synth_command("replay", "tank.toml", "bad.csv", "--column", "level").exit_code == 2


def test_a_converter_may_round_and_saturate():
    problem = tank(counts={"x": {"scale": 0.5, "range": [0, 40]}, "u": {"scale": 0.1}})
    level = np.minimum(np.rint((15.1 + 0.3 * np.arange(40)) / 0.5), 40) * 0.5
    log = {"u": np.full(40, 0.3), "x": level}
    assert not found(problem, log)
    level[5] += 1.5
    contradiction = found(problem, log)
    assert contradiction.row == 6
    assert contradiction.allowed[0] <= level[5] - 1.5 <= contradiction.allowed[1]
