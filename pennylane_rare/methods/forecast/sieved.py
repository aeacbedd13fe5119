"""The sieve and the classical method, with every count at its expectation."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ...qsp.fixed_point import miss
from ..evidence.band import OPEN, Band
from ..evidence.budget import ErrorBudget
from ..sieve.closing import closing_draws
from ..sieve.costs import calls_to_draw, calls_to_start, calls_to_test, open_chances
from ..sieve.design import Allowed, filter_test, tests_for
from ..sieve.ladder import Ladder
from ..sieve.sampling import shares
from ..sieve.tuning import MOST_KNOWN
from .spectrum import Spectrum

_REHEARSED = 400  # events
_LOOKS = 300
_ZONES = np.array([-1.5, 0, 1, 3, 10, 30])  # in widths of the band, from its rare edge
UNSCALED = np.ones(len(_ZONES) + 1)


@dataclass(frozen=True)
class SieveForecast:
    """The calls of a run, and what its circuits are like.

    Attributes:
        known: The events that are amplified away, or 0.
        unknown: The mass of the others.
        angles: Of each group of events.
        tests: What each group's tests cost, by `calls_to_test`.
        levels: The nats that a test needs to keep and to drop an event.
    """

    calls: float
    known: int
    unknown: float
    angles: np.ndarray
    tests: np.ndarray
    levels: tuple[float, float]


def sieve_calls(
    spectrum: Spectrum,
    band: Band,
    allowed: Allowed,
    shots: int,
    tolerance: float,
    has_source: bool,
    scales: np.ndarray,
) -> SieveForecast:
    """What `sift` would spend, if the tests of each zone cost ``scales`` times `calls_to_test`."""
    chances, weights, masses = spectrum.chances, spectrum.weights, spectrum.masses
    (low, high), angles = band.angles, np.arcsin(np.sqrt(chances))
    if band.keeps_all:
        return SieveForecast(shots, 0, 1, angles, 0 * angles, (0, 0))
    kept = expit(12 * ((high - angles) / (high - low) - 0.5)) * (angles < high)
    kept[angles <= low] = 1
    lumps = (kept > 0) & (kept < 1) & (masses > 0.1 * (masses @ kept)) & (masses < 4 * weights)
    # One heavy ambiguous event is kept or dropped whole, and each way costs something else.
    cases = [np.where(lumps, kept > luck, kept) for luck in (0.5, 0.1, 0.3, 0.7, 0.9)]
    runs = [
        _sifting(spectrum, case, band, allowed, shots, tolerance, has_source, scales)
        for case in (cases if lumps.any() else [kept])
    ]
    return replace(runs[0], calls=float(np.mean([run.calls for run in runs])))


def _sifting(
    spectrum: Spectrum,
    kept: np.ndarray,
    band: Band,
    allowed: Allowed,
    shots: int,
    tolerance: float,
    has_source: bool,
    scales: np.ndarray,
) -> SieveForecast:
    """The same, if this share of each group is ``kept``."""
    chances, weights, masses = spectrum.chances, spectrum.weights, spectrum.masses
    (low, high), angles = band.angles, np.arcsin(np.sqrt(chances))
    mass = float(masses @ kept)
    # The events that stand before the last sample, of those that are kept and of the others.
    ratios = weights / mass
    ours = masses / weights * kept * -np.expm1(shots * np.log1p(-ratios.clip(0, 1 - 1e-12)))
    others = masses / weights * (1 - kept) * -np.expm1(-shots * np.log1p(ratios))
    plain, events = shots / mass, ours + others

    risk, closing = shares(band, allowed, shots, ErrorBudget(tolerance), has_source)
    counting, ladder = tests_for(band, allowed, risk, shots)
    end = math.inf if closing is None else closing_draws(closing, chances, masses, plain)
    free = 0 if has_source else plain
    draws = np.geomspace(0.01 / band.rare, min(60 / (high - low) ** 2, end), _LOOKS)
    ranks = np.minimum(events.sum() / 2 if has_source else plain / 2, 1 / weights)[:, None]
    keep, drop = counting.levels(ranks, shots)
    left = open_chances(band, chances, draws, keep, drop)
    left[:, -1] = 0
    if ladder is None:
        done = (1 - ours @ left / ours.sum()).clip(0) ** ours.sum()
        done *= np.exp(-shots * np.log1p(others @ left / shots))
        needed = np.diff(np.maximum.accumulate(done), prepend=0)
        calls = needed @ np.hypot(np.maximum(draws, free), free / math.sqrt(shots) / 2)
        return SieveForecast(calls + plain - free, 0, 1, angles, 0 * angles, (0, 0))

    keep, drop = ladder.levels(0.7 * (others.sum() + ours.sum() / 3), 0.7 * max(ours.sum() - 1, 0))
    # Some tests are begun on events that turn out to stand after the last sample.
    tests = events * calls_to_test(band, angles, keep, drop) * (0.97 + 0.1 * shots**-0.25)
    tests *= scales[_zones(band, angles)]
    heavy = np.argsort(-weights)
    listed = np.diff(np.minimum(np.cumsum(others[heavy]), MOST_KNOWN), prepend=0)
    unknown = min(max(1 - listed @ weights[heavy], mass), 1)
    # Draws go on while the first verdicts are awaited, and come at a worse price until then.
    amplified = 2 * calls_to_start(unknown) + plain * unknown * calls_to_draw(unknown)
    amplified += min(0.25 * tests.sum(), amplified * (1 - unknown))
    if amplified < 0.8 * plain:
        best = amplified + tests.sum(), round(listed.sum())
    else:
        tested = [np.interp(free, draws, row, left=1) for row in left]
        best = plain + tests @ tested, 0
    if allowed.draws:
        rest = np.maximum(plain - draws * (not has_source), 0) * min(amplified / plain, 1)
        best = min(best, (1.05 * (draws + rest + tests @ left).min(), best[1]))
    return SieveForecast(*best, unknown, angles, tests, (keep, drop))


def _zones(band: Band, angles: np.ndarray) -> np.ndarray:
    low, high = band.angles
    return _ZONES.searchsorted((angles - low) / (high - low))


def rehearse(band: Band, sifting: SieveForecast) -> tuple[np.ndarray, int, float]:
    """Run the ladder on events like those that cost the most.

    Returns:
        Its calls over their `calls_to_test` in each zone, and the length and the edge of its
        longest filter.
    """
    rng, test = np.random.default_rng(0), filter_test(band, ErrorBudget(0.01), 1)
    # Every event needs the same evidence.
    test.levels_of = lambda entries: np.outer(sifting.levels, np.ones(len(entries)))  # type: ignore[method-assign]
    ladder, running = Ladder(band, test), np.cumsum(sifting.tests)
    angles = sifting.angles[
        running.searchsorted((np.arange(_REHEARSED) + 0.5) / _REHEARSED * running[-1])
    ]
    events, spent, longest = test.enter(_REHEARSED), np.zeros(_REHEARSED), (1, 0.0)
    while len(events):
        lengths, edges, shots = test.circuits(events, choice := ladder.choose(events))
        longest = max(longest, (int(lengths.max()), float(edges[lengths.argmax()])))
        spent[events] += shots * lengths.astype(float)
        test.observe(
            events,
            choice,
            rng.binomial(shots, 1 - miss(lengths, edges, np.sin(angles[events]) ** 2)),
        )
        settled = test.verdicts[events] != OPEN
        test.leave(events[settled])
        events = events[~settled]
    ratios, zones = spent / calls_to_test(band, angles, *sifting.levels), _zones(band, angles)
    # A zone with no event takes the mean of all.
    sums, counts = (np.bincount(zones, each, len(UNSCALED)) for each in (ratios, None))
    return (sums + ratios.mean()) / (counts + 1), *longest
