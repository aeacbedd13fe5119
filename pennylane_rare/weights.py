"""Draws from a table of weights, each given the group that its entry must be in."""

import numpy as np


def entries_by_running_sum(running: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The entry that each point of [0, 1) picks in a table of one group, from its running sum.

    It takes no memory beside that sum, which may be as long as a state vector.
    """
    return running.searchsorted(points * running[-1], side="right")


class WeightTable:
    """Groups of weights, one after another, from which entries are drawn by inversion.

    Args:
        sizes: The number of entries in each group. Each group has some weight.
    """

    def __init__(self, weights: np.ndarray, sizes: np.ndarray) -> None:
        self._lasts = np.cumsum(sizes) - 1
        self._firsts = self._lasts - sizes + 1
        halvings = int(sizes.max(initial=1) - 1).bit_length()
        self._strides = [1 << k for k in reversed(range(1, halvings))]
        # Where each entry's stretch of [0, 1) ends. Each group is summed on its own, or a rare
        # entry would vanish in the running sum of the groups before it.
        self._ends = np.empty(len(weights))
        for size in np.unique(sizes):
            entries = self._firsts[sizes == size, None] + np.arange(size)
            running = weights[entries].cumsum(axis=1, dtype=float)
            self._ends[entries] = running / running[:, -1:]

    def entries_at(self, groups: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The entry that each point of [0, 1) picks in its group, by a binary search."""
        # All indices are valid, and NumPy clips them in half the time that it takes to check them.
        entries = self._firsts.take(groups, mode="clip")
        lasts = self._lasts.take(groups, mode="clip") if self._strides else entries
        for stride in self._strides:
            passed = np.minimum(entries + (stride - 1), lasts)
            entries += stride * (self._ends.take(passed, mode="clip") <= points)
        entries += self._ends.take(entries, mode="clip") <= points
        return entries


class WeightMatrix(WeightTable):
    """A table whose groups are the rows of a matrix."""

    def __init__(self, matrix: np.ndarray) -> None:
        rows, self._width = matrix.shape
        super().__init__(matrix.ravel(), np.full(rows, self._width))

    def draw(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A column for each of these rows, by the row's weights."""
        return self.entries_at(rows, rng.random(len(rows))) - rows * self._width


def drawn_within(
    groups: np.ndarray, weights: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An entry of each ``wanted`` group, where ``groups`` has the group of each weight, from 0."""
    (entries,) = np.nonzero(np.isin(groups, wanted, kind="table") & (weights > 0))
    entries = entries[np.argsort(groups[entries], kind="stable")]
    possible, sizes = np.unique(groups[entries], return_counts=True)
    if not np.isin(wanted, possible).all():
        raise ValueError("An event that cannot occur has no causes.")
    table = WeightTable(weights[entries], sizes)
    return entries[table.entries_at(possible.searchsorted(wanted), rng.random(len(wanted)))]
