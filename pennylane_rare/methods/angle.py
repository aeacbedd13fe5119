"""A confidence interval for the angle θ, from shots that succeed with probability sin²(Kθ).

This is iterative amplitude estimation (Grinko et al., arXiv:1912.05559). The odd number
K = 2·rounds + 1 is called the length.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..ops.schedule import MAX_ROUNDS
from .statistics import clopper_pearson, risks

_QUARTER = math.pi / 2
_LOOK = 16  # shots
_STEERING = 0.05  # the risk of a look on which nothing rests
_BEST_ANGLES = {1: 1.16556, 2: 1.39325}  # tan x = 2x and 4x, where a success takes the fewest calls


class Angle:
    """What the shots so far say of θ. Each run of one length takes the next of the ``risks``.

    With none, the interval is only likely: it may steer, and no promise may rest on it.
    """

    def __init__(self, runs: Iterator[float] | None, longest: float = 2 * MAX_ROUNDS) -> None:
        self.risks, self._longest = runs, longest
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
        top = int(min(limit, _QUARTER / max(self.high - self.low, 1e-300), self._longest))
        lengths = np.arange(top - 1 | 1, max(1.5 * self.length, top - 200_000), -2)
        usable = lengths[self._monotone(lengths)]
        return int(usable[0]) if len(usable) else self.length

    def next_look(self, limit: float) -> tuple[int, int]:
        """The `next_length`, and shots that narrow the interval."""
        length = self.next_length(limit)
        return length, self.more if length == self.length else _LOOK

    @property
    def more(self) -> int:
        """The shots that continue the latest run."""
        return max(_LOOK, self.shots // 2)

    def observe(self, length: int, successes: int, shots: int, error: float = 0) -> None:
        """Narrow the interval, by shots of which a share ``error`` may show anything.

        Shots whose rate has two explanations are passed over.
        """
        if not self._monotone(np.array(length)):
            return
        # Shots are pooled only where their numbers and risks were fixed when the run began.
        if (length, shots) != (self.length, self.more) or not self.shots:
            self.length, self.shots, self._successes = length, 0, 0
            self._looks = risks(next(self.risks), 1) if self.risks else iter(())
        self.shots += shots
        self._successes += successes
        quarter = math.floor(length * self.middle / _QUARTER)
        rates = clopper_pearson(
            self._successes, self.shots, next(self._looks) if self.risks else _STEERING
        )
        turns = np.arcsin(np.sqrt(np.add(rates, [-error, error]).clip(0, 1)))
        turns = _QUARTER - turns[::-1] if quarter % 2 else turns
        low, high = ((quarter * _QUARTER + turns) / length).tolist()
        if low < self.high and high > self.low:
            low, high = max(low, self.low), min(high, self.high)
        self.low, self.high = low, high


def cheapest_length(angle: float, limit: float = math.inf, together: int = 1) -> int:
    """The length up to ``limit`` with the fewest calls, if so many must succeed ``together``."""
    below = max(int(min(_BEST_ANGLES[together] / angle, limit)) - 1 | 1, 1)
    lengths = [below, below + 2] if below + 2 <= limit else [below]
    return max(lengths, key=lambda length: math.sin(length * angle) ** (2 * together) / length)
