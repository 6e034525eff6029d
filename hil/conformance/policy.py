"""What a policy's `NAME_update` must return and remember, and the calls on which it is tried."""

from collections.abc import Iterator

import numpy as np

from hil.conformance.board import sweep_readings
from hil.conformance.calls import on_and_beyond, one_at_a_time
from hil.conformance.step import in_every_cell
from hil.conformance.update import RUNNING, STOPPED, WAITING, Answers, Calls, modes
from hil.host import Codes
from synth.arrays import Bools, Floats
from synth.certificate.controller import OUTSIDE, REACHED, TABLE
from synth.certificate.policy.record import NEVER, ONGOING, START, TARGET, PolicyCertificate


class PolicySpecification:
    """A memory that holds an input has two words before its mode: the row, and how often it is still repeated."""

    def __init__(self, certificate: PolicyCertificate) -> None:
        self.problem, self.policy = certificate.problem, certificate.policy
        self.words = 3 if self.policy.hold > 1 else 1
        self._entries = self.policy.table.entries()

    def allows(self, calls: Calls, answers: Answers) -> Bools:
        policy, readings, before = self.policy, calls.readings.astype(np.float64), modes(calls.memory)
        within = _between(readings, policy.reading_low, policy.reading_high)
        first = (before == WAITING) & _between(readings, policy.start_low, policy.start_high)
        cells = policy.cells(np.where(within[:, None], readings, policy.reading_low))
        entries, remembers = self._entries[tuple(cells.T)], np.ones(len(readings), dtype=bool)
        if policy.hold > 1:
            row, repeats = calls.memory.view(np.int32)[:, :2].T
            repeating = (before == RUNNING) & (repeats > 0) & (row >= 0) & (row < len(policy.kinds))
            entries = np.where(repeating, row + 1, entries)
            wanted = np.column_stack([entries - 1, np.where(repeating, repeats, policy.hold) - 1])
            remembers = (answers.memory.view(np.int32)[:, :2] == wanted).all(axis=1)
        kinds = np.append(NEVER, policy.kinds)[entries]
        accepted = within & (((before == RUNNING) & (kinds >= ONGOING)) | (first & (kinds >= START)))
        status = np.where(accepted, np.where(kinds == TARGET, REACHED, TABLE), OUTSIDE)
        inputs = np.vstack([policy.rest, policy.table.inputs])[entries * (status == TABLE)]
        waits = (status == REACHED) | ((before == WAITING) & (self.problem.start is None))
        after = np.where(status == TABLE, RUNNING, np.where(waits, WAITING, STOPPED))
        same = (answers.status == status) & (answers.inputs == inputs).all(axis=1)
        return np.asarray(same & (modes(answers.memory) == after) & (remembers | (status != TABLE)))

    def odd_calls(self, count: int) -> Calls:
        """The slowest and strangest readings, and those round each limit, in every mode and from odd memories."""
        policy = self.policy
        middle = (policy.start_low + policy.start_high) / 2
        middle = np.rint(middle) if policy.encoding.fixed else middle
        limits = ((policy.reading_low, policy.reading_high), (policy.start_low, policy.start_high))
        edges = one_at_a_time(middle, [side for pair in limits for side in on_and_beyond(*pair, policy.encoding)])
        readings = np.vstack([sweep_readings(policy, middle)[-3 * count :], edges])
        calls = self._calls(readings, (WAITING, RUNNING, STOPPED))
        if policy.hold > 1:
            random, words = np.random.default_rng(0), calls.memory.view(np.int32)[len(readings) :]
            words[:, 0] = random.integers(-1, len(policy.kinds) + 1, len(words))
            words[:, 1] = random.choice([-1, 0, 1, policy.hold - 1], len(words))
        return calls

    def calls_in_every_cell(self) -> Iterator[Calls]:
        return (self._calls(readings, (WAITING, RUNNING)) for readings in in_every_cell(self.policy))

    def _calls(self, readings: Floats | Codes, in_modes: tuple[int, ...]) -> Calls:
        memory = np.zeros((len(in_modes) * len(readings), 4 * self.words), dtype=np.uint8)
        modes(memory)[:] = np.repeat(in_modes, len(readings))
        codes = np.tile(readings.astype(self.policy.encoding.dtype), (len(in_modes), 1))
        return Calls(memory, codes, codes[:, :0])


def _between(readings: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray(((readings >= low) & (readings <= high)).all(axis=1))
