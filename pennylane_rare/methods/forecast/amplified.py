"""Amplification, with every trial giving its expected number of successes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ...execution.runner import smallest_mass
from ...qsp.filter import Promise, ThresholdFilter
from ..amplification import budget, collect
from ..angle import cheapest_length
from ..band import Band
from ..search import search
from ..statistics import risks
from .spectrum import Spectrum

_REHEARSED = 10_000  # further shots all cost the same


@dataclass(frozen=True)
class Forecast:
    """The calls of `sample`, and the circuit that it settles on."""

    calls: int
    promise: Promise
    length: int


def amplify_calls(
    spectrum: Spectrum,
    band: Band,
    margin: float,
    shots: int,
    tolerance: float,
    degree: Callable[[Promise], float] = attrgetter("degree"),
) -> Forecast:
    """What `amplify` would spend."""
    calls = 0.0
    angles: dict[Promise, float] = {}

    def trial(promise: Promise, length: int, count: int) -> np.ndarray:
        nonlocal calls
        calls += count * length * (degree(promise) + 1)
        if promise not in angles:
            mass = spectrum.masses @ _response(promise, spectrum.chances)
            angles[promise] = math.asin(math.sqrt(min(mass, 1)))
        return np.empty(round(count * math.sin(length * angles[promise]) ** 2))

    accuracy, risk = budget(band.rare, margin, tolerance)
    floor = min(smallest_mass(band.rare, None), spectrum.rare_mass(band) / 2)
    found = search(trial, accuracy, floor, risks(risk), shots)
    assert found is not None, "the floor is below the mass"
    collect(trial, found, min(shots, _REHEARSED))
    length = cheapest_length(angle := angles[found.promise])
    each = length * (degree(found.promise) + 1) / math.sin(length * angle) ** 2
    return Forecast(round(calls + max(shots - _REHEARSED, 0) * each), found.promise, length)


def _response(promise: Promise, chances: np.ndarray) -> np.ndarray:
    """f². Its shape hardly depends on the band, so a small filter stands in."""
    if promise.band is None:
        return np.ones(len(chances))
    small = ThresholdFilter(0.01, margin=0.5, epsilon=promise.epsilon, leakage=promise.leakage)
    heights = (np.sqrt(chances / promise.threshold) - 1) / (math.sqrt(1 + promise.margin) - 1)
    inside = small(0.1 + (math.sqrt(0.015) - 0.1) * heights.clip(0, 1)) ** 2
    return np.select([heights <= 0, heights < 1], [1 - promise.epsilon, inside], 0)
