"""The signals of one sample as affine forms in the loop's state, and what is assumed to make them so.

Whatever is not linear is linearised over a guessed range. Each guess is noted as a `Check`, so a form holds for every
state that passes the checks before it. Guesses are made in plain floats, and `window.py` proves them.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.crosscheck.bounds import LAST_PLACE, UNDERFLOW, Bounds, Operand
from synth.crosscheck.conditions import Unproved, earliest

ANYTHING = Bounds(np.array(-np.inf), np.array(np.inf))
GUESS_ROUNDING = 2.0**-36  # of the size of a form's terms: more than the proof of a guess rounds by
OVERSHOOT = 1.4  # a range is expected to move on at up to this times its last speed


@dataclass(frozen=True)
class Forms:
    """Each signal lies in `known`, and within `rest` of terms·(1, the loop's state, this sample's symbols).

    A symbol is an error in [−1, 1] that several signals share. Missing columns are 0.
    """

    terms: Floats  # (tubes, signals, columns)
    rest: Floats  # (tubes, signals)
    known: Bounds

    def __len__(self) -> int:
        return int(self.rest.shape[1])

    def __getitem__(self, signals: Any) -> Forms:
        signals = [signals] if isinstance(signals, int) else signals
        return Forms(self.terms[:, signals], self.rest[:, signals], self.known[:, signals])

    @staticmethod
    def joined(parts: Sequence[Forms]) -> Forms:
        columns = max(part.terms.shape[2] for part in parts)
        return Forms(
            np.concatenate([part.padded(columns) for part in parts], axis=1),
            np.concatenate([part.rest for part in parts], axis=1),
            Bounds.joined([part.known for part in parts], axis=1),
        )

    def padded(self, columns: int) -> Floats:
        missing = columns - self.terms.shape[2]
        return np.concatenate([self.terms, np.zeros((*self.rest.shape, missing))], axis=2) if missing else self.terms

    def inside(self, bounds: Bounds) -> Forms:
        """For signals that are proved to lie there."""
        return replace(self, known=self.known.clipped(bounds))

    def where(self, tubes: Bools, otherwise: Forms) -> Forms:
        columns, keep = max(self.terms.shape[2], otherwise.terms.shape[2]), tubes[:, None]
        terms = np.where(keep[..., None], self.padded(columns), otherwise.padded(columns))
        return Forms(terms, np.where(keep, self.rest, otherwise.rest), self.known.where(keep, otherwise.known))


@dataclass(frozen=True)
class Check:
    """Where a signal leaves `assumed`, the sample must be linearised again. Where it leaves `required`, it fails."""

    forms: Forms
    assumed: Bounds = ANYTHING
    required: Bounds = ANYTHING
    condition: Unproved = Unproved.ENCLOSED


@dataclass(frozen=True)
class Outlook:
    """What each tube's guesses go by. No proof depends on it."""

    samples: Ints  # for which the guesses should hold
    elapsed: Ints  # samples since `seen` was noted
    stalls: Ints  # failed guesses at this very sample
    seen: dict[Hashable, Bounds]
    spare: float  # of a range's width, for a guess that should hold for more than one sample


class Frame:
    """The arithmetic of forms, for a batch of tubes. `sets` is as in `Tubes`, and `known` holds the loop's state."""

    def __init__(self, sets: Floats, known: Bounds, outlook: Outlook) -> None:
        self.count, self._width, _ = sets.shape
        self.outlook, self.checks = outlook, list[Check]()
        self.seen: dict[Hashable, Bounds] = {}
        self.verdicts = np.full(self.count, Unproved.NOTHING.value)
        self._sets, self._columns, self._sizes = sets, self._width, np.abs(sets).sum(axis=2)
        unit = np.broadcast_to(np.eye(self._width)[1:], (self.count, self._width - 1, self._width))
        self.state = self.assume("state", Forms(unit, np.zeros(known.lo.shape), known))
        self._sizes = np.column_stack([np.ones(self.count), self.state.known.size])

    def constant(self, values: Bounds) -> Forms:
        values = values + np.zeros((self.count, 1))
        terms = np.zeros((*values.lo.shape, self._width))
        terms[..., 0] = values.mid
        return Forms(terms, values.radius, values)

    def linear(self, weights: Operand, forms: Forms, offset: Operand = 0.0) -> Forms:
        """weights·forms + offset. Each term rounds by under `rounding` of the sizes that were added up in it."""
        weights, offset = Bounds.of(weights), Bounds.of(offset)
        middle, shift, size = weights.mid, offset.mid, self._size(forms)
        rounding = (len(forms) + forms.terms.shape[2] + 8) * LAST_PLACE
        terms = middle @ forms.terms
        terms[..., 0] += shift
        rest = np.abs(middle) @ (forms.rest + rounding * size)[..., None]
        rest += weights.radius @ (forms.rest + size)[..., None]
        rest = (rest[..., 0] + offset.radius + rounding * np.abs(shift)) * (1 + rounding) + UNDERFLOW
        return Forms(terms, rest, weights.times(forms.known) + offset)

    def shifted(self, forms: Forms, offset: Operand) -> Forms:
        offset, terms = Bounds.of(offset), forms.terms.copy()
        constant = offset + terms[..., 0]
        terms[..., 0] = constant.mid
        return Forms(terms, (Bounds.of(forms.rest) + constant.radius).hi, forms.known + offset)

    def with_symbols(self, forms: Forms, effects: Floats) -> Forms:
        """Adds a new symbol for each column of `effects`. The caller's `known` must allow for them."""
        terms = np.concatenate([forms.padded(self._columns), effects], axis=2)
        self._columns = terms.shape[2]
        return replace(forms, terms=terms)

    def named(self, forms: Forms) -> Forms:
        """Makes each signal's `rest` a symbol, so that it can cancel."""
        exact = replace(forms, rest=np.zeros_like(forms.rest))
        return self.with_symbols(exact, forms.rest[..., None] * np.eye(len(forms)))

    def present(self, forms: Forms) -> Bounds:
        """About the range of each signal in the tube's present sample."""
        values = forms.terms[..., : self._width] @ self._sets
        radius = np.abs(values[..., 1:]).sum(axis=2) + np.abs(forms.terms[..., self._width :]).sum(axis=2) + forms.rest
        radius += GUESS_ROUNDING * (np.abs(forms.terms[..., : self._width]) @ self._sizes[..., None])[..., 0]
        radius = radius * (1 + GUESS_ROUNDING) + 2.0**-300
        return Bounds(values[..., 0] - radius, values[..., 0] + radius)

    def assume(self, name: Hashable, forms: Forms, *, roughly: bool = False, kinks: Sequence[float] = ()) -> Forms:
        """Narrows `known` to a guess. `name` finds the same signals in the last sample that was linearised.

        A guess stops at a kink, and goes little further past one than it must: a clamp that only seems to act would
        add an error at every sample.
        """
        outlook = self.outlook
        now = self.seen[name] = self.present(forms)
        before, ahead = outlook.seen.get(name, now), (outlook.samples - 1)[:, None]
        steps = OVERSHOOT * ahead / np.maximum(outlook.elapsed, 1)[:, None]
        spare = (ahead > 0) * (now.size / 2 if roughly else outlook.spare * (now.hi - now.lo))
        ends = []
        for sign, end, was in ((-1, -now.lo, -before.lo), (1, now.hi, before.hi)):
            room, stop = spare, np.full_like(end, np.inf)
            for kink in sign * np.array(kinks):
                room = np.where(end > kink, np.minimum(room, 4 * outlook.spare * (end - kink)), room)
                stop = np.where(end > kink, stop, np.minimum(stop, kink))
            ends.append(sign * np.minimum(end + room + steps * np.maximum(end - was, 0), stop))
        guess = Bounds(*ends).clipped(forms.known)
        self.checks.append(Check(forms, assumed=guess))
        return replace(forms, known=guess)

    def require(self, forms: Forms, bounds: Bounds, condition: Unproved) -> Forms:
        self.checks.append(Check(forms, required=bounds, condition=condition))
        return forms.inside(bounds)

    def require_that(self, holds: Bools, condition: Unproved) -> None:
        self.verdicts = earliest(self.verdicts, condition.unless(holds))

    def _size(self, forms: Forms) -> Floats:
        sizes = np.abs(forms.terms)
        return np.asarray(
            (sizes[..., : self._width] @ self._sizes[..., None])[..., 0] + sizes[..., self._width :].sum(axis=2)
        )
