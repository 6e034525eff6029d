"""A fitted model over the log that it was fitted to."""

import numpy as np

from synth.arrays import Floats
from synth.report.chart import Axis, Chart, Lines, Style

LOGGED = Style("#6f8dab", "logged", width=3, opacity=0.7, dots=True)
MODEL = Style("#c01f2f", "fitted model, simulated", width=1.5)
SENSOR = Style("#555555", "the sensor's bound", width=1, dashed=True)


def fit_charts(
    log: str, reading: str, time: str, times: Floats, logged: Floats, model: Floats, sensor: float
) -> list[Chart]:
    """One reading with the model over it, and then their difference."""
    across, misses = Axis.around(time, times, 0.01), logged - model
    bound = np.array([[-sensor], [sensor]])
    return [
        Chart(
            f"{reading} in {log}",
            across,
            Axis.around(reading, np.append(logged, model)),
            [Lines(times, logged, LOGGED), Lines(times, model, MODEL)],
        ),
        Chart(
            f"{reading}, logged less model",
            across,
            Axis.around(reading, np.append(misses, bound)),
            [Lines(times, misses, LOGGED), Lines(times[[0, -1]], bound, SENSOR)],
        ),
    ]
