"""`[cost]` and `[require]` steer the controller, whether it is a step or a law."""

import numpy as np
import pytest

import synth

SLUGGISH = 'name = "tank"\n[states]\nx = [-2, 2]\n[inputs]\nu = [-1, 1]\n[next]\nx = "0.97*x + 0.2*u"\n'


def closed_loop(result, x):
    """The sums of the squared states and of the squared inputs."""
    result.controller.reset()
    states, inputs = [], []
    for _ in range(200):
        status, u = result.controller.update(x)
        assert (status >= 0).all()
        states.append(x)
        inputs.append(u)
        x = 0.97 * x + 0.2 * u
    return np.square(states).sum(), np.square(inputs).sum()


@pytest.mark.parametrize("memory", [False, True], ids=["step", "law"])
def test_a_hundredfold_weight_lowers_an_inputs_effort_and_quickens_a_state(ran, memory):
    results = [ran(SLUGGISH + cost, memory=memory) for cost in ("", "[cost]\nu = 100\n", "[cost]\nx = 100\n")]
    plain, spared, hurried = (closed_loop(each, np.array([[-1.0], [0.3], [0.8]])) for each in results)
    assert all((each.bundle.law is not None) == memory and each.start_share > 0.99 for each in results)
    assert spared[1] < 0.3 * plain[1]
    assert hurried[0] < 0.8 * plain[0]


def test_a_table_carries_the_linear_law_on_with_no_jump(ran):
    fenced = SLUGGISH + '[constraints]\nfence = "x <= 0.3"\n[synthesis]\ngain = [[-0.4]]\n'
    quick, guided = (ran(fenced + cost, epsilon=0.002) for cost in ("", "[cost]\nu = 1\n"))
    x = np.linspace(-1.9, 0, 400)
    assert set(guided.controller.status(x).tolist()) == {0, 1}
    assert guided.volume >= 0.999 * quick.volume
    jumps = [np.abs(np.diff(each.controller(x)[:, 0])).max() for each in (quick, guided)]
    assert jumps[1] < 0.15 < 0.3 < jumps[0]


def test_a_cost_that_would_lose_the_domain_is_not_followed_and_a_note_says_so(ran):
    noisy = SLUGGISH + "[sensor]\nx = 0.05\n"
    plain, spared = ran(noisy, grow=True, epsilon=0.01), ran(noisy + "[cost]\nu = 1e4\n", grow=True, epsilon=0.01)
    assert spared.volume >= 0.999 * plain.volume
    assert any("times the least by [cost]" in note for note in spared.notes)


def test_a_high_gain_for_a_narrow_residual_is_gentle_far_out(ran):
    result = ran(
        SLUGGISH.replace("0.2*u", "0.02*u") + "[error]\nx = 0.005\n[require]\nwithin = { x = 0.14 }\n", memory=True
    )
    near, middle, far = result.controller.update([0.05, 1.0, 1.5])[1][:, 0]
    assert result.start_share > 0.99
    assert -1 < far < middle < near < 0
    assert near / 0.05 < 2 * (far - middle) / 0.5


def test_a_law_is_tuned_to_meet_the_required_time(ran):
    required = SLUGGISH + "[cost]\nu = 100\n[start]\nx = [-1, 1]\n[require]\nwithin = { x = 0.01 }\n"
    unhurried, hurried = (ran(required + after, memory=True).to_json()["settling"] for after in ("", "after = 25\n"))
    assert hurried["seconds"] <= 25 < unhurried["seconds"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "aim", "within"), [("servo_pid", 0.2, 0.001), ("motor_cascade", 0.0, 0.02)])
def test_a_bundled_controller_of_ones_own_is_proved(tmp_path, name, aim, within):
    assert np.abs(synth.run(name, output=tmp_path, jobs=1).residual_box[0] - aim).max() < within
