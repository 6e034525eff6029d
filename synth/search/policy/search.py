"""Finds a policy: on ever finer grids, it looks for the best hold and tracking, until that no longer pays."""

import math
import time
from collections.abc import Generator, Iterator

from synth.arrays import Ints
from synth.errors import NotCertified
from synth.problem.model import Problem
from synth.progress import Progress
from synth.runtime.workers import SERIAL, Workers
from synth.search.advice.obstacles import too_long
from synth.search.policy.arena import Arena, Setting
from synth.search.policy.coding import blank_policy
from synth.search.policy.diagnosis import remarks
from synth.search.policy.draft import Draft, draft_policies
from synth.search.policy.games import Game
from synth.search.policy.settings import Survey, work
from synth.search.policy.standings import NO_SCORE, WORTHWHILE, Score, Standings
from synth.search.table.resolution import asked_bits, check_memory

DEPTHS = {1: range(10, 17, 2), 2: range(11, 22, 2)}  # by the number of states: 2^depth cells
DEPTHS_BEYOND = range(13, 24, 2)
ENOUGH_DEPTH = {2: 19}  # unless the job isn't done yet; 21 beyond
MOST_MOVES = 2**24  # unless `epsilon` asks for more
WORK = 36.0  # as `work` counts it; doubled while the job isn't done
WORK_A_CELL = 2e-8  # of the games, for each cell that a move leads to
CHEAP = 3.0  # a grid that takes no more is tried with several holds
WIDEST_BOX = 400  # cells that a move leads to: beyond, it is the plant's uncertainty that limits, and not the grid
TELLING_DEPTH, OUTCLASSED = 14, 1.08  # from there on, a tracking that is so far behind the other is given up
MOST_OF_SAFE = 0.8  # with less of the safe cells won, a finer grid may yet open a passage


def find_policy(problem: Problem, workers: Workers, progress: Progress) -> tuple[Draft, list[str]]:
    """With notes on what limits it. Raises NotCertified, with the likely cause, if there is none."""
    if cause := too_long(problem):
        raise NotCertified(f"Nothing could be certified. {cause}")
    with progress.stage("table"):
        search = _Search(problem, workers, progress)
        for depth in DEPTHS.get(len(problem.states), DEPTHS_BEYOND):
            if not search.refine(depth):
                break
        search.insist()
    draft, notes = search.standings.winner()
    return draft, remarks(draft.certificate) + notes


class _Search:
    def __init__(self, problem: Problem, workers: Workers, progress: Progress) -> None:
        self._problem, self._workers, self._progress = problem, workers, progress
        self._deadline = time.monotonic() + (problem.synthesis.seconds or math.inf)
        self._blank, self._is_asked = blank_policy(problem), bool(asked_bits(problem).any())
        self._inputs = len(self._blank.table.inputs)
        check_memory(problem, int(asked_bits(problem).sum()), 4 * self._inputs)
        self._survey, self.standings = Survey(problem, self._blank), Standings(problem)
        self._tried: dict[Setting, Score] = {}
        self._spent, self._dearest_extra = 0.0, CHEAP
        self._depth, self._narrowest = 0, math.inf  # of the last grid: its depth, and the least size of its boxes

    def refine(self, depth: int) -> bool:
        """Tries this depth, or the next below that it can afford. Returns whether a finer grid is worth trying."""
        standings, before, tried = self.standings, self.standings.score, len(self._tried)
        self._narrowest = math.inf
        for fewer in range(depth, self._depth, -1):
            self._search_grid(self._survey.bits(fewer))
            if len(self._tried) > tried:
                self._depth = fewer
                break
        else:
            return self._is_asked
        if self._narrowest > WIDEST_BOX or not standings.is_done:
            return self._narrowest <= WIDEST_BOX
        if depth >= ENOUGH_DEPTH.get(len(self._problem.states), 21) or standings.is_short_of_bytes:
            return False
        return standings.score[1] > WORTHWHILE * before[1] or standings.share_of_safe < MOST_OF_SAFE

    def insist(self) -> None:
        """If the job isn't done, the work that is left goes into other holds on the last grid."""
        if self._tried and not self.standings.is_done:
            self._dearest_extra = math.inf
            self._search_grid(self._survey.bits(self._depth))

    def _search_grid(self, bits: Ints) -> None:
        """Each tracking takes its own course, and they go in step, so that their games can be played side by side."""
        scored = sorted((each for each in self._tried if self._tried[each] > NO_SCORE), key=self._tried.__getitem__)
        leaders = {any(each.by_state): each for each in scored if not self.standings.is_slight}
        state_leads = any(scored[-1].by_state) if leaders else self._problem.goal is None
        courses = [
            self._course(bits, by_state, leaders.get(any(by_state)))
            for by_state in self._survey.trackings(bits)[:: -1 if state_leads else 1]
        ]
        while settings := [setting for course in courses if (setting := next(course, None))]:
            self._play(settings)

    def _course(self, bits: Ints, by_state: tuple[bool, ...], known: Setting | None) -> Iterator[Setting]:
        """The best hold so far goes first. It then moves for as long as that helps."""
        if known and sum(known.bits) >= TELLING_DEPTH and self._is_outclassed(known):
            return
        hold = known.hold if known else (yield from self._blind_hold(bits, by_state))
        score = yield from self._try(bits, by_state, hold)
        for factor in (0.5,) if known else (0.5, 2) * (not self.standings.is_slight):
            while (other := self._survey.allowed(hold * factor)) != hold:
                if (better := (yield from self._try(bits, by_state, other))) <= score:
                    break
                hold, score = other, better

    def _blind_hold(self, bits: Ints, by_state: tuple[bool, ...]) -> Generator[Setting, None, int]:
        """While no coarser grid is a guide."""
        scores = {}
        for hold in self._survey.holds(bits, by_state):
            scores[hold] = yield from self._try(bits, by_state, hold)
            if scores[hold] > NO_SCORE and not self.standings.is_slight:
                break
        return max(scores, key=scores.__getitem__)

    def _is_outclassed(self, setting: Setting) -> bool:
        if any(setting.by_state) and self._problem.goal is None:
            return False  # its residual goes on shrinking with the cells, when the other's has stopped
        rivals = (score for each, score in self._tried.items() if each.bits == setting.bits)
        return max(rivals)[1] > OUTCLASSED * self._tried[setting][1]

    def _try(self, bits: Ints, by_state: tuple[bool, ...], hold: int) -> Generator[Setting, None, Score]:
        """Yields the setting if it is to be played, and then returns its score."""
        setting = self._survey.setting(bits, by_state, hold)
        if setting not in self._tried and self._affords(setting):
            self._tried[setting], self._spent = NO_SCORE, self._spent + work(self._problem, setting, self._inputs)
            yield setting
        return self._tried.get(setting, NO_SCORE)

    def _play(self, settings: list[Setting]) -> None:
        def play(setting: Setting) -> tuple[Arena, list[Draft]]:
            progress = self._progress if setting is settings[0] else Progress()
            arena = Arena(self._problem, self._blank, setting, self._workers, progress)
            return arena, draft_policies(Game(arena))

        for arena, drafts in (self._workers if self._workers.is_local else SERIAL).map(play, settings):
            self._narrowest = min(self._narrowest, arena.box_size)
            self._spent += WORK_A_CELL * arena.box_size * arena.safe.size
            self._tried[arena.setting] = self.standings.enter(arena, drafts)

    def _affords(self, setting: Setting) -> bool:
        cost = work(self._problem, setting, self._inputs)
        if not self._tried:
            return self._is_asked or cost <= WORK / 2
        if all(each.bits != setting.bits for each in self._tried):
            is_due = self._inputs << sum(setting.bits) <= MOST_MOVES
        else:
            is_due = cost <= self._dearest_extra
        allowance = WORK if self.standings.is_done else 2 * WORK
        return is_due and self._spent + cost <= allowance and time.monotonic() < self._deadline
