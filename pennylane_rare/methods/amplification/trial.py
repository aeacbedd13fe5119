"""What a filter must keep, and shots of amplifiers within a cap on depth and the noise check."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arguments import marked
from ...execution.box import Box
from ...execution.problem import StageList
from ...execution.runner import MAX_SHOTS
from ...ops.schedule import MAX_ROUNDS
from ...qsp.filter import MIN_LEAKAGE, Promise, ThresholdFilter
from ...qsp.phases import MAX_DEGREE
from ..evidence.budget import ErrorBudget
from ..noise.check import Noise
from . import tuning
from .estimator import Estimator


def power_of_two(mass: float) -> float:
    """Bounds on a mass are rounded down to these, so that runs share their filters."""
    return 2.0 ** math.floor(math.log2(mass))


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

    def promise(self, mass: float) -> Promise:
        """What a filter must keep if the rare mass is at least ``mass``."""
        leakage = math.sqrt(self.share * mass)
        return Promise.checked(self.threshold, self.margin, self.epsilon, leakage)

    def fits(self, box: Box, floor: float) -> bool:
        """Whether the finest filter of a search down to this floor is within the depth limits."""
        leakage = max(math.sqrt(self.share * _last_bound(floor)), MIN_LEAKAGE)
        degree = Promise(self.threshold, self.margin, self.epsilon, leakage).rough_degree
        # A cap must leave room for a control circuit, and for a second amplifier beside it.
        most = min(MAX_DEGREE, box.runner.most_calls / 4, box.most_simulated_calls)
        return tuning.DEGREE_ROOM * degree < most

    def margins(self, box: Box, floor: float) -> list[float]:
        """The margins through which these filters can be narrowed on this device."""
        first, *rest = tuning.MARGINS
        return [first, *(each for each in rest if replace(self, margin=each).fits(box, floor))]


def _last_bound(floor: float) -> float:
    return min(power_of_two(floor / tuning.BELOW_FLOOR), tuning.FIRST_BOUND)


def split_tolerance(
    threshold: float, margin: float, budget: ErrorBudget
) -> tuple[Accuracy, Iterator[float]]:
    """Split a tolerance into the filters' accuracy, and the chances of trusting one wrongly.

    A loss of ε makes the rare events uneven by ε/(2 − ε).
    """
    uneven, leakage = (budget.take(s).total for s in (tuning.UNEVEN_SHARE, tuning.LEAKAGE_SHARE))
    error_chances = budget.take(tuning.SEARCH_SHARE).looks(tuning.LOOKS)
    epsilon = 2 * uneven / (1 + uneven)
    return Accuracy(threshold, margin, epsilon, leakage, errors=2 * leakage), error_chances


@dataclass(frozen=True)
class Trial:
    """Shots of an amplifier.

    Called with a filter's promise, a length and shots, it gives the successful shots' events.

    Attributes:
        run: The same for all stages, the shots and the ``error``.
        most_calls: Of one circuit.
        error: The most that a circuit may err; 0 on an exact device.
        stages: Those before the filter.
    """

    run: Callable[[StageList, int, float], np.ndarray]
    most_calls: float = math.inf
    error: float = 0.0
    stages: StageList = ()

    @classmethod
    def on(cls, noise: Noise, share: float = 1) -> "Trial":
        """The trials of a problem whose amplifier may take this ``share`` of a circuit's calls."""
        box = noise.box

        def run(stage_list: StageList, shots: int, error: float) -> np.ndarray:
            noise.vouch_for(job := box.amplifier(stage_list), error)
            if error == tuning.CIRCUIT_ERROR:
                require_clear_look(noise, shots, "the rare mass")
            return box.counts(job, shots).shuffled(box.rng)

        return cls(run, share * box.abilities.most_calls, tuning.CIRCUIT_ERROR * noise.checked)

    def __call__(self, promise: Promise, length: int, shots: int) -> np.ndarray:
        return self.run((*self.stages, (promise, length)), shots, self.error)

    def look(self, promise: Promise, angle: Estimator, width: float = 0.0) -> np.ndarray:
        """Narrow the angle by one batch of shots, towards this ``width``, and give its events."""
        length, shots = angle.next_look(width, min(self.longest(promise), 2 * MAX_ROUNDS))
        if shots > MAX_SHOTS:
            raise ValueError(
                f"This precision takes batches above the limit of {MAX_SHOTS:,} shots. Ask for "
                "less."
            )
        events = self(promise, length, shots)
        angle.observe(length, len(events), shots, self.error)
        return events

    def longest(self, promise: Promise) -> float:
        """The greatest length for this filter. Under a cap there are no earlier stages."""
        if self.most_calls == math.inf:
            return math.inf
        # The design may come out a little above the degree that was planned.
        return self.most_calls // (ThresholdFilter(**vars(promise)).degree + 1)

    def require(self, promise: Promise) -> None:
        """Refuse a filter that is too deep for the cap even with no round of amplification."""
        if self.longest(promise) < 1:
            raise ValueError(
                marked(
                    f"Amplification may need a filter of {promise.degree + 1:,} calls, and "
                    f"`max_circuit_calls` leaves it {int(self.most_calls):,}. Raise that, margin "
                    "or `min_rare_mass`, or use a workflow with `method='auto'`, which needs no "
                    "depth."
                )
            )

    def require_depth(self, accuracy: Accuracy, floor: float) -> None:
        """Refuse a cap on depth that the finest filter of a search would pass."""
        if self.most_calls < math.inf:
            self.require(accuracy.promise(_last_bound(floor)))


def require_clear_look(noise: Noise, shots: int, sought: str) -> None:
    """Refuse a look of so many shots that they would tell nothing beyond a circuit's errors."""
    if noise.checked and shots > tuning.MOST_NOISY_SHOTS:
        unclear = f"errors of up to {tuning.CIRCUIT_ERROR:g} cannot be ruled out, and hide {sought}"
        raise noise.error(unclear, marked("Raise `max_circuit_calls`, or use `method='auto'`."))
