"""A confidence interval for the angle θ, from shots that succeed with probability sin²(Kθ).

This is iterative amplitude estimation (Grinko et al., arXiv:1912.05559). The odd number
K = 2·rounds + 1 is called the length.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...methods.evidence.binomial import clopper_pearson
from ...methods.evidence.budget import ErrorBudget

_QUARTER = math.pi / 2
_ROUNDING, _TINY = 1e-9, 1e-300


class Pace(NamedTuple):
    """How the looks follow each other.

    Attributes:
        shots: Of the first look at a length.
        slowness: A further look adds the shots so far, over this.
        lengthening: The least factor on the length that starts a new run of looks.
        scanned: How far below the longest possible length a usable one is sought.
        steering: The risk of a look on which nothing rests.
    """

    shots: int
    slowness: int
    lengthening: float
    scanned: int
    steering: float


class Angle:
    """What the shots so far say of θ. Each run of one length takes the next of the ``risks``.

    With none, the interval is only likely: it may steer, and no promise may rest on it.
    """

    def __init__(self, risks: Iterator[float] | None, pace: Pace, longest: float) -> None:
        self.risks, self._pace, self._longest = risks, pace, longest
        self.low, self.high = 0.0, _QUARTER
        self.length, self.shots, self._successes = 1, 0, 0  # of the latest run of one length

    @property
    def middle(self) -> float:
        """The best guess of θ."""
        return (self.low + self.high) / 2

    @property
    def masses(self) -> tuple[float, float]:
        """The interval for sin²θ."""
        return math.sin(self.low) ** 2, math.sin(self.high) ** 2

    def _monotone(self, lengths: np.ndarray) -> np.ndarray:
        """Whether the rate of success rises or falls over the whole interval."""
        quarters = lengths / _QUARTER
        return quarters * self.high <= np.floor(quarters * self.low + _ROUNDING) + 1 + _ROUNDING

    def next_length(self, limit: float = math.inf) -> int:
        """The longest length up to ``limit`` whose rate fixes θ, if much above the last one."""
        top = int(min(limit, _QUARTER / max(self.high - self.low, _TINY), self._longest))
        bottom = max(self._pace.lengthening * self.length, top - self._pace.scanned)
        lengths = np.arange(top - 1 | 1, bottom, -2)
        usable = lengths[self._monotone(lengths)]
        return int(usable[0]) if len(usable) else self.length

    def next_look(self, limit: float = math.inf) -> tuple[int, int]:
        """The `next_length`, and shots that narrow the interval."""
        length = self.next_length(limit)
        return length, self.more if length == self.length else self._pace.shots

    @property
    def more(self) -> int:
        """The shots that continue the latest run."""
        return max(self._pace.shots, self.shots // self._pace.slowness)

    def observe(self, length: int, successes: int, shots: int, error: float = 0) -> None:
        """Narrow the interval, by shots of which a share ``error`` may show anything.

        Shots whose rate has two explanations are passed over.
        """
        if not self._monotone(np.array(length)):
            return
        # Shots are pooled only where their numbers and risks were fixed when the run began.
        if (length, shots) != (self.length, self.more) or not self.shots:
            self.length, self.shots, self._successes = length, 0, 0
            self._looks = ErrorBudget(next(self.risks)).looks() if self.risks else iter(())
        self.shots += shots
        self._successes += successes
        risk = next(self._looks) if self.risks else self._pace.steering
        rates = clopper_pearson(self._successes, self.shots, risk)
        quarter = math.floor(length * self.middle / _QUARTER)
        turns = np.arcsin(np.sqrt(np.add(rates, [-error, error]).clip(0, 1)))
        turns = _QUARTER - turns[::-1] if quarter % 2 else turns
        low, high = ((quarter * _QUARTER + turns) / length).tolist()
        if low < self.high and high > self.low:
            low, high = max(low, self.low), min(high, self.high)
        self.low, self.high = low, high
