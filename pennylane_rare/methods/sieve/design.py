"""The tests of a run: their cells, filters and bets, and their shares of the error budget."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arguments import marked
from ...qsp.fixed_point import miss
from ..amplification.estimator import ONE_ROUND, Estimator
from ..evidence.band import MIN_THRESHOLD, Band
from ..evidence.budget import ErrorBudget, Ranking
from ..evidence.count_test import Alternatives, CountTest
from ..evidence.filter_test import ChanceCells, Fallback, Filters, FilterTest
from ..noise.check import UNLIMITED, Depth, Noise
from . import tuning

_LONGEST_FILTER = 2**62  # NumPy counts in 64 bits


@dataclass(frozen=True)
class Allowed:
    """What a sieve may spend on verdicts, beyond the draws that give its candidates."""

    tests: bool
    draws: bool
    depth: Depth = UNLIMITED

    @property
    def longest_draw(self) -> float:
        """The most calls of an amplified draw. Under noise, errors would pass for such draws."""
        return self.depth.longest if self.tests and not self.depth.controls else 1

    @property
    def amplifies(self) -> bool:
        """Whether known events may be amplified away."""
        return self.longest_draw >= ONE_ROUND

    @property
    def name(self) -> str:
        """The method, as results give it."""
        return "sieve" if self.tests else "classical"


ALLOWED = {
    "sieve": Allowed(tests=True, draws=False),
    "auto": Allowed(tests=True, draws=True),
    "classical": Allowed(tests=False, draws=True),
}


def allowed_on(noise: Noise, band: Band, method: str) -> tuple[Allowed, Band]:
    """What the sieve may do on this device, and the band that its errors leave.

    Where circuits cannot be deep enough to settle an event, plain draws do it.
    """
    band = noise.narrowed(band)
    depth = noise.depth(band, always=method == "sieve")
    if depth == UNLIMITED:
        return ALLOWED[method], band
    return Allowed(tests=depth.longest >= ONE_ROUND, draws=True, depth=depth), band


def tests_for(
    band: Band, allowed: Allowed, budget: ErrorBudget, shots: int | None
) -> tuple[CountTest, FilterTest | None]:
    """The two sequential tests, which share this budget."""
    if not allowed.tests:
        return count_test(band, budget, shots, mixed=False), None
    filters = filter_test(band, budget.take(tuning.FILTER_TEST_SHARE), shots, allowed.depth)
    return count_test(band, budget.take_of_rest(), shots, mixed=True), filters


def count_test(band: Band, budget: ErrorBudget, shots: int | None, mixed: bool) -> CountTest:
    """The count test of a run.

    Its bets start in the middle of the band, where a verdict takes longest.
    """
    (low, high), steps = band.angles, 2.0 ** np.arange(*tuning.BET_STEPS)
    below, above = high - (high - low) * steps, low + (high - low) * steps
    farthest = min(np.pi / 2, tuning.FARTHEST_BET * high)
    below, above = np.append(below[below > 0], 0), np.append(above[above < farthest], farthest)
    bets = (
        Alternatives(np.sin(below) ** 2, np.ones(len(below))),
        # Near events take longest, so the bets on them weigh most.
        Alternatives(np.sin(above) ** 2, 1 / np.arange(1, len(above) + 1) ** 2),
    )
    scale = tuning.COUNT_KEEP_SCALE * (shots or tuning.COUNT_SHOTS_OF_MASS)
    rankings = (
        Ranking(scale, tuning.COUNT_KEEP_POWER),
        Ranking(tuning.COUNT_DROP_SCALE, tuning.COUNT_DROP_POWER),
    )
    return CountTest(band, bets, budget, rankings, shots, mixed)


def filter_test(
    band: Band, budget: ErrorBudget, shots: int | None, depth: Depth = UNLIMITED
) -> FilterTest:
    """The filter test on a device of this ``depth``, with its fallback."""
    scale = math.sqrt(shots or tuning.FILTER_SHOTS_OF_MASS)
    rankings = (
        Ranking(tuning.FILTER_KEEP_SCALE * scale, tuning.FILTER_POWER),
        Ranking(tuning.FILTER_DROP_SCALE * scale, tuning.FILTER_POWER),
    )
    # Of a noisy device's circuits, the band allows for the errors of plain draws alone.
    longest = 1 if depth.controls else depth.longest
    fallback = Fallback(band, budget.take(tuning.FALLBACK_SHARE), tuning.LOOKS, Estimator, longest)
    filters = filters_of(band, depth)
    return FilterTest(filters, prior_of(band), budget.take_of_rest(), rankings, fallback)


@lru_cache(maxsize=64)
def chance_cells(band: Band) -> ChanceCells:
    """The cells of the filter test, which are finest near the band."""
    low, high = band.angles
    first = min(high - low, low)
    below = low - _distances(low, first, low)[::-1]
    above = high + _distances(np.pi / 2 - high, first, low)
    return ChanceCells(band, below, np.linspace(low, high, tuning.BAND_CELLS + 1)[1:-1], above)


def _distances(reach: float, first: float, unit: float) -> np.ndarray:
    """The distances of the cells' borders from an edge of the band.

    Far events all look alike to a filter, and share wide cells.
    """
    found = [0.0]
    while (here := found[-1]) < min(reach, tuning.FARTHEST_CELL * unit):
        step = tuning.CELL_STEP * (1 + here / (tuning.CELL_WIDENING * unit))
        found.append(here + (here + first) * min(step, tuning.WIDEST_STEP))
    return np.array(found[1:-1])


@lru_cache(maxsize=64)
def prior_of(band: Band) -> np.ndarray:
    """How likely an event is thought to lie in each cell, before any is seen."""
    (low, high), cells = band.angles, chance_cells(band)
    middle, angles = (low + high) / 2, cells.angles
    broad = cells.widths / (1 + (angles / (tuning.BROAD_SCALE * low)) ** tuning.BROAD_POWER)
    near = (
        cells.widths / (abs(angles - middle) + middle - low) * (angles < tuning.NEAR_REACH * high)
    )
    return (1 - tuning.NEAR_PRIOR) * broad / broad.sum() + tuning.NEAR_PRIOR * near / near.sum()


@lru_cache(maxsize=16)
def filters_of(band: Band, depth: Depth) -> Filters:
    """Plain rounds, and filters with each of some stop bands, at lengths that the device allows."""
    (low, high), cells = band.angles, chance_cells(band)
    gap = high - low
    if band.rare < MIN_THRESHOLD or tuning.BEST_LENGTH / gap > _LONGEST_FILTER:
        raise ValueError(
            marked(
                f"`threshold={band.rare:g}` is below the limit of {MIN_THRESHOLD:g}, or margin is "
                "so small that a filter would take over 2^62 calls. Raise `threshold` or `margin`."
            )
        )
    shortest = min(tuning.SHORTEST_PLAIN / low, 1 / gap)
    plain = _odd(shortest, min(tuning.LONGEST_PLAIN / gap, _LONGEST_FILTER), tuning.PLAIN_STEP)
    shortest = min(tuning.SHORTEST_WIDE / low, depth.longest / tuning.CAPPED_RANGE)
    wide = _odd(shortest, tuning.LONGEST_WIDE / high, tuning.WIDE_STEP)
    if depth.longest < max(plain[-1], wide[-1]):
        ends = (np.append(each, int(depth.longest) - 1 | 1) for each in (plain, wide))
        plain, wide = (np.unique(each[each <= depth.longest]) for each in ends)
    longer = wide[wide > 1]
    lengths = np.concatenate([np.union1d(plain, wide), *[longer] * len(tuning.STOP_BANDS)])
    edges = np.tanh(np.divide.outer(tuning.STOP_BANDS, longer)).ravel() ** 2
    edges = np.pad(edges, (len(lengths) - len(edges), 0))
    surely, likely = depth.survival(lengths)
    misses = miss(lengths[:, None], edges[:, None], cells.chances)
    guesses = likely[:, None] * misses + tuning.MISS_AFTER_ERROR * (1 - likely[:, None])
    return Filters(cells, lengths, edges, surely, guesses)


def _odd(start: float, stop: float, step: float) -> np.ndarray:
    """Odd lengths from ``start`` to ``stop``, whose logarithms are about ``step`` apart."""
    sizes = np.exp(np.arange(math.log(start), math.log(stop), step))
    return np.unique(sizes.astype(np.int64) | 1)
