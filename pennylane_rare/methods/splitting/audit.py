"""Plain draws beside splitting. They need no luck in a search, so their bound is proved."""

import math
from functools import partial

import numpy as np

from ... import progress
from ...execution.workers import WAY_OUT, Workers
from ...search.crowd import Crowd
from ...search.targets import Stakes
from ..evidence.intervals import clopper_pearson
from . import tuning

_TASKS = 16  # of the greatest batch
_NORMALS = 1 << 23  # of one batch, and of the runs that are kept


class Audit:
    """Plain draws in batches that depend on the seed alone, so that rtol changes none.

    Attributes:
        size: The draws of a whole audit.
        hits: How many of the ``draws`` so far were in the event.
    """

    def __init__(self, workers: Workers, is_of_losses: bool = False) -> None:
        self._workers, runs = workers, workers.runs
        work = min(tuning.AUDIT_WORK, 1e6 * tuning.AUDIT_TIME_SHARE * workers.clock.limit)
        size = np.clip(work / runs.work, *tuning.AUDIT_RUNS)
        size = min(size, math.inf if runs.is_in_bulk else tuning.AUDIT_SINGLE_RUNS)
        self.size = math.ceil(min(size, tuning.AUDIT_SHARE * workers.left))
        self._most_kept = tuning.KEPT_LOSSES if is_of_losses else tuning.KEPT_HITS
        self._most_kept = min(self._most_kept, _NORMALS // (runs.width + 1) + 1)
        self._bar = -np.inf if is_of_losses else np.finfo(float).max
        self._worst = Crowd.of(np.zeros((1, 0)), np.zeros((0, 0)))
        self.hits = self.draws = 0

    @property
    def worst(self) -> Crowd:
        """The first hits, or the greatest losses, with their normals."""
        return self._worst.times(1 / max(self.draws, 1))

    def advance(self, until: float) -> None:
        """Make the next batch."""
        size = max(tuning.GROWTH * self.draws, tuning.FIRST_BATCH)
        self.draw(math.ceil(min(size, until - self.draws)))

    def finish(self, size: float = 0) -> None:
        """Make the rest of the audit's draws, or of a greater number."""
        size = min(max(size, self.size), self.draws + self._workers.left * 0.9)
        while self.draws < size:
            self._workers.clock.require(size - self.draws, "The audit by plain draws", WAY_OUT)
            self.advance(size)

    def draw(self, count: int) -> tuple[int, int]:
        """Make up to so many draws, and give their hits and their number."""
        workers, runs = self._workers, self._workers.runs
        fitting = max(_NORMALS // (runs.width + 1), runs.batch if runs.is_in_bulk else 1)
        count = min(count, _TASKS * runs.batch, fitting)
        workers.clock.require(count, "Plain draws", WAY_OUT)
        pick = partial(_worst_above, self._bar, self._most_kept)
        scores, picked = runs.audited_by(workers.map, count, pick)
        if (have_failed := np.isnan(picked.scores)).any():
            runs.require_results(picked.normals[:, [have_failed.argmax()]], workers.rng)
        worst = Crowd.joined([self._worst, picked.where(~have_failed)])
        self._worst = worst.where(np.argsort(-worst.scores, kind="stable")[: self._most_kept])
        if self._worst.size == self._most_kept:
            self._bar = self._worst.scores[-1]
        hits = int(np.count_nonzero(scores == np.inf))
        self.hits, self.draws = self.hits + hits, self.draws + count
        progress.report(f"{self.draws:,} plain draws so far")
        return hits, count

    def bounds(self, error_chance: float) -> tuple[float, float]:
        """The exact interval of the event's probability."""
        return clopper_pearson(self.hits, self.draws, error_chance)

    def contradicts(self, low: float, high: float) -> bool:
        """Whether its count would be a surprise for every probability in an interval."""
        least, most = self.bounds(tuning.SURPRISE)
        return least > high or most < low

    def shows_more_than(self, tail: Crowd, stakes: Stakes, rtol: float) -> bool:
        """Whether its greatest losses are likelier than in a weighted tail, by enough to matter."""
        for rank in np.unique(np.geomspace(1, max(self._worst.size, 1), 6).astype(int)):
            loss = self._worst.scores[rank - 1 : rank]
            proved = clopper_pearson(rank, self.draws, tuning.SURPRISE)[0]
            if loss > stakes.bar:
                missed = proved - tail.weights[tail.scores >= loss].sum()
                if missed * stakes(loss) > rtol:
                    return True
        return False


def _worst_above(bar: float, most: int, scores: np.ndarray) -> np.ndarray:
    """The places of up to so many of the highest scores above a bar. Failures come first."""
    places = np.flatnonzero(~(scores <= bar))
    return places[np.argsort(scores[places], kind="stable")[-most:]]
