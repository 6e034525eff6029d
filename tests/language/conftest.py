import pytest

from synth.crosscheck.library import open_library
from synth.problem import build_problem, parse_expression

TABLES = {
    "curve": {"x": [-3, -0.7, 0, 0.1, 0.1001, 1.3, 3], "y": [2, 0.4, 0, 0.3, -1, -1, 0.1]},
    "root": {"x": [0.1, 0.3], "y": [0, 0.7]},
}


@pytest.fixture(scope="session")
def read():
    """`read(text)` is an expression in x and y, which may use the tables `curve` and `root`."""
    states = dict.fromkeys("xy", (-9, 9))
    problem = build_problem(states=states, inputs={"u": (-1, 1)}, next=dict.fromkeys("xy", "u"), tables=TABLES)
    return lambda text: parse_expression(problem, text, "test")


@pytest.fixture(scope="module")
def codac():
    with open_library(None, 1) as opened:
        yield opened
