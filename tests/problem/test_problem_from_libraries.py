import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from synth import BadInput, build_problem
from synth.problem import evaluate, parse_problem

CART = {"states": {"x": (-1, 1), "v": (-2, 2)}, "inputs": {"u": (-5, 5)}, "sample_time": 0.02}
START = {"start": {"x": (0, 0), "v": (0, 0)}}
A, B = [[0, 1], [-4.5, -1e-5]], [[0], [0.1]]


@pytest.fixture
def control():
    return pytest.importorskip("control")


@pytest.fixture
def sympy():
    return pytest.importorskip("sympy")


def slopes(problem, roots=None):
    """Of a linear problem, by its states and inputs."""
    names = [item.name for item in problem.states + problem.inputs]
    return np.array(evaluate(list(roots or problem.model), dict(zip(names, np.eye(len(names)), strict=True))))


@pytest.mark.parametrize("kind", [list, np.array, np.float32])
def test_matrices_are_written_out_as_their_decimals(kind):
    problem = build_problem(**CART, derivative=(kind(A), kind(B)))
    assert 'x = "v"\nv = "-4.5*x - 1e-05*v + 0.1*u"' in problem.text
    assert problem.continuous
    assert not build_problem(**CART, next=(kind(A), kind([0, 0.1]))).continuous


def test_an_entry_may_be_an_expression():
    problem = build_problem(**CART, derivative=([[0, 1], ["-k", "1 - k"]], B), parameters={"k": 3})
    assert slopes(problem).tolist() == [[0, 1, 0], [-3, -2, 0.1]]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (([[1]], B), r"A has the shape \(1, 1\)"),
        ((A, [[0, 1]]), r"B has the shape \(1, 2\)"),
        ((A, [[0], [1j]]), "complex"),
        ((A, [[0], [np.nan]]), "nan"),
        (["v"], "an expression for each of 'x', 'v'"),
        (signal.lti([1], [1, 1, 1]), "system="),
    ],
)
def test_a_model_of_the_wrong_shape_is_refused(model, cause):
    with pytest.raises(BadInput, match=cause):
        build_problem(**CART, derivative=model)


def test_neither_library_is_needed():
    script = f"import sys, synth; synth.build_problem(**{CART}, next=({A}, {B})); print(*sys.modules)"
    assert not {"control", "sympy"} & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_a_state_space_gives_its_model_and_its_outputs(control):
    whole = build_problem(**CART, system=control.ss(A, B, np.eye(2), 0))
    assert (slopes(whole).tolist(), whole.measure, whole.continuous) == (np.hstack([A, B]).tolist(), None, True)
    system = control.ss(A, B, [[1, 0], [2, 3]], 0)
    read = build_problem(**CART, **START, system=system)
    assert (list(read.measure), slopes(read, read.measure.values()).tolist()) == (["x", "y1"], [[1, 0, 0], [2, 3, 0]])
    assert build_problem(**CART, system=system, measure=False).measure is None
    assert list(build_problem(**CART, **START, system=system, measure={"w": "v"}).measure) == ["w"]


def test_a_state_space_goes_by_its_own_names(control):
    system = control.ss(A, B, [[1, 0]], 0, states=["v", "x"], outputs=["tacho"])
    problem = build_problem(**CART, **START, system=system)
    assert slopes(problem).tolist() == [[-1e-5, -4.5, 0.1], [1, 0, 0]]
    assert problem.measure["tacho"].name == "v"


def test_a_sampled_system_is_a_map_with_its_sample_time(control):
    sampled, given = control.ss(A, B, np.eye(2), 0).sample(0.05), CART | {"sample_time": None}
    problem = build_problem(**given, system=sampled)
    assert (problem.continuous, float(problem.sample_time)) == (False, 0.05)
    assert (slopes(problem) == np.hstack([sampled.A, sampled.B])).all()
    assert build_problem(**given, system=control.ss(A, B, np.eye(2), 0, True)).sample_time is None


@pytest.mark.parametrize(
    ("top", "bottom", "dt"), [([2], [3, 1], 0), ([3, -1, 2], [7, 1, 0.5, 0], 0), ([1, 0.2], [2, 1, 3], 0.02)]
)
def test_a_transfer_function_keeps_its_response(control, top, bottom, dt):
    states = {f"x{k}": (-1, 1) for k in range(len(bottom) - 1)}
    for system in control.tf(top, bottom, dt), signal.TransferFunction(top, bottom, **({"dt": dt} if dt else {})):
        problem = build_problem(**CART | {"states": states}, system=system, start=states)
        assert (list(problem.readings), problem.continuous) == (["x0"], not dt)
        both = slopes(problem)
        for s in 1j, 2 + 3j:
            response = np.linalg.solve(s * np.eye(len(states)) - both[:, :-1], both[:, -1])[0]
            assert response == pytest.approx(np.polyval(top, s) / np.polyval(bottom, s))


def test_systems_that_dont_fit_are_refused(control):
    whole = control.ss(A, B, np.eye(2), 0)
    for cause, changes in {
        "measure=False": {"system": control.ss(A, B, [[1, 0]], 0)},
        "D is not 0": {"system": control.ss(A, B, [[1, 0]], 1), **START},
        "dt is 0.05": {"system": whole.sample(0.05)},
        "dt is None": {"system": control.ss(A, B, np.eye(2), 0, None)},
        "its names, or its order": {"system": control.ss(whole, states=["v", "w"])},
        "leave out": {"system": whole, "next": (A, B)},
        "order 3": {"system": control.tf(1, [1, 2, 3, 4])},
        "more poles": {"system": control.tf([1, 0, 0], [1, 2, 3])},
        "one input and one output": {"system": control.tf([[[1]], [[2]]], [[[1, 2, 3]], [[1, 2]]])},
        "not NonlinearIOSystem": {"system": control.nlsys(lambda t, x, u, p: u, states=2, inputs=1)},
    }.items():
        with pytest.raises(BadInput, match=cause):
            build_problem(**CART | changes)


def test_sympys_expressions_keep_their_values(sympy):
    x, v, u = symbols = sympy.symbols("x v u")
    third, s = sympy.Rational(1, 3), sympy
    expressions = [
        -(x**2) / 2 - third * v + (-x) ** 3 * 0.1 - 1e-7 / (2 + x) / (3 + v) ** 2,
        (x + 2) ** -third * 2**-v + (x + 2) ** (v + 3) ** 2 + ((x + 2) ** v) ** u + 1 / s.sqrt(u + 9) + third**x,
        s.sin(x) * s.cos(v) / s.sec(u / 9) - s.tan(x) + s.asin(x / 2) * s.acos(v / 3) + s.atan2(u, x + 2) + s.atan(u),
        s.E * s.pi - s.exp(-x) + s.log(v + 3, 10) + s.sinh(x) * s.cosh(v) * s.tanh(u) - (x - v) * (u - x),
        s.Abs(x) * s.sign(v) + s.Max(x, v, 0) - s.Min(u, -x) + s.Heaviside(x - v) + s.Mul(-2, x - v, evaluate=False),
        s.Piecewise((x, (x > 0) & (v <= 0.5)), (-v, (u < -0.5) | (v > x)), (2, True)),
    ]
    points = np.random.default_rng(0).uniform(-1, 1, (20, 3))
    for expression in expressions:
        problem = parse_problem(build_problem(**CART, derivative=s.Matrix([v, expression])).text, "again")
        expected = [
            float(expression.xreplace(dict(zip(symbols, map(s.Float, point), strict=True)))) for point in points
        ]
        assert evaluate(problem.model, dict(zip("xvu", points.T, strict=True)))[1] == pytest.approx(expected, rel=1e-12)


def test_sympy_may_stand_for_names_limits_constraints_and_matrices(sympy):
    t, u, pi = sympy.symbols("t u pi")
    angle, speed, motor = sympy.Function("θ")(t), sympy.Function("ω")(t), sympy.Function("motor")
    problem = build_problem(
        sample_time=sympy.Rational(1, 300),
        states={angle: (-sympy.pi, sympy.pi), speed: (-9, 9)},
        inputs={u: (-1, 1)},
        parameters={pi: 2},
        tables={"motor": {"x": [-1, 1], "y": [-3, 3]}},
        derivative={angle: speed, speed: pi * angle + motor(u)},
        constraints={"power": u * speed <= 4},
    )
    assert (problem.states[0].name, problem.states[0].high, problem.sample_time * 300) == ("θ", pytest.approx(np.pi), 1)
    assert slopes(problem).tolist() == [[0, 1, 0], [2, 0, 3]]
    assert slopes(problem, problem.constraints.values()).tolist() == [[-4, -4, -4]]
    matrices = sympy.Matrix([[0, 1], [-pi, 0]]), sympy.Matrix([0, 1 / pi])
    assert slopes(build_problem(**CART, parameters={pi: 2}, next=matrices)).tolist() == [[0, 1, 0], [-2, 0, 0.5]]


def test_what_problems_lack_is_refused_by_name(sympy):
    x, t = sympy.symbols("x t")
    for cause, expression in {
        "erf": sympy.erf(x),
        "'I'": sympy.I * x,
        "'oo'": sympy.oo * x,
        "state of its own": sympy.Function("x")(t).diff(t),
        "x-v": sympy.Symbol("x-v"),
        "last piece": sympy.Piecewise((1, x > 0)),
        "Eq": sympy.Piecewise((1, sympy.Eq(x, 0)), (0, True)),
    }.items():
        with pytest.raises(BadInput, match=f"derivative.v: .*{cause}"):
            build_problem(**CART, derivative=["v", expression])
