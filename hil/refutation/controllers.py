"""Controllers that have no certificate, in real units, for many runs at a time."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from hil.conformance.update import signals_of
from hil.host import Codes
from synth.arrays import Floats, Ints
from synth.certificate.law import Law
from synth.problem import Problem, evaluate
from synth.problem.equilibrium import equilibrium
from synth.problem.model import Converter, GivenLaw, highs, lows, reference_name
from synth.search.laws.sketch import input_limits


class Controller(Protocol):
    def reset(self) -> None: ...

    def update(self, readings: Floats, references: Floats, /) -> tuple[Ints, Floats]:
        """The status and the inputs, for a row per run."""


class WrittenLaw:
    """The expressions of `[law]`, in doubles, between the converters of `[counts]`. It accepts every call."""

    def __init__(self, problem: Problem, law: GivenLaw) -> None:
        actuators = [problem.actuator(item.name) for item in problem.inputs]
        self._law, self._roots, self._rest = law, (*law.inputs, *law.updates), equilibrium(problem).input
        self._names = [*problem.readings, *(reference_name(item.name) for item in problem.references)]
        self._converters = [problem.counts.get(name) for name in self._names]
        self._input_converters = [problem.counts.get(item.name) for item in problem.inputs]
        self._names += [cell.name for cell in law.memory]
        limits = np.array([input_limits(problem, j) for j in range(len(actuators))])
        self._low, self._high = np.append(limits[:, 0], lows(law.memory)), np.append(limits[:, 1], highs(law.memory))
        self._most_change = np.array(
            [np.inf if a.change is None else a.change // a.step * a.step if a.step else a.change for a in actuators],
            dtype=np.float64,
        )
        self.reset()

    def reset(self) -> None:
        self.memory = np.clip(0, lows(self._law.memory), highs(self._law.memory))[None]
        self._inputs = self._rest

    def update(self, readings: Floats, references: Floats, /) -> tuple[Ints, Floats]:
        given = map(_counted, [*readings.T, *references.T], self._converters)
        columns = dict(zip(self._names, [*given, *self.memory.T], strict=True))
        values = np.clip(np.column_stack(evaluate(self._roots, columns)), self._low, self._high)
        wanted, self.memory = values[:, : len(self._rest)], values[:, len(self._rest) :]
        self._inputs = np.clip(wanted, self._inputs - self._most_change, self._inputs + self._most_change)
        if any(self._input_converters):
            limits = zip(self._low.tolist(), self._high.tolist(), strict=True)
            self._inputs = np.column_stack(list(map(_counted, self._inputs.T, self._input_converters, limits)))
        return np.zeros(len(readings), dtype=np.int64), self._inputs


def _counted(values: Floats, converter: Converter | None, limits: tuple[float, float] = (-np.inf, np.inf)) -> Floats:
    """The value of the nearest count within the limits."""
    if converter is None:
        return values
    scale, offset = float(converter.scale), float(converter.offset)
    low, high = (np.array(limits) - offset) / scale
    counts = np.clip(np.rint((values - offset) / scale), np.ceil(low - 1e-9), np.floor(high + 1e-9))
    return np.asarray(np.clip(offset + scale * np.clip(counts, *(converter.rails or (-np.inf, np.inf))), *limits))


class Saturating:
    """A controller behind the converters of `[counts]`, which read nothing beyond their ranges."""

    def __init__(self, problem: Problem, controller: Controller) -> None:
        self._controller, self._ends = controller, np.tile([[-np.inf], [np.inf]], len(problem.readings))
        for k, name in enumerate(problem.readings):
            if (converter := problem.counts.get(name)) and converter.rails:
                self._ends[:, k] = [float(converter.value(count)) for count in converter.rails]

    def reset(self) -> None:
        self._controller.reset()

    def update(self, readings: Floats, references: Floats, /) -> tuple[Ints, Floats]:
        return self._controller.update(np.clip(readings, *self._ends), references)


class DesignedLaw:
    """A law's programs, rounded as the C would round them. It has no guard yet, so it accepts every call."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self._of_references = replace(law.encoding, state_scale=law.reference_scale, state_offset=law.reference_offset)
        self._memory: Codes | None = None

    def reset(self) -> None:
        self._memory = None

    def update(self, readings: Floats, references: Floats, /) -> tuple[Ints, Floats]:
        law = self._law
        given = np.hstack([law.encoding.readings(readings), self._of_references.readings(references)])
        if self._memory is None:
            self._memory = signals_of(law, law.first, given)[list(law.first.outputs)].T
        outputs = signals_of(law, law.each, np.hstack([given, self._memory]))[list(law.each.outputs)].T
        inputs, self._memory = np.hsplit(outputs, [len(law.rest)])
        return np.zeros(len(readings), dtype=np.int64), law.encoding.real_inputs(inputs)
