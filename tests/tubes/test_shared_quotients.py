import numpy as np
import pytest

from synth.certificate.tubes.sharing import shared_parts, with_shared_quotients
from synth.problem import parse_problem
from synth.problem.expression import in_order

ARM = """
name = "arm"
states = { q = [-1, 1], v = [-2, 2], w = [-2, 2] }
inputs.u = [-1, 1]
define = { f = "u - v*w", g = "sin(q)*v^2", m = "cos(q)", d = "3 - m^2" }
next = { q = "q + v", v = "%s", w = "(3*g - m*f)/d" }
"""
FUNCTIONS = {"neg": np.negative, "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}
FUNCTIONS |= {"pow": np.power, "sin": np.sin, "cos": np.cos}


def values(roots, point):
    found = {}
    for node in in_order(roots):
        leaf = point[node.name] if node.op == "variable" else float(node.value)
        found[node] = FUNCTIONS[node.op](*map(found.get, node.args)) if node.args else leaf
    return np.array([found[root] for root in roots])


@pytest.mark.parametrize(
    "row",
    [
        "(f - m*g)/d", "-(f + f - 2)/d", "(f*g + q)/d", "(m*(g - (f*m + 1)) - f*f)/d", "(f/d + g)/d", "sin(f + g)/d",
        "(f + g)/(d*d)", "(d*f - d)/d", "((f + v)*(f + v) - -g)/d", "(m*m - 1)/d",
    ],
)  # fmt: skip
def test_the_functions_stay_the_same(row):
    model = parse_problem(ARM % row, "arm").model
    point = dict(zip("qvwu", np.random.default_rng(0).uniform(-1, 1, (4, 50)), strict=True))
    assert values(with_shared_quotients(model), point) == pytest.approx(values(model, point), abs=1e-13)


def test_each_force_over_the_determinant_is_shared():
    model = parse_problem(ARM % "(f - m*g)/d", "arm").model
    assert [part.op for part in shared_parts(model)].count("div") == 0
    assert [part.op for part in shared_parts(with_shared_quotients(model))].count("div") == 2


def test_many_divisions_add_few_operations():
    sines = " + ".join(f"(sin({k}*v) + sin({k}*w))" for k in range(2, 5))
    text = ARM.replace("define = {", f'define = {{ n = "{sines}",').replace("3*g", "n")
    model = parse_problem(text % " + ".join(f"(f + {k}*g + n + {k})/d" for k in range(200)), "arm").model
    assert len(in_order(with_shared_quotients(model))) < len(in_order(model)) + 200
