"""Many samples of one linearisation at once: the range of each form in each sample, and the sets after them.

The linearised loop is z₊ = Mz + Ne, where z has a leading 1 and e is new in each sample. So after j samples,
z = Mʲz₀ + Σ MⁱNeᵢ over i < j. That holds for as long as the checks of the samples before have passed.
"""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats, Ints
from synth.crosscheck.bounds import LAST_PLACE, UNDERFLOW, Bounds
from synth.crosscheck.laws.forms import Forms


@dataclass(frozen=True)
class Values:
    """Per tube, sample and signal: the signal is in `apart` + slopes·(the tube's first symbols), and in `ranges`."""

    ranges: Bounds
    apart: Bounds
    slopes: Floats


class Window:
    def __init__(self, sets: Floats, after: Forms, length: int) -> None:
        count, width, _ = sets.shape
        self._sets, self._length, self._rows = sets, length, slice(1, 1 + len(after))
        step = np.tile(np.eye(width), (count, 1, 1))
        step[:, self._rows] = after.terms[..., :width]
        errors = np.concatenate([after.rest[..., None] * np.eye(len(after)), after.terms[..., width:]], axis=2)
        self._errors = np.zeros((count, width, errors.shape[2]))
        self._errors[:, self._rows] = errors
        self._rounding = (sets.shape[2] + errors.shape[2] + width + length + 16) * LAST_PLACE
        powers = Bounds.of(np.stack([np.broadcast_to(np.eye(width), step.shape), step], axis=1))
        while (last := powers.lo.shape[1] - 1) < length:
            powers = Bounds.joined([powers, powers[:, last:] @ powers[:, 1 : 1 + length - last]], axis=1)
        self._powers = powers

    def values(self, forms: Forms, symbols: int) -> Values:
        width = self._sets.shape[1]
        rows = Bounds.of(forms.terms[:, None, :, :width])
        if self._length > 1:
            rows = rows @ self._powers[:, :-1]
        terms, radius = self._product(rows, self._sets)
        radius += np.abs(terms[..., 1 + symbols :]).sum(axis=3)
        radius += (np.abs(forms.terms[..., width:]).sum(axis=2) + forms.rest)[:, None]
        if self._length > 1:
            past, doubt = self._product(rows[:, :-1], self._errors)
            radius[:, 1:] += (np.abs(past).sum(axis=3) + doubt).cumsum(axis=1)
        slopes, grown = terms[..., 1 : 1 + symbols], 1 + self._rounding
        apart = Bounds.within(radius * grown) + terms[..., 0]
        ranges = apart + Bounds.within(np.abs(slopes).sum(axis=3) * grown)
        return Values(ranges.clipped(forms.known[:, None]), apart, slopes)

    def advanced(self, samples: Ints) -> tuple[Floats, Floats]:
        """Each tube's set after its own number of samples, and new generators of the loop's rows to add to it."""
        count, rows = len(samples), self._rows
        moved, dust = self._product(self._powers[np.arange(count), samples][:, None, rows], self._sets)
        sets = self._sets.copy()
        sets[:, rows] = moved[:, 0]
        taken = (np.arange(max(samples.max(), 1)) < samples[:, None])[..., None]
        errors, doubt = self._product(self._powers[:, : taken.shape[1], rows], self._errors)
        errors, dust = np.where(taken[..., None], errors, 0), dust[:, 0] + np.where(taken, doubt, 0).sum(axis=1)
        # The newest errors begin with a diagonal matrix, which can take in the rounding.
        diagonal = np.arange(dust.shape[1])
        errors[:, 0, diagonal, diagonal] = (errors[:, 0, diagonal, diagonal] + dust) * (1 + self._rounding)
        return sets, errors.swapaxes(1, 2).reshape(count, len(diagonal), -1)

    def _product(self, matrices: Bounds, columns: Floats) -> tuple[Floats, Floats]:
        """matrices·columns in floats, and a bound on the sum of each row's errors."""
        count, *shape, width = matrices.lo.shape
        middle = matrices.mid.reshape(count, -1, width)
        doubt = matrices.radius.reshape(count, -1, width) + (width + 2) * LAST_PLACE * np.abs(middle)
        error = doubt @ np.abs(columns).sum(axis=2, keepdims=True) * (1 + self._rounding) + UNDERFLOW
        return (middle @ columns).reshape(count, *shape, -1), error.reshape(count, *shape)
