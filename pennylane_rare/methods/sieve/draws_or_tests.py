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


class Ahead(NamedTuple):
    """What the rest of a run adds to the choice.

    Attributes:
        candidates: Counted draws that would serve as candidates too.
        worth: The calls that each of them would save in that way.
        growth: For how many events each open one stands, if more like them are to come.
        events: How many events of each cell are still to be seen, if that is known.
        closing: The counted draws at which the cut should settle all.
    """

    candidates: float = 0
    worth: float = 0
    growth: float = 1
    events: np.ndarray | None = None
    closing: float = math.inf


def choose(sieve: Sieve, needed: np.ndarray, ahead: Ahead) -> Choice:
    """The next step for these open events."""
    if not len(needed):
        return Choice(0, 0.0)
    classes, drawn = sieve.beliefs.classes(needed), sieve.judge.draws
    if not sieve.allowed.tests:
        return Choice(_draws_alone(sieve, needed, classes, ahead.closing), math.inf)
    costs = _calls_by_cell(sieve, needed)
    each = classes.posteriors @ costs
    share_to_come = np.maximum(1 - classes.spent / each, tuning.LEAST_LEFT)
    sizes = classes.sizes * (share_to_come + ahead.growth - 1)
    unseen = 0 * costs if ahead.events is None else ahead.events * costs
    calls = float(sizes @ each)
    reach = calls + unseen.sum() + ahead.worth * ahead.candidates
    reach = min(reach, sieve.box.most_draws / 2 - drawn)
    too_few = reach < 1 or min(calls + unseen.sum(), reach + drawn) * sieve.band.common < 1
    if too_few or not sieve.allowed.draws:
        return Choice(0, calls)
    more, left = _open_by_cell(sieve, needed, reach, ahead.closing)
    totals = (sizes * each) @ _left_open(classes.posteriors * costs, left) + unseen @ left
    totals += more - ahead.worth * np.minimum(more, ahead.candidates)
    saving = tuning.DRAW_SAVING if sieve.band.rare * tuning.MANY_EVENTS < 1 else 1
    pays = totals[1:].min() < saving * (calls + unseen @ left[:, 0])
    return Choice(_stride(sieve, more[totals[1:].argmin() + 1] if pays else 0), calls)


def _draws_alone(sieve: Sieve, needed: np.ndarray, classes: Classes, closing: float) -> int:
    """Go no further than to where the last of these events may well be settled."""
    reach = tuning.GROWTH * max(sieve.judge.draws, tuning.FIRST_DRAWS)
    more, left = _open_by_cell(sieve, needed, reach, closing)
    left = _left_open(classes.posteriors, left)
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


def _open_by_cell(
    sieve: Sieve, needed: np.ndarray, reach: float, closing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of further draws from 0 to ``reach``, and the chance of each cell to be open then."""
    judge, drawn = sieve.judge, sieve.judge.draws
    assert judge.count_test is not None
    more = np.geomspace(min(tuning.LEAST_GROWTH * drawn + 1, reach), reach, tuning.COMPARED_DRAWS)
    more = np.append(0, more.clip(None, closing - drawn))
    levels = judge.count_test.levels(np.median(sieve.ledger.ranks[needed]), judge.standing)
    left = open_chances(sieve.band, cells_of(sieve.band).chances, drawn + more, *levels)
    left[:, more >= closing - drawn] = 0
    return more, left


def _left_open(weights: np.ndarray, by_cell: np.ndarray) -> np.ndarray:
    """The share of each class that is left open. It is open now, however unlikely that was."""
    left = weights @ by_cell
    return np.minimum(left / (left[:, :1] + _SURELY_SETTLED), 1)


def _stride(sieve: Sieve, goal: float) -> int:
    """Part of the way to ``goal`` more draws, since the counts will sharpen the plan."""
    drawn = sieve.judge.draws
    early = min(
        tuning.GROWTH * max(drawn, tuning.FIRST_DRAWS),
        tuning.EARLY_DRAWS / sieve.band.common - drawn,
    )
    late = max(min(goal / tuning.STRIDE, tuning.LATE_GROWTH * drawn), tuning.LEAST_GROWTH * drawn)
    return math.ceil(min(goal, max(early, late)))
