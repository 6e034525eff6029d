"""Three plants with laws made by hand, and a simulator that shares nothing with the proof but the stored numbers."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from synth.certificate.controller import Encoding
from synth.certificate.law import Guard, Law, Node, Program, Watch
from synth.certificate.tubes.checker import prove
from synth.certificate.tubes.loop import constant_ranges, row_ranges
from synth.certificate.tubes.record import LEAF, NEVER, Cover, Effort, LawCertificate, Net, TubeClaims, TubeEvidence
from synth.problem import parse_problem
from synth.problem.model import highs, lows

SHIFT = 12  # with int16, each signal is in units of 2^-SHIFT

DIAL = """
name = "dial"
states.x = [-2, 2]
inputs.u = [-0.75, 0.75]
parameters.gain = [0.49, 0.51]
parameters.load = { range = [-0.03, 0.03], constant = true }
next.x = "0.5*x + 0.03*x^2 + gain*u + load"
error.x = "0.002"
measure.y = "x + 0.05*x^3"
sensor.y = 0.005
actuator.u = { error = 0.002, rate = 0.13 }
start.x = [-1, 1]
setpoint.x = [-0.125, 0.125]
"""
# Both rows have the sine, so its remainder is shared.
PENDULUM = """
name = "pendulum"
sample_time = 0.1
delay = [0.02, 0.05]
states = { x = [-1, 1], v = [-1.125, 1.125] }
inputs.u = [-2, 2]
parameters.pull = [0.48, 0.52]
derivative = { x = "v - 0.1*sin(x)", v = "pull*sin(x) - v + u" }
error.v = "0.01"
sensor = { x = 0.004, v = 0.01 }
actuator.u = { step = 0.03125, error = 0.01 }
constraints.wall = "x + 0.25*v*(v + 1) <= 0.85"
"""
STIFF = """
name = "stiff"
sample_time = 0.5
states = { fast = [-1.5, 1.5], slow = [-1, 1] }
inputs.u = [-1, 1]
derivative = { fast = "200*(u - fast) - fast^3", slow = "fast - slow" }
error.fast = "2"
sensor.slow = 0.01
actuator.u = { error = 0.005 }
"""


@dataclass(frozen=True)
class Plant:
    """A problem's functions, written again. Each takes a row per signal and a column per run."""

    model: object
    error: tuple
    read: object = lambda x: x
    forbidden: object = lambda _: False


PLANTS = {
    "dial": Plant(lambda x, u, p: 0.5 * x + 0.03 * x**2 + p[0] * u + p[1], (0.002,), lambda x: x + 0.05 * x**3),
    "pendulum": Plant(
        lambda x, u, p: np.array([x[1] - 0.1 * np.sin(x[0]), p[0] * np.sin(x[0]) - x[1] + u[0]]),
        (0, 0.01),
        forbidden=lambda x: x[0] + 0.25 * x[1] * (x[1] + 1) > 0.85,
    ),
    "stiff": Plant(lambda x, u, _: np.array([200 * (u[0] - x[0]) - x[0] ** 3, x[0] - x[1]]), (2, 0)),
}


def _coded(program, unit):
    """A program in real units, for int16."""
    nodes = [
        Node(node.signals, tuple(float(round(weight * unit)) for weight in node.weights), node.bias * unit**2, SHIFT,
             node.low * unit, node.high * unit)
        if node.weights != (1, 1) else replace(node, low=node.low * unit, high=node.high * unit)
        for node in program.nodes
    ]  # fmt: skip
    return Program(tuple(nodes), program.outputs)


def _law(problem, number, each, guard, faces=(), first=None, memory=(), watches=()):
    unit, first = 2.0**SHIFT if number == "int16" else 1.0, first or Program((), ())
    if number == "int16":
        first, each = _coded(first, unit), _coded(each, unit)
    y, r, u = (np.ones(len(items)) for items in (problem.readings, problem.references, problem.inputs))
    box, faces, memory = np.array(guard) * unit, np.reshape(faces, (-1, len(y) + 1)), np.array(memory) * unit
    watches = tuple(Watch(signal, -size * unit, size * unit) for signal, size in watches)
    return Law(
        Encoding(number, y / unit, 0 * y, u / unit, 0 * u), r / unit, 0 * r,
        Guard(-box, box, 0 * y, y * 2**SHIFT / unit, faces[:, :-1] * 1.0, faces[:, -1] * 2.0**SHIFT),
        -1.5 * unit * y, 1.5 * unit * y, lows(problem.references) * unit, highs(problem.references) * unit,
        -memory, memory, first, each, watches, 0 * u,
    )  # fmt: skip


def _evidence(problem, law, core, levels, wait, halvings=0, speed=0.0):
    n, rows, constants = len(problem.states), len(row_ranges(problem, law)), len(constant_ranges(problem))
    radii = np.array([*core, *[core[-1]] * (rows - len(core))])[:, None]
    shape, whole = np.eye(rows, rows + constants), Cover.whole()
    cuts = [level % n if level < levels else LEAF for level in range(levels + 1) for _ in range(2**level)]
    axes, whiten = np.diag(radii[:, 0]), np.diag(1 / radii[:, 0])
    return TubeEvidence(
        Effort(1, halvings, speed, np.zeros(n, dtype=int), axes, whiten, 24, 2, 4),
        lows(problem.start or problem.states), highs(problem.start or problem.states), Cover(np.array(cuts)),
        np.zeros(rows), shape * radii, shape / radii, whole, whole, 200, wait,
    )  # fmt: skip


def _gain(*weights, limit):
    return Program((Node((0, 1), weights, low=-limit, high=limit),), (2,))


def _dial(number):
    """The input is a clamped integrator. Its increment is clamped too, and has a product."""
    problem = parse_problem(DIAL, "by hand")
    nodes = (
        Node((0, 0)),
        Node((1, 0, 3), (0.125, -0.125, -(2.0**-7)), low=-0.125, high=0.125),
        Node((2, 4), (1.0, 1.0), low=-0.5, high=0.5),
    )
    first = Program((Node((0,), (0.5,), low=-0.5, high=0.5),), (2,))
    law = _law(problem, number, Program(nodes, (5, 5)), [1.125], first=first, memory=[0.5], watches=[(3, 1.25)])
    evidence = _evidence(problem, law, [0.3, 0.6 * law.memory_high[0]], 3, 40)
    axes, inverse, times = 1.6 * evidence.core_axes, evidence.core_inverse / 1.6, np.array([40, NEVER, 40, 40])
    return problem, law, replace(evidence, net=Net(np.zeros(2), axes, inverse, np.array([2, 2, 1, 1]), times))


def _pendulum(number):
    problem = parse_problem(PENDULUM, "by hand")
    faces = [(2, 1, 1.25), (-2, -1, 1.5)]
    law = _law(problem, number, _gain(-3.0, -2.0, limit=1.875), [0.625, 1.0], faces)
    return problem, law, _evidence(problem, law, [0.1, 0.15, 0.3], 8, 40, speed=0.2)


def _dead_time(number):
    problem = parse_problem(PENDULUM.replace("[0.02, 0.05]", "[0.17, 0.22]"), "by hand")
    law = _law(problem, number, _gain(-1.75, -1.0, limit=1.875), [0.25, 0.25])
    return problem, law, _evidence(problem, law, [0.15, 0.15, 0.3], 4, 60, speed=0.2)


def _stiff(number):
    problem = parse_problem(STIFF, "by hand")
    law = _law(problem, number, _gain(0.0, -0.5, limit=0.875), [0.5, 0.75])
    return problem, law, _evidence(problem, law, [0.2, 0.1], 4, 8, halvings=6, speed=140.0)


@pytest.fixture(scope="session")
def proved():
    """`proved(name, number)` is a certificate that claims all that its proof gives."""

    @cache
    def make(name, number="float32"):
        parts = {"dial": _dial, "pendulum": _pendulum, "dead_time": _dead_time, "stiff": _stiff}[name](number)
        result, n, wait = prove(*parts), len(parts[0].states), parts[2].wait
        residual, settling = result.after(wait), result.after(wait // 4)
        claims = TubeClaims(residual[:n], residual[n:], settling[:n], settling[n:], result.arrival + wait // 4)
        return LawCertificate(*parts, claims)

    return make


@dataclass(frozen=True)
class Runs:
    """Of the runs whose first call was accepted."""

    low: np.ndarray  # (samples, what a tube traces, runs)
    high: np.ndarray
    broken: bool  # whether a limit, a constraint or a rate was broken, or a later call rejected


def _signals(program, arguments, fixed):
    signals = [row.astype(np.int64 if fixed else np.float32) for row in arguments]
    for node in program.nodes:
        kind, operands = signals[0].dtype.type, [signals[signal] for signal in node.signals]
        if node.is_product:
            total = operands[0] * operands[1]
        else:
            total = sum(map(np.multiply, map(kind, node.weights), operands), 0 * signals[0]) + kind(node.bias)
        if node.shift:
            total = np.sign(total) * ((np.abs(total) + 2 ** (node.shift - 1)) >> node.shift)
        signals.append(np.clip(total, node.low, node.high).astype(kind))
    return np.array(signals, dtype=float)


class _Extremes:
    """Values at the ends of their ranges. A third of the runs never switch, and a third do so often."""

    def __init__(self, random, runs):
        self.random, self.chance, self.sides = random, random.choice([0, 0.1, 0.5], runs), {}

    def __call__(self, name, low, high, constant=False):
        low, high = (np.array(end, dtype=float).reshape(-1, 1) for end in (low, high))
        draws = self.random.random((2, len(low), len(self.chance)))
        switched = (draws[1] < self.chance) & ~np.array(constant, dtype=bool).reshape(-1, 1)
        self.sides[name] = self.sides.get(name, draws[0] < 0.5) ^ switched
        return np.where(self.sides[name], high, low)

    def error(self, name, sizes):
        return self(name, -np.array(sizes), sizes)


def _path(problem, state, inputs, extremes):
    """Through one sample, from the inputs that were sent, newest first. The last point is the next state."""
    plant, (least, most) = PLANTS[problem.name], map(float, problem.delay or (0, 0))
    steady = [item.name in problem.steady for item in problem.parameters]
    path, times = [state], sorted({0, least % 1, most % 1, 0.5, 1}) if problem.continuous else [0, 1]
    for start, stop in pairwise(times):
        # The later of two inputs takes over at the first or at the last instant that the delay allows.
        ages = [int(np.ceil(delay - (start + stop) / 2)) for delay in (least, most)]
        applied = np.where(extremes("late", 0, 1, start > 0), inputs[ages[1]], inputs[ages[0]])
        applied = applied + extremes.error("actuator", [problem.actuator("u").error])
        parameters = extremes("parameters", lows(problem.parameters), highs(problem.parameters), steady)

        def field(_, x, u=applied, p=parameters, error=extremes.error("model", plant.error)):  # noqa: B008
            return (plant.model(x.reshape(state.shape), u, p) + error).ravel()

        if problem.continuous:
            span = (0, (stop - start) * float(problem.sample_time))
            solved = solve_ivp(field, span, path[-1].ravel(), "DOP853", rtol=1e-9, atol=1e-10)
            path += list(solved.y.T.reshape(-1, *state.shape))
        else:
            path.append(field(0, state).reshape(state.shape))
    return np.array(path)


def _simulate(problem, law, starts, samples, moving=0):
    """From states with a row each. The references jump about for `moving` samples, and then rest."""
    plant, state, fixed = PLANTS[problem.name], starts.T, law.encoding.fixed
    extremes, actuator = _Extremes(np.random.default_rng(0), len(starts)), problem.actuator("u")
    limits, ranges = (
        (lows(problem.inputs), highs(problem.inputs)),
        (lows(problem.references), highs(problem.references)),
    )
    inputs, step = [extremes(f"before {age}", *limits) for age in range(8)], float(actuator.step)
    referenced, low, high, broken = len(problem.references), [], [], np.zeros(len(starts), dtype=bool)

    def beyond(values, least, most):
        return (np.less(values.T, least) | np.greater(values.T, most)).any(axis=1)

    for sample in range(samples):
        references = extremes("references", *ranges, sample >= moving)
        readings = law.encoding.readings((plant.read(state) + extremes.error("sensor", problem.sensor)).T).T
        codes = np.clip(references.T / law.reference_scale, law.reference_low, law.reference_high).T
        if not sample:
            accepted = law.guard.accepts(readings.T)
            memory = _signals(law.first, [*readings, *codes], fixed)[list(law.first.outputs)]
        signals = _signals(law.each, [*readings, *codes, *memory], fixed)
        sent, memory = np.split(signals[list(law.each.outputs)], [1])
        sent, watched = law.encoding.real_inputs(sent), signals[[watch.signal for watch in law.watches]]
        broken |= beyond(sent, *limits) | beyond(readings, law.reading_low, law.reading_high)
        broken |= beyond(watched, [watch.low for watch in law.watches], [watch.high for watch in law.watches])
        inputs = [limits[0] + step * np.rint((sent - limits[0]) / step) if step else sent, *inputs[:-1]]
        if sample and actuator.change:
            broken |= np.abs(inputs[0] - inputs[1])[0] > float(actuator.change)
        path = _path(problem, state, inputs, extremes)
        state, path = np.clip(path[-1], -4, 4), path if problem.continuous else path[:1]
        for point in path:
            broken |= beyond(point, lows(problem.states), highs(problem.states)) | plant.forbidden(point)
        for side, end in ((low, path.min(axis=0)), (high, path.max(axis=0))):
            side.append(np.vstack([end, end[:referenced] - references, readings, watched]))
    refused = problem.start is not None and not accepted.all()
    return Runs(np.array(low)[..., accepted], np.array(high)[..., accepted], refused or broken[accepted].any())


@pytest.fixture(scope="session")
def simulate():
    return _simulate


@pytest.fixture(scope="session")
def signals():
    """`signals(program, arguments, fixed)` has a row per signal, computed as the C does without fused operations."""
    return _signals
