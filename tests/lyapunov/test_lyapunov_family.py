import numpy as np
import pytest

from synth.errors import BadInput
from synth.interval.program import translate
from synth.lyapunov.family import Family
from synth.problem import build_problem, evaluate, parse_expression

LIMITS = {"a": [-2, 2], "b": [1000, 9000], "c": [-0.004, 0.001]}
SETPOINT = {"a": 0.0, "b": 3000.0, "c": -0.001}
QUADRATICS = {"a": "a^2", "b": "(a + (b - 3000)/2000)^2", "c": "(500*(c + 0.001))^2"}


def family_of(states, degree, model=None):
    names = list(LIMITS)[:states]
    problem = build_problem(
        states={name: LIMITS[name] for name in names},
        inputs={"u": [-1, 1]},
        next={name: f"{name} + u" for name in names},
        setpoint={name: SETPOINT[name] for name in names},
    )
    function = parse_expression(problem, model or " + ".join(QUADRATICS[name] for name in names), "lyapunov")
    return problem, function, Family(problem, np.array([SETPOINT[name] for name in names]), degree, function)


def values(function, problem):
    rng = np.random.default_rng(0)
    return evaluate([function], {s.name: rng.uniform(s.low, s.high, 4000) for s in problem.states})[0]


@pytest.mark.parametrize(("states", "degree"), [(1, 2), (1, 8), (2, 2), (2, 4), (3, 4), (3, 6)])
def test_printed_function_is_the_scored_one_and_as_large_as_the_start(states, degree):
    problem, model, family = family_of(states, degree)
    coefficients = family.coefficients(np.random.default_rng(1).standard_normal(len(family.origin)))
    printed = parse_expression(problem, family.text(coefficients), "lyapunov")
    scored = values(family.expression(coefficients), problem)
    np.testing.assert_allclose(values(printed, problem), scored, rtol=1e-9)
    assert scored.min() > 0
    assert scored.mean() == pytest.approx(values(model, problem).mean(), rel=0.15)
    assert evaluate([printed], {name: np.array(value) for name, value in SETPOINT.items()})[0] == 0


@pytest.mark.parametrize(
    ("states", "degree", "model"),
    [(1, 4, "1.5327*a^4 + 2.3121*a^3 + 1.1286*a^2"), (1, 6, "7 + a^2 + a^4"), (2, 4, None), (3, 2, None)],
)
def test_search_starts_at_the_given_function(states, degree, model):
    problem, function, family = family_of(states, degree, model)
    given = values(function, problem) - evaluate([function], {k: np.array(v) for k, v in SETPOINT.items()})[0]
    origin = values(family.expression(family.coefficients(family.origin)), problem)
    np.testing.assert_allclose(origin, given, rtol=0.02, atol=1e-3 * given.mean())


def test_rank_stays_full_and_one_kernel_serves_every_point():
    _, _, family = family_of(2, 4)
    size, programs = len(family.origin), set()
    for point in (np.zeros(size), np.ones(size), -np.ones(size), *np.eye(size), family.origin):
        coefficients, matrix = family.coefficients(point), np.zeros((5, 5))
        matrix[np.triu_indices(5)] = list(map(float, coefficients))
        assert (matrix.diagonal() > 0).all()
        programs.add(translate([family.expression(coefficients)], ["a", "b"]).statements)
    assert len(programs) == 1


@pytest.mark.parametrize("degree", [-2, 0, 3, 40, 10**9])
def test_unusable_degree(degree):
    with pytest.raises(BadInput, match="degree"):
        family_of(2, degree)
