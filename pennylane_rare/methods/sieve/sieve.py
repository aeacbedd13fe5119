"""The sieve: draw events, and settle each by its count or by filter tests of that one event.

Without filter tests it is the classical method.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...execution.box import Box, Draws
from ..amplification.estimator import cheapest_length
from ..evidence.band import COMMON, OPEN, RARE, Band
from ..evidence.budget import ErrorBudget
from ..evidence.cut import Cut
from ..evidence.judge import Batch, Candidates, Judge
from ..evidence.pool import Ledger, Pool
from . import tuning
from .design import Allowed, chance_cells, prior_of, tests_for
from .filter_planner import FilterPlanner

_BELOW_ONE = 1 - 1e-12
NO_EVENTS = np.zeros(0, int)

# Given a rare mass and some calls, whether amplification would need fewer. None forbids it.
HandOverRule = Callable[[float, float], bool] | None


class Classes(NamedTuple):
    """Events with equal outcomes: each class's posterior, the calls spent on one, and its size."""

    posteriors: np.ndarray
    spent: np.ndarray
    sizes: np.ndarray


class Beliefs:
    """A posterior over the cells for each class of events, under a prior learned from all.

    Attributes:
        keep_chances: How likely each open event is to be kept.
        seen: About how many of the candidates' events, settled or not, lie in each cell.
    """

    def __init__(self, band: Band, judge: Judge) -> None:
        self._cells, self._prior, self._judge = chance_cells(band), prior_of(band), judge
        self._settled = self.seen = tuning.PRIOR_EVENTS * self._prior

    def update(self) -> None:
        """Weigh the events that were open before the judge's last batch, or came with it."""
        classes, likelihoods, self._spent = self._likelihoods()
        still = self._judge.ledger.verdicts[self._judge.heard] == OPEN
        sizes, settled = (
            np.bincount(some, minlength=len(likelihoods)) for some in (classes, classes[~still])
        )
        # One step of expectation–maximisation
        self.seen = self._settled + sizes / (likelihoods @ self._prior) @ likelihoods * self._prior
        self._prior = self.seen / self.seen.sum()
        self._posteriors = likelihoods * self._prior / (likelihoods @ self._prior)[:, None]
        self._settled = self._settled + settled @ self._posteriors
        self._classes = classes[still]
        self.keep_chances = (self._posteriors @ self._cells.lower)[self._classes]

    def _likelihoods(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The class of each event heard; and each class's likelihoods and calls of tests."""
        judge, chances, test = self._judge, self._cells.chances, self._judge.filter_test
        # An event that is not tested has the node −1, which is this last row.
        fits, spent = np.zeros((1, len(chances))), np.zeros(1)
        nodes = np.full(len(judge.heard), -1)
        if test is not None:
            fits, spent = np.vstack([test.fits, fits]), np.append(test.spent, spent)
            nodes = np.append(test.nodes, -1)[judge.ledger.entries[judge.heard]]
        counts, which = np.unique(judge.counts(judge.heard), return_inverse=True)
        pairs, classes = np.unique(which * len(spent) + nodes % len(spent), return_inverse=True)
        counts, nodes = counts[pairs // len(spent)], pairs % len(spent)
        fits = fits[nodes] + np.outer(counts, np.log(chances))
        fits += np.outer(float(judge.draws) - counts, np.log1p(-chances.clip(0, _BELOW_ONE)))
        return classes, np.exp(fits - fits.max(axis=1, keepdims=True)), spent[nodes]

    def classes(self, events: np.ndarray) -> Classes:
        """The classes of some open events."""
        own = self._classes[self._judge.open.searchsorted(events)]
        classes, sizes = np.unique(own, return_counts=True)
        return Classes(self._posteriors[classes], self._spent[classes], sizes)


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


def draws_for(pool: Pool, wanted: float, longest: float, allowance: float = math.inf) -> Draws:
    """Shots that give about ``wanted`` draws, for no more calls than the ``allowance``."""
    angle = pool.angle
    if pool.plain:
        return Draws(max(math.ceil(min(wanted, allowance)), 1))
    length = cheapest_length(angle.middle, min(math.pi / 2 / angle.high, longest))
    shots = min(wanted / math.sin(length * angle.middle) ** 2, allowance / length)
    if angle.high > tuning.VAGUE_RATIO * angle.low:
        shots = max(tuning.VAGUE_SHOTS, angle.next_look(longest=length)[1])
    return Draws(max(math.ceil(shots), 1), length)


def listable(pool: Pool, ledger: Ledger) -> tuple[np.ndarray, float]:
    """The heaviest common events that fit the pool's list, and the share of draws left then."""
    common = ledger.verdicts[pool.events] == COMMON
    events, uses = pool.events[common], pool.uses[common]
    chosen = np.argsort(-uses, kind="stable")[: tuning.MOST_KNOWN - len(pool.known)]
    # Events seen once stand for as much mass again that was not seen (Good and Turing).
    left = pool.drawn - uses[chosen].sum() + np.count_nonzero(uses[chosen] == 1)
    return events[chosen], (left + 1) / (pool.drawn + 1)
