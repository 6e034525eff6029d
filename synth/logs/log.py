"""A log once it has been read."""

from dataclasses import dataclass

from synth.arrays import Floats, Ints


@dataclass(frozen=True)
class Log:
    """A row has the readings of an instant, and the inputs that were set then. NaN stands for an empty cell."""

    name: str
    lines: Ints  # per row, in the file
    stamps: Floats | None  # they never fall. None if the rows are a sample apart
    time_unit: float  # the seconds in a unit of the stamps
    inputs: Floats  # (rows, inputs)
    readings: Floats  # (rows, readings)
    notes: tuple[str, ...] = ()  # on how it was read

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"
