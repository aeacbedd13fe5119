"""The chance of an event from plain draws, on a device or of a function."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..evidence.budget import ErrorBudget
from ..evidence.intervals import Bounds, HitCount, clopper_pearson, hits_for, is_within
from . import tuning


@dataclass
class HitCounter:
    """The hits of plain draws.

    Those of the pilot only plan, so the method that follows has the whole budget.

    Attributes:
        draw: Makes up to so many draws, and gives their hits and their number.
        require: Refuses if so many more draws are too many. It is told the bounds so far.
        pilot: The hits and the draws of the pilot, if that has been made elsewhere.
    """

    draw: Callable[[int], tuple[int, int]]
    require: Callable[[float, Bounds], None]
    rng: np.random.Generator
    rtol: float
    error_chance: float
    _pilot: tuple[int, int] = (0, 0)

    def draws_for(self, chance: float) -> float:
        """About the draws that an event of this chance takes."""
        return hits_for(self.rtol, self.error_chance) * (1 - chance) / chance

    def pilot(self, least: float) -> float:
        """A guess of the chance. It draws just enough to tell whether that is above ``least``."""
        count = HitCount(tuning.PILOT_HITS)
        self._count(count, most=math.ceil(tuning.PILOT_HITS / least))
        self._pilot = count.hits, count.draws
        return count.hits / count.draws

    def estimate(
        self, budget: ErrorBudget, floor: float, most: float = math.inf
    ) -> tuple[float, Bounds]:
        """The chance with its bounds; or 0, and a bound of at most ``floor``.

        After ``most`` draws the bounds are as wide as they are.
        """
        unseen = budget.take(tuning.NONE_FOUND).one_sided().spend()
        patience = math.ceil(math.log(unseen / 2) / math.log1p(-floor)) if floor else math.inf
        if self._pilot[0] > tuning.COMMON * self._pilot[1] and most > 4 * tuning.COMMON_DRAWS:
            hits, draws = self.draw(tuning.COMMON_DRAWS)
            most -= draws
            self._pilot = self._pilot[0] + hits, self._pilot[1] + draws
        least = clopper_pearson(*self._pilot, tuning.PILOT_ERROR_CHANCE)[0]
        for error_chance in (
            budget.take_of_rest(tuning.FIRST_COUNT).total,
            budget.take_of_rest().total,
        ):
            count = HitCount(hits_for(self.rtol, error_chance, least))
            self._count(count, most, patience=math.inf if self._pilot[0] else patience)
            if not count.hits:
                return 0.0, clopper_pearson(0, count.draws, unseen)
            value, bounds = count.hits / count.draws, count.bounds(error_chance)
            # A second count of fewer draws than the first could tell no more.
            if is_within(self.rtol, value, bounds) or (most := most - count.draws) < count.draws:
                break
            least, patience = 0, math.inf
        return value, bounds

    def _count(self, count: HitCount, most: float = math.inf, patience: float = math.inf) -> None:
        """Draw until the count is complete, or for ``most`` draws, or ``patience`` with no hit."""
        while not count.is_complete and count.draws < (
            end := most if count.hits else min(most, patience)
        ):
            hits, draws = count.hits + self._pilot[0], count.draws + self._pilot[1]
            missing = count.wanted - count.hits
            bounds = clopper_pearson(hits, draws, tuning.PILOT_ERROR_CHANCE)
            self.require(min(missing / bounds[1], end - count.draws), bounds)
            # A batch that passes the last hit is partly in vain, so each stops a little short.
            likely = max(missing - math.sqrt(missing), 1) * draws / hits if hits else math.inf
            size = min(
                max(min(tuning.GROWTH * draws, likely), tuning.FIRST_DRAWS), end - count.draws
            )
            count.add(*self.draw(math.ceil(size)), self.rng)
