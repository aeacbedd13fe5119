"""The cells in which beliefs about an event's probability are kept."""

from functools import lru_cache

import numpy as np

from ..methods.evidence.band import Band

_STEP = 0.03  # a cell's width over its distance from the far edge; finer cells save under 5 %
_BAND_CELLS = 12
_NEAR_SHARE = 0.4  # of the prior, for events near the band, since those cost the most


class Cells:
    """Slices of the angles from 0 to π/2, with a prior. No promise rests on that prior.

    Attributes:
        cuts: The probabilities at the cells' ends.
        angles: The angle in each cell's middle.
        rare: The cells of rare events.
        common: The cells of common events.
        lower: Whether each cell lies below the middle of the band.
    """

    def __init__(self, band: Band) -> None:
        low, high = band.angles
        first = min(high - low, low)
        below, above = (
            low - _steps(low, first, low)[::-1],
            high + _steps(np.pi / 2 - high, first, low),
        )
        ends = np.concatenate([below, np.linspace(low, high, _BAND_CELLS + 1)[1:-1], above])
        self.cuts, self.angles = np.sin(ends) ** 2, (ends[1:] + ends[:-1]) / 2
        self.chances = np.sin(self.angles) ** 2
        self.rare, self.common = slice(len(below) - 1), slice(len(ends) - len(above), None)
        self.lower = self.angles < (middle := (low + high) / 2)
        broad = np.diff(ends) / (1 + (self.angles / (2.5 * low)) ** 1.5)
        near = np.diff(ends) / (abs(self.angles - middle) + middle - low) * (self.angles < 2 * high)
        self.prior = (1 - _NEAR_SHARE) * broad / broad.sum() + _NEAR_SHARE * near / near.sum()


cells_of = lru_cache(maxsize=64)(Cells)


def _steps(reach: float, first: float, unit: float) -> np.ndarray:
    """Distances from an edge. Far events all look alike to a filter, and share wide cells."""
    found = [0.0]
    while (here := found[-1]) < min(reach, 1e5 * unit):
        found.append(here + (here + first) * min(_STEP * (1 + here / (2 * unit)), 0.5))
    return np.array([*found[:-1], reach])
