"""A confidence sequence for the angle θ, from shots that hit with the probability sin²(Kθ).

The odd number K = 2·rounds + 1 is called the length. Before each batch, a forecast gives a
distribution of its hits. An angle is ruled out once the forecasts have fitted all batches 1/α
times better than that angle can. For the true angle this ratio is a supermartingale, so it is ruled
out with a chance of at most α (Ville's inequality), whatever lengths and shots are chosen.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, xlog1py, xlogy

from .intervals import Bounds

QUARTER = math.pi / 2
_TINY, _NEARLY_ONE = 1e-300, 1 - 1e-16
_EVEN_VARIANCE = 1 / 12  # of the even distribution on an interval of the width 1
# Floating point holds a batch's log-likelihood to about 0.001 up to these.
_MOST_BETA_SHOTS, _MOST_HITS = 1e9, 1e11


class Resolution(NamedTuple):
    """How the angles are searched. No choice of these makes an interval wrong.

    Attributes:
        cells: Into how many the interval is divided.
        span: The factor below the upper end to which cells reach, while the lower end is 0.
        prior_scale: The nats below π/2 within which the first forecast puts half of its weight.
        sharpness: A cell's forecast is at most as sure as so many times the batch would make it.
        doubt: The weight that each forecast gives to a rate of which nothing is known.
    """

    cells: int
    span: float
    prior_scale: float
    sharpness: float
    doubt: float


class Angle(ABC):
    """What the shots so far say of θ, which is known to lie from ``low`` to ``high``.

    A subclass chooses the looks. No choice makes the interval wrong.

    Attributes:
        points: The middles of the cells that are not ruled out.
        weights: How likely each of those cells is.
        nats_left: The nats of further evidence that would rule each out.
    """

    def __init__(
        self, error_chance: float, resolution: Resolution, low: float = 0.0, high: float = QUARTER
    ) -> None:
        self.low, self.high, self._resolution = low, high, resolution
        self.restart(error_chance)

    @abstractmethod
    def next_look(self, width: float = 0.0, longest: float = math.inf) -> tuple[int, int]:
        """A length up to ``longest``, and shots, on the way to an interval of this ``width``."""

    @property
    def middle(self) -> float:
        """The best guess of θ."""
        return (self.low + self.high) / 2

    @property
    def masses(self) -> tuple[float, float]:
        """The interval for sin²θ."""
        return math.sin(self.low) ** 2, math.sin(self.high) ** 2

    def restart(self, error_chance: float) -> None:
        """Keep the interval, forget the shots, and go on with a further ``error_chance``."""
        self._error_chance = error_chance
        self._forecasts = 0.0  # their log-likelihood
        self._looks: dict[tuple[int, float], list[int]] = {}  # hits and shots, by length and error
        self._narrow()

    def observe(self, length: int, hits: int, shots: int, error: float = 0.0) -> None:
        """Narrow the interval, by shots of which a share ``error`` may show anything."""
        if shots * min(length * self.high, 1) ** 2 > _MOST_HITS:
            return
        self._forecasts += self._forecast(length, hits, shots, error)
        totals = self._looks.setdefault((length, error), [0, 0])
        totals[:] = totals[0] + hits, totals[1] + shots
        self._narrow()

    def _forecast(self, length: int, hits: int, shots: int, error: float) -> float:
        """The log-likelihood of these shots in a mixture of beta-binomials, one for each cell."""
        least, most = _rates(length, *self._cells, error)
        mean = np.clip((least + most) / 2, _TINY, _NEARLY_ONE)
        # Each beta distribution has the variance of an even one over its cell's rates.
        sure = mean * (1 - mean) / np.maximum(_EVEN_VARIANCE * (most - least) ** 2, _TINY) - 1
        sure = sure.clip(1, self._resolution.sharpness * shots)
        for_hits, for_misses = sure * mean, sure * (1 - mean)
        each = betaln(for_hits + hits, for_misses + (shots - hits)) - betaln(for_hits, for_misses)
        if shots > _MOST_BETA_SHOTS:
            each = xlogy(hits, mean) + xlog1py(shots - hits, -mean)
        even, doubt = betaln(1 + hits, 1 + shots - hits), self._resolution.doubt
        top = max(each.max(), even)
        mixed = (1 - doubt) * self.weights @ np.exp(each - top) + doubt * math.exp(even - top)
        return top + math.log(mixed)

    def _narrow(self) -> None:
        """Drop the cells that are ruled out, and divide the rest more finely while that helps."""
        lengths, errors = np.reshape(list(self._looks), (-1, 2)).T[..., None]
        hits, shots = np.reshape(list(self._looks.values()), (-1, 2)).T[..., None]
        level = self._forecasts + math.log(self._error_chance)
        while True:
            edges, width = self._edges(), self.high - self.low
            least, most = _rates(lengths, edges[:-1], edges[1:], errors)
            # No angle of a cell fits a look better than the cell's nearest rate to the one seen.
            nats_left = _log_likelihood(hits, shots, np.clip(hits / shots, least, most)) - level
            if not len(kept := np.flatnonzero(nats_left >= 0)):
                # The interval has failed, so no promise is left to keep. Find the angle again.
                self.low, self.high = 0.0, QUARTER
                return self.restart(self._error_chance)
            self.low, self.high = edges[kept[0]].item(), edges[kept[-1] + 1].item()
            if not 0 < self.high - self.low < width / 2:
                break
        self._cells = edges[kept], edges[kept + 1]
        self.points, self.nats_left = (edges[kept] + edges[kept + 1]) / 2, nats_left[kept]
        typical = ((least + most) / 2)[:, kept].clip(_TINY, _NEARLY_ONE)
        fits = _log_likelihood(hits, shots, typical)
        below = 1 / (1 + np.log(QUARTER / (edges + _TINY)) / self._resolution.prior_scale)
        weights = (np.abs(np.diff(below))[kept] + _TINY) * np.exp(fits - fits.max())
        self.weights = weights / weights.sum()

    def _edges(self) -> np.ndarray:
        """The edges of cells of equal ratios. The first cell reaches down to ``low``."""
        cells, span = self._resolution.cells, self._resolution.span
        start = max(self.low, self.high / span)
        edges = start * (self.high / start) ** (np.arange(cells + 1) / cells)
        edges[0], edges[-1] = self.low, self.high
        return edges


# An angle, from its error chance and the bounds that are known.
NewAngle = Callable[[float, float, float], Angle]


def _rates(
    lengths: np.ndarray | int, starts: np.ndarray, ends: np.ndarray, errors: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest chance of a hit, for the angles from each start to its end."""
    first, last = lengths * starts, lengths * ends
    at_first, at_last = np.sin(first) ** 2, np.sin(last) ** 2
    # The rate is 0 at even multiples of π/2, and 1 at odd ones.
    has_zero = np.floor(first / math.pi) < np.floor(last / math.pi)
    has_one = np.floor(first / math.pi + 1 / 2) < np.floor(last / math.pi + 1 / 2)
    least = np.where(has_zero, 0, np.minimum(at_first, at_last))
    most = np.where(has_one, 1, np.maximum(at_first, at_last))
    return np.maximum(least - errors, 0), np.minimum(most + errors, 1)


def _log_likelihood(hits: np.ndarray, shots: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The log-likelihood of all looks (rows), for each column of rates."""
    return (xlogy(hits, rates) + xlog1py(shots - hits, -rates)).sum(axis=0)


def gain(length: int, angle: float) -> float:
    """The factor by which amplification multiplies the mass sin²(angle)."""
    return (math.sin(length * angle) / math.sin(angle)) ** 2 if angle else length**2


def rare_mass_bounds(passed: Bounds, gains: Bounds, leakage: float, epsilon: float) -> Bounds:
    """Bounds on the rare mass, from those on the mass that has ``passed`` the last filter.

    Args:
        gains: Bounds on the factor by which the earlier stages have raised that mass.
        leakage: The most amplitude of common events that the last filter passes.
        epsilon: The most amplitude that a rare event loses in all filters together.
    """
    low = max(passed[0] - leakage**2, 0.0) / gains[1]
    return low, min(passed[1] / gains[0] / (1 - epsilon) ** 2, 1.0)


class MassTest(NamedTuple):
    """A decision between two amplitudes √mass of what passes the filters.

    Attributes:
        yes: The least that a large rare mass can show.
        no: The most that a small one can show.
    """

    yes: float
    no: float

    def verdict(self, passed: Bounds, gains: Bounds) -> bool | None:
        """Whether the mass is large, or ``None`` while the bounds allow both answers."""
        low, high = math.sqrt(passed[0] / gains[1]), math.sqrt(passed[1] / gains[0])
        return low + high > self.yes + self.no if low > self.no or high < self.yes else None
