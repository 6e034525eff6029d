"""What `run` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.host import HostController
from hil.simulation import Simulation
from synth.arrays import Floats, Ints
from synth.certificate import domain
from synth.certificate.bundle import Bundle
from synth.certificate.record import Certificate
from synth.errors import BadInput
from synth.problem import summary_of_understood, understood
from synth.problem.equilibrium import equilibrium
from synth.problem.model import widths
from synth.report.numbers import WITHIN_ROUNDING, inward, is_rounding, percent

EDGE_OF_READINGS = "At the start, a state within the sensor's error of that domain's edge may be read outside it."


class CompiledController:
    """The generated C as a function on arrays of states, in real units whatever its number format."""

    def __init__(self, certificate: Certificate) -> None:
        self._step = HostController(certificate)
        self._encoding = certificate.controller.encoding

    def __call__(self, states: ArrayLike) -> Floats:
        """The inputs, shaped (..., m), for states shaped (..., n). With one state, that last axis is optional."""
        return self.step(states)[1]

    def status(self, states: ArrayLike) -> Ints:
        """−1 outside the domain, 0 under the linear law, 1 under the table."""
        return self.step(states)[0]

    def step(self, states: ArrayLike) -> tuple[Ints, Floats]:
        points, n = np.asarray(states, dtype=np.float64), len(self._encoding.state_scale)
        if n == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (n,):
            raise BadInput(f"The last axis must hold the {n} states, but the shape is {points.shape}.")
        with np.errstate(over="ignore"):
            status, codes = self._step(self._encoding.readings(points.reshape(-1, n)))
        inputs = self._encoding.real_inputs(codes)
        return status.reshape(points.shape[:-1]), inputs.reshape(*points.shape[:-1], inputs.shape[1])


@dataclass(frozen=True, repr=False)
class Result:
    certificate: Certificate
    folder: Path
    simulation: Simulation
    volume: float
    notes: list[str]  # why the domain isn't larger, where that is worth knowing
    seconds: Mapping[str, float]
    html: str = ""

    @property
    def bundle(self) -> Bundle:
        return Bundle(self.certificate, None)

    @cached_property
    def controller(self) -> CompiledController:
        return CompiledController(self.certificate)

    @property
    def residual_box(self) -> Floats:
        return self.certificate.claims.residual_box

    @property
    def share(self) -> float:
        """Of the box of the states' limits."""
        return self.volume / float(np.prod(widths(self.certificate.problem.states)))

    def to_json(self) -> dict[str, Any]:
        problem, controller = self.certificate.problem, self.certificate.controller
        encoding = controller.encoding
        scales = ("state_scale", "state_offset", "input_scale", "input_offset")
        intervals = (
            {"intervals": [list(ends) for ends in domain.intervals(controller)]} if len(problem.states) == 1 else {}
        )
        return {
            "name": problem.name,
            "states": [state.name for state in problem.states],
            "inputs": [item.name for item in problem.inputs],
            "setpoint": equilibrium(problem).named(problem),
            "domain": {"volume": self.volume, "share": self.share, **intervals},
            "residual": {"box": self.residual_box.tolist()},
            "steps_to_core": self.certificate.claims.steps_to_core,
            "controller": {
                "number": encoding.number,
                "table_bytes": controller.table_bytes,
                "fixed_point": {key: getattr(encoding, key).tolist() for key in scales} if encoding.fixed else None,
            },
            "simulation": {"steps": self.simulation.steps, "violations": len(self.simulation.violations)},
            "understood": [item._asdict() for item in understood(problem)],
            "notes": self.notes,
            "seconds": dict(self.seconds),
        }

    def __str__(self) -> str:
        problem, controller = self.certificate.problem, self.certificate.controller
        where = f"a volume of {self.volume:.6g}"
        if len(problem.states) == 1:
            where = " and ".join(str(list(inward(*ends))) for ends in domain.intervals(controller))
        lines = [
            f"Proved: starting with readings from {where}, {percent(self.share)} of the limits, every plant within",
            f"the bounds keeps its limits and converges to {describe_residual(self.certificate)}.",
            *([EDGE_OF_READINGS] if any(problem.sensor) else []),
            f"Code: {self.folder / problem.name}.c, {controller.encoding.number}, {controller.table_bytes} bytes of "
            f"constant data. No violation in {self.simulation.steps} simulated steps.",
            *summary_of_understood(problem),
            *(f"Note: {note}" for note in self.notes),
        ]
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{escape(self.html)}" style="width: 100%; height: 46em; border: 0"></iframe>'


def describe_residual(certificate: Certificate) -> str:
    problem, box = certificate.problem, certificate.claims.residual_box.tolist()
    wide = {
        state.name: [low, high]
        for state, (low, high) in zip(problem.states, box, strict=True)
        if not is_rounding(low, high, problem.setpoint[state.name], state.high - state.low)
    }
    parts = [f"{name} in {ends}" for name, ends in wide.items()]
    if len(wide) < len(box):
        parts.append(f"and otherwise to {WITHIN_ROUNDING}" if wide else WITHIN_ROUNDING)
    return ", ".join(parts)
