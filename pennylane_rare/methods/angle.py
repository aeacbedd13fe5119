"""A confidence interval for the angle θ, from shots that succeed with probability sin²(Kθ).

This is iterative amplitude estimation (Grinko et al., arXiv:1912.05559). The odd number
K = 2·rounds + 1 is called the length.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..ops.schedule import MAX_ROUNDS
from .statistics import clopper_pearson

_QUARTER = math.pi / 2
_LOOK = 16  # shots
_BEST_ANGLE = 1.16556  # tan x = 2x, where the calls per success are fewest


class Angle:
    """What the shots so far say of θ."""

    def __init__(self, risks: Iterator[float]) -> None:
        self._risks = risks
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
        quarters = lengths / _QUARTER
        return quarters * self.high <= np.floor(quarters * self.low + 1e-9) + 1 + 1e-9

    def next_length(self, limit: float = math.inf) -> int:
        """The longest length up to ``limit`` whose rate fixes θ, if much above the last one."""
        top = int(min(limit, _QUARTER / max(self.high - self.low, 1e-300), 2 * MAX_ROUNDS))
        lengths = np.arange(top - 1 | 1, max(1.5 * self.length, top - 200_000), -2)
        usable = lengths[self._monotone(lengths)]
        return int(usable[0]) if len(usable) else self.length

    def next_look(self, limit: float) -> tuple[int, int]:
        """The `next_length`, and shots that narrow the interval."""
        length = self.next_length(limit)
        return length, max(_LOOK, self.shots // 2 if length == self.length else 0)

    def observe(self, length: int, successes: int, shots: int) -> None:
        """Narrow the interval. Shots whose rate has two explanations are passed over."""
        if not self._monotone(np.array(length)):
            return
        if length != self.length:
            self.length, self.shots, self._successes = length, 0, 0
        self.shots += shots
        self._successes += successes
        quarter = math.floor(length * self.middle / _QUARTER)
        rates = clopper_pearson(self._successes, self.shots, next(self._risks))
        turns = np.arcsin(np.sqrt(rates))
        turns = _QUARTER - turns[::-1] if quarter % 2 else turns
        low, high = ((quarter * _QUARTER + turns) / length).tolist()
        if low < self.high and high > self.low:
            low, high = max(low, self.low), min(high, self.high)
        self.low, self.high = low, high


def cheapest_length(angle: float, limit: float = math.inf, best: float = _BEST_ANGLE) -> int:
    """The length up to ``limit`` with the fewest projectors per success."""
    below = max(int(min(best / angle, limit)) - 1 | 1, 1)
    lengths = [below, below + 2] if below + 2 <= limit else [below]
    return max(lengths, key=lambda length: math.sin(length * angle) ** 2 / length)
