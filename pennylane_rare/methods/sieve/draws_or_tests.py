"""Whether open events are settled by counted draws or by filter tests: whichever is cheaper."""

import math
from typing import NamedTuple

import numpy as np

from ..evidence.band import COMMON, RARE
from . import tuning
from .costs import TINY, calls_to_test, open_chances, slowness
from .design import chance_cells
from .sieve import Classes, Sieve

_SURELY_SETTLED = 1e-9


class NextStep(NamedTuple):
    """The ``draws`` to count now, or 0 for tests; and the ``calls`` that tests alone would take."""

    draws: int
    calls: float


def draws_to_settle_all(sieve: Sieve) -> float:
    """About the counted draws that would settle every event, if they are allowed."""
    low, high = sieve.band.angles
    draws = tuning.MIDDLE_DRAWS / (high - low) ** 2
    return draws if sieve.allowed.draws and draws < sieve.box.abilities.most_draws else math.inf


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


class _TestCosts(NamedTuple):
    """What filter tests would take, for classes of open events and for cells of probabilities.

    Attributes:
        by_cell: The calls of a whole test of an event in each cell.
        by_class: The calls that are still to come for each class, with the events it stands for.
        unseen: The calls for the events of each cell that no candidate has shown yet.
        calls: The sum over the classes.
    """

    by_cell: np.ndarray
    by_class: np.ndarray
    unseen: np.ndarray
    calls: float


def next_step(sieve: Sieve, needed: np.ndarray, ahead: Ahead) -> NextStep:
    """The next step for these open events: counted draws if they save enough tests, else tests."""
    if not len(needed):
        return NextStep(0, 0.0)
    classes = sieve.beliefs.classes(needed)
    if not sieve.allowed.tests:
        return NextStep(_draws_alone(sieve, needed, classes, ahead.closing), math.inf)
    tests = _test_costs(sieve, needed, classes, ahead)
    if not (reach := _draws_worth_comparing(sieve, tests, ahead)):
        return NextStep(0, tests.calls)
    goal = _cheapest_draws(sieve, needed, classes, tests, ahead, reach)
    return NextStep(_stride(sieve, goal), tests.calls)


def _test_costs(sieve: Sieve, needed: np.ndarray, classes: Classes, ahead: Ahead) -> _TestCosts:
    """The calls that would settle all events by filter tests alone."""
    by_cell = _calls_by_cell(sieve, needed)
    each = classes.posteriors @ by_cell
    share_to_come = np.maximum(1 - classes.spent / each, 0)
    sizes = classes.sizes * (share_to_come + ahead.growth - 1)
    unseen = 0 * by_cell if ahead.events is None else ahead.events * by_cell
    return _TestCosts(by_cell, sizes * each, unseen, float(sizes @ each))


def _draws_worth_comparing(sieve: Sieve, tests: _TestCosts, ahead: Ahead) -> float:
    """The most further draws that could cost less than the tests; 0 if they would show nothing."""
    drawn, all_tests = sieve.judge.draws, tests.calls + tests.unseen.sum()
    reach = min(
        all_tests + ahead.worth * ahead.candidates, sieve.box.abilities.most_draws / 2 - drawn
    )
    # An event at the band's edge must be expected to show at least once.
    are_too_few = reach < 1 or min(all_tests, reach + drawn) * sieve.band.common < 1
    return 0 if are_too_few or not sieve.allowed.draws else reach


def _cheapest_draws(
    sieve: Sieve,
    needed: np.ndarray,
    classes: Classes,
    tests: _TestCosts,
    ahead: Ahead,
    reach: float,
) -> float:
    """The further draws for which they and the tests that are left cost least; 0 if none pay."""
    more, left = _open_by_cell(sieve, needed, reach, ahead.closing)
    totals = tests.by_class @ _left_open(classes.posteriors * tests.by_cell, left)
    totals += tests.unseen @ left
    totals += more - ahead.worth * np.minimum(more, ahead.candidates)
    saving = tuning.DRAW_SAVING if sieve.band.rare * tuning.MANY_EVENTS < 1 else 1
    pays = totals[1:].min() < saving * (tests.calls + tests.unseen @ left[:, 0])
    return more[totals[1:].argmin() + 1] if pays else 0


def _draws_alone(sieve: Sieve, needed: np.ndarray, classes: Classes, closing: float) -> int:
    """The next draws where no test is allowed: up to where all these events may well be settled."""
    reach = tuning.GROWTH * max(sieve.judge.draws, tuning.FIRST_DRAWS)
    more, left = _open_by_cell(sieve, needed, reach, closing)
    left = _left_open(classes.posteriors, left)
    hopeful = classes.sizes @ np.log(1 - left + TINY) > -tuning.HOPEFUL_NATS
    return _stride(sieve, more[hopeful.argmax() or -1])


def _calls_by_cell(sieve: Sieve, needed: np.ndarray) -> np.ndarray:
    """The calls of a whole filter test, at the ranks of the middle one of these events."""
    test, band = sieve.judge.filter_test, sieve.band
    assert test is not None
    kept = np.count_nonzero(test.verdicts == RARE) + sieve.keep_chances[needed].sum() / 2
    others = np.count_nonzero(test.verdicts == COMMON) + len(needed) / 2
    calls = calls_to_test(band, chance_cells(band).angles, *test.levels(others, kept))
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
    left = open_chances(sieve.band, chance_cells(sieve.band).chances, drawn + more, *levels)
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
    return math.ceil(min(goal, max(early, tuning.LATE_GROWTH * drawn)))
