"""Plants that write logs. They are simulated from their own Python, and share nothing with the code under test."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest

import synth


@dataclass
class Rig:
    """`rate(x, u, p)` is the model, `p` a value per uncertain parameter, and `control(x, k)` the input of row k."""

    sections: dict
    rate: Callable
    control: Callable
    first: list
    read: Callable = list
    substeps: int = 4
    truth: dict = field(default_factory=dict)

    def problem(self, **changes):
        return synth.build_problem(**(self.sections | changes))

    def log(self, rows=300, *, seed=0, push=None, jitter=0.0, hold=7):
        """Errors, noise, varying parameters and the delay each sit at one of their bounds, for some rows on end.

        `push` is a lasting model error, as a multiple of its bound. The noise is then spread evenly.
        """
        given, random = self.sections, np.random.default_rng(seed)
        period, (name, limits), readings = given.get("sample_time", 1), *given["inputs"].items(), given["sensor"]
        error = np.array([given.get("error", {}).get(state, 0) for state in given["states"]])
        actuator, delays = given.get("actuator", {}).get(name, {}), given.get("delay", [0, 0])
        times = np.append(0, np.cumsum(period * (1 + jitter * random.uniform(-1, 1, rows))))
        x, u, table, waiting = np.array(self.first, dtype=float), limits[seed % 2], [], []
        for k in range(rows):
            if k % hold == 0:
                w, fault = error * random.choice([-1, 1], len(error)), actuator.get("error", 0) * random.choice([-1, 1])
                p = [self.truth.get(key) or random.choice(ends) for key, ends in given.get("parameters", {}).items()]
                noise, delay = random.choice([-1, 1], len(readings)), random.choice(delays)
            if push is not None:
                w, noise = push * error, random.uniform(-1, 1, len(readings))
            asked = float(np.clip(self.control(x, k), *limits))
            table.append([times[k], asked, *(self.read(x) + noise * [*readings.values()])])
            if step := actuator.get("step"):
                asked = limits[0] + step * round((asked - limits[0]) / step)
            waiting.append((max([times[k] + delay, *(due for due, _ in waiting)]), asked))
            now = times[k]
            while now < times[k + 1]:
                while waiting and waiting[0][0] <= now:
                    u = waiting.pop(0)[1]
                until = min([times[k + 1], *(due for due, _ in waiting)])
                x, now = self._moved(x, until - now, u + fault, p, w), until
        return dict(zip(["time", name, *readings], np.array(table).T, strict=True))

    def _moved(self, x, time, u, p, w):
        if "next" in self.sections:
            return self.rate(x, u, p) + w
        h = time / self.substeps
        for _ in range(self.substeps):
            a = self.rate(x, u, p) + w
            b = self.rate(x + h / 2 * a, u, p) + w
            c = self.rate(x + h / 2 * b, u, p) + w
            x = x + h / 6 * (a + 2 * b + 2 * c + self.rate(x + h * c, u, p) + w)
        return x


def _wave(k):
    return math.sin(0.11 * k) + 0.6 * math.sin(0.037 * k + 1) + 0.3 * math.sin(0.43 * k)


_ARM = {
    "sample_time": 0.01,
    "states": {"angle": (-3, 3), "speed": (-10, 10)},
    "inputs": {"torque": (-20, 20)},
    "parameters": {"g": (9.7, 9.9)},
    "derivative": {"angle": "speed", "speed": "g*sin(angle) - 0.3*speed + torque"},
    "error": {"speed": 0.5},
    "sensor": {"angle": 0.002, "speed": 0.05},
}
_ARM_MOTION = (
    lambda x, u, p: np.array([x[1], p[0] * math.sin(x[0]) - 0.3 * x[1] + u]),
    lambda x, k: -30 * x[0] - 6 * x[1] + 14 * _wave(k / 3),
    [0.4, -1.0],
)
RIGS = {
    "arm": Rig(_ARM, *_ARM_MOTION),
    "encoder": Rig(
        _ARM
        | {
            "measure": {"height": "sin(angle/2)"},
            "sensor": {"height": 0.001},
            "start": {"angle": (-0.1, 0.1), "speed": (0, 0)},
        },
        *_ARM_MOTION,
        read=lambda x: [math.sin(x[0] / 2)],
    ),
    "late": Rig(
        _ARM | {"delay": [0.013, 0.016], "actuator": {"torque": {"step": 0.5, "error": 0.1}}},
        *_ARM_MOTION,
    ),
    "heater": Rig(
        {
            "sample_time": 1,
            "states": {"core": (0, 150), "T": (0, 150)},
            "inputs": {"Q": (0, 100)},
            "parameters": {"gain": {"range": (0.009, 0.011), "constant": True}},
            "derivative": {"core": "0.02*(20 - core) + gain*Q", "T": "(core - T)/10"},
            "error": {"core": 0.02},
            "measure": {"T": "T"},
            "sensor": {"T": 0.3},
            "start": {"core": (19, 21), "T": (19, 21)},
        },
        lambda x, u, p: np.array([0.02 * (20 - x[0]) + p[0] * u, (x[0] - x[1]) / 10]),
        lambda x, k: 100 * (k // 40 % 3 == 1),
        [45, 41],
        read=lambda x: [x[1]],
        truth={"gain": 0.011},
    ),
    "stiff": Rig(
        {
            "sample_time": 0.01,
            "states": {"speed": (-300, 300), "current": (-20, 20)},
            "inputs": {"V": (-12, 12)},
            "derivative": {
                "speed": "200*current - 0.002*speed*abs(speed)",
                "current": "(V - 2*current - 0.05*speed)/0.002",
            },
            "error": {"speed": 20},
            "sensor": {"speed": 0.5, "current": 0.05},
        },
        lambda x, u, p: np.array([200 * x[1] - 0.002 * x[0] * abs(x[0]), (u - 2 * x[1] - 0.05 * x[0]) / 0.002]),
        lambda x, k: 6 * _wave(k),
        [0, 0],
        substeps=20,
    ),
    "map": Rig(
        {
            "states": {"x": (-5, 5), "y": (-5, 5)},
            "inputs": {"u": (-1, 1)},
            "parameters": {"a": (0.19, 0.2)},
            "next": {"x": "0.9*x + a*y", "y": "0.8*y - a*tanh(x) + 0.3*u"},
            "error": {"x": 0.005, "y": 0.01},
            "sensor": {"x": 0.02, "y": 0.05},
            "delay": [1, 2],
        },
        lambda x, u, p: np.array([0.9 * x[0] + p[0] * x[1], 0.8 * x[1] - p[0] * math.tanh(x[0]) + 0.3 * u]),
        lambda x, k: _wave(k // 5) / 2,
        [1, 0],
    ),
}


@pytest.fixture
def rigs():
    return RIGS


@pytest.fixture(params=RIGS)
def rig(request):
    return RIGS[request.param]
