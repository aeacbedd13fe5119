"""The looks of the cut, and at which of them a table should close it."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from ..evidence.band import Band
from ..evidence.budget import ErrorBudget
from ..evidence.cut_bounds import CutBounds, CutDesign, Promises
from . import tuning

_MOST_DRAWS = 2.0**61  # NumPy counts in 64 bits


def cut_bounds(band: Band, budget: ErrorBudget, promises: Promises) -> CutBounds | None:
    """The rule of a cut with this budget, unless even its first look is out of reach."""
    last = tuning.LAST_LOOK / (1 - math.sqrt(band.rare / band.common)) ** 2
    cuts = _rising(tuning.FIRST_LOOK, min(last, _MOST_DRAWS * band.rare), tuning.LOOK_GROWTH)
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
    """The mean `Tally` of groups of events: each group's mean count, size and candidates."""

    means: np.ndarray
    sizes: np.ndarray
    uses: np.ndarray
    has_source: bool

    def events(self, most: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(most, return_inverse=True)
        return ((pdtr(distinct[:, None], self.means) - np.exp(-self.means)) @ self.sizes)[which]

    def candidates(self, most: np.ndarray) -> np.ndarray:
        # Without a source, a candidate is itself one of its event's counts.
        others = most[:, None] - (not self.has_source)
        return (pdtr(others.clip(0), self.means) * (others >= 0)) @ self.uses


def closing_draws(
    bounds: CutBounds, chances: np.ndarray, masses: np.ndarray, source_draws: float
) -> float:
    """About the draws at which the cut closes, if events of these ``chances`` hold these masses."""

    def closes(look: int) -> bool:
        time = bounds.times[look]
        uses = masses * (source_draws if has_source else time)
        tally = _Expected(time * chances, sizes, uses, has_source)
        return bounds.suffices(look, tally, source_draws)

    has_source = bounds.promises.has_source
    sizes = np.divide(masses, chances, out=np.zeros(len(masses)), where=chances > 0)
    look = bisect_left(range(len(bounds.times)), True, key=closes)
    return float(bounds.times[look]) if look < len(bounds.times) else math.inf
