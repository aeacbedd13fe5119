"""The search for the rare mass, which every workflow needs before it can trust a filter.

Amplification boosts what leaks through a filter along with the rare events. So a filter is made for
a guessed lower bound on the mass, and is used only once its own shots have confirmed that bound.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arguments import number
from ..qsp.filter import Promise, ThresholdFilter
from .angle import Angle

_FIRST_BOUND = 1 / 8
_LOOK = 16  # shots

# A filter, a length and a number of shots give the events of the successful shots.
Trial = Callable[[ThresholdFilter, int, int], np.ndarray]


@dataclass(frozen=True)
class Accuracy:
    """The filters for one purpose: ``epsilon``, and leaks of up to ``share`` of the rare mass."""

    threshold: float
    margin: float
    epsilon: float
    share: float

    def __post_init__(self) -> None:
        number("threshold", self.threshold, 0, 1)
        number("margin", self.margin, 0)

    def promise(self, mass: float) -> Promise:
        """What a filter must keep if the rare mass is at least ``mass``."""
        return Promise.checked(
            self.threshold, self.margin, self.epsilon, math.sqrt(self.share * mass)
        )

    def filter(self, mass: float) -> ThresholdFilter:
        """The filter that keeps that promise."""
        leakage = self.promise(mass).leakage
        return ThresholdFilter(
            self.threshold, margin=self.margin, epsilon=self.epsilon, leakage=leakage
        )


@dataclass(frozen=True)
class Found:
    """A confirmed filter, the angle of the mass that it passes, and the events drawn with it."""

    filter: ThresholdFilter
    angle: Angle
    events: np.ndarray


def search(
    trial: Trial, accuracy: Accuracy, floor: float, risks: Iterator[float], uses: float
) -> Found | None:
    """Find a filter to trust, or ``None`` if the rare mass is below ``floor``.

    A tighter bound takes more shots and gives a cheaper filter. ``uses``, the number of shots that
    will follow, sets the balance.
    """
    ratio = min(max(1 + 20 / math.sqrt(uses), 1.7), 5)
    empty, last = floor * (1 - accuracy.epsilon) ** 2, _power_of_two(floor / 8)
    bound = _FIRST_BOUND
    while True:
        filter_, angle, events = accuracy.filter(bound), Angle(risks), []
        while True:
            length = angle.next_length(math.pi / 2 / angle.high)
            shots = max(_LOOK, angle.shots // 2 if length == angle.length else 0)
            events.append(trial(filter_, length, shots))
            angle.observe(length, len(events[-1]), shots)
            low, high = angle.masses
            if low >= bound:
                return Found(filter_, angle, np.concatenate(events))
            if high < empty:
                return None
            located = (
                angle.high <= ratio * angle.low and math.sin(angle.middle) ** 2 < ratio * bound
            )
            if bound > last and (located or high < bound / 100):
                break
        bound = max(_power_of_two(low / 1.2 if located else high / 4), last)


def _power_of_two(mass: float) -> float:
    """Bounds are rounded down to these, so that runs share their filters."""
    return 2.0 ** math.floor(math.log2(mass))
