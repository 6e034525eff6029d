"""The closed loop in plain floats, with each step checked against the certificate."""

from hil.simulation.loop import RUNS, simulate
from hil.simulation.record import Simulation, Violation

__all__ = ["RUNS", "Simulation", "Violation", "simulate"]
