"""Every command on a controller with memory, and the choice between it and one without."""

import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from common import DIAL, START, TANK

import synth
from synth import emit
from synth.certificate import storage
from synth.certificate.bundle import Bundle
from synth.certificate.tubes.record import Cover
from synth.problem import parse_problem
from synth.runtime.files import publish

LATE = TANK.replace("[states]", "delay = 1\n[states]") + "[actuator]\nu = { step = 0.01, error = 0.005, rate = 1 }\n"
TIGHT = "[require]\nwithin = { x = 0.001 }\n"
WEAK = TANK.replace("0.9*x", "1.2*x")  # the input holds it within ±1 only


@pytest.mark.parametrize("number", ["float32", "int16"])
def test_a_delayed_plant_goes_through_every_command(ran, synth_command, tmp_path, number):
    result = ran(LATE, number=number)
    folder, facts = shutil.copytree(result.folder, tmp_path / "copy"), result.to_json()
    assert facts["controller"]["functions"] == ["update"]
    assert facts["domain"] == facts["start"]
    assert 0.9 < facts["start"]["share"] <= facts["start"]["simulated_share"] + 0.01
    assert facts["settling"]["seconds"] == facts["steps_to_core"] * 0.5
    assert "In simulation" in str(result)
    header = (folder / "tank.h").read_text()
    assert "tank_step" not in header
    for claim in ("exactly 0.5 s", "step 0.01, error 0.005, change 0.5", f"settling {facts['settling']['box'][0]}"):
        assert claim in header
    (folder / "tank.c").unlink()
    assert synth_command("verify", folder).exit_code == 1
    for command in (["emit", "--arduino"], ["verify"], ["simulate", "--runs", 20]):
        assert synth_command(*command, folder).exit_code == 0
    assert storage.to_bytes(storage.load(folder)) == (folder / storage.FILE_NAME).read_bytes()


@pytest.mark.parametrize("number", ["float32", "int16"])
def test_the_reported_start_is_what_a_first_call_accepts(ran, number):
    result = ran(LATE, number=number)
    status, inputs = synth.load_controller(result.folder).update(np.linspace(-2, 2, 40001))
    assert inputs.shape == (40001, 1)
    assert (status == 0).mean() == pytest.approx(result.start_share, abs=1e-4)


def test_the_compiled_controller_waits_runs_and_stops(ran):
    controller = synth.load_controller(ran(LATE, number="float32").folder)
    readings = ([9, 0], [0, np.nan], [0, 0])
    assert [controller.update(row)[0].tolist() for row in readings] == [[-1, 0], [0, -1], [0, -1]]
    with pytest.raises(synth.BadInput, match="reset"):
        controller.update([0, 0, 0])
    controller.reset()
    assert controller.update([0, 0, 0])[0].tolist() == [0, 0, 0]
    with pytest.raises(synth.BadInput, match="no tank_step"):
        controller([0.0])


@pytest.mark.parametrize("number", ["float32", "int16"])
def test_a_measured_plant_follows_its_reference(ran, number):
    result = ran(DIAL, number=number)
    facts, controller = result.to_json(), result.controller
    assert (facts["start"]["volume"], facts["start"]["share"]) == (2.5, 0.625)
    x, references = np.array([[-1.0], [1.5]]), np.array([[0.4], [-7]])
    for _ in range(facts["steps_to_core"]):
        status, u = controller.update(2 * x, references)
        assert status.tolist() == [0, 0]
        x = 0.9 * x + 0.2 * u
    low, high = facts["settling"]["tracking"]["x"]
    assert -0.3 < low <= facts["residual"]["tracking"]["x"][0] < 0 < high < 0.3
    assert all(low <= error <= high for error in x[:, 0] - [0.4, -0.5])
    assert controller.update(2 * x, [0.4, np.nan])[0].tolist() == [0, -1]
    with pytest.raises(synth.BadInput, match="needs the references"):
        controller.update(2 * x)
    assert synth.verify(result.folder).tubes > 0


def test_a_run_says_when_its_simulation_gave_up_before_settling(ran, monkeypatch, tmp_path):
    whole = ran(LATE, number="float32")
    monkeypatch.setattr("hil.simulation.laws.LONGEST_WORK", 0)
    monkeypatch.setattr("hil.simulation.laws.FEWEST_STEPS", 1)
    cut = synth.run(whole.bundle.problem, output=tmp_path / "out")
    for result, tested in ((whole, True), (cut, False)):
        assert result.to_json()["simulation"]["settling_tested"] is tested
        assert ["did not test" in text for text in (str(result), result.html)] == [not tested] * 2


def test_a_large_step_gets_no_law_and_memory_leaves_it_out(ran):
    step, law = ran(TANK).to_json(), ran(TANK, memory=True).to_json()
    assert (step["controller"]["functions"], law["controller"]["functions"]) == (["step", "update"], ["update"])
    assert step["start"] == step["domain"] | {"simulated_share": None}
    assert "tubes" not in step["seconds"]
    assert "core" not in law["seconds"]


def test_a_steps_options_keep_a_failure_from_turning_into_a_law(ran):
    with pytest.raises(synth.NotCertified, match="no law was looked for: --memory"):
        ran(WEAK + "[synthesis]\ngain = [[1]]\n")


def test_a_step_settles_as_its_json_says(ran):
    result = ran(WEAK, grow=True, epsilon=0.01)
    settling, x = result.to_json()["settling"], np.array(result.to_json()["start"]["intervals"][0]) * 0.999
    for _ in range(int(settling["seconds"] / 0.5)):
        x = 1.2 * x + 0.2 * result.controller.update(x)[1][:, 0]
    low, high = settling["box"][0]
    assert -2 < low <= x.min() <= x.max() <= high < 2


@pytest.mark.parametrize("number", ["float32", "int16"])
def test_a_start_gets_a_law_beside_the_step(ran, number):
    result = ran(TANK + START, number=number)
    assert result.certificate is result.bundle.step
    for part in (result.bundle.step, result.bundle.law):
        assert result.residual_box[0, 0] <= part.claims.residual_box[0, 0]
        assert result.residual_box[0, 1] >= part.claims.residual_box[0, 1]
    assert result.controller.status([1.9]) >= 0
    assert result.controller.update([-1.01, 1.51, 1.9])[0].tolist() == [0, 0, -1]
    assert result.controller.update([0, 0, 0])[0].tolist() == [0, 0, -1]
    assert synth.verify(result.folder).to_json()["functions"] == ["step", "update"]


def test_a_step_alone_must_accept_all_of_the_start(ran, no_law):
    folder = ran(WEAK + "[start]\nx = [-0.8, 0.8]\n").folder
    assert "start [-0.8, 0.8]" in (folder / "tank.h").read_text()
    with pytest.raises(synth.CheckFailed, match=r"all of \[start\]"):
        synth.verify(folder, problem=parse_problem(WEAK + START, "other.toml"))
    with pytest.raises(synth.NotCertified, match=r"about [67]\d\.\d% of it is. With memory: None was found"):
        ran(WEAK + START)


def test_a_requirement_is_proved_or_answered(ran):
    result = ran(LATE + "[require]\nwithin = { x = 0.2 }\nafter = 100\n")
    assert " on, x in [-0.2, 0.2]." in str(result)
    facts = result.to_json()
    assert facts["settling"]["seconds"] <= 100
    assert np.abs(facts["settling"]["box"]).max() <= 0.2
    with pytest.raises(synth.NotCertified, match=r"converges to x in \[.*required: within 0.001\)"):
        ran(LATE + TIGHT)
    with pytest.raises(synth.CheckFailed, match=r"required: within 0\.001"):
        synth.verify(ran(LATE, number="float32").folder, problem=parse_problem(LATE + TIGHT, "other.toml"))
    with pytest.raises(synth.NotCertified, match=r"only after .* s, and not after 1 s"):
        ran(LATE + "[require]\nwithin = { x = 0.2 }\nafter = 1\n")


def test_the_budget_bounds_a_law_too(ran):
    needed = ran(LATE, number="float32").to_json()["controller"]["table_bytes"]
    assert ran(LATE, max_bytes=needed, seconds=60).to_json()["controller"]["table_bytes"] <= needed
    with pytest.raises(synth.NotCertified, match="No law fits in 20 bytes"):
        ran(LATE, max_bytes=20)


@pytest.mark.parametrize(
    ("old", "new", "claim"),
    [
        ("x = 0.005", "x = 0.004", None),
        ("error = 0.005", "error = 0", None),
        ("[-1, 1.5]", "[-1, 1]", None),
        (START, "", None),
        ("x = 0.005", "x = 0.01", "residual of x"),
        ("delay = 1", "delay = 2", "delay"),
        ("delay = 1", "", "delay"),
        ("error = 0.005", "error = 0.01", "actuator of u"),
    ],
)
def test_another_model_is_held_to_a_laws_header(ran, old, new, claim):
    folder, other = ran(LATE + START).folder, parse_problem((LATE + START).replace(old, new), "other.toml")
    if claim is None:
        assert synth.verify(folder, problem=other).readings > 0
        return
    with pytest.raises(synth.CheckFailed, match="still safe") as caught:
        synth.verify(folder, problem=other)
    assert claim in [item["claim"] for item in caught.value.details["weaker_claims"]]


@pytest.mark.parametrize(
    ("old", "new"), [("0.2*u", "-2*u"), ("rate = 1", "rate = 0.5"), ("[actuator]", "[start]\nx = [-2, 2]\n[actuator]")]
)
def test_a_model_that_the_law_fails_is_not_called_safe(ran, old, new):
    with pytest.raises(synth.CheckFailed) as caught:
        synth.verify(ran(LATE, number="float32").folder, problem=parse_problem(LATE.replace(old, new), "other.toml"))
    assert "still safe" not in str(caught.value)


def test_a_guard_that_was_made_with_no_start_may_accept_one(ran):
    assert synth.verify(ran(LATE, number="float32").folder, problem=parse_problem(LATE + START, "other.toml")).tubes


def test_other_readings_are_bad_input(ran):
    with pytest.raises(synth.BadInput, match=r"\[measure\], in its order: level"):
        synth.verify(ran(DIAL, number="float32").folder, problem=parse_problem(LATE, "other.toml"))


def test_new_tubes_mend_the_evidence_but_never_a_claim(ran, tmp_path):
    law = ran(LATE, number="float32").bundle.law

    def verify(**changes):
        bundle = Bundle(None, replace(law, **changes))
        publish(tmp_path, {storage.FILE_NAME: storage.to_bytes(bundle), **emit.sources(bundle)})
        return synth.verify(tmp_path)

    assert verify(evidence=replace(law.evidence, start_cover=Cover(np.array([0])))).tubes > 0
    for change in ({"residual_box": law.claims.residual_box / 2}, {"settling_steps": 1}):
        with pytest.raises(synth.CheckFailed, match="than the one that can be proved"):
            verify(claims=replace(law.claims, **change))


def test_verify_takes_no_claim_of_a_law_on_the_searchs_word(ran, monkeypatch):
    monkeypatch.setattr("synth.api.shipped.prove_again", lambda shipped, problem, _: replace(shipped, problem=problem))
    worse = parse_problem(LATE.replace("0.2*u", "-2*u"), "other.toml")
    with pytest.raises(synth.CheckFailed, match="can't be proved"):
        synth.verify(ran(LATE, number="float32").folder, problem=worse)


def test_no_damaged_array_of_a_law_gives_a_traceback(ran, tmp_path):
    folder = shutil.copytree(ran(LATE, number="int16").folder, tmp_path / "copy")
    with np.load(folder / storage.FILE_NAME) as stored:
        arrays = dict(stored)
    refused = 0
    for name, array in arrays.items():
        odd = {"f": [np.inf, -1e300], "i": [-1, 2**31 - 1], "U": ["?"]}[array.dtype.kind]
        for damaged in (np.append(array, array), *(np.full_like(array, value) for value in odd)):
            buffer = io.BytesIO()
            np.savez(buffer, **arrays | {name: damaged})
            (folder / storage.FILE_NAME).write_bytes(buffer.getvalue())
            try:
                emit.sources(storage.load(folder))
            except (synth.BadInput, synth.CheckFailed):
                refused += 1
    assert refused > len(arrays)


def test_a_step_and_a_law_in_two_number_formats_are_refused(ran, tmp_path):
    mixed = replace(ran(TANK).bundle, law=ran(TANK, memory=True, number="int16").bundle.law)
    (tmp_path / storage.FILE_NAME).write_bytes(storage.to_bytes(mixed))
    with pytest.raises(synth.BadInput, match="different number formats"):
        storage.load(tmp_path)


def test_a_run_with_a_law_replaces_a_steps_library(ran, synth_command, tmp_path):
    folder = shutil.copytree(ran(TANK).folder, tmp_path / "copy")
    synth.write_c(folder, arduino=True)
    (tmp_path / "tank.toml").write_text(TANK)
    result = synth_command("run", "tank.toml", "-o", folder, "--memory", "--seconds", 60, "--json")
    assert json.loads(result.stdout)["controller"]["functions"] == ["update"]
    assert "tank_step" not in (folder / "arduino/tank/src/tank.c").read_text()
    assert synth_command("verify", folder).exit_code == 0


@pytest.mark.parametrize(("text", "options"), [(LATE, {"number": "int16"}), (DIAL, {})], ids=["late", "dial"])
def test_the_cross_check_proves_a_law_again_and_counts_its_tubes(ran, synth_command, text, options):
    folder = ran(text, **options).folder
    facts = json.loads(synth_command("verify", folder, "--cross-check", "--all-tubes", "--json").stdout)
    assert facts["cross_check"].startswith("Codac")
    assert facts["cross_check_tubes"]["repeated"] == facts["cross_check_tubes"]["total"] > 0
    assert synth_command("verify", folder, "--all-tubes").exit_code == 2
