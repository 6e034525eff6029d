"""What `NAME_update` must return and remember, worked out from the certificate with none of the C's code."""

from typing import NamedTuple

import numpy as np

from hil.conformance.guard import accepts
from hil.host import Codes, Step, Update
from synth.arrays import Bools
from synth.certificate.controller import LINEAR, OUTSIDE
from synth.certificate.law import Law, Node, Program
from synth.certificate.tubes.record import LawCertificate
from synth.problem.model import Problem

WAITING, RUNNING, STOPPED = range(3)  # the last word of a memory


class Calls(NamedTuple):
    """A row per call. A memory is its bytes."""

    memory: Codes
    readings: Codes
    references: Codes

    def answered_by(self, controller: Update) -> "Answers":
        controller.memory = self.memory.copy()
        status, inputs = controller(self.readings, self.references)
        return Answers(controller.memory.copy(), status, inputs)


class Answers(NamedTuple):
    memory: Codes
    status: Codes
    inputs: Codes


def modes(memory: Codes) -> Codes:
    return memory.view(np.int32)[..., -1]


def _next_modes(problem: Problem, before: Codes, accepted: Bools) -> Codes:
    """It waits for a call that it accepts, but not with [start]: the plant isn't where it was said to be."""
    waits = (before == WAITING) & (problem.start is None)
    return np.where(accepted, RUNNING, np.where(waits, WAITING, STOPPED))


def follows_step(problem: Problem, step: Step, calls: Calls, answers: Answers) -> Bools:
    """Where there is no law: the step's own answer, until a rejection latches."""
    before, (status, inputs) = modes(calls.memory), step(calls.readings)
    stopped = before == STOPPED
    status = np.where(stopped, OUTSIDE, status)
    same = (answers.status == status) & ((answers.inputs == inputs).all(axis=1) | stopped)
    return np.asarray(same & (modes(answers.memory) == _next_modes(problem, before, status != OUTSIDE)))


class LawSpecification:
    """Exact: int16 in 64-bit integers, and float32 with each operation rounded in the stored order."""

    def __init__(self, certificate: LawCertificate) -> None:
        self.problem, self.law = certificate.problem, certificate.law
        self._fixed = self.law.encoding.fixed
        self._wide: type[np.int64] | type[np.float32] = np.int64 if self._fixed else np.float32

    def values(self, memory: Codes) -> Codes:
        """The law's memory within these bytes, as a view."""
        return memory.view(np.int32 if self._fixed else np.float32)[..., :-1]

    def allows(self, calls: Calls, answers: Answers) -> Bools:
        law, before, readings = self.law, modes(calls.memory), calls.readings.astype(np.float64)
        first = before == WAITING
        in_range = np.asarray(((readings >= law.reading_low) & (readings <= law.reading_high)).all(axis=1))
        in_range[first & in_range] = accepts(law.guard, readings[first & in_range])
        accepted = in_range & (first | (before == RUNNING)) & ~np.isnan(calls.references).any(axis=1)
        first &= accepted
        references = np.clip(calls.references, law.reference_low, law.reference_high)
        given = np.where(accepted[:, None], np.hstack([readings, references]), 0).astype(self._wide)
        memory = np.where(accepted[:, None], self.values(calls.memory), 0).astype(self._wide)
        memory[first] = signals_of(law, law.first, given[first])[list(law.first.outputs)].T
        signals = signals_of(law, law.each, np.hstack([given, memory]))
        for watch in law.watches:
            accepted &= (signals[watch.signal] >= watch.low) & (signals[watch.signal] <= watch.high)
        inputs, remembered = np.hsplit(signals[list(law.each.outputs)].T, [len(law.rest)])
        return np.asarray(
            (answers.status == np.where(accepted, LINEAR, OUTSIDE))
            & (answers.inputs == np.where(accepted[:, None], inputs, law.rest)).all(axis=1)
            & ((self.values(answers.memory) == remembered).all(axis=1) | ~accepted)
            & (modes(answers.memory) == _next_modes(self.problem, before, accepted))
        )


def signals_of(law: Law, program: Program, arguments: Codes) -> Codes:
    """A row per signal, and a column per row of the arguments."""
    count, fixed = arguments.shape[1], law.encoding.fixed
    signals = np.empty((count + len(program.nodes), len(arguments)), dtype=np.int64 if fixed else np.float32)
    signals[:count] = arguments.T
    for index, node in enumerate(program.nodes, count):
        signals[index] = np.clip(_unclamped(node, signals, fixed), node.low, node.high)
    return signals


def _unclamped(node: Node, signals: Codes, fixed: bool) -> Codes:
    wide = signals.dtype.type
    if node.is_product:
        total = signals[node.signals[0]] * signals[node.signals[1]]
    else:
        total = np.zeros_like(signals[0])
        for weight, signal in zip(node.weights, node.signals, strict=True):
            total += wide(weight) * signals[signal]
        total += wide(node.bias)
    if fixed:  # ties go away from 0
        total = np.sign(total) * ((np.abs(total) + (1 << node.shift >> 1)) >> node.shift)
    return np.asarray(total)
