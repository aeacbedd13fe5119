"""The sieve: draw events, and settle each by its count or by filter tests of that one event.

Without filter tests it is the classical method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...execution.box import Box, Draws
from ..evidence.band import RARE, Band
from ..evidence.budget import ErrorBudget
from ..evidence.cut import Cut
from ..evidence.judge import Batch, Candidates, Judge
from ..evidence.pool import Pool
from . import tuning
from .beliefs import Beliefs
from .design import Allowed, tests_for
from .filter_planner import FilterPlanner

NO_EVENTS = np.zeros(0, int)

# Given a rare mass and some calls, whether amplification would need fewer. None forbids it.
HandOverRule = Callable[[float, float], bool] | None


class HandOver(Exception):
    """The sieve has found that amplification would be cheaper."""


class PlannedBatch(NamedTuple):
    """What a plan wants next.

    Attributes:
        pool: Where new candidates go.
        tested: Open events for the filter test.
        counted: Plain draws of the sampler, for their counts.
        request: Draws for the pool.
        room: How many of the counted draws a plain pool takes too, if there is no source.
    """

    pool: Pool
    tested: np.ndarray = NO_EVENTS
    counted: int = 0
    request: Draws | None = None
    room: float = 0


class Sieve:
    """One run's judge, and the beliefs by which its batches are planned."""

    def __init__(
        self,
        box: Box,
        band: Band,
        allowed: Allowed,
        budget: ErrorBudget,
        shots: int | None = None,
        cut: Cut | None = None,
    ) -> None:
        self.box, self.band, self.allowed = box, band, allowed
        self._calls_before = box.calls
        if band.keeps_all:
            self.judge = Judge(box, None)
        else:
            if not allowed.tests:
                box.require_draws(tuning.LEAST_DRAWS / band.common)
            self.judge = Judge(box, *tests_for(band, allowed, budget, shots), cut)
            self.beliefs = Beliefs(band, self.judge)
        self.ledger = self.judge.ledger

    @property
    def calls(self) -> int:
        """The calls since this sieve began."""
        return self.box.calls - self._calls_before

    def reopen(self, other: Judge, events: np.ndarray) -> None:
        """Take another judge's events as the only open ones, with the counts that it has."""
        self.judge.reopen(other, events)
        self.ledger = self.judge.ledger
        self._weigh_open_events()

    def run_batch(self, wanted: PlannedBatch) -> Candidates:
        """Run one batch, and return its new candidates."""
        counted, shared, apart = self._draws(wanted)
        self.box.require_draws(len(self.ledger) + counted)
        choice = self._filters(wanted.tested)
        found = self.judge.run(Batch(wanted.pool, counted, shared, apart, wanted.tested, choice))
        self._weigh_open_events()
        return found

    def _draws(self, wanted: PlannedBatch) -> tuple[int, float, Draws | None]:
        """The counted draws, those of them that are candidates, and the other candidates."""
        counted, shared, apart = wanted.counted, 0.0, wanted.request
        if wanted.pool.plain and not self.box.has_source:
            shots = apart.shots if apart else 0
            counted, shared, apart = max(counted, shots), max(shots, wanted.room), None
        if (cut := self.judge.cut) is not None:
            drawn = self.judge.draws
            counted = cut.stop_within(drawn, drawn + counted) - drawn
        return counted, shared, apart

    def _filters(self, tested: np.ndarray) -> np.ndarray | None:
        if self.judge.filter_test is None or not len(tested):
            return None
        entries = self.judge.enter(tested)
        return FilterPlanner(self.band, self.judge.filter_test).choose(entries, self.calls)

    def _weigh_open_events(self) -> None:
        if not self.band.keeps_all:
            self.beliefs.update()

    @property
    def keep_chances(self) -> np.ndarray:
        """For each event of the ledger, how likely it is to be kept."""
        chances = (self.ledger.verdicts == RARE).astype(float)
        if len(self.judge.open):
            chances[self.judge.open] = self.beliefs.keep_chances
        return chances
