"""The threshold filter: an even polynomial that keeps small amplitudes and removes large ones."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import memory
from ..arguments import integer, marked, number, unmasked
from .design import HEADROOM, CosineSeries, Fit, Transition, estimate_order, lowest_order
from .phases import MAX_DEGREE, check_solver, find_phases

MIN_EPSILON = 1e-9
MIN_LEAKAGE = 1e-10


@dataclass(frozen=True)
class Promise:
    """What is asked of a filter. Its degree is known at any size, also past the limit."""

    threshold: float
    margin: float
    epsilon: float
    leakage: float

    @classmethod
    def checked(
        cls, threshold: float, margin: float, epsilon: float, leakage: float | None
    ) -> "Promise":
        """The promise for a user's arguments."""
        threshold = number("threshold", threshold, 0, 1)
        epsilon = number("epsilon", epsilon, MIN_EPSILON, 1, "[)")
        if leakage is None:
            leakage = max(min(epsilon, math.sqrt(epsilon * threshold)), MIN_LEAKAGE)
        leakage = number("leakage", leakage, MIN_LEAKAGE, 1, "[)")
        return cls(threshold, number("margin", margin, 1e-12), epsilon, leakage)

    @property
    def band(self) -> Transition | None:
        """The edges as angles, or ``None`` if no probability is high enough to be stopped."""
        common = (1 + self.margin) * self.threshold
        if common > 1:
            return None
        return Transition(math.asin(math.sqrt(self.threshold)), math.asin(math.sqrt(common)))

    @property
    def rough_degree(self) -> float:
        """The degree by a closed formula."""
        return 2 * estimate_order(self.band, self.epsilon, self.leakage) if self.band else 0

    @property
    def degree(self) -> int:
        """The lowest degree that keeps the promise."""
        return 2 * lowest_order(self.band, self.epsilon, self.leakage) if self.band else 0


class ThresholdFilter:
    """An even polynomial f of the amplitude √P that is near 1 for rare events and near 0 otherwise.

    It promises |f| ≤ 1 on [−1, 1], f ≥ 1 − ``epsilon`` for P ≤ ``threshold``, and
    |f| ≤ ``leakage`` for P ≥ (1 + ``margin``) · ``threshold``, and verifies this between grid
    points too. Polynomial and phases are computed on first use and cached in the process.

    Args:
        threshold: Δ, the highest probability that counts as rare.
        margin: Relative width of the ambiguous band above Δ. The degree grows as 1 / margin.
        epsilon: The largest loss of amplitude for a rare event.
        leakage: The most amplitude left of a common event; min(epsilon, √(epsilon·Δ)) by default.
        degree: A budget, rounded down to an even number. One that allows the promise lowers both
            errors. One that does not gives the least mean error, so that heavy events stay out.
        solver: How phases are found; see `find_phases`.

    Raises:
        ValueError: If an argument is out of range, or the degree is above 4,000,000.

    >>> f = rare.ThresholdFilter(0.01, leakage=0.01)
    >>> f.degree
    308
    >>> f(np.sqrt([0.001, 0.5])).round(1) ** 2
    array([1., 0.])
    """

    def __init__(
        self,
        threshold: float,
        *,
        margin: float = 0.5,
        epsilon: float = 0.01,
        leakage: float | None = None,
        degree: int | None = None,
        solver: str = "nlft",
    ) -> None:
        promise = Promise.checked(threshold, margin, epsilon, leakage)
        budget = None if degree is None else integer("degree", degree, 0, MAX_DEGREE)
        needed = promise.rough_degree if budget is None else budget
        if budget is None and MAX_DEGREE / 2 < needed < 2 * MAX_DEGREE:
            needed = promise.degree
        if needed > MAX_DEGREE:
            raise ValueError(
                marked(
                    f"`margin={margin:g}` at `threshold={threshold:g}` needs a degree near "
                    f"{needed:.2g}, above the limit of {MAX_DEGREE:,}. Raise `margin` or "
                    "`threshold`."
                )
            )
        check_solver(solver, int(needed))
        self._promise, self._budget, self._solver = promise, budget, solver

    @property
    def _design(self) -> "_Design":
        return _design(self._promise, self._budget)

    @property
    def threshold(self) -> float:
        """Δ, the highest probability that counts as rare."""
        return self._promise.threshold

    @property
    def margin(self) -> float:
        """Relative width of the ambiguous band."""
        return self._promise.margin

    @property
    def degree(self) -> int:
        """The degree of f: the sampler calls of one directly encoded projector."""
        return 2 * (len(self._design.cosines) - 1)

    @property
    def epsilon(self) -> float:
        """The largest 1 − f over rare events, as achieved."""
        return self._design.epsilon

    @property
    def leakage(self) -> float:
        """The largest |f| over common events, as achieved."""
        return self._design.leakage

    @property
    def coefficients(self) -> np.ndarray:
        """Chebyshev coefficients of f, lowest first. Read-only."""
        return self._design.chebyshev

    @property
    def phases(self) -> np.ndarray:
        """Symmetric phases in the Wx convention; see `find_phases`. Read-only."""
        return _phases(self._promise, self._budget, self._solver)

    def __call__(self, amplitudes: ArrayLike) -> np.ndarray:
        """f at amplitudes of any shape. A complex amplitude counts by its modulus."""
        given = np.asarray(unmasked("amplitudes", amplitudes))
        design = self._design
        values = design.series(given.ravel(), _angle)
        values *= design.scale
        return values.reshape(given.shape)[()]

    def slope(self, sizes: np.ndarray) -> np.ndarray:
        """The derivative of f, for a flat array of amplitudes from 0 to 1. @private"""
        return self._design.scale * 2 * sizes * self._design.by_probability(sizes, _angle)

    def _key(self) -> tuple:
        return self._promise, self._budget, self._solver

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ThresholdFilter) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        asked = self._promise
        budget = "" if self._budget is None else f", degree={self._budget}"
        solver = "" if self._solver == "nlft" else f", solver={self._solver!r}"
        return (
            f"ThresholdFilter({asked.threshold}, margin={asked.margin}, epsilon={asked.epsilon}, "
            f"leakage={asked.leakage}{budget}{solver})"
        )


def _angle(amplitudes: np.ndarray) -> np.ndarray:
    sizes = np.abs(amplitudes).astype(float, copy=False)
    if not (largest := sizes.max(initial=0)) <= 1 + 1e-6:
        raise ValueError(f"amplitudes must lie in [-1, 1], but one has the size {largest:g}.")
    return np.arcsin(np.minimum(sizes, 1) if largest > 1 else sizes)


class _Design:
    """A fitted series, scaled to stay below 1, with its errors measured on the whole band."""

    def __init__(self, cosines: np.ndarray, promise: Promise) -> None:
        self.cosines, self.series = cosines, CosineSeries(cosines)
        band = promise.band or Transition(np.pi / 2, np.pi / 2)
        lowest, highest = self.series.range(0, band.low)
        between = max(np.abs(self.series.range(band.low, band.high)))
        stopped = max(np.abs(self.series.range(band.high, np.pi / 2)))
        peak = max(highest, between, stopped)
        ripple = np.clip((1 - lowest / peak) / (1 - HEADROOM), MIN_EPSILON, promise.epsilon)
        self.scale = (1 - HEADROOM * ripple) / peak
        self.epsilon = _rounded_up(1 - self.scale * lowest)
        self.leakage = _rounded_up(self.scale * stopped) if promise.band else 0.0

    @cached_property
    def by_probability(self) -> CosineSeries:
        """The series' derivative by P = sin²θ. It is one in Chebyshev polynomials of 1 − 2P."""
        # The derivative of Tₖ is 2k times the sum of every other polynomial below it.
        terms, sums = 2.0 * np.arange(len(self.cosines)) * self.cosines, np.zeros(len(self.cosines))
        for first in (1, 2):
            sums[first - 1 : -1 : 2] = np.cumsum(terms[first::2][::-1])[::-1]
        sums[0] /= 2
        return CosineSeries(-2 * sums)

    @cached_property
    def chebyshev(self) -> np.ndarray:
        coefficients = np.zeros(2 * len(self.cosines) - 1)
        coefficients[::2] = self.scale * self.cosines
        coefficients[2::4] *= -1  # T₂ₖ(sin θ) = (−1)ᵏ cos 2kθ
        coefficients.flags.writeable = False
        return coefficients


def _rounded_up(error: float) -> float:
    """An error with room for the rounding of its own measurement."""
    return float(error * (1 + 1e-6) + 1e-13)


@lru_cache(maxsize=48)
def _design(promise: Promise, budget: int | None) -> _Design:
    if promise.band is None:
        return _Design(np.ones(1), promise)
    degree = promise.degree if budget is None else budget
    memory.require(
        200 * degree, f"A filter of degree {degree:,}", marked("Raise `margin` or `threshold`.")
    )
    if budget is not None:
        return _Design(_best_within(promise, promise.band, budget // 2), promise)
    order = degree // 2
    for _ in range(20):
        fit = Fit(promise.band, order)
        fit.level(promise.epsilon, promise.leakage)
        design = _Design(fit.coefficients(), promise)
        if design.epsilon <= promise.epsilon and design.leakage <= promise.leakage:
            return design
        order += 1 + order // 200
    raise ArithmeticError(f"No filter was found that keeps {promise}. Raise epsilon or leakage.")


def _best_within(promise: Promise, band: Transition, order: int) -> np.ndarray:
    if 2 * order < promise.rough_degree / 4 or 2 * order < promise.degree:
        fit = Fit(band, order)
        fit.balance()
        return fit.coefficients()
    # Once the errors are down at their limits, what is left of the budget sharpens the edge.
    finest = max(MIN_EPSILON / promise.epsilon, MIN_LEAKAGE / promise.leakage)
    enough = lowest_order(band, finest * promise.epsilon, finest * promise.leakage)
    fit = Fit(
        Transition(band.low, band.low + (band.high - band.low) * min(1, 1.03 * enough / order)),
        order,
    )
    fit.level(promise.epsilon, promise.leakage)
    return fit.coefficients()


@lru_cache(maxsize=24)
def _phases(promise: Promise, budget: int | None, solver: str) -> np.ndarray:
    phases = find_phases(_design(promise, budget).chebyshev, solver=solver)
    phases.flags.writeable = False
    return phases
