"""The looks of the cut, and at which of them a table should close it."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, pdtr

from ..evidence.band import Band
from ..evidence.budget import ErrorBudget
from ..evidence.cut import CutBounds, CutDesign, Promises
from ..evidence.intervals import MOST_COUNTED
from . import tuning

_NORMAL_COUNT = 1000  # from here on, a normal approximation of a Poisson count errs by under 1e-5


def cut_bounds(band: Band, budget: ErrorBudget, promises: Promises) -> CutBounds | None:
    """The rule of a cut with this budget, unless even its first look is out of reach."""
    last = tuning.LAST_LOOK / (1 - math.sqrt(band.rare / band.common)) ** 2
    cuts = _rising(tuning.FIRST_LOOK, min(last, MOST_COUNTED * band.rare), tuning.LOOK_GROWTH)
    if not len(cuts):
        return None
    widths = _rising(1, cuts[-1], tuning.WINDOW_GROWTH)
    design = CutDesign(cuts, widths, np.array(tuning.WEIGHT_CAPS))
    of_bounds = budget.take(tuning.CUT_BOUNDS_SHARE)
    return CutBounds(band, design, promises, of_bounds, budget.take_of_rest())


def _rising(first: float, last: float, factor: float) -> np.ndarray:
    """Whole numbers that grow by about this factor."""
    return np.unique(np.exp(np.arange(*np.log([first, last, factor]))).round())


class _Expected(NamedTuple):
    """The mean `Tally` of groups of events, from each group's size and candidates.

    Attributes:
        within: For a count, the chance that an event of each group has no more.
    """

    within: Callable[[float], np.ndarray]
    sizes: np.ndarray
    uses: np.ndarray
    has_source: bool

    def events(self, most: np.ndarray) -> np.ndarray:
        return (np.array([self.within(count) for count in most]) - self.within(0)) @ self.sizes

    def candidates(self, most: np.ndarray) -> np.ndarray:
        # Without a source, a candidate is itself one of its event's counts.
        others = most - (not self.has_source)
        return np.array([self.within(count) for count in others]) @ self.uses


class Closing:
    """When a cut should close, on tables whose events come in groups of these ``chances``."""

    def __init__(self, bounds: CutBounds, chances: np.ndarray) -> None:
        self._bounds, self._chances = bounds, chances
        # A plan asks again after every batch, and mostly of the same looks.
        self._within = cache(self._chance_within)

    def draws(self, masses: np.ndarray, source_draws: float) -> float:
        """About the draws at which the cut closes, if the groups hold these masses."""
        bounds, chances = self._bounds, self._chances
        has_source = bounds.promises.has_source
        sizes = np.divide(masses, chances, out=np.zeros(len(masses)), where=chances > 0)

        def closes(look: int) -> bool:
            uses = masses * (source_draws if has_source else bounds.times[look])
            tally = _Expected(partial(self._within, look), sizes, uses, has_source)
            return bounds.suffices(look, tally, source_draws)

        look = bisect_left(range(len(bounds.times)), True, key=closes)
        return float(bounds.times[look]) if look < len(bounds.times) else math.inf

    def _chance_within(self, look: int, count: float) -> np.ndarray:
        means = self._bounds.times[look] * self._chances
        if count < _NORMAL_COUNT:
            return pdtr(max(count, 0), means) * (count >= 0)
        # Wilson and Hilferty's cube root, which is ten times as fast at the counts of a narrow band
        shape = count + 1
        return ndtr((1 - 1 / (9 * shape) - np.cbrt(means / shape)) * 3 * math.sqrt(shape))
