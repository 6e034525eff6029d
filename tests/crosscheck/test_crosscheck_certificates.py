"""The cross-check alone, with no help from the checker, on sound certificates and damaged ones."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from synth.api.verify import verify
from synth.certificate.controller import Controller, Core, Encoding, Table
from synth.certificate.record import Certificate, Claims, Evidence
from synth.crosscheck import cross_check
from synth.errors import CheckFailed, MissingTool
from synth.problem import build_problem, parse_expression, parse_problem
from synth.progress import Progress


def check(certificate, python=None):
    return cross_check(certificate, python=python, jobs=1, progress=Progress())


def changed(record, path, change):
    """A copy in which `change` has replaced the field at a dotted path."""
    name, _, rest = path.partition(".")
    value = getattr(record, name)
    return replace(record, **{name: changed(value, rest, change) if rest else change(value)})


def rewritten(old, new):
    def rewrite(problem):
        assert old in problem.text
        return parse_problem(problem.text.replace(old, new), problem.origin)

    return rewrite


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("scalar", {"grow": False}),
        ("pendulum", {"number": "int16"}),
        pytest.param("compressor", {}, marks=pytest.mark.slow),
    ],
)
def test_sound_certificates_pass(built, name, options):
    assert check(built(name, **options).certificate).startswith("Codac 2")


def test_verify_cross_checks_outside_this_process(built):
    assert verify(built("scalar").folder, cross_check=True, jobs=2).cross_check.startswith("Codac")
    assert "codac" not in sys.modules
    assert np.float64(1) + 2.0**-60 == 1  # this process still rounds to nearest


@pytest.mark.slow
def test_pyibex_agrees(pyibex, built):
    certificate = built("arm").certificate
    assert check(certificate, pyibex).startswith("pyIbex")
    with pytest.raises(CheckFailed):
        check(changed(certificate, "controller.table.inputs", np.negative), pyibex)


def test_a_missing_interpreter_or_library_is_a_missing_tool(built, tmp_path):
    certificate = built("scalar").certificate
    with pytest.raises(MissingTool, match="absent"):
        check(certificate, str(tmp_path / "absent"))
    with pytest.raises(MissingTool, match=r"No module named 'pyibex'.*pip install pyibex"):
        check(certificate, sys.executable)


def one_bad_input(inputs):
    return np.where(np.arange(len(inputs))[:, None] == 0, inputs[-1], inputs)


CELL, CORE = r"Of cell \(\d+.*", r"In the core, on \[.*"
DAMAGE = {
    "one table input": ("scalar", "controller.table.inputs", one_bad_input, CELL),
    "mirrored tree": ("scalar", "controller.table.nodes", np.fliplr, CELL),
    "stretched grid": ("scalar", "controller.table.density", lambda d: d / 2, CELL),
    "flat ranks": ("scalar", "evidence.ranks", lambda r: np.minimum(r, 1), CELL + "rank falls"),
    "cell called core": ("scalar", "evidence.ranks", lambda r: r * (r != 2), CELL + "lies in the core"),
    "unranked cell": ("scalar", "evidence.ranks", lambda r: np.where(r == 2, -1, r), CELL + "has a rank"),
    "reversed gain": ("arm", "controller.core.gain", np.negative, CORE),
    "weak gain": ("scalar", "controller.core.gain", lambda k: k / 4, CORE),
    "swollen core": ("scalar", "controller.core.shape", lambda s: s / 16, CORE),
    "flat core": ("arm", "controller.core.shape", lambda s: s[[0, 0]], "ellipsoid is bounded"),
    "low level": ("arm", "claims.residual_level", lambda level: level / 8, CORE + "residual level"),
    "small box": ("scalar", "claims.residual_box", lambda box: box / 2, CORE + "residual box"),
    "few steps": ("scalar", "claims.steps_to_core", lambda steps: steps // 2, "core is reached in"),
    "inexact gain": ("arm", "controller.core.gain", lambda k: k + 1e-12, "exact in float32"),
    "key overflow": ("arm", "controller.table.density", lambda d: d * 2, "keys fit"),
    "wide input": ("arm", "controller.input_high", lambda u: u * 2, "torque is within its limits"),
    "stray entry": ("arm", "controller.table.root", lambda _: 60000, "entries are in range"),
    "tripled error": ("scalar", "problem", rewritten("1 - exp(", "3 - 3*exp("), "can't be proved"),
    "tripled disturbance": ("arm", "problem", rewritten('"0.2"', '"0.6"'), "can't be proved"),
    "heavier load": ("arm", "problem", rewritten("0.16]", "0.3]"), "can't be proved"),
    "noisier sensor": ("arm", "problem", rewritten("0.001", "0.003"), "angle is within its limits"),
    "undefined model": (
        "scalar",
        "problem",
        rewritten("0.2*x", "0.2*x + 0*sqrt(x + 1)"),
        CELL + "is defined",
    ),
    "wider zone": ("compressor", "problem", rewritten(">= 0.003", ">= 0.005"), "constraints hold"),
}


@pytest.mark.parametrize(("name", "path", "change", "message"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(built, name, path, change, message):
    with pytest.raises(CheckFailed, match=message):
        check(changed(built(name).certificate, path, change))


def test_an_int16_dot_product_may_not_overflow(built):
    certificate = built("pendulum", number="int16").certificate
    with pytest.raises(CheckFailed, match="no dot product"):
        check(changed(certificate, "controller.core.gain", lambda gain: np.full_like(gain, 32767)))


def test_cells_of_one_rank_rest_on_the_lyapunov_function(built):
    certificate = changed(built("scalar", grow=False).certificate, "evidence.ranks", np.sign)
    with pytest.raises(CheckFailed, match="core is reached in"):
        check(changed(certificate, "claims.steps_to_core", lambda _: 2))
    patient = changed(certificate, "claims.steps_to_core", lambda _: 10**12)
    check(patient)
    with pytest.raises(CheckFailed, match="Lyapunov function"):
        check(changed(patient, "evidence.lyapunov", lambda _: parse_expression(patient.problem, "-x^2", "L")))


DECAY = parse_problem(
    """
    states = { x = [-4, 4] }
    inputs = { u = [-1, 1] }
    next = { x = "0.5*x + 0.1*u" }
    """,
    "decay.toml",
)


@pytest.fixture
def with_polytope(built):
    """A controller with no table, whose core is |x| ≤ 0.1 and the polytope of the given faces."""

    def make(faces, model="0.5*x"):
        certificate = built("scalar").certificate
        core = replace(
            certificate.controller.core,
            gain=np.zeros((1, 1)),
            shape=np.array([[10.0]]),
            faces=np.array(faces)[:, None],
            bounds=np.ones(len(faces)),
        )
        table = replace(certificate.controller.table, root=0)
        controller = replace(
            certificate.controller, core=core, table=table, input_low=-np.ones(1), input_high=np.ones(1)
        )
        evidence = replace(certificate.evidence, ranks=np.full_like(certificate.evidence.ranks, -1))
        claims = Claims(0.01, np.array([[-0.002, 0.002]]), 0)
        return Certificate(rewritten("0.5*x", model)(DECAY), controller, evidence, claims)

    return make


def test_a_polytope_must_shrink(with_polytope):
    check(with_polytope([1.0, -1.0], "0.5*x + 0.4*x^3"))
    with pytest.raises(CheckFailed, match=CORE + "gauge"):
        check(with_polytope([1.0, -0.75], "0.5*x + 0.4*x^3"))


def test_a_polytope_must_hold_no_other_equilibrium(with_polytope):
    """At x = -1 the one face's value is negative, so that staying there would count as shrinking."""
    with pytest.raises(CheckFailed, match=CORE + "gauge"):
        check(with_polytope([1.0], "max(-1, min(0.5*x, 4*x + 0.35))"))


def eight_states(rate):
    """Three states have four cells each. The middle cells lie in the core, and the others must reach them."""
    n, bits = 8, np.array([2, 2, 2, 0, 0, 0, 0, 0])
    model = {f"x{i}": f"{rate}*x{i} + 0.01*sin(x{(i + 1) % n}) + 0.1*u" for i in range(n)}
    problem = build_problem(states=dict.fromkeys(model, (-2, 2)), inputs={"u": (-1, 1)}, next=model)
    zeros, ones, shift = np.zeros(n), np.ones(n), np.zeros(1, int)
    core = Core(zeros, zeros[:1], zeros[None], shift, 0.375 * np.eye(n), 1.0, np.zeros((0, n)), ones[:0])
    table = Table(32767 * ones, np.repeat(np.arange(n), bits), np.zeros((0, 2), int), 1, np.zeros((1, 1)))
    encoding = Encoding("float32", ones, zeros, ones[:1], zeros[:1])
    ranks = np.ones(1 << bits, dtype=int)
    ranks[1:3, 1:3, 1:3] = 0
    return Certificate(
        problem,
        Controller(encoding, -ones, ones, -ones[:1], ones[:1], core, table),
        Evidence(ranks, parse_expression(problem, "x0^2", "L"), "x0^2", bits // 2, 1),
        Claims(1e-6, np.outer(ones, [-3e-6, 3e-6]), 1),
    )


@pytest.mark.slow
def test_eight_states():
    check(eight_states(0.2))
    with pytest.raises(CheckFailed, match=CELL):
        check(eight_states(0.6))


@pytest.mark.slow
def test_an_ode_passes_and_its_start_only_where_all_of_it_is_accepted(built):
    certificate = built("arm").certificate

    def check_start(share):
        start = [replace(state, low=share * state.low, high=share * state.high) for state in certificate.problem.states]
        return cross_check(certificate, python=None, jobs=1, progress=Progress(), start=start)

    assert check_start(0.2)
    with pytest.raises(CheckFailed, match="accepts all of it"):
        check_start(0.99)
