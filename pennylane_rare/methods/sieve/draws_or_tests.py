"""Whether open events are settled by counted draws or by filter tests: whichever is cheaper."""

import math
from typing import NamedTuple

import numpy as np

from ..evidence.band import COMMON, RARE
from . import tuning
from .beliefs import Classes
from .costs import TINY, calls_to_test, open_chances, slowness
from .design import cells_of
from .sieve import Sieve

_SURELY_SETTLED = 1e-9


class Choice(NamedTuple):
    """The ``draws`` to count now, or 0 for tests; and the ``calls`` that tests alone would take."""

    draws: int
    calls: float


def most_draws(sieve: Sieve) -> float:
    """About the counted draws that would settle every event, if they are allowed."""
    low, high = sieve.band.angles
    draws = tuning.MIDDLE_DRAWS / (high - low) ** 2
    return draws if sieve.allowed.draws and draws < sieve.box.most_draws else math.inf


def choose(
    sieve: Sieve, needed: np.ndarray, coming: float = 0, worth: float = 0, growth: float = 1
) -> Choice:
    """The next step for these open events.

    Args:
        coming: Counted draws that would serve as candidates too.
        worth: The calls that each of them would save in that way.
        growth: For how many events each of these stands, if more are to come.
    """
    if not len(needed):
        return Choice(0, 0.0)
    classes, drawn = sieve.beliefs.classes(needed), sieve.judge.draws
    if not sieve.allowed.tests:
        return Choice(_draws_alone(sieve, needed, classes), math.inf)
    costs = _calls_by_cell(sieve, needed)
    each = classes.posteriors @ costs
    sizes = classes.sizes * (_share_to_come(classes.spent / each) + growth - 1)
    calls = float(sizes @ classes.posteriors @ costs)
    reach = min(calls + worth * coming, sieve.box.most_draws / 2 - drawn)
    too_few = reach < 1 or min(calls, reach + drawn) * sieve.band.common < 1
    if too_few or not sieve.allowed.draws:
        return Choice(0, calls)
    more, left = _left_open(sieve, needed, classes.posteriors * costs, reach)
    totals = more - worth * np.minimum(more, coming) + (sizes * each) @ left
    best = more[totals[1:].argmin() + 1] if totals[1:].min() < tuning.DRAW_SAVING * calls else 0
    return Choice(_stride(sieve, best), calls)


def _draws_alone(sieve: Sieve, needed: np.ndarray, classes: Classes) -> int:
    """Go no further than to where the last of these events may well be settled."""
    reach = tuning.GROWTH * max(sieve.judge.draws, tuning.FIRST_DRAWS)
    more, left = _left_open(sieve, needed, classes.posteriors, reach)
    hopeful = classes.sizes @ np.log(1 - left + TINY) > -tuning.HOPEFUL_NATS
    return _stride(sieve, more[hopeful.argmax() or -1])


def _calls_by_cell(sieve: Sieve, needed: np.ndarray) -> np.ndarray:
    """The calls of a whole filter test, at the ranks of the middle one of these events."""
    test, band = sieve.judge.filter_test, sieve.band
    assert test is not None
    kept = np.count_nonzero(test.verdicts == RARE) + sieve.chances[needed].sum() / 2
    others = np.count_nonzero(test.verdicts == COMMON) + len(needed) / 2
    calls = calls_to_test(band, cells_of(band).angles, *test.levels(others, kept))
    return calls * slowness(band, sieve.allowed.depth)


def _share_to_come(done: np.ndarray) -> np.ndarray:
    """What is left of a test's expected calls, if it has taken this share of them and is open."""
    return np.maximum(1 - done, np.maximum(done / tuning.OVERRUN, tuning.LEAST_LEFT))


def _left_open(
    sieve: Sieve, needed: np.ndarray, weights: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of further draws up to ``reach``, and the share of each class left open."""
    judge, drawn = sieve.judge, sieve.judge.draws
    assert judge.count_test is not None
    due = math.inf if judge.cut is None else judge.cut.due()
    more = np.geomspace(min(tuning.LEAST_GROWTH * drawn + 1, reach), reach, tuning.COMPARED_DRAWS)
    more = np.append(0, more.clip(None, due - drawn))
    levels = judge.count_test.levels(np.median(sieve.ledger.ranks[needed]), judge.standing)
    left = open_chances(sieve.band, cells_of(sieve.band).chances, drawn + more, *levels)
    left[:, drawn + more >= due] = 0
    # These events are open now, however unlikely that was.
    left = weights @ left
    return more, np.minimum(left / (left[:, :1] + _SURELY_SETTLED), 1)


def _stride(sieve: Sieve, goal: float) -> int:
    """Part of the way to ``goal`` more draws, since the counts will sharpen the plan."""
    drawn = sieve.judge.draws
    early = min(
        tuning.GROWTH * max(drawn, tuning.FIRST_DRAWS),
        tuning.EARLY_DRAWS / sieve.band.common - drawn,
    )
    late = max(min(goal / tuning.STRIDE, tuning.LATE_GROWTH * drawn), tuning.LEAST_GROWTH * drawn)
    return math.ceil(min(goal, max(early, late)))
