"""Cells of probabilities, and how often a filter can miss an event of each cell."""

import numpy as np

from ...qsp.fixed_point import miss_range
from .band import Band

ROUNDING = 1e-15  # of a chance


class ChanceCells:
    """Slices of the angles from 0 to π/2, with a border at each edge of the band.

    Args:
        below, inside, above: Further borders, as rising angles on each side of the band and in it.

    Attributes:
        borders: The probabilities at the cells' ends.
        widths, angles: Each cell's width, and the angle in its middle.
        chances: The probability in its middle.
        rare: The cells of rare events.
        common: The cells of common events.
        lower: Whether each cell lies below the middle of the band.
    """

    def __init__(
        self, band: Band, below: np.ndarray, inside: np.ndarray, above: np.ndarray
    ) -> None:
        low, high = band.angles
        ends = np.concatenate([[0], below, [low], inside, [high], above, [np.pi / 2]])
        self.borders, self.widths = np.sin(ends) ** 2, np.diff(ends)
        self.angles = (ends[1:] + ends[:-1]) / 2
        self.chances, self.lower = np.sin(self.angles) ** 2, self.angles < (low + high) / 2
        self.rare, self.common = slice(len(below) + 1), slice(len(ends) - len(above) - 2, None)


class Filters:
    """The filters of `qsp.fixed_point` that a test may use (rows), against the cells (columns).

    Args:
        survival: For each filter, the least chance that its circuit runs with no error.
        guesses: How often each filter is thought to miss an event of each cell. They are bets,
            and need not be right.

    Attributes:
        least, most: Bounds on the chance of a miss, over the whole cell.
    """

    def __init__(
        self,
        cells: ChanceCells,
        lengths: np.ndarray,
        edges: np.ndarray,
        survival: np.ndarray,
        guesses: np.ndarray,
    ) -> None:
        self.cells, self.lengths, self.edges = cells, lengths, edges
        self.guesses = guesses.clip(ROUNDING, 1 - ROUNDING)
        least, most = miss_range(lengths[:, None], edges[:, None], cells.borders)
        # An error may read as a miss or as a hit, so it can pass for neither verdict.
        whole = survival[:, None]
        least, most = whole * least, whole * most + (1 - whole)
        self.least, self.most = (least - ROUNDING).clip(0, 1), (most + ROUNDING).clip(0, 1)
