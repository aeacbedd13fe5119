"""The rare mass by amplitude estimation, behind any stages."""

import math
from functools import cached_property

from ...execution.box import Box
from ...qsp.filter import Promise
from ...qsp.phases import MAX_DEGREE
from ..choice import may_hand_over
from ..evidence.angle import MassTest, rare_mass_bounds
from ..evidence.band import Band
from ..evidence.budget import ErrorBudget
from ..noise.check import Noise
from ..paper import search
from . import tuning
from .estimator import Estimator, width_for
from .stages import Prefix, Scout
from .trial import Accuracy, Trial


def amplified_calls(box: Box, band: Band, mass: float, error: float | None = None) -> float:
    """The calls to find this mass, or to estimate it to a relative error.

    They are infinite where the device cannot run those circuits.
    """
    leakage = math.sqrt(tuning.TYPICAL_LEAKAGE * mass)
    promise = Promise(band.rare, band.common / band.rare - 1, tuning.TYPICAL_EPSILON, leakage)
    if promise.rough_degree > MAX_DEGREE / 2 or not may_hand_over(box):
        return math.inf
    filters = tuning.SEARCH_FILTERS if error is None else tuning.ESTIMATION_FILTERS / error
    return filters * (promise.rough_degree + 1) / math.sqrt(mass)


class Estimation:
    """Bounds on the rare mass to the relative ``error``, with up to ``most_stages`` earlier stages.

    Args:
        epsilon: The most amplitude that a rare event may lose.
        floor: The mass below which nothing matters.
    """

    def __init__(
        self,
        noise: Noise,
        threshold: float,
        margin: float,
        error: float,
        epsilon: float,
        floor: float,
        most_stages: float,
    ) -> None:
        self._box, self._trial, self._error = noise.box, Trial.on(noise), error
        self._band, self._margin = Band.checked(threshold, margin), margin
        self._epsilon, self._floor, self._most_stages = epsilon, floor, most_stages
        self._sharp = Promise(threshold, margin, epsilon, tuning.SCOUT_LEAKAGE)
        self._mass: float | None = None

    @cached_property
    def _scout(self) -> Scout:
        return Scout(self._trial, self._band, self._epsilon, self._floor, self._most_stages)

    def beats(self, mass: float, calls: float) -> bool:
        """Whether this estimate should take fewer ``calls``.

        Stages are scouted if they might decide that.
        """
        self._mass = mass = max(mass, self._floor)
        plain = amplified_calls(self._box, self._band, mass, self._error)
        if plain * min(tuning.STAGED_STATE * math.sqrt(mass), 1) >= calls:
            return False
        efforts = [p.effort(self._sharp, mass) for p in (self._best(mass), Prefix())]
        return plain * efforts[0] / efforts[1] < calls

    def _best(self, mass: float | None) -> Prefix:
        return self._scout.best(Prefix.effort, self._sharp, mass)

    def bounds(self, budget: ErrorBudget) -> tuple[float, float]:
        """Bounds within the error of the rare mass, or 0 and the floor."""
        trial, rtol, margin = self._trial, self._error, self._margin
        looks = budget.take(tuning.PILOT_SHARE).looks(tuning.LOOKS)
        accuracy = Accuracy(self._band.rare, margin, self._epsilon, rtol / tuning.ESTIMATE_ERRORS)
        prefix, tuned = self._scout.confirmed(self._best(self._mass), looks), None
        if prefix is not None:
            tuned = search(trial, accuracy, self._floor, looks, 1 / rtol, prefix, self._scout.mass)
        if tuned is None:
            return 0.0, self._floor
        prefix, promise, angle = tuned.stages, tuned.promise, tuned.angle
        _share_out(budget, angle, prefix)
        while True:
            low, high = rare_mass_bounds(
                angle.masses, prefix.gains, promise.leakage, accuracy.epsilon
            )
            if high - low <= 2 * rtol * low:
                return low, high
            prefix.narrow(trial, promise, angle, width_for(rtol, angle))

    def exceeds(self, p1: float, p2: float, budget: ErrorBudget) -> bool:
        """Decide the rare mass: true if it is at least ``p1``, and false if at most ``p2``."""
        upper, lower, stages = math.sqrt(p1), math.sqrt(p2), self._best(p1)
        looks = budget.take(tuning.PILOT_SHARE if stages else 0).looks(tuning.LOOKS)
        if (prefix := self._scout.confirmed(stages, looks)) is None:
            return False
        # The filters' loss and their leakage may each close as much of the gap.
        slack = self._epsilon * upper
        leakage = min(math.sqrt(slack * (2 * lower + slack) * prefix.gains[0]), tuning.MOST_LEAKAGE)
        epsilon = self._epsilon - prefix.epsilon
        promise = Promise.checked(self._band.rare, self._margin, epsilon, leakage)
        self._trial.require(promise)
        test, angle = MassTest(upper - slack, lower + slack), Estimator()
        _share_out(budget, angle, prefix)
        while (verdict := test.verdict(angle.masses, prefix.gains)) is None:
            prefix.narrow(
                self._trial, promise, angle, (test.yes - test.no) * math.sqrt(prefix.gain)
            )
        return verdict


def _share_out(budget: ErrorBudget, last: Estimator, prefix: Prefix) -> None:
    """Let the last filter's angle, and each stage's, rest on equal parts of what is left."""
    angles = [last, *(stage.angle for stage in prefix)]
    for angle, own in zip(angles, budget.take_of_rest().split(len(angles)), strict=True):
        angle.rest_on(own)
