"""Scores the drafts of a search, and keeps the best."""

import math

import numpy as np

from synth.certificate.policy.domain import share_of_start
from synth.errors import NotCertified
from synth.problem.model import Problem, widths
from synth.search.policy.arena import Arena
from synth.search.policy.diagnosis import why_nothing
from synth.search.policy.draft import Draft
from synth.search.policy.games import weights
from synth.search.table.synthesis import DEFAULT_BYTES, DEFAULT_BYTES_BEYOND

WORTHWHILE = 1.02  # a gain in score that is worth more work, or a note
RESIDUAL_POWER = 0.3  # half the residual is worth 23% of volume
HOLD_POWER = 0.03  # half the hold is worth 2%, since the loop then reacts sooner
PRICE_OF_BUDGET = 0.01  # a table as large as the budget must win this share more
SLIGHT = 0.15  # of the safe cells: so small a domain may be only the surroundings of the base

Score = tuple[bool, float]  # whether it does what [start] and [require] ask, and how well
NO_SCORE = (False, 0.0)


class Standings:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._budget = problem.synthesis.max_bytes or DEFAULT_BYTES.get(len(problem.states), DEFAULT_BYTES_BEYOND)
        self._best: Draft | None = None
        self._too_large: Draft | None = None  # the best of those over the budget
        self._safe_volume, self._grid = math.inf, ""  # these three are of the last arena
        self._why_nothing = "The model is too stiff or too long for a grid. Drop its fastest modes and small terms."

    def enter(self, arena: Arena, drafts: list[Draft]) -> Score:
        """Returns the best score of those that fit."""
        fitting = [draft for draft in drafts if draft.fits(self._budget)]
        large = [draft for draft in drafts if draft.fits(math.inf) and not draft.fits(self._budget)]
        self._best = max(filter(None, [self._best, *fitting]), key=self._score, default=None)
        self._too_large = max(filter(None, [self._too_large, *large]), key=self._score, default=None)
        self._safe_volume = float(arena.safe.any(axis=-1).mean() * np.prod(widths(self._problem.states))) or math.inf
        self._grid = " × ".join(map(str, arena.shape))
        if self._best is None:
            self._why_nothing = why_nothing(self._problem, arena)
        return max(map(self._score, fitting), default=NO_SCORE)

    @property
    def score(self) -> Score:
        return self._score(self._best)

    @property
    def share_of_safe(self) -> float:
        """The best volume, over that of the cells that have a safe move."""
        return self._best.volume / self._safe_volume if self._best else 0.0

    @property
    def is_slight(self) -> bool:
        return self.share_of_safe < SLIGHT

    @property
    def is_done(self) -> bool:
        return self.score[0] and not self.is_slight

    @property
    def is_short_of_bytes(self) -> bool:
        return self._score(self._too_large) > self.score

    def winner(self) -> tuple[Draft, list[str]]:
        """With notes. Raises NotCertified if there is none."""
        best, large = self._best, self._too_large
        cure = f"--max-bytes {large.certificate.policy.table_bytes}" if large else ""
        if large and (best is None or self._score(large)[0] > self.score[0]):
            raise NotCertified(f"No table that does the job fits in {self._budget} bytes. One does with {cure}.")
        if best is None:
            raise NotCertified(f"Nothing could be certified. {self._why_nothing}")
        if not best.holds_start:
            share = min(share_of_start(self._problem, best.certificate.policy), 0.999)
            raise NotCertified(f"Not all of [start] is proved: about {share:.1%} of it is.")
        if large and large.volume > WORTHWHILE * best.volume:
            return best, [f"The bytes limit the domain. With {cure} its volume is {large.volume:.6g}."]
        if large and not self._problem.goal and self._score(large)[1] > WORTHWHILE**2 * self.score[1]:
            return best, [f"The bytes limit the controller. With {cure} there is a better one."]
        if self.is_slight:
            return best, [f"The domain is small. The grid had {self._grid} cells, and --epsilon asks for more."]
        return best, []

    def _score(self, draft: Draft | None) -> Score:
        if draft is None:
            return NO_SCORE
        problem, policy = self._problem, draft.certificate.policy
        worth = (
            draft.volume / policy.hold**HOLD_POWER / (1 + PRICE_OF_BUDGET * min(policy.table_bytes / self._budget, 1))
        )
        if problem.goal is None:
            setpoint = np.array([problem.setpoint[state.name] for state in problem.states])
            radius = (np.abs(draft.certificate.claims.residual_box.T - setpoint) * weights(problem)).max(axis=0).sum()
            worth /= radius**RESIDUAL_POWER
        return draft.holds_start and draft.meets_requirement, float(worth)
