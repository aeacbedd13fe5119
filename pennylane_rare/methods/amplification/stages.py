"""Stages: wide, cheap filters are amplified first, so that few rounds repeat the sharp one.

Filters are *scouted* from the widest on, each behind the best stages found so far. Scouting only
steers. The stages that are chosen are then measured afresh, and every promise rests on that alone.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from ...execution.problem import StageList
from ...qsp.filter import MIN_EPSILON, Promise
from ..evidence.angle import gain
from ..evidence.band import Band, angle_of
from . import tuning
from .estimator import ONE_ROUND, Estimator, cheapest_length
from .trial import Accuracy, Trial

_TINY = 1e-300


@dataclass(frozen=True)
class Stage:
    """A filter, the angle of what it passes behind the stages before it, and its length."""

    promise: Promise
    angle: Estimator
    length: int = 1

    @property
    def gains(self) -> tuple[float, float]:
        """Bounds on the factor by which the stage raises a mass. It falls as the angle grows."""
        return gain(self.length, self.angle.high), gain(self.length, self.angle.low)


def circuit_calls(stage_list: StageList, degree: Callable[[Promise], float]) -> float:
    """The calls of an amplifier with these stages."""
    calls = 1.0
    for promise, length in stage_list:
        calls = length * (calls + degree(promise))
    return calls


class Prefix(tuple[Stage, ...]):
    """The stages before a filter. With none, it is the paper's algorithm."""

    def then(self, stage: Stage) -> "Prefix":
        """These stages, followed by one more."""
        return Prefix((*self, stage))

    @property
    def stage_list(self) -> StageList:
        """The filter and the length of each stage, which is all that a circuit needs."""
        return tuple((stage.promise, stage.length) for stage in self)

    @property
    def epsilon(self) -> float:
        """The most amplitude that a rare event loses in these stages."""
        return sum(stage.promise.epsilon for stage in self)

    @property
    def gain(self) -> float:
        """The best guess of the factor by which these stages raise the mass that passes them."""
        return math.prod(gain(stage.length, stage.angle.middle) for stage in self)

    @property
    def gains(self) -> tuple[float, float]:
        """Bounds on the factor by which these stages raise the mass that passes them."""
        return math.prod(s.gains[0] for s in self), math.prod(s.gains[1] for s in self)

    def calls(self, promise: Promise) -> float:
        """About the calls of these stages and of one filter behind them."""
        return circuit_calls((*self.stage_list, (promise, 1)), attrgetter("rough_degree"))

    def _angle(self, mass: float) -> float:
        return angle_of(min(self.gain * mass, tuning.MOST_MASS))

    def per_success(self, last: Promise, mass: float, together: int = 1) -> float:
        """The calls for a state, if so many must succeed ``together``."""
        length = cheapest_length(angle := self._angle(mass), together=together)
        # A failure wastes the others too.
        others = (together - 1) * tuning.TYPICAL_STATE * last.rough_degree
        return (length * self.calls(last) + others) / math.sin(length * angle) ** 2

    def effort(self, last: Promise, mass: float) -> float:
        """What an estimate of the mass costs, up to a factor. Every stage's angle adds an error."""
        parts = [self.calls(last) / math.tan(min(self._angle(mass), tuning.MOST_EFFORT_ANGLE))]
        for k, stage in enumerate(self):
            final_angle = stage.length * stage.angle.middle
            sensitivity = 1 - final_angle / math.tan(final_angle)
            parts.append(Prefix(self[:k]).calls(stage.promise) * sensitivity / stage.angle.middle)
        return sum(map(math.sqrt, parts)) ** 2

    def behind(self, trial: Trial) -> Trial:
        """Trials of filters behind these stages."""
        return replace(trial, stages=self.stage_list)

    def floor(self, mass: float) -> float:
        """The least to which these stages raise a rare mass."""
        return min(mass * self.gains[0] * (1 - self.epsilon) ** 2, 1)

    def narrow(self, trial: Trial, promise: Promise, angle: Estimator, width: float) -> None:
        """One look at the angle, the last one or a stage's, that tells most of the mass per call.

        Args:
            width: That which is wanted of the last filter's angle.
        """
        low, high = angle.masses
        stages = self.then(Stage(promise, angle))
        doubts = [stage.gains[1] / stage.gains[0] for stage in self]
        merits = np.log([*doubts, high / max(low, _TINY)]) * [
            (stage.angle.high - stage.angle.low) / Prefix(self[:k]).calls(stage.promise)
            for k, stage in enumerate(stages)
        ]
        if (k := int(merits.argmax())) < len(self):
            width /= tuning.STAGE_LOOK * math.tan(min(angle.middle, 1)) / stages[k].angle.middle
        Prefix(self[:k]).behind(trial).look(stages[k].promise, stages[k].angle, width)


StageCost = Callable[[Prefix, Promise, float], float]


class Scout:
    """What wide filters pass, and so which stages are best for the sharp one.

    Args:
        epsilon: The most amplitude that a rare event may lose in all filters together.
        floor: The mass below which nothing matters.
        most_stages: The most stages before the last.

    Attributes:
        mass: About what the narrowest filter so far passes.
    """

    def __init__(
        self, trial: Trial, band: Band, epsilon: float, floor: float, most_stages: float
    ) -> None:
        self._trial, self.floor, self._most_stages = trial, floor, most_stages
        self._options, self.mass = [Prefix()], 1.0
        for promise in _wide_filters(band, epsilon) if most_stages >= 1 else []:
            if self.mass > floor / tuning.SCOUT_FLOOR:
                prefix, angle = self._measured(promise, most_stages - 1)
                longest = max(_longest(angle, tuning.SCOUTED_FINAL_ANGLE), 1)
                lengths = np.geomspace(1, longest, tuning.STAGE_LENGTHS).astype(int) - 1 | 1
                stages = (
                    Stage(promise, angle, n) for n in np.unique(lengths[lengths > 1]).tolist()
                )
                self._options += map(prefix.then, stages)

    def _measured(self, promise: Promise, most_stages: float) -> tuple[Prefix, Estimator]:
        """The best stages for a filter, and about the angle of what it passes behind them."""
        # Amplified, a filter's cost goes as calls / √gain, whatever it will turn out to pass.
        prefix = min(
            (option for option in self._options if len(option) <= most_stages),
            key=lambda option: option.calls(promise) / math.sqrt(option.gain),
        )
        angle, least = Estimator(), self.floor * prefix.gain / tuning.SCOUT_FLOOR
        while angle.high > tuning.SCOUTED_RATIO * angle.low and angle.masses[1] > least:
            prefix.behind(self._trial).look(promise, angle)
        self.mass = math.sin(angle.middle) ** 2 / prefix.gain
        return prefix, angle

    def best(self, cost: StageCost, last: Promise, mass: float | None = None) -> Prefix:
        """The cheapest stages before the ``last`` filter, which passes this ``mass``."""
        if mass is not None:
            self.mass = mass
        elif len(self._options) > 1 and self.mass > self.floor / tuning.SCOUT_FLOOR:
            rough = replace(last, epsilon=tuning.SCOUT_ERROR, leakage=tuning.SCOUT_ERROR)
            self._measured(rough, self._most_stages)
        return min(self._options, key=lambda option: cost(option, last, self.mass))

    def confirmed(self, stages: Prefix, error_chances: Iterator[float]) -> Prefix | None:
        """Measure the stages afresh, for bounds that hold.

        It gives ``None`` if the mass is below the floor.
        """
        prefix = Prefix()
        for stage in stages:
            angle = Estimator(next(error_chances))
            while angle.high > tuning.CONFIRMED_RATIO * angle.low:
                prefix.behind(self._trial).look(stage.promise, angle)
                if angle.masses[1] < prefix.floor(self.floor) * (1 - stage.promise.epsilon) ** 2:
                    return None
            length = min(stage.length, _longest(angle, tuning.CONFIRMED_FINAL_ANGLE))
            if length >= ONE_ROUND:
                prefix = prefix.then(replace(stage, angle=angle, length=length))
        return prefix


def best_stages(
    trial: Trial,
    accuracy: Accuracy,
    floor: float,
    error_chances: Iterator[float],
    most_stages: float,
    together: int,
) -> tuple[Prefix | None, float]:
    """The confirmed stages for a state, or ``None`` below the floor; and a guess of the mass."""
    band = Band.checked(accuracy.threshold, accuracy.margin)
    scout = Scout(trial, band, accuracy.epsilon, floor, most_stages)
    cost = partial(Prefix.per_success, together=together)
    stages = scout.best(cost, accuracy.promise(tuning.FIRST_BOUND))
    return scout.confirmed(stages, error_chances), scout.mass


def _longest(angle: Estimator, final_angle: float) -> int:
    """The longest odd length within this ``final_angle``. Success is at π/2, and none at π."""
    return int(final_angle / angle.middle) - 1 | 1


def _wide_filters(band: Band, epsilon: float) -> list[Promise]:
    """The filters that scouting tries as earlier stages, from the widest band on."""
    (low, high), found = band.angles, []
    for k in itertools.count():
        if (edge := low + (high - low) * tuning.NARROWEST * tuning.WIDENING**k) > tuning.WIDEST:
            break
        share = max(tuning.STAGE_EPSILON * epsilon / 2**k, MIN_EPSILON)
        margin = math.sin(edge) ** 2 / band.rare - 1
        found.append(Promise(band.rare, margin, share, tuning.STAGE_LEAKAGE))
    return found[::-1]
