"""The chance of an event of a function: by plain draws where they suffice, else by splitting."""

import math
from typing import NamedTuple

import numpy as np

from ...arguments import marked
from ...compiler import Case, Runs, TooSlow
from ...execution.workers import Workers
from ...search.crowd import evenly
from ...search.targets import EventTarget
from ..evidence.budget import ErrorBudget
from ..evidence.intervals import Bounds, hits_for, is_within
from ..splitting import tuning as of_splitting
from ..splitting.audit import Audit
from ..splitting.estimates import EventGoal, TwoParts, surveyed
from ..splitting.ways import FoundWay, ways_of
from . import tuning
from .counting import HitCounter


class ChanceByRuns(NamedTuple):
    """The chance of an event, with some of its cases and its ways.

    Attributes:
        upper_bound: What plain draws alone prove.
        is_precise: Whether the bounds are as narrow as was asked.
        doubt: Why the interval is only what those prove, if splitting could not be trusted.
    """

    value: float
    bounds: Bounds
    upper_bound: float
    cases: list[Case]
    ways: list[FoundWay]
    is_precise: bool
    is_by_splitting: bool = False
    doubt: str | None = None


class OfFunction:
    """One estimate of the chance of a function's event.

    Args:
        floor: The bound that plain draws are to prove for an event that is never found, if any.
    """

    def __init__(
        self, workers: Workers, rtol: float, error_chance: float, samples: int, floor: float
    ) -> None:
        self._workers, self._rtol, self._error_chance = workers, rtol, error_chance
        self._samples, self._floor, self._cases = samples, floor, list[Case]()
        self._most_ways = min(of_splitting.MOST_WAYS, tuning.WAYS_SHARE * workers.left + 1)
        workers.most -= self._most_ways + min(samples, workers.left / 2)  # kept for the end
        self._audit, self._hits = Audit(workers), hits_for(rtol, error_chance)

    def answer(self, method: str) -> ChanceByRuns:
        """The chance by this ``method``, which ``"auto"`` chooses after a pilot."""
        has_room = self._workers.left >= of_splitting.FEWEST_RUNS
        if method == "splitting" and has_room:
            return self._by_splitting()
        is_common = self._pilot()
        if is_common or method == "classical" or not has_room:
            return self._by_counting()
        return self._by_splitting()

    def _pilot(self) -> bool:
        """Begin the audit, and tell whether plain draws are about to be the cheaper way."""
        audit, wanted = self._audit, self._hits + tuning.PILOT_HITS
        # Where they take under half of the audit, they cost less than splitting whatever it does.
        least = min(2 * wanted / audit.size, tuning.COMMON_FOR_SPLITTING)
        end = min(tuning.PILOT_HITS / least, audit.size)
        while audit.hits < tuning.PILOT_HITS and audit.draws < end:
            audit.advance(audit.size)
        chance = audit.hits / audit.draws
        fits = chance * self._workers.left >= wanted or chance >= tuning.COMMON_IN_A_BUDGET
        return chance >= least and fits

    def _by_counting(self) -> ChanceByRuns:
        workers, audit = self._workers, self._audit
        if workers.runs.is_only_for_steering and workers.most == math.inf:
            raise TooSlow
        pilot = audit.hits, audit.draws
        counter = HitCounter(
            self._draw, self._require, workers.rng, self._rtol, self._error_chance, pilot
        )
        most = workers.left * tuning.UNPAIRED_SHARE - 2 * tuning.TASKS[0]
        value, bounds = counter.estimate(ErrorBudget(self._error_chance), self._floor, max(most, 1))
        self._complete_cases(value, bounds)
        ways = ways_of(audit.worst, None, workers.runs, workers.rng, self._most_ways)
        is_precise = is_within(self._rtol, value, bounds)
        return ChanceByRuns(
            value, bounds, bounds[1], self._cases[: self._samples], ways, is_precise
        )

    def _complete_cases(self, chance: float, bounds: Bounds) -> None:
        """Take the missing cases from the audit's hits, and then from further draws."""
        workers = self._workers
        taken = int(max(min(self._samples - len(self._cases), workers.most / 2), 0))
        self._cases += workers.runs.cases(self._audit.worst.normals[:, :taken], workers.rng)
        while chance and (missing := self._samples - len(self._cases)) > 0:
            draws = min(missing / chance, workers.left / 2 - missing - 2 * tuning.TASKS[0])
            if draws < 1:
                break
            self._require(draws, bounds)
            self._count(math.ceil(draws))

    def _draw(self, count: int) -> tuple[int, int]:
        """The first hits keep their normals, for the ways. NumPy's own generator is faster."""
        audit = self._audit
        share = 1 if self._workers.runs.is_in_bulk else tuning.WATCHED_HITS
        wanted = min(self._hits * share, of_splitting.KEPT_HITS)
        is_audit_over = audit.draws >= audit.size and audit.hits >= tuning.FEWEST_WATCHED
        if audit.hits >= wanted or is_audit_over:
            return self._count(count)
        enough = (wanted - audit.hits) * audit.draws / audit.hits if audit.hits else count
        return audit.draw(math.ceil(min(count, enough)))

    def _count(self, count: int) -> tuple[int, int]:
        runs, (fewest, most) = self._workers.runs, tuning.TASKS
        # A slow function's runs are shared out even if they are few. A graph's come in bulk.
        size = runs.batch if runs.is_in_bulk else min(math.ceil(count / fewest), runs.batch)
        count, missing = min(count, most * size), max(self._samples - len(self._cases), 0)
        cases = missing if self._workers.most == math.inf else 0  # each may take a further run
        tasks = [(min(size, count - start), cases) for start in range(0, count, size)]
        outcomes = self._workers.map(_hits, tasks)
        self._cases += [case for _, cases in outcomes for case in cases]
        return sum(hits for hits, _ in outcomes), count

    def _require(self, draws: float, bounds: Bounds) -> None:
        way_out = marked(
            "Raise `rtol` or `max_seconds`, set `max_runs`, share the runs out with executor=, or "
            "settle for an upper bound with `min_probability=`."
        )
        if bounds[1] < tuning.COMMON_FOR_SPLITTING:
            way_out += marked(" Or use `method='auto'`.")
        task = f"Plain draws of an event with a chance of at most {bounds[1]:.2g}"
        self._workers.clock.require(draws, task, way_out)

    def _by_splitting(self) -> ChanceByRuns:
        workers, audit, goal = self._workers, self._audit, EventGoal(self._rtol, self._error_chance)
        audit.finish()
        survey = surveyed(workers, EventTarget(), audit.worst)
        estimate = TwoParts(workers, survey, self._samples)
        if survey.doubt is None:
            estimate.refine(goal.excess)
        (value, (low, high)), hits = goal.figure(estimate.parts()), estimate.hits()
        doubt = survey.doubt if value else "no search has found the event"
        if doubt is None and audit.contradicts(low, high):
            doubt = "plain draws contradict what the search has found"
        if doubt is not None:
            value, (low, high) = self._what_is_proved(value, low)
        hits = audit.worst if doubt is not None and audit.hits else hits
        count = int(min(self._samples, workers.most))
        picked = evenly(hits.weights, count, workers.rng) if hits.size else np.zeros(0, int)
        return ChanceByRuns(
            min(value, 1.0),
            (min(low, 1.0), min(high, 1.0)),
            audit.bounds(2 * self._error_chance)[1] if doubt is None else high,
            workers.runs.cases(hits.normals[:, workers.rng.permutation(picked)], workers.rng),
            ways_of(hits, survey.shifts_of(hits), workers.runs, workers.rng, self._most_ways),
            is_precise=high - value <= self._rtol * value,
            is_by_splitting=True,
            doubt=doubt,
        )

    def _what_is_proved(self, value: float, low: float) -> tuple[float, Bounds]:
        """The audit's own interval, from more draws if those would tell more.

        An estimate by splitting can only err low, so its lower end still stands.
        """
        audit = self._audit
        audit.finish(of_splitting.LONGER_AUDIT * audit.size if audit.hits else 0)
        if self._floor and not audit.hits:
            audit.finish(math.log(self._error_chance / 2) / math.log1p(-self._floor) + 1)
        least, most = audit.bounds(self._error_chance)
        if low > most:
            value = low = 0.0
        return min(max(value, audit.hits / audit.draws), most), (max(low, least), most)


def _hits(runs: Runs, rng: np.random.Generator, count: int, cases: int) -> tuple[int, list[Case]]:
    scores, found = runs.fresh(count, rng, cases)
    return int((scores == np.inf).sum()), found
