"""Writes the tutorial's two logs. They are SIMULATED: no real hot end was measured.

Run: python make_logs.py
"""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

CAPACITY, LOSS, RADIATION = 11.0, 0.075, 8e-11  # the truth that `synth fit` has to find: J/K, W/K and W/K^4
DRAUGHT = 0.15  # W, at most: the tutorial's model leaves this out
NOISE = 0.2  # °C, at most, before the reading is rounded to a tenth


def warming(time: float, temperature: float, duty: float, room: float) -> float:
    lost = LOSS * (temperature - room) + RADIATION * ((temperature + 273) ** 4 - (room + 273) ** 4)
    return (0.4 * duty - lost + DRAUGHT * np.sin(time / 9)) / CAPACITY


def log(duties: list[int], room: float, seed: int) -> str:
    """A row a second, from cold. Each duty lasts a minute, and is a whole number of 8-bit steps."""
    random, temperature, rows = np.random.default_rng(seed), room, ["# Simulated by make_logs.py", "time,duty,T"]
    for time, duty in enumerate(np.repeat(duties, 60)):
        rows.append(f"{time},{duty},{temperature + random.uniform(-NOISE, NOISE):.1f}")
        temperature = solve_ivp(warming, (time, time + 1), [temperature], args=(duty, room), rtol=1e-9).y[0, -1]
    return "\n".join(rows) + "\n"


def logs() -> dict[str, str]:
    return {
        "monday.csv": log([100, 80, 20, 0, 60, 40], room=21, seed=1),
        "tuesday.csv": log([40, 80, 60, 20, 40], room=28, seed=2),
    }


if __name__ == "__main__":
    for name, text in logs().items():
        Path(name).write_text(text)
