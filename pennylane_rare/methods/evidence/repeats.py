"""Approximate intervals from independent repeats, each of which is right on average.

They rest on the central limit theorem, so are no guarantee. Sums of weighted runs are skewed: one
that has missed a heavy run is too low and scatters too little. So Student's interval is taken on a
logarithmic scale, and its upper end allows for one more of the heaviest runs, as that of Fay and
Feuer (1997) does. A third of the error chance is kept, since the repeats' number depends on them.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .intervals import Bounds


class Repeats(NamedTuple):
    """Weighted runs in a ``number`` of independent repeats.

    Attributes:
        owners: The repeat that each run belongs to.
        heaviest: The most that one run can weigh, and the most that its weight times its excess
            can be. If these are not known, a repeat may add what the greatest has added.
    """

    losses: np.ndarray
    weights: np.ndarray
    owners: np.ndarray
    number: int
    heaviest: tuple[float, ...] | None = None

    def sums(self, values: np.ndarray, of_excess: bool = False) -> "Sums":
        """The weighted sum in each repeat, of a value for each run."""
        sums = np.bincount(self.owners, self.weights * values, self.number)
        unseen = sums.max() - sums.mean() if self.heaviest is None else self.heaviest[of_excess]
        return Sums(sums.mean(), sums.var(ddof=1) / self.number, unseen / self.number, self.number)


class Sums(NamedTuple):
    """The mean of some repeats, its variance, and what one more heavy run would add to it."""

    mean: float
    variance: float
    unseen: float
    number: int


class Mean(NamedTuple):
    """A mean with its interval."""

    value: float
    bounds: Bounds

    @classmethod
    def of(cls, parts: Sequence[Sums], error_chance: float) -> "Mean":
        """The total of independent parts that are not negative."""
        means, variances, unseen, counts = np.array(parts).T
        total, variance = float(means.sum()), variances.sum()
        # Satterthwaite's degrees of freedom.
        freedom = (
            1 / ((variances / variance) ** 2 / (counts - 1)).sum() if variance else counts.max()
        )
        factor = -stdtrit(freedom, error_chance / 3)  # a third on each side
        ratio = math.exp(factor * math.sqrt(variance) / total) if total else 1.0
        above = math.hypot(total * (ratio - 1), *(factor * unseen))
        return cls(total, (total / ratio, total + above))

    @property
    def reach(self) -> float:
        """How far the interval goes to its longer side, which is the upper one."""
        return self.bounds[1] - self.value


class SampledQuantile(NamedTuple):
    """The loss at which the chance of a greater one falls to the tail chance.

    Attributes:
        doubt: How far the true chances at its ``bounds`` may be from that, relative to it.
    """

    value: float
    bounds: Bounds
    doubt: float

    @classmethod
    def of(
        cls, parts: Sequence[Repeats], tail_chance: float, error_chance: float
    ) -> "SampledQuantile":
        """The losses whose interval for the chance of a greater one holds the tail chance."""
        losses = np.append(np.inf, np.unique(np.hstack([part.losses for part in parts]))[::-1])

        @cache
        def shares(place: int) -> tuple[float, ...]:
            """The chance of this loss or more, and its two bounds, over the tail chance."""
            found = Mean.of([p.sums(p.losses >= losses[place]) for p in parts], error_chance)
            return tuple(each / tail_chance for each in (found.value, *found.bounds))

        best, least, most = (
            bisect_left(range(len(losses) - 1), True, key=lambda place: shares(place)[k] > 1)
            for k in range(3)
        )
        doubt = max(shares(least - 1)[2] - 1, 1 - shares(most)[1], 0)
        # Too few runs do not even show that the least loss lies below the value at risk.
        low = losses[least] if shares(least)[1] > 1 or shares(least - 1)[2] < 1 else -np.inf
        return cls(float(losses[best]), (float(low), float(losses[most])), float(doubt))


def shortfall(
    parts: Sequence[Repeats], value_at_risk: float, tail_chance: float, error_chance: float
) -> Mean:
    """The value at risk plus the mean excess over it.

    To first order, the error of the value at risk cancels.
    """
    sums = [part.sums(np.maximum(part.losses - value_at_risk, 0), True) for part in parts]
    excess = Mean.of(sums, error_chance)
    value, low, high = (value_at_risk + x / tail_chance for x in (excess.value, *excess.bounds))
    return Mean(value, (low, high))
