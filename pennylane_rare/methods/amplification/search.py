"""The search for the rare mass, which every workflow needs before it can trust a filter.

Amplification boosts what leaks through a filter along with the rare events. So a filter is made for
a guessed lower bound on the mass, and is used only once its own shots have confirmed that bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arguments import number
from ...execution.box import Box
from ...execution.runner import MAX_SHOTS
from ...qsp.filter import MIN_LEAKAGE, Promise
from ...qsp.phases import MAX_DEGREE
from . import tuning
from .estimator import Estimator
from .looks import LONGEST
from .trial import Trial


@dataclass(frozen=True)
class Accuracy:
    """The filters for one purpose: ``epsilon``, and leaks of up to ``share`` of the rare mass.

    Attributes:
        errors: The share of the successes that a noisy device's errors may make up.
    """

    threshold: float
    margin: float
    epsilon: float
    share: float
    errors: float = 0.0

    def __post_init__(self) -> None:
        number("threshold", self.threshold, 0, 1)
        number("margin", self.margin, 0)

    def promise(self, mass: float) -> Promise:
        """What a filter must keep if the rare mass is at least ``mass``."""
        return Promise.checked(
            self.threshold, self.margin, self.epsilon, math.sqrt(self.share * mass)
        )


@dataclass(frozen=True)
class TrustedFilter:
    """A confirmed filter, the angle of the mass that it passes, and the events drawn with it."""

    promise: Promise
    angle: Estimator
    events: np.ndarray


def search(
    trial: Trial,
    accuracy: Accuracy,
    floor: float,
    error_chances: Iterator[float],
    uses: float,
    guess: float,
) -> TrustedFilter | None:
    """Find a filter to trust, or ``None`` if the rare mass is below ``floor``.

    A tighter bound takes more shots and gives a cheaper filter. ``uses``, the number of shots that
    will follow, sets the balance. The first bound lies well below the ``guess`` of the mass.
    """
    least, most = tuning.LOCATED_RATIOS
    ratio = min(max(1 + tuning.LOCATING_USES / math.sqrt(uses), least), most)
    empty, last = floor * (1 - accuracy.epsilon) ** 2, _power_of_two(floor / tuning.BELOW_FLOOR)
    require_depth(trial, accuracy, floor)
    bound = min(max(_power_of_two(guess / tuning.BELOW_GUESS), last), tuning.FIRST_BOUND)
    while True:
        promise, angle, events = accuracy.promise(bound), Estimator(next(error_chances)), []
        while True:
            events.append(look(trial, promise, angle))
            low, high = angle.masses
            if low >= bound:
                return TrustedFilter(promise, angle, np.concatenate(events))
            if high < empty:
                return None
            located = (
                angle.high <= ratio * angle.low and math.sin(angle.middle) ** 2 < ratio * bound
            )
            if bound > last and (located or high < bound / tuning.HOPELESS):
                break
        lower = low / tuning.BELOW_LOW if located else high / tuning.BELOW_HIGH
        bound = max(_power_of_two(lower), last)


def finest(accuracy: Accuracy, floor: float) -> Promise:
    """The last filter that a `search` may try."""
    return accuracy.promise(min(_power_of_two(floor / tuning.BELOW_FLOOR), tuning.FIRST_BOUND))


def filter_fits(box: Box, accuracy: Accuracy, floor: float) -> bool:
    """Whether the `finest` filter is within the limits on depth."""
    leakage = max(math.sqrt(accuracy.share * floor / tuning.BELOW_FLOOR / 2), MIN_LEAKAGE)
    promise = Promise(accuracy.threshold, accuracy.margin, accuracy.epsilon, leakage)
    degree = tuning.DEGREE_ROOM * promise.rough_degree
    # A cap must leave room for a control circuit, and for a second amplifier beside it.
    return degree < min(MAX_DEGREE, box.runner.most_calls / 4, box.most_simulated_calls)


def filter_margins(box: Box, widest: Accuracy, floor: float) -> list[float]:
    """The margins through which a filter can be narrowed on this device."""
    first, *rest = tuning.MARGINS
    return [
        first,
        *(each for each in rest if filter_fits(box, replace(widest, margin=each), floor)),
    ]


def require_depth(trial: Trial, accuracy: Accuracy, floor: float) -> None:
    """Refuse a cap on depth that the `finest` filter would pass."""
    if trial.most_calls < math.inf:
        trial.require(finest(accuracy, floor))


def look(trial: Trial, promise: Promise, angle: Estimator, width: float = 0.0) -> np.ndarray:
    """Narrow the angle by one batch of shots, towards this ``width``, and return its events."""
    length, shots = angle.next_look(width, min(trial.longest(promise), LONGEST))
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
