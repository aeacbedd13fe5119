"""What is asked of a risk estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...circuits.codes import Counts
from ...execution.box import Box, Draws, Hits
from ...models.losses import Losses
from ..evidence.betting import Bounds
from ..evidence.quantile import Quantile
from ..evidence.shortfall import overshoot
from . import tuning

LEAST_TAIL_CHANCE = 1e-12  # a float holds 1 − level to 1e-4 of itself there


class RiskAnswer(NamedTuple):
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
    def most_draws(self) -> float:
        """The plain draws that can be had."""
        return self.box.abilities.most_draws

    def draw(self, shots: int, before: int) -> Counts:
        """The ranks of so many plain draws, after those that were made ``before``."""
        self.box.require_draws(before + shots)
        [(codes, counts)], _ = self.box.run([Draws(shots)])
        return Counts(self.losses.ranks_at(self.box.problem.positions(codes)), counts)

    def tail(self, rank: int) -> Hits:
        """The circuit that amplifies the losses above this rank."""
        return self.box.tail(rank, self.losses.edges(rank))

    def payoff(self, start: float, end: float) -> Hits:
        """The circuit that amplifies a layer of the losses."""
        return self.box.payoff(self.losses, start, end)

    @property
    def least_mass(self) -> float:
        """A mass of large losses that is too small to seek."""
        least = tuning.LEAST_GATE_MASS if self.box.abilities.runs_gates else tuning.LEAST_MASS
        return self.rtol**2 * self.tail_chance * least

    def allowed_width(self, size: float) -> float:
        """The width that the bounds on a shortfall of this size may have."""
        return 2 * self.rtol * size

    def size(self, quantile: Quantile, shortfall: Bounds) -> float:
        """The least that the shortfall can be in size, or that it leads the value at risk by."""
        (low, high), at_risk = shortfall, self.losses.values[quantile.ranks[1]]
        return max(low, -high, low - at_risk)

    def is_precise(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether the shortfall's bounds are as narrow as promised."""
        return shortfall[1] - shortfall[0] <= self.allowed_width(self.size(quantile, shortfall))

    def is_met(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether the shortfall is precise, or so near 0 that it need not be."""
        return self.is_precise(quantile, shortfall) or self.is_near_zero(quantile, shortfall)

    def is_near_zero(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether the value at risk is 0, and the shortfall a tiny part of the next loss."""
        values, (first, last) = self.losses.values, quantile.ranks
        least = self.allowed_width(tuning.LEAST_SCALE * np.ptp(values[last : last + 2]))
        return bool(first == last and values[last] == 0 and shortfall[1] <= least)

    def cause_of_width(self, quantile: Quantile, shortfall: Bounds) -> str:
        """Why the bounds are not precise, and the way out."""
        values, (low, high) = self.losses.values, shortfall
        first, last = values[list(quantile.ranks)]
        if self.is_near_zero(quantile, shortfall):
            return "it is very near 0, beside the least loss above 0. Raise level."
        unseen = self.least_mass * (values[-1] - first) / self.tail_chance
        if first < last and overshoot(values, quantile) > unseen and high - low <= last - first:
            return (
                f"the chance of a loss above {first:.4g} is too near 1 − level to tell whether the "
                f"value at risk is that or {last:.4g}. Change level a little."
            )
        if tuning.MOST_LAYERS * unseen > high - low - self.allowed_width(
            self.size(quantile, shortfall)
        ):
            return (
                f"losses of up to {values[-1]:.4g} are too unlikely to be found or ruled out. Cap "
                "the loss at what can occur."
            )
        return (
            "it would take more plain draws than the device can give. Raise rtol, or cap the loss."
        )
