"""The sieve and the classical method, with every count at its expectation.

The filter test is rehearsed for real, on events like those that cost a run the most.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..methods.evidence.band import OPEN, Band
from ..methods.evidence.budget import ErrorBudget
from ..methods.evidence.count_test import CountTest
from ..methods.evidence.cut import CutBounds, Promises
from ..methods.evidence.filter_test import FilterTest
from ..methods.sieve.closing import Closing
from ..methods.sieve.costs import calls_to_draw, calls_to_start, calls_to_test, open_chances
from ..methods.sieve.design import Allowed, filter_test, tests_for
from ..methods.sieve.filter_planner import FilterPlanner
from ..methods.sieve.sampling import split_budget
from ..methods.sieve.tuning import MOST_KNOWN
from ..qsp.fixed_point import miss
from . import tuning
from .spectrum import Spectrum

UNSCALED = np.ones(len(tuning.ZONES) + 1)
_BELOW_ONE = 1 - 1e-12


class Calls(NamedTuple):
    """The calls of the sampler's counted draws, the source's other draws, and filter tests."""

    counted: float = 0
    plain: float = 0
    amplified: float = 0
    tests: float = 0


@dataclass(frozen=True)
class SieveForecast:
    """The calls of a run, and what its circuits are like.

    Attributes:
        angles: Of each group of events.
        tests: What each group's filter tests cost, by `calls_to_test`, if no count settles them.
        levels: The nats that a filter test needs to keep and to drop an event.
        known: The events that are amplified away, or 0.
        unknown: The mass of the others.
    """

    calls: Calls
    angles: np.ndarray
    tests: np.ndarray
    levels: tuple[float, float] = (0, 0)
    known: int = 0
    unknown: float = 1


def sieve_calls(
    spectrum: Spectrum, band: Band, allowed: Allowed, promises: Promises, scales: np.ndarray
) -> SieveForecast:
    """What `sift` would spend, if the tests of each zone cost ``scales`` times `calls_to_test`."""
    if band.keeps_all:
        return SieveForecast(Calls(plain=promises.shots), spectrum.angles, 0 * spectrum.angles)
    runs = [
        _DryRun(spectrum, kept, band, promises).forecast(allowed, scales)
        for kept in _kept_shares(spectrum, band)
    ]
    return replace(runs[0], calls=Calls(*np.mean([run.calls for run in runs], axis=0).tolist()))


def zones_of(band: Band, angles: np.ndarray) -> np.ndarray:
    """How near the band these events lie."""
    low, high = band.angles
    return np.searchsorted(tuning.ZONES, (angles - low) / (high - low))


def _kept_shares(spectrum: Spectrum, band: Band) -> list[np.ndarray]:
    """The share of each group that is kept, in some equally likely runs."""
    (low, high), angles, masses = band.angles, spectrum.angles, spectrum.masses
    kept = expit(tuning.KEPT_STEEPNESS * ((high - angles) / (high - low) - 1 / 2)) * (angles < high)
    kept[angles <= low] = 1
    # One heavy ambiguous event is kept or dropped whole, and each way costs something else.
    heavy = (kept > 0) & (kept < 1) & (masses > tuning.HEAVY_SHARE * (masses @ kept))
    heavy &= masses < tuning.HEAVY_EVENTS * spectrum.weights
    return [np.where(heavy, kept > luck, kept) for luck in tuning.LUCKS] if heavy.any() else [kept]


class _DryRun:
    """A run in which this share of each group is ``kept``."""

    def __init__(
        self, spectrum: Spectrum, kept: np.ndarray, band: Band, promises: Promises
    ) -> None:
        self._spectrum, self._band, self._promises = spectrum, band, promises
        self._shots, self._mass = promises.shots, float(spectrum.masses @ kept)
        # The plain draws that give the samples, and those of them that are counted too.
        self._plain = self._shots / self._mass
        self._shared = 0 if promises.has_source else self._plain
        # The events that stand before the last sample: those that are kept, and the others.
        sizes, ratios = spectrum.masses / spectrum.weights, spectrum.weights / self._mass
        self._kept = sizes * kept * -np.expm1(self._shots * np.log1p(-ratios.clip(0, _BELOW_ONE)))
        self._dropped = sizes * (1 - kept) * -np.expm1(-self._shots * np.log1p(ratios))

    def forecast(self, allowed: Allowed, scales: np.ndarray) -> SieveForecast:
        """The run's calls, by the cheapest allowed mix of counted draws and filter tests."""
        (shots, tolerance, has_source), angles = self._promises, self._spectrum.angles
        budget, cut = split_budget(self._band, allowed, shots, ErrorBudget(tolerance), has_source)
        count_test, filter_test = tests_for(self._band, allowed, budget, shots)
        draws, left = self._left_open(count_test, cut)
        if filter_test is None:
            return SieveForecast(Calls(self._classical(draws, left)), angles, 0 * angles)
        levels = self._levels(filter_test)
        tests = self._tests(levels) * scales[zones_of(self._band, angles)]
        known, unknown = self._pool()
        amplified, waiting = self._amplified_draws(known, unknown, tests.sum())
        tested = [np.interp(self._shared, draws, row, left=1) for row in left]
        calls = Calls(plain=self._plain, tests=tests @ tested)
        if amplified < tuning.AMPLIFIED_SAVING * self._plain:
            calls = min(calls, Calls(0, waiting, amplified - waiting, tests.sum()), key=sum)
        else:
            known = 0
        if allowed.draws:
            rest = np.maximum(self._plain - draws * (not has_source), 0)
            rest *= min(amplified / self._plain, 1)
            mixes = np.array([draws, rest * (not known), rest * bool(known), tests @ left])
            mixed = Calls(*tuning.PLANNING_LOSS * mixes[:, mixes.sum(axis=0).argmin()])
            calls = min(calls, mixed, key=sum)
        return SieveForecast(calls, angles, tests, levels, known, unknown)

    def _left_open(self, test: CountTest, cut: CutBounds | None) -> tuple[np.ndarray, np.ndarray]:
        """Counted draws up to those that settle all, and each group's chance to be open then."""
        spectrum, (low, high) = self._spectrum, self._band.angles
        last = tuning.MOST_DRAWS / (high - low) ** 2
        if cut is not None:
            last = min(last, Closing(cut, spectrum.chances).draws(spectrum.masses, self._plain))
        draws = np.geomspace(tuning.FEWEST_DRAWS / self._band.rare, last, tuning.COMPARED_DRAWS)
        ranked = (self._kept + self._dropped).sum() if self._promises.has_source else self._plain
        levels = test.levels(np.minimum(ranked / 2, 1 / spectrum.weights)[:, None], self._shots)
        left = open_chances(self._band, spectrum.chances, draws, *levels)
        left[:, -1] = 0
        return draws, left

    def _classical(self, draws: np.ndarray, left: np.ndarray) -> float:
        """The mean draws until every needed event is settled and the samples are drawn."""
        kept, shots, shared = self._kept.sum(), self._shots, self._shared
        done = (1 - self._kept @ left / kept).clip(0) ** kept
        done *= np.exp(-shots * np.log1p(self._dropped @ left / shots))
        ends_at = np.diff(np.maximum.accumulate(done), prepend=0)
        calls = np.hypot(np.maximum(draws, shared), shared / math.sqrt(shots) / 2)
        return ends_at @ calls + self._plain - shared

    def _levels(self, test: FilterTest) -> tuple[float, float]:
        """The nats of a typical filter test."""
        others = self._dropped.sum() + self._kept.sum() / tuning.KEPT_STILL_OPEN
        rare = max(self._kept.sum() - 1, 0)
        keep, drop = test.levels(tuning.TYPICAL_RANK * others, tuning.TYPICAL_RANK * rare)
        return keep, drop

    def _tests(self, levels: tuple[float, float]) -> np.ndarray:
        """The calls of each group's filter tests."""
        base, spare, power = tuning.SPARE_TESTS
        each = calls_to_test(self._band, self._spectrum.angles, *levels)
        return (self._kept + self._dropped) * each * (base + spare * self._shots**-power)

    def _pool(self) -> tuple[int, float]:
        """The heaviest dropped events that fit a pool's list, and the mass of all others."""
        weights = self._spectrum.weights
        heavy = np.argsort(-weights)
        listed = np.diff(np.minimum(np.cumsum(self._dropped[heavy]), MOST_KNOWN), prepend=0)
        return round(listed.sum()), min(max(1 - listed @ weights[heavy], self._mass), 1)

    def _amplified_draws(self, known: int, unknown: float, tests: float) -> tuple[float, float]:
        """The calls for all candidates beside tests of these calls, and those before any list."""
        factor, power, most = tuning.POOLS
        starts = factor * max(known, 1) ** power + tuning.OVERSHOOT / math.sqrt(self._shots)
        calls = min(starts, most) * calls_to_start(unknown)
        calls += self._plain * unknown * calls_to_draw(unknown)
        waiting = min(tuning.WAITING_DRAWS * tests, calls * (1 - unknown))
        return calls + waiting, waiting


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
