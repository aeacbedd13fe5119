"""The chance of an event of a function: by plain draws where they suffice, else by splitting."""

import math
from typing import NamedTuple

import numpy as np

from ...execution.workers import Workers
from ...programs.runs.plain import Runs
from ...programs.runs.reading import Case
from ..evidence.betting import Bounds
from ..evidence.budget import ErrorBudget
from ..splitting import estimates
from ..splitting.estimates import Chance
from ..splitting.plan import Survey
from ..splitting.targets import EventTarget
from . import tuning
from .counting import HitCounter

_GIVE_A_SCORE = (
    "Splitting would be far faster, but needs a score: return a number that grows towards the "
    "event, such as load minus strength, and pass above=."
)


class ChanceByRuns(NamedTuple):
    """The chance, and the pilot of splitting if that gave it."""

    chance: Chance
    survey: Survey | None


def most_plain_draws(runs: Runs) -> float:
    """The most plain draws that are taken in place of splitting."""
    if runs.operations is None:
        return tuning.PLAIN_RUNS
    cheap = min(tuning.PLAIN_OPERATIONS / max(runs.operations, 1), tuning.PLAIN_TRACED_RUNS)
    return max(cheap, tuning.PLAIN_RUNS)


class OfFunction:
    """One estimate of the chance of a function's event.

    Args:
        floor: The chance at which plain draws give up on an event; by default they never do.
    """

    def __init__(self, workers: Workers, rtol: float, samples: int, floor: float) -> None:
        self._workers, self._rtol, self._samples, self._floor = workers, rtol, samples, floor
        self._cases: list[Case] = []

    def answer(self, method: str, error_chance: float) -> ChanceByRuns:
        """The chance by this ``method``, which ``"auto"`` chooses after a pilot."""
        workers, runs = self._workers, self._workers.runs
        if method == "splitting" and not runs.has_score:
            raise ValueError(
                "method='splitting' needs a score, but the event is only true or false, and cannot "
                f"be traced to a comparison. {_GIVE_A_SCORE.partition(': ')[2].capitalize()}"
            )
        counter = HitCounter(self._draw, self._require, workers.rng, self._rtol, error_chance)
        if method != "splitting":
            least = min(counter.draws_for(1 / 2) / most_plain_draws(runs), 1 / 100)
            if counter.pilot(least) >= least or method == "classical" or not runs.has_score:
                return ChanceByRuns(self._counted(counter, error_chance), None)
        survey = estimates.surveyed(workers, EventTarget(self._rtol))
        return ChanceByRuns(
            estimates.probability(workers, survey, self._rtol, error_chance, self._samples), survey
        )

    def _counted(self, counter: HitCounter, error_chance: float) -> Chance:
        value, bounds = counter.estimate(ErrorBudget(error_chance), self._floor)
        while value and (missing := self._samples - len(self._cases)) > 0:
            self._require(missing / value, bounds)
            self._draw(math.ceil(missing / value))
        return Chance(value, bounds, self._cases[: self._samples])

    def _draw(self, count: int) -> tuple[int, int]:
        runs, (fewest, most) = self._workers.runs, tuning.TASKS
        # A slow function's runs are shared out even if they are few. A graph's come in bulk.
        size = runs.batch if runs.operations else min(math.ceil(count / fewest), runs.batch)
        count, missing = min(count, most * size), max(self._samples - len(self._cases), 0)
        tasks = [(min(size, count - start), missing) for start in range(0, count, size)]
        outcomes = self._workers.map(_hits, tasks)
        self._cases += [case for _, cases in outcomes for case in cases]
        return sum(hits for hits, _ in outcomes), count

    def _require(self, draws: float, bounds: Bounds) -> None:
        way_out = (
            "Raise rtol or max_seconds, share the runs out with executor=, or settle for an upper "
            "bound with min_probability=."
        )
        if bounds[1] < 1 / 100:
            way_out += " " + (
                "Or use method='auto'." if self._workers.runs.has_score else _GIVE_A_SCORE
            )
        task = f"Plain draws of an event with a chance of at most {bounds[1]:.2g}"
        self._workers.clock.require(draws, task, way_out)


def _hits(runs: Runs, rng: np.random.Generator, count: int, cases: int) -> tuple[int, list[Case]]:
    scores, found = runs.fresh(count, rng, cases)
    return int((scores == np.inf).sum()), found
