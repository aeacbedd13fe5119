"""What `sample` and `classical_sample` would spend, from dry runs of their own searches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from scipy.special import betaincc

from ..execution.runner import smallest_mass
from ..qsp.filter import Promise, ThresholdFilter
from .amplification import budget, collect
from .angle import cheapest_length
from .counting import learn
from .search import search
from .statistics import risks

MIN_MASS = 1e-15
_REHEARSED = 10_000  # further shots all cost the same
_BINS = 64


@dataclass(frozen=True)
class Tail:
    """The source's mass on the rare events, and on each of equal slices of the ambiguous band."""

    threshold: float
    margin: float
    rare: float
    ambiguous: np.ndarray

    @property
    def floor(self) -> float:
        """Where a search must be told to give up, so that it finds this tail."""
        return min(smallest_mass(self.threshold, None), self.rare / 2)

    def passed(self, response: Callable[[np.ndarray], np.ndarray]) -> float:
        """The mass that is kept by a ``response`` to places in the band, from 0 to 1."""
        kept = response((np.arange(_BINS) + 0.5) / _BINS) if self.ambiguous.any() else 0
        return min(self.rare + float(np.sum(self.ambiguous * kept)), 1.0)


def tails_of(p: np.ndarray, q: np.ndarray, margin: float) -> Callable[[float], Tail]:
    """The tail at any threshold, from the probabilities of sampler and source."""
    order = np.argsort(p)
    ranked, running = p[order], np.concatenate([[0], np.cumsum(q[order])])

    def at(threshold: float) -> Tail:
        # The slack is for probabilities that equal the threshold but for rounding.
        edges = threshold * (1 + 1e-12 + margin * np.linspace(0, 1, _BINS + 1))
        masses = running[ranked.searchsorted(edges, "right")]
        return Tail(threshold, margin, min(float(masses[0]), 1.0), np.diff(masses))

    return at


def tails_with(mass: float, margin: float) -> Callable[[float], Tail]:
    """The same rare mass at every threshold, and no ambiguous events."""
    return lambda threshold: Tail(threshold, margin, mass, np.zeros(_BINS))


@dataclass(frozen=True)
class Forecast:
    """The calls of `sample`, and the circuit that it settles on."""

    calls: int
    promise: Promise
    length: int


def quantum_calls(
    tail: Tail,
    shots: int,
    tolerance: float,
    degree: Callable[[Promise], float] = attrgetter("degree"),
) -> Forecast:
    """Run the search with every trial giving its expected number of successes."""
    calls = 0.0
    angles: dict[Promise, float] = {}

    def trial(promise: Promise, length: int, count: int) -> np.ndarray:
        nonlocal calls
        calls += count * length * (degree(promise) + 1)
        if promise not in angles:
            mass = tail.passed(lambda places: _response(promise, places))
            angles[promise] = math.asin(math.sqrt(mass * (1 - promise.epsilon)))
        return np.empty(round(count * math.sin(length * angles[promise]) ** 2))

    accuracy, risk = budget(tail.threshold, tail.margin, tolerance)
    found = search(trial, accuracy, tail.floor, risks(risk), shots)
    assert found is not None, "the floor is below the mass"
    collect(trial, found, min(shots, _REHEARSED))
    length = cheapest_length(angle := angles[found.promise])
    each = length * (degree(found.promise) + 1) / math.sin(length * angle) ** 2
    return Forecast(round(calls + max(shots - _REHEARSED, 0) * each), found.promise, length)


def _response(promise: Promise, places: np.ndarray) -> np.ndarray:
    """f² across the band. Its shape hardly depends on the band, so a small filter stands in."""
    if promise.band is None:
        return np.ones(len(places))
    small = ThresholdFilter(0.01, margin=0.5, epsilon=promise.epsilon, leakage=promise.leakage)
    heights = (np.sqrt(1 + promise.margin * places) - 1) / (math.sqrt(1 + promise.margin) - 1)
    return small(0.1 + (math.sqrt(0.015) - 0.1) * heights) ** 2


def classical_calls(tail: Tail, shots: int, tolerance: float) -> int:
    """The same for `classical_sample`."""
    draws = _ExpectedDraws(tail)
    hits = learn(draws, tail.threshold, tail.margin, tolerance, tail.floor)
    return draws.sampler_calls + round(max(shots - hits, 0) / draws.rate)


class _ExpectedDraws:
    def __init__(self, tail: Tail) -> None:
        self._tail, self._learned, self._owed = tail, 0, 0.0
        self.sampler_calls, self.rate = 0, tail.rare

    def learn(self, draws: int, cut: int) -> None:
        self.sampler_calls += draws - self._learned
        self._learned, tail = draws, self._tail

        def accepted(places: np.ndarray) -> np.ndarray:
            chances = tail.threshold * (1 + tail.margin * places)
            return betaincc(cut + 1, float(draws - cut), chances) if draws else np.ones(len(places))

        self.rate = tail.passed(accepted)

    def hits(self, draws: int) -> int:
        self.sampler_calls += draws
        whole, self._owed = divmod(self._owed + draws * self.rate, 1)
        return int(whole)
