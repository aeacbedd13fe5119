"""Samples from the sieve."""

import math

import numpy as np

from ...execution.box import Draws
from ..amplification.estimator import Estimator
from ..evidence.band import COMMON, OPEN, RARE, Band
from ..evidence.budget import ErrorBudget
from ..evidence.cut import Cut, CutBounds, Promises
from ..evidence.judge import Queue
from ..noise.check import Noise
from . import draws_or_tests, tuning
from .closing import Closing, cut_bounds
from .costs import calls_to_draw, calls_to_start
from .design import Allowed, chance_cells
from .narrowing import Narrowing
from .sieve import NO_EVENTS, HandOver, HandOverRule, PlannedBatch, Sieve, draws_for, listable

_HALF = 1 / 2  # of a sample, by which expected counts are rounded


def sift(
    noise: Noise,
    band: Band,
    allowed: Allowed,
    shots: int,
    budget: ErrorBudget,
    floor: float,
    hand_over: HandOverRule = None,
    narrowing: Narrowing | None = None,
) -> np.ndarray | None:
    """The codes of the samples, or ``None`` if the rare mass is below ``floor``.

    Args:
        narrowing: It must confirm the samples' events, if the band is wider than the question's.

    Raises:
        HandOver: If every candidate is common, after the calls with which amplification would have
            come as far.
    """
    box = noise.box
    sequential, bounds = split_budget(band, allowed, shots, budget, box.has_source)
    cut = None if bounds is None else Cut(bounds, box.rng)
    sieve = Sieve(box, band, allowed, sequential, shots, cut)
    giving_up = budget.take(tuning.GIVE_UP_SHARE)
    queue = Queue(sieve.judge, shots, giving_up, tuning.LOOKS, Estimator, tuning.GIVE_UP_BET)
    planner, box.found = SamplePlanner(sieve, queue, floor), queue.kept
    if narrowing is not None:
        box.found = lambda: narrowing.confirmed(sieve.judge, queue.kept())
    while not (queue.complete and _is_confirmed(sieve, queue, narrowing)):
        handing_over = planner.prefers(hand_over)
        if handing_over and queue.may_be_abandoned:
            raise HandOver
        if queue.rules_out(floor):
            return None
        queue.extend(sieve.run_batch(planner.next_batch(handing_over)), box.rng)
    if noise.checked:
        kept, pool = sieve.ledger.verdicts == RARE, queue.pool
        codes = sieve.ledger.codes[kept]
        noise.vouch_for_samples(codes, round(pool.total(kept)), pool.drawn, budget.total, shots)
    return queue.samples(box.rng)


def _is_confirmed(sieve: Sieve, queue: Queue, narrowing: Narrowing | None) -> bool:
    """Whether a complete queue stays so, once its samples are judged at the default band."""
    while narrowing is not None and queue.complete:
        none_dropped = narrowing.confirm(sieve.judge, queue.events[: queue.shots])
        if len(narrowing.in_doubt):
            raise narrowing.refusal()
        if none_dropped:
            break
        queue.take_out_dropped()
    return queue.complete


def split_budget(
    band: Band, allowed: Allowed, shots: int, budget: ErrorBudget, has_source: bool
) -> tuple[ErrorBudget, CutBounds | None]:
    """The budget of the sequential tests, and the cut, if the shots are many."""
    # With filter tests, the counted draws come later.
    few = tuning.CUT_FROM_SHOTS + allowed.tests * tuning.CUT_FROM_TESTS / math.sqrt(band.rare)
    if shots <= few or not allowed.draws or band.keeps_all:
        return budget.take(tuning.SEQUENTIAL_SHARE), None
    promises = Promises(shots, budget.total, has_source)
    bounds = cut_bounds(band, budget.take(tuning.CUT_SHARE), promises)
    return budget.take(tuning.SEQUENTIAL_SHARE - tuning.CUT_SHARE), bounds


class SamplePlanner:
    """The planner of samples: it chooses the batches that complete a queue."""

    def __init__(self, sieve: Sieve, queue: Queue, floor: float) -> None:
        self._sieve, self._queue, self._floor = sieve, queue, floor
        self._box, self._ledger, self._longest = sieve.box, sieve.ledger, sieve.allowed.longest_draw
        self._earlier_draws = 0.0  # the plain draws that the earlier pools stand for
        cut = sieve.judge.cut
        self._closing = (
            None if cut is None else Closing(cut.bounds, chance_cells(sieve.band).chances)
        )
        self._closing_for, self._closing_at = (-1, -1), math.inf

    def prefers(self, hand_over: HandOverRule) -> bool:
        """Whether nothing is kept yet, and amplification would have come as far for less."""
        if hand_over is None or (self._ledger.verdicts == RARE).any():
            return False
        pool = self._queue.pool
        unseen = max(pool.mass / (pool.drawn + 1), self._floor)
        # Beyond its search, amplification would also have to find what is expected of the open.
        doubt = math.sqrt(pool.total(self._sieve.keep_chances)) / tuning.HAND_OVER_DOUBT
        return hand_over(unseen, self._sieve.calls / (tuning.HAND_OVER_LEAD + doubt))

    def next_batch(self, handing_over: bool) -> PlannedBatch:
        """Settle the open events that the samples need, and draw the missing candidates."""
        queue, has_source = self._queue, self._box.has_source
        expected = queue.pool.total(self._sieve.keep_chances)
        self._require_draws(expected)
        needed, missing = self._needed()
        rate = (expected + _HALF) / (queue.pool.drawn + _HALF)  # of kept draws in the pool
        choice = draws_or_tests.next_step(self._sieve, needed, self._ahead(max(missing, 0), rate))
        room = 0 if handing_over else self._room()
        request = None
        if missing > _HALF:
            # Counted draws are candidates too, so nothing is amplified while they go on.
            if (has_source or not choice.draws) and self._renew_pool(missing / rate):
                rate = 1
            if not (handing_over or self._waits(needed, expected)):
                request = self._request(missing, rate, choice.calls if len(needed) else math.inf)
        return PlannedBatch(
            queue.pool, NO_EVENTS if choice.draws else needed, choice.draws, request, room
        )

    def _ahead(self, missing: float, rate: float) -> draws_or_tests.Ahead:
        """The rest of the run, if the ``missing`` samples are kept at this ``rate``."""
        sieve, pool = self._sieve, self._queue.pool
        shared = pool.plain and not self._box.has_source
        ahead = draws_or_tests.Ahead(
            shared * missing / rate, rate * calls_to_draw(rate, self._longest)
        )
        drawn = self._earlier_draws + pool.drawn / pool.mass
        if not len(sieve.judge.open):
            return ahead
        chances = chance_cells(sieve.band).chances
        if self._box.has_source:
            masses = sieve.beliefs.seen / sieve.beliefs.seen.sum()
            return ahead._replace(closing=self._closing_draws(masses))
        # A cell's events, over their chance of having been drawn, are all that it holds.
        sizes = sieve.beliefs.seen / -np.expm1(-chances * drawn)
        found = np.exp(-chances * drawn) * -np.expm1(-chances * missing / rate / pool.mass)
        return ahead._replace(events=sizes * found, closing=self._closing_draws(sizes * chances))

    def _closing_draws(self, masses: np.ndarray) -> float:
        """The counted draws at which the cut should close, if the cells hold these masses."""
        judge = self._sieve.judge
        if self._closing is None:
            return math.inf
        # It is slow to find, and moves little until there are new counts or new events.
        if (state := (judge.draws, len(self._ledger))) != self._closing_for:
            self._closing_for = state
            self._closing_at = self._closing.draws(masses, judge.plain_drawn)
        return max(self._closing_at, tuning.LOOK_GROWTH * judge.draws)

    def _require_draws(self, expected: float) -> None:
        """Refuse a run that will surely need more draws than the device can give."""
        pool, most_kept = self._queue.pool, (math.sqrt(expected) + tuning.SURE_SLACK) ** 2
        self._box.require_draws(self._queue.shots * pool.drawn / pool.angle.masses[1] / most_kept)

    def _needed(self) -> tuple[np.ndarray, float]:
        """The open events that should stand before the last sample, and the missing samples."""
        queue = self._queue
        ahead = np.cumsum(self._sieve.keep_chances[queue.events])
        reached = queue.events[: ahead.searchsorted(queue.shots - _HALF) + 1]
        is_reached = np.bincount(reached, minlength=len(self._ledger)) > 0
        needed = np.flatnonzero(is_reached & (self._ledger.verdicts == OPEN))
        return needed, queue.shots - (ahead[-1] if len(ahead) else 0)

    def _room(self) -> float:
        """The counted draws that may join the queue, since they cost nothing more."""
        queue = self._queue
        standing = (queue.pool.total(self._ledger.verdicts != COMMON) + 1) / (queue.pool.drawn + 1)
        full = tuning.SPARE_SHOTS * queue.shots + tuning.SPARE_CANDIDATES
        return max(full - len(queue.events), 0) / standing

    def _renew_pool(self, wanted: float) -> bool:
        """Amplify more events away, if that makes the ``wanted`` draws of the pool cheaper."""
        pool, longest = self._queue.pool, self._longest
        if not self._sieve.allowed.amplifies:
            return False
        events, left = listable(pool, self._ledger)
        mass = pool.mass * left
        calls = calls_to_start(mass, longest) + wanted * left * calls_to_draw(mass, longest)
        if renews := len(events) > 0 and calls <= wanted * calls_to_draw(pool.mass, longest):
            self._earlier_draws += pool.drawn / pool.mass
            self._queue.amplify_away(events)
        return renews

    def _waits(self, needed: np.ndarray, expected: float) -> bool:
        """Whether no more candidates are drawn until some open ones are settled."""
        if len(self._queue.events) >= self._queue.shots + tuning.MOST_WAITING:
            return True
        if not self._box.abilities.no_table or not len(needed):
            return False
        # With no table, draws are slow to simulate, so they keep pace with the verdicts.
        many = len(needed) > max(tuning.UNTABLED_OPEN, len(self._ledger) / 2)
        return many or self._queue.would_rule_out(self._floor, expected)

    def _request(self, missing: float, rate: float, open_calls: float) -> Draws:
        """Candidates for the ``missing`` samples, but few while open events may yet give those."""
        pool = self._queue.pool
        wanted = min(missing / rate, tuning.CANDIDATE_GROWTH * pool.drawn)
        wanted = max(wanted, min(missing, tuning.FIRST_CANDIDATES))
        allowance = max(tuning.AHEAD * open_calls, tuning.LEAST_ALLOWANCE)
        return draws_for(pool, wanted, self._longest, allowance)
