"""Bounds on the rare mass from the sieve.

The draws come in *epochs*, each with a fresh pool, and with a size and an error chance that are
fixed before it starts. Small ones only guide the next, and take little of the budget.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...execution.box import Box, Draws
from ..amplification.estimator import Estimator, width_for
from ..evidence.angle import QUARTER
from ..evidence.band import OPEN, RARE, Band
from ..evidence.budget import ErrorBudget
from ..evidence.pool import Enough, Epoch, Pool
from . import draws_or_tests, tuning
from .costs import calls_to_draw, calls_to_start
from .design import Allowed
from .narrowing import Narrowing
from .sieve import NO_EVENTS, HandOver, HandOverRule, PlannedBatch, Sieve, draws_for, listable

_LEAST_ERROR = 1e-9


class _Goal(NamedTuple):
    """An epoch that should answer the question."""

    calls: float
    size: float  # draws that are not known
    mass: float  # that is not known
    error: float  # allowed of that mass, relative to it


class _Next(NamedTuple):
    """The plan for the next epoch."""

    size: float
    error: float = 0.0
    last: bool = False
    listed: np.ndarray | None = None  # events that join the last pool's list; None for plain draws


def bound_mass(
    box: Box,
    band: Band,
    allowed: Allowed,
    budget: ErrorBudget,
    enough: Enough,
    hand_over: HandOverRule = None,
    narrowing: Narrowing | None = None,
) -> tuple[float, float, float]:
    """Bounds that are ``enough``, and wrong with at most the chance that they take of the budget.

    Args:
        narrowing: It must confirm the kept events, if the band is wider than the question's.

    Returns:
        A lower bound without the events that it leaves in doubt, one with them, and an upper bound.

    Raises:
        HandOver: If amplification needs fewer calls than the sieve is about to take.
    """
    sieve = Sieve(box, band, allowed, budget.take(tuning.VERDICT_SHARE))
    planner = MassPlanner(sieve, enough, hand_over)
    pool, plan = None, _Next(tuning.FIRST_EPOCH)
    while True:
        own = budget.take_of_rest(
            tuning.LAST_EPOCH_SHARE if plan.last else tuning.GUIDE_EPOCH_SHARE
        )
        pool = _fresh_pool(sieve, pool, plan.listed, own)
        if not planner.fill(pool, plan):
            return 0.0, 0.0, pool.angle.masses[1]
        epoch = Epoch(pool, sieve.ledger, own.take_of_rest())
        planner.settle(epoch)
        while narrowing is not None and enough(*epoch.bounds()):
            if narrowing.confirm(sieve.judge, epoch.kept):
                break
            planner.settle(epoch)
        if enough(*(bounds := epoch.bounds())):
            return epoch.least_without(narrowing.in_doubt if narrowing else NO_EVENTS), *bounds
        plan = planner.next_epoch(pool, tuning.LAST_EPOCH_SHARE * budget.left)


def _fresh_pool(
    sieve: Sieve, last: Pool | None, listed: np.ndarray | None, budget: ErrorBudget
) -> Pool:
    """The pool of a new epoch. An amplified one takes half of the epoch's budget for its angle."""
    if last is None or listed is None:
        return Pool(sieve.ledger, Estimator(low=QUARTER))
    own = budget.take(1 / 2)
    return last.without(listed, lambda low, high: Estimator(low=low, high=high).rest_on(own))


class MassPlanner:
    """The planner of a mass: it chooses the epochs, and the batches within each."""

    def __init__(self, sieve: Sieve, enough: Enough, hand_over: HandOverRule) -> None:
        self._sieve, self._enough, self._hand_over = sieve, enough, hand_over
        self._box, self._ledger, self._longest = sieve.box, sieve.ledger, sieve.allowed.longest_draw
        self._new_events, self._calls_for_each_event = 0, 0.0  # of the last epoch

    def fill(self, pool: Pool, plan: _Next) -> bool:
        """Draw an epoch. False if the mass that is not known is small enough to be the answer."""
        angle = pool.angle
        while True:
            low, high = angle.masses
            if not pool.plain and self._enough(0.0, high):
                return False
            if high - low > plan.error * (high + low):
                length, shots = angle.next_look(width_for(plan.error, angle), self._longest)
                request = Draws(shots, length)
            elif pool.drawn < plan.size:
                request = draws_for(pool, plan.size - pool.drawn, self._longest)
            else:
                return True
            self._sieve.run_batch(PlannedBatch(pool, request=request))

    def settle(self, epoch: Epoch) -> None:
        """Judge the epoch's events for as long as that could matter."""
        pool, before = epoch.pool, self._calls_less_counts
        self._new_events = int(np.sum(self._ledger.verdicts[pool.events] == OPEN))
        while self._verdicts_matter(epoch):
            is_open = self._ledger.verdicts[pool.events] == OPEN
            needed = pool.events[is_open]
            # Draws serve the epochs to come too, where events seen once stand for many new ones.
            mass = pool.mass * (pool.total(self._sieve.keep_chances) + 1) / pool.drawn
            goal = _goal(mass, pool.mass, epoch.error_chance, self._enough)
            # Those seen twice show how soon the new ones run out (Chao's estimator).
            once, twice = (np.count_nonzero(pool.uses[is_open] == k) for k in (1, 2))
            coming = min(goal.size / pool.drawn * once, once * (once - 1) / (2 * twice + 2))
            growth = max(coming / len(needed), 1)
            draws = draws_or_tests.next_step(
                self._sieve, needed, draws_or_tests.Ahead(growth=growth)
            ).draws
            self._sieve.run_batch(PlannedBatch(pool, NO_EVENTS if draws else needed, draws))
        self._calls_for_each_event = (self._calls_less_counts - before) / max(self._new_events, 1)

    @property
    def _calls_less_counts(self) -> int:
        """The calls so far, less the counted draws, which serve all later events too."""
        return self._box.calls - self._sieve.judge.draws

    def _verdicts_matter(self, epoch: Epoch) -> bool:
        """Whether the epoch's open events still need verdicts.

        They do not once the question is answered, nor once an epoch that cannot answer it can
        guide the next.
        """
        waiting, expected = epoch.draws(OPEN), epoch.pool.total(self._sieve.keep_chances)
        if not waiting or self._enough(*epoch.bounds()):
            return False
        guides = waiting <= max(epoch.draws(RARE) / tuning.GUIDING_RATIO, tuning.GUIDING_OPEN)
        return not guides or self._enough(*epoch.bounds_for(expected, expected))

    def next_epoch(self, pool: Pool, error_chance: float) -> _Next:
        """The last epoch, which would have this ``error_chance``, or one on the way to it."""
        kept, seen = pool.total(self._sieve.keep_chances), pool.drawn / pool.mass
        mass, (events, left) = pool.mass * kept / pool.drawn, listable(pool, self._ledger)
        goal = _goal(mass, 1, error_chance, self._enough)
        if self._sieve.allowed.amplifies and len(pool.known) + len(events):
            unknown = min(pool.mass * left, tuning.MOST_UNKNOWN)
            goal = min(goal, _goal(mass, unknown, error_chance / 2, self._enough, self._longest))
        growth = goal.size / goal.mass / seen
        if kept >= tuning.TRUSTED_KEPT or seen > tuning.TRUSTED_DRAWS:
            self._box.require_draws(goal.size / goal.mass)
        if kept >= tuning.TRUSTED_KEPT:
            self._consider_hand_over(pool, mass, goal, growth)
        plan = _towards(goal, growth, kept)
        if goal.mass < 1 and (plan.last or self._amplifying_pays(goal.mass, plan.size)):
            # Events that were seen once stand for others, which a guide must show to be of use.
            least = tuning.AMPLIFIED_GUIDE if (pool.uses == 1).any() and not plan.last else 0
            return plan._replace(size=max(plan.size, least), listed=events)
        return plan._replace(size=plan.size / goal.mass)

    def _consider_hand_over(self, pool: Pool, mass: float, goal: _Goal, growth: float) -> None:
        """Raise `HandOver` if amplification is cheaper than the goal and its verdicts.

        New events are taken to cost what the last did, unless the counts settle them first.
        """
        coming = growth * min(int(np.sum(pool.uses == 1)), self._new_events)
        verdicts = min(
            self._calls_for_each_event * coming, draws_or_tests.draws_to_settle_all(self._sieve)
        )
        if self._hand_over is not None and self._hand_over(mass, goal.calls + verdicts):
            raise HandOver

    def _amplifying_pays(self, unknown: float, size: float) -> bool:
        start, each = calls_to_start(unknown, self._longest), calls_to_draw(unknown, self._longest)
        return start + size * each < size / unknown


def _towards(goal: _Goal, growth: float, kept: float) -> _Next:
    """The goal with a reserve, if it is at most some ``growth`` away, and else a guiding epoch."""
    if growth < tuning.LAST_GROWTH:
        reserve = 1 + tuning.LAST_RESERVE / math.sqrt(kept + 1)
        return _Next(goal.size * max(reserve, tuning.LEAST_EPOCH_GROWTH / growth), goal.error, True)
    size = max(goal.size * min(tuning.GUIDE_GROWTH / growth, tuning.GUIDE_PART), tuning.FIRST_EPOCH)
    return _Next(size, min(goal.error * math.sqrt(goal.size / size), tuning.EPOCH_ERRORS[0]))


def _goal(
    mass: float, unknown: float, error_chance: float, enough: Enough, longest: float = math.inf
) -> _Goal:
    """The cheapest epoch that should be enough, if the mass ``unknown`` holds this rare mass."""
    sizes = _geometric(*tuning.EPOCH_SIZES)
    errors = _geometric(*tuning.EPOCH_ERRORS)[:, None] if unknown < 1 else np.zeros((1, 1))
    low, high = _likely_bounds(min(mass / unknown, 1), sizes, error_chance)
    works = enough(unknown * low * (1 - errors), unknown * high * (1 + errors))
    works[-1, -1] = True
    estimation = tuning.ESTIMATION * math.sqrt((1 - unknown) / unknown) / errors.clip(_LEAST_ERROR)
    # Where the rounds are capped, the rest of the precision must come from shots.
    estimation *= np.maximum(estimation / tuning.ESTIMATION / longest / tuning.CAPPED_ESTIMATION, 1)
    calls = np.where(works, sizes * calls_to_draw(unknown, longest) + estimation, np.inf)
    row, column = np.unravel_index(calls.argmin(), calls.shape)
    return _Goal(calls[row, column], sizes[column], unknown, errors[row, 0])


def _likely_bounds(share: float, sizes: np.ndarray, error_chance: float) -> list[np.ndarray]:
    """A binomial interval, for each size. On the scale of arcsin √share, all spread alike."""
    spread, (fewer, more) = -ndtri(error_chance / 2) / 2 / np.sqrt(sizes), tuning.ROUNDED_HITS
    return [
        np.sin((np.arcsin(np.sqrt(hits.clip(0, sizes) / sizes)) + shift).clip(0, np.pi / 2)) ** 2
        for hits, shift in [(sizes * share - fewer, -spread), (sizes * share + more, spread)]
    ]


def _geometric(first: float, factor: float, count: int) -> np.ndarray:
    return first * factor ** np.arange(count)
