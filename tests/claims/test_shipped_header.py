"""`verify --problem` succeeds only where the shipped header is true of the other model."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

import synth
from synth.api.shortfalls import shortfalls
from synth.problem import parse_problem

NOISY = '[states]\nx = [-2, 2]\n[inputs]\nu = [-1, 1]\n[next]\nx = "0.9*x + u"\n[sensor]\nx = 0.01\n[error]\nx = 0.01\n'
AS_A_MAP = ('[derivative]\nx = "0.3*x + u"', '[next]\nx = "exp(0.03)*x + (exp(0.03) - 1)/0.3*u"')


def weaker_claims(folder, text):
    try:
        synth.verify(folder, problem=parse_problem(text, "other.toml"))
    except synth.CheckFailed as error:
        return [item["claim"] for item in error.details["weaker_claims"]]
    return []


@pytest.fixture(scope="module")
def noisy(built):
    return built(parse_problem(NOISY, "noisy.toml")).folder


@pytest.mark.parametrize(
    ("before", "options", "after", "claim"),
    [
        ("shipped", "", "shipped_faster", "sample time"),
        ("slowed_before", "[synthesis]\ngain = [[-5]]\n", "slowed_after", "steps to the core"),  # keeps the quick table
    ],
)
def test_a_safe_loop_under_weaker_claims_is_exit_1(built, case, synth_command, before, options, after, claim):
    folder = built(parse_problem(case(before).read_text() + options, before) if options else case(before)).folder
    assert synth_command("verify", folder, "--problem", case(before)).exit_code == 0
    result = synth_command("verify", folder, "--problem", case(after), "--json")
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["verified"]) == (1, False)
    (found,) = (item for item in facts["weaker_claims"] if item["claim"] == claim)
    assert f"{claim}: the header says {found['header']}; proved is {found['proved']}" in result.stderr


def test_a_slowed_plant_that_breaks_the_header_s_time_is_exit_1_with_the_run(built, case, synth_command, tmp_path):
    folder = shutil.copytree(built(case("slowed_before")).folder, tmp_path / "copy")
    result = synth_command("verify", folder, "--problem", case("slowed_after"))
    assert result.exit_code == 1
    assert "False, and here is the run" in result.stderr
    assert "outside the header's settling range" in result.stderr


@pytest.mark.parametrize(
    ("change", "claims"),
    [
        (("[error]\nx = 0.01", "[error]\nx = 0.005"), []),
        (("[sensor]\nx = 0.01", "[sensor]\nx = 0.005"), []),
        (("[-2, 2]", "[-3, 3]"), []),
        (("[states]", "sample_time = 0.5\n[states]"), []),
        (("[error]\nx = 0.01", "[error]\nx = 0.015"), ["residual of x"]),
    ],
)
def test_each_change_of_the_model_is_held_to_the_header(noisy, change, claims):
    assert weaker_claims(noisy, NOISY.replace(*change)) == claims


def test_a_noisier_sensor_needs_wider_limits_than_the_headers(noisy):
    other = NOISY.replace("[sensor]\nx = 0.01", "[sensor]\nx = 0.011").replace("[-2, 2]", "[-3, 3]")
    assert {"sensor error of x", "limits of x"} <= set(weaker_claims(noisy, other))


def test_a_shipped_constraint_must_still_hold_where_the_other_model_loosens_it(built):
    text = NOISY + '[parameters]\np = [0.9, 1]\n[constraints]\nc = "p*x <= 3"\n'
    folder = built(parse_problem(text, "constrained.toml")).folder
    assert weaker_claims(folder, NOISY) == []
    assert weaker_claims(folder, text.replace("[0.9, 1]", "[0.9, 2]").replace("<= 3", "<= 5")) == ["constraint c"]


def test_a_map_does_not_bear_out_an_odes_header(built, case):
    text = case("shipped").read_text().replace(*AS_A_MAP)
    assert "limits and constraints" in weaker_claims(built(case("shipped")).folder, text)


def test_a_header_with_no_period_is_not_true_of_an_ode(built, case):
    ode = built(case("shipped")).certificate
    timeless = replace(ode, problem=replace(ode.problem, continuous=False, sample_time=None))
    assert [item.claim for item in shortfalls(timeless, ode)] == ["sample time"]


def test_a_delay_is_refused(built, case):
    delayed = replace(synth.load(case("shipped")), delay=(Fraction(1, 10), Fraction(1, 10)))
    with pytest.raises(synth.CheckFailed, match="delay"):
        synth.verify(built(case("shipped")).folder, problem=delayed)


def test_a_false_constraint_is_not_proved_under_a_bad_flag_or_after_it(built, case, need, tmp_path):
    command = [sys.executable, "-m", "synth", "verify", built(case("shipped")).folder, "--problem"]
    for flag, status in ((" -fsingle-precision-constant", 3), ("", 1)):
        environment = os.environ | {"BASIN_CC": need("gcc") + flag, "BASIN_CACHE": str(tmp_path)}
        done = subprocess.run([*command, case("false_constraint")], env=environment, capture_output=True)
        assert done.returncode == status
