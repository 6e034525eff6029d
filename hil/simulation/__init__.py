"""The closed loop in plain floats, with each step checked against the certificate."""

from hil.simulation.loop import RUNS, Simulation, Violation, simulate

__all__ = ["RUNS", "Simulation", "Violation", "simulate"]
