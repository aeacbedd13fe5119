"""The amplitude estimator: which length to look with next, and for how many shots."""

import math

import numpy as np

from ..evidence.angle import QUARTER, Angle, Resolution
from ..evidence.budget import ErrorBudget
from . import tuning

_RESOLUTION = Resolution(
    tuning.CELLS, tuning.CELL_SPAN, tuning.PRIOR_SCALE, tuning.SHARPNESS, tuning.DOUBT
)
_SHORTER = tuning.SHORTEST_SHARE ** np.linspace(0, 1, tuning.COMPARED_LENGTHS)
_FINEST = 1e-12  # × an angle: the narrowest interval that floating point can divide into cells
ONE_ROUND = 3  # the length, in calls, of the shortest circuit that amplifies
_BEST_ANGLES = {1: 1.16556, 2: 1.39325}  # tan x = 2x and 4x, where a success takes the fewest calls


class Estimator(Angle):
    """An angle that plans its own looks.

    At the default ``error_chance`` its interval may only steer a plan.

    Attributes:
        calls: Those of all its shots.
    """

    def __init__(
        self,
        error_chance: float = tuning.STEERING_ERROR_CHANCE,
        low: float = 0.0,
        high: float = QUARTER,
    ) -> None:
        super().__init__(error_chance, _RESOLUTION, low, high)
        self.calls, self._information = 0, 0.0  # the second is a quarter of Fisher's
        self._budget: ErrorBudget | None = None

    def rest_on(self, budget: ErrorBudget) -> "Estimator":
        """Let all further looks rest on this budget, in two parts.

        Forecasts fit badly while little is known, and the likelihood ratio carries that loss for
        ever. So the last looks, which cost the most, start afresh with most of the budget.
        """
        self.restart(budget.take_of_rest(tuning.LOCATING_SHARE).spend())
        self._budget = budget
        return self

    def observe(self, length: int, hits: int, shots: int, error: float = 0.0) -> None:
        """Narrow the interval; see `Angle.observe`."""
        super().observe(length, hits, shots, error)
        self.calls += length * shots
        self._information += float(length) ** 2 * shots

    def next_look(self, width: float = 0.0, longest: float = math.inf) -> tuple[int, int]:
        """A length up to ``longest``, and shots, on the way to an interval of this ``width``.

        With no width, the caller needs only a rough angle, and may stop after any look.
        """
        self._restart_if_near(width)
        useful = tuning.FINAL_WIDTH / max(
            self.high - self.low, width * tuning.LAST_WIDTHS, _FINEST * self.high
        )
        top = max(min(useful, longest), 1)
        shots = self._shots(top, width, is_capped=longest < useful)
        lengths = np.unique((top * _SHORTER - 1).astype(np.int64).clip(0) | 1)
        return int(lengths[self._merits(lengths, shots).argmax()]), shots

    def _restart_if_near(self, width: float) -> None:
        near = min(tuning.NEAR * width, tuning.NEAR_RATIO * self.low)
        if self._budget is not None and self.high - self.low <= near:
            unused = 0 if self._looks else self._error_chance
            self.restart(self._budget.take_of_rest().spend() + unused)
            self._budget = None

    def _shots(self, length: float, width: float, is_capped: bool) -> int:
        """Short looks are cheap beside the whole, so they take many shots, in few batches."""
        cheap = tuning.BATCH_CALLS / (width * length) if width else tuning.ROUGH_SHOTS
        added = tuning.GROWTH * self._information
        if is_capped:
            missing = tuning.NEEDED / width**2 - self._information if width else math.inf
            added = max(added, min(tuning.CAPPED_GROWTH * self._information, missing))
        return max(round(added / length**2), int(min(cheap, tuning.MOST_CHEAP_SHOTS)), 1)

    def _merits(self, lengths: np.ndarray, shots: int) -> np.ndarray:
        """How much evidence each length should bring against the cells far from the truth."""
        chosen = np.cumsum(self.weights).searchsorted(tuning.LIKELY_QUANTILES)
        final_angles = lengths[:, None] * self.points
        hit, miss = np.abs(np.sin(final_angles)), np.abs(np.cos(final_angles))
        # The Bhattacharyya coefficient of a shot, by length, likely truth and cell.
        alike = hit[:, None] * hit[:, chosen, None] + miss[:, None] * miss[:, chosen, None]
        evidence = -2 * shots * np.log(np.maximum(alike, np.finfo(float).tiny))
        # Cells have equal ratios, so their widths go as their angles.
        stakes = np.abs(self.points - self.points[chosen, None]) * self.points
        gains = (np.minimum(evidence, self.nats_left + 1) * stakes).sum(axis=(1, 2))
        return gains / np.sqrt(lengths)


def width_for(rtol: float, angle: Angle) -> float:
    """About the width of an angle's interval at which its mass is known to ± ``rtol``."""
    return rtol * math.tan(min(angle.middle, tuning.STEEPEST))


def cheapest_length(angle: float, limit: float = math.inf, together: int = 1) -> int:
    """The length up to ``limit`` with the fewest calls, if so many must succeed ``together``."""
    below = max(int(min(_BEST_ANGLES[together] / angle, limit)) - 1 | 1, 1)
    lengths = [below, below + 2] if below + 2 <= limit else [below]
    return max(lengths, key=lambda length: math.sin(length * angle) ** (2 * together) / length)
