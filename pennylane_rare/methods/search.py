"""The search for the rare mass, which every workflow needs before it can trust a filter.

Amplification boosts what leaks through a filter along with the rare events. So a filter is made for
a guessed lower bound on the mass, and is used only once its own shots have confirmed that bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arguments import number
from ..execution.runner import MAX_SHOTS
from ..qsp.filter import Promise
from .angle import Angle
from .trial import Trial

_FIRST_BOUND = 1 / 8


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


@dataclass(frozen=True)
class Found:
    """A confirmed filter, the angle of the mass that it passes, and the events drawn with it."""

    promise: Promise
    angle: Angle
    events: np.ndarray


def search(
    trial: Trial,
    accuracy: Accuracy,
    floor: float,
    risks: Iterator[float],
    uses: float,
    guess: float,
) -> Found | None:
    """Find a filter to trust, or ``None`` if the rare mass is below ``floor``.

    A tighter bound takes more shots and gives a cheaper filter. ``uses``, the number of shots that
    will follow, sets the balance. The first bound lies well below the ``guess`` of the mass.
    """
    ratio = min(max(1 + 20 / math.sqrt(uses), 1.7), 5)
    empty, last = floor * (1 - accuracy.epsilon) ** 2, _power_of_two(floor / 8)
    require_depth(trial, accuracy, floor)
    bound = max(min(_FIRST_BOUND, _power_of_two(guess / 3)), min(last, _FIRST_BOUND))
    while True:
        promise, angle, events = accuracy.promise(bound), Angle(risks), []
        while True:
            events.append(look(trial, promise, angle, math.pi / 2 / angle.high))
            low, high = angle.masses
            if low >= bound:
                return Found(promise, angle, np.concatenate(events))
            if high < empty:
                return None
            located = (
                angle.high <= ratio * angle.low and math.sin(angle.middle) ** 2 < ratio * bound
            )
            if bound > last and (located or high < bound / 100):
                break
        bound = max(_power_of_two(low / 1.2 if located else high / 4), last)


def require_depth(trial: Trial, accuracy: Accuracy, floor: float) -> None:
    """Refuse a cap on depth that the finest filter of a `search` would pass."""
    if trial.most_calls < math.inf:
        trial.require(accuracy.promise(min(_power_of_two(floor / 8), _FIRST_BOUND)))


def look(trial: Trial, promise: Promise, angle: Angle, limit: float) -> np.ndarray:
    """Narrow the angle by one batch of shots, no longer than ``limit``, and return its events."""
    length, shots = angle.next_look(min(limit, trial.longest(promise)))
    if shots > MAX_SHOTS:
        raise ValueError(
            f"This precision takes batches above the limit of {MAX_SHOTS:,} shots. Ask for less."
        )
    events = trial(promise, length, shots)
    angle.observe(length, len(events), shots, trial.error)
    return events


def _power_of_two(mass: float) -> float:
    """Bounds are rounded down to these, so that runs share their filters."""
    return 2.0 ** math.floor(math.log2(mass))
