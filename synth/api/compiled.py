"""The generated C, as Python calls it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hil.host import Codes, HostUpdate
from synth.arrays import Floats, Ints
from synth.certificate.bundle import Bundle
from synth.errors import BadInput


class CompiledController:
    """The generated C as functions on arrays, in real units whatever its number format.

    Where the last axis of an argument would hold one value, it is optional.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._code = bundle, HostUpdate(bundle)
        self._loops: tuple[int, ...] | None = None  # the shape of the batch since the last reset

    def __call__(self, states: ArrayLike) -> Floats:
        """The inputs of `NAME_step`, shaped (..., m), for states shaped (..., n)."""
        return self.step(states)[1]

    def status(self, states: ArrayLike) -> Ints:
        """Of `NAME_step`: −1 outside the domain, 0 under the linear law, 1 under the table."""
        return self.step(states)[0]

    def step(self, states: ArrayLike) -> tuple[Ints, Floats]:
        problem = self._bundle.problem
        if self._code.step is None:
            raise BadInput(f"There is no {problem.name}_step. Call reset(), and then update(readings) once per sample.")
        points = _with_last_axis(states, len(problem.states), "states")
        return self._shaped(*self._code.step(self._codes(points)), points.shape[:-1])

    def reset(self) -> None:
        """`NAME_reset`, for every loop. The next `update` may have another number of them."""
        self._loops = None

    def update(self, readings: ArrayLike, references: ArrayLike | None = None) -> tuple[Ints, Floats]:
        """`NAME_update`: the status and the inputs. Each row of readings is a loop with a memory of its own."""
        points = _with_last_axis(readings, len(self._bundle.problem.readings), "readings")
        loops, wanted = points.shape[:-1], self._references(references, points.shape[:-1])
        if self._loops is None:
            self._code.reset(int(np.prod(loops)))
            self._loops = loops
        if loops != self._loops:
            raise BadInput(f"The loops have the shape {self._loops}, but these readings {loops}. Call reset() first.")
        # A code can't say that a reference is not a number, so such a loop is rejected for its readings.
        points = np.where(np.isnan(wanted).any(axis=-1, keepdims=True), np.nan, points)
        return self._shaped(*self._code(self._codes(points), self._reference_codes(wanted)), loops)

    def _references(self, references: ArrayLike | None, loops: tuple[int, ...]) -> Floats:
        names = [item.name for item in self._bundle.problem.references]
        if references is None and names:
            raise BadInput(f"update() needs the references: {', '.join(names)}.")
        given = _with_last_axis([] if references is None else references, len(names), "references")
        try:
            return np.broadcast_to(given, (*loops, len(names)))
        except ValueError:
            raise BadInput(f"References of the shape {given.shape} don't fit loops of the shape {loops}.") from None

    @np.errstate(over="ignore")
    def _codes(self, points: Floats) -> Floats:
        return self._bundle.encoding.readings(points.reshape(-1, points.shape[-1]))

    @np.errstate(over="ignore")
    def _reference_codes(self, references: Floats) -> Floats | None:
        if not (self._bundle.law and references.shape[-1]):
            return None
        law = self._bundle.law.law
        encoding = replace(law.encoding, state_scale=law.reference_scale, state_offset=law.reference_offset)
        return encoding.readings(references.reshape(-1, references.shape[-1]))

    def _shaped(self, status: Codes, codes: Codes, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
        inputs = (self._bundle.policy.policy if self._bundle.policy else self._bundle.encoding).real_inputs(codes)
        return status.reshape(shape), inputs.reshape(*shape, inputs.shape[1])


def _with_last_axis(values: ArrayLike, count: int, what: str) -> Floats:
    points = np.asarray(values, dtype=np.float64)
    if count == 1 and points.shape[-1:] != (1,):
        points = points[..., None]
    if points.shape[-1:] != (count,):
        raise BadInput(f"The last axis must hold the {count} {what}, but the shape is {points.shape}.")
    return points
