"""What is asked of a risk estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...execution.box import Box
from ...models.losses import Losses
from ..evidence.betting import Bounds
from ..evidence.quantile import Quantile
from . import tuning


class Answer(NamedTuple):
    """The best guess of the value at risk's rank, the shortfall's bounds, and the method."""

    rank: int
    shortfall: Bounds
    method: str


@dataclass(frozen=True)
class Goal:
    """The ``losses`` of the events in a ``box``, and how well their tail is to be known."""

    box: Box
    losses: Losses
    tail_chance: float
    rtol: float

    @property
    def least_mass(self) -> float:
        """A mass of large losses that is too small to seek."""
        is_fast = self.box.runner.backend.has_shortcut
        return (
            self.rtol**2
            * self.tail_chance
            * (tuning.LEAST_MASS if is_fast else tuning.LEAST_GATE_MASS)
        )

    def allowed_width(self, size: float) -> float:
        """Of the bounds on a shortfall of this size."""
        return 2 * self.rtol * size

    def is_precise(self, quantile: Quantile, shortfall: Bounds, floor: float = 0) -> bool:
        """Whether they are within rtol of the shortfall, or of its lead on the value at risk."""
        (low, high), at_risk = shortfall, self.losses.values[quantile.ranks[0]]
        return high - low <= self.allowed_width(max(low, -high, low - at_risk, floor))

    def is_met(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether it is precise, or so near 0 that it need not be."""
        gap = np.ptp(self.losses.values[quantile.ranks[1] :][:2])
        return self.is_precise(quantile, shortfall, tuning.LEAST_SCALE * gap)
