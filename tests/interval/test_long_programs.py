import numpy as np

import synth
from synth.interval import program
from synth.interval.plant import Plant, PlantCode


def test_a_table_gives_the_same_bits_as_straight_line_code(monkeypatch):
    problem = synth.build_problem(
        states={"x": [-1, 1], "y": [1, 2]},
        inputs={"u": [-1, 1]},
        next={"x": "sin(pi*x)^3/y + max(x*u, -y^-1) - 2", "y": "sqrt(y)*x^2 + y^-5 + y^u/7"},
    )
    low = np.random.default_rng(0).uniform([-1, 1, -1], [0.9, 1.9, 0.9], (99, 3))
    inline = Plant(problem).enclose(low, low + 0.1)
    monkeypatch.setattr(program, "LONGEST_INLINE", 0)
    assert PlantCode.of(problem, 1).model.is_long
    table = Plant(problem).enclose(low, low + 0.1)
    assert inline.sound.all()
    assert all(np.array_equal(value, vars(table)[name]) for name, value in vars(inline).items())


def test_thousands_of_live_values_are_enclosed():
    terms = [f"sin(x + {k})" for k in range(1, 3001)]
    problem = synth.build_problem(
        states={"x": [-1, 1], "y": [-1, 1]},
        inputs={"u": [-1, 1]},
        next={"x": " + ".join(terms), "y": " - ".join(terms)},
    )
    assert PlantCode.of(problem, 1).model.slots > 3000
    step = Plant(problem).enclose(np.zeros((1, 3)), np.zeros((1, 3)))
    assert step.low[0, 0] < np.sin(np.arange(1, 3001)).sum() < step.high[0, 0] < step.low[0, 0] + 1e-6
