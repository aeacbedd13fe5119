"""Approximate intervals from independent repeats, each of which is right on average.

They rest on the central limit theorem, so are no guarantee. A third of the error chance is kept
for what that leaves out: the repeats are skewed, and their number depends on their scatter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .betting import Bounds

# Losses in falling order, and the chance that each stands for.
Sample = tuple[np.ndarray, np.ndarray]


class Mean(NamedTuple):
    """A mean, and how far its interval reaches to each side."""

    value: float
    reach: float

    @classmethod
    def of(cls, repeats: Sequence[float], error_chance: float) -> "Mean":
        """The mean of independent repeats, with Student's interval."""
        error = np.std(repeats, ddof=1) / np.sqrt(len(repeats))
        return cls(float(np.mean(repeats)), float(_factor(len(repeats), error_chance) * error))

    @property
    def bounds(self) -> Bounds:
        """The ends of the mean's interval."""
        return self.value - self.reach, self.value + self.reach


def _factor(count: int, error_chance: float) -> float:
    return -stdtrit(count - 1, error_chance / 3)  # a third on each side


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
        cls, samples: Sequence[Sample], tail_chance: float, error_chance: float
    ) -> "SampledQuantile":
        """The losses whose interval for the chance of a greater one holds the tail chance."""
        count, losses = len(samples), np.concatenate([sample[0] for sample in samples])
        order = np.argsort(-losses, kind="stable")
        shares = [weights / tail_chance for _, weights in samples]
        # Each loss raises its own repeat's running sum, and so the square of that sum.
        squares = [share * (2 * np.cumsum(share) - share) for share in shares]
        losses = losses[order]
        sums = np.cumsum(np.stack([np.hstack(shares), np.hstack(squares)])[:, order], axis=1)
        is_last = np.append(losses[1:] != losses[:-1], True)
        losses, (total, square) = losses[is_last], np.pad(sums[:, is_last], [(0, 0), (1, 0)])
        # Entry k is for a loss above losses[k], and so also for one of losses[k − 1] or more.
        mean = total / count
        scatter = np.sqrt(np.maximum(square / count - mean**2, 0) / (count - 1))
        low = mean - _factor(count, error_chance) * scatter
        high = mean + _factor(count, error_chance) * scatter
        best, least, most = (
            int(np.argmax(np.append(each[1:-1], np.inf) > 1)) for each in (mean, low, high)
        )
        doubt = max(high[least] - 1, 1 - low[most + 1], 0)
        return cls(float(losses[best]), (float(losses[least]), float(losses[most])), float(doubt))


def shortfall(
    samples: Sequence[Sample], value_at_risk: float, tail_chance: float, error_chance: float
) -> Mean:
    """The value at risk plus the mean excess over it.

    To first order, the error of the value at risk cancels.
    """
    excesses = [weights @ np.maximum(losses - value_at_risk, 0) for losses, weights in samples]
    return Mean.of([value_at_risk + excess / tail_chance for excess in excesses], error_chance)
