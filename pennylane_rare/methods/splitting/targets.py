"""Weighted runs, and what a question needs of them: how deep to go, and what to keep."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import tuning


class Tail(NamedTuple):
    """Runs that each stand for a chance. A weighted sum over them estimates a mean over all runs.

    Attributes:
        figures: A column for each run. The first row is its score.
    """

    figures: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Tail"]) -> "Tail":
        """The runs of several tails together."""
        figures, weights = zip(*parts, strict=True)
        return cls(np.hstack(figures), np.concatenate(weights))

    def where(self, kept: np.ndarray) -> "Tail":
        """The runs that are ``kept``."""
        return Tail(self.figures[:, kept], self.weights[kept])

    def chance(self, row: int = 0) -> float:
        """The chance of the event, in which this figure is infinite."""
        return float(self.weights[self.figures[row] == np.inf].sum())

    def risk_figures(self, tail_chance: float, row: int = 0) -> tuple[float, float]:
        """The value at risk and the shortfall of this figure."""
        order = np.argsort(-self.figures[row])
        place = int(np.cumsum(self.weights[order]).searchsorted(tail_chance, side="right"))
        value = self.figures[row, order[min(place, len(order) - 1)]]
        worse = order[:place]
        return float(value), float(
            value + self.weights[worse] @ (self.figures[row, worse] - value) / tail_chance
        )


@dataclass(frozen=True)
class EventTarget:
    """The chance of an event, to the relative error ``rtol``."""

    rtol: float

    def is_deep(self, whole: Tail, top: Tail, chance: float) -> bool:
        """Whether a ladder can end, if the ``top`` of its last rung has this chance."""
        is_reached = np.mean(top.figures[0] == np.inf) >= tuning.ENOUGH_HITS
        return bool(is_reached) or chance <= tuning.NEGLIGIBLE * self.rtol * whole.chance()

    def search(self, whole: Tail) -> tuple[float, float, float]:
        """The score above which a run matters, the chance of that, and the least that matters."""
        return np.finfo(float).max, whole.chance(), tuning.NEGLIGIBLE * self.rtol * whole.chance()

    def kept(self, tail: Tail) -> Tail:
        """What a repeat hands on: the event's chance, as one run."""
        return Tail(np.full((1, 1), np.inf), np.array([tail.chance()]))


@dataclass(frozen=True)
class RiskTarget:
    """The value at risk and the shortfall at a ``tail_chance``."""

    rtol: float
    tail_chance: float

    def is_deep(self, whole: Tail, top: Tail, chance: float) -> bool:
        """Whether the last rung's ``top`` lies in the tail, and adds little to the shortfall."""
        if chance > self.tail_chance:
            return False
        value, shortfall = whole.risk_figures(self.tail_chance)
        excess = top.weights @ np.maximum(top.figures[0] - value, 0) / self.tail_chance
        return bool(excess <= tuning.TOP_SHARE * max(abs(shortfall), shortfall - value))

    def search(self, whole: Tail) -> tuple[float, float, float]:
        """The score above which a run matters, the chance of that, and the least that matters."""
        least = tuning.RARER_LOSSES * tuning.NEGLIGIBLE * self.rtol * self.tail_chance
        return whole.risk_figures(self.tail_chance)[0], self.tail_chance, least

    def kept(self, tail: Tail) -> Tail:
        """What a repeat hands on: its greatest losses from the top, and all others as one run."""
        order = np.argsort(-tail.figures[0], kind="stable")
        losses, weights = tail.figures[0, order], tail.weights[order]
        last = np.cumsum(weights)[:-1].searchsorted(tuning.KEPT_TAIL * self.tail_chance)
        starts = np.flatnonzero(np.append(True, losses[1 : last + 1] != losses[:last]))
        return Tail(losses[None, starts], np.add.reduceat(weights, starts))


Target = EventTarget | RiskTarget
