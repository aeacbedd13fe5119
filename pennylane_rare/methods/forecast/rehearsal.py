"""A rehearsal of the filter test, on events like those that cost a run the most."""

import math
from typing import NamedTuple

import numpy as np

from ...qsp.fixed_point import miss
from ..evidence.band import OPEN, Band
from ..evidence.budget import ErrorBudget
from ..evidence.filter_test import FilterTest
from ..sieve.costs import calls_to_test
from ..sieve.design import filter_test
from ..sieve.filter_planner import FilterPlanner
from . import tuning
from .sieved import UNSCALED, SieveForecast, zones_of


class Rehearsal(NamedTuple):
    """The calls over their `calls_to_test` in each zone, and the longest filter.

    Attributes:
        rounds_per_call: Plain ones, and those of filters with an edge, which take rotations.
    """

    scales: np.ndarray
    rounds_per_call: np.ndarray
    length: int
    edge: float


class _EvenTest(FilterTest):
    """A copy of a fresh test, in which every event needs the same nats."""

    def __init__(self, test: FilterTest, levels: tuple[float, float]) -> None:
        vars(self).update(vars(test))
        self._levels = levels

    def levels_of(self, entries: np.ndarray) -> np.ndarray:
        return np.outer(self._levels, np.ones(len(entries)))


def rehearse(band: Band, forecast: SieveForecast) -> Rehearsal:
    """Run the filter test on simulated outcomes.

    The seed is fixed, so that a forecast is repeatable.
    """
    rng, count, running = np.random.default_rng(0), tuning.REHEARSED_EVENTS, forecast.tests.cumsum()
    angles = forecast.angles[running.searchsorted((np.arange(count) + 1 / 2) / count * running[-1])]
    budget = ErrorBudget(math.exp(-min(forecast.levels)))  # only the fallback takes from it
    test = _EvenTest(filter_test(band, budget, 1), forecast.levels)
    planner, entries = FilterPlanner(band, test), test.enter(count)
    spent, rounds, longest = np.zeros(count), np.zeros(2), (1, 0.0)
    while len(entries):
        lengths, edges, shots = test.circuits(entries, choice := planner.choose(entries))
        longest = max(longest, (int(lengths.max()), float(edges[lengths.argmax()])))
        spent[entries] += shots * lengths.astype(float)
        rounds += np.bincount(edges > 0, shots * (lengths // 2).astype(float), 2)
        misses = miss(lengths, edges, np.sin(angles[entries]) ** 2)
        test.observe(entries, choice, rng.binomial(shots, 1 - misses))
        settled = test.verdicts[entries] != OPEN
        test.leave(entries[settled])
        entries = entries[~settled]
    ratios, zones = spent / calls_to_test(band, angles, *forecast.levels), zones_of(band, angles)
    # A zone with no event takes the mean of all.
    sums, counts = (np.bincount(zones, each, len(UNSCALED)) for each in (ratios, None))
    return Rehearsal((sums + ratios.mean()) / (counts + 1), rounds / spent.sum(), *longest)
