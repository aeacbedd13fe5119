"""A histogram in place of the normal density, shared by all draws of one line of code.

It raises a failure rate without moving the draws that do not fail. So one tilt covers what no list
of shifts can: any 8 of 50 parts, the greatest of 500 draws, or every step of a walk.
"""

import numpy as np
from scipy import special

from .crowd import padded

_STEP, _REACH = 1 / 8, 8.5  # a finer bin would cut closer to a threshold, and hold fewer runs
_EDGES = np.hstack([-np.inf, np.arange(-_REACH, _REACH + _STEP / 2, _STEP), np.inf])
_BINS = len(_EDGES) - 1
# Each bin is mirrored to the lower tail, where its probabilities keep their digits.
_SIGNS = np.where(_EDGES[1:] <= 0, 1, -1)
_STARTS, _ENDS = np.sort(special.ndtr(_SIGNS * np.stack([_EDGES[:-1], _EDGES[1:]])), axis=0)
_PLAIN = _ENDS - _STARTS
_LEAST_SIGNAL = 0.5  # of a line's departure from the normal must be more than noise


def bins_of(normals: np.ndarray) -> np.ndarray:
    """The bin of each normal. A free one is in a further bin, which no tilt changes."""
    places = np.clip(normals / _STEP + (_REACH / _STEP + 1), 0, _BINS - 1)
    return np.where(np.isnan(places), _BINS, places).astype(np.intp)


class Tilt:
    """The histograms of weighted runs, for those lines on which they differ from the normal.

    Args:
        count: The effective number of the runs.

    Attributes:
        rows: The draws that it changes.
    """

    def __init__(
        self, bins: np.ndarray, weights: np.ndarray, count: float, lines: np.ndarray
    ) -> None:
        size, shares = (lines.max(initial=0) + 1) * (_BINS + 1), weights / weights.sum()
        cells = lines[:, None] * (_BINS + 1) + bins
        seen = np.bincount(cells.ravel(), np.tile(count * shares, len(lines)), size)
        seen = seen.reshape(-1, _BINS + 1)[:, :_BINS]
        totals = seen.sum(axis=1, keepdims=True) + 1e-300
        signal = 2 * special.xlogy(seen, seen / totals / _PLAIN).sum(axis=1, keepdims=True)
        noise = np.minimum(totals * _PLAIN, 1).sum(axis=1, keepdims=True)
        trust = (1 - noise / np.maximum(signal, noise)) * totals / (totals + 1)
        self._chances = trust * seen / totals + (1 - trust) * _PLAIN
        self._logs = np.pad(np.log(self._chances / _PLAIN), [(0, 0), (0, 1)])
        self.rows = np.flatnonzero(trust[lines, 0] > _LEAST_SIGNAL)
        self._lines = lines[self.rows]

    def log_ratios(self, bins: np.ndarray) -> np.ndarray:
        """The logarithm of its density over the plain one, for each column of bins."""
        own = padded(bins, self.rows[-1] + 1, _BINS)[self.rows]
        return self._logs[self._lines[:, None], own].sum(axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The normals of its `rows`, for so many runs."""
        bins = np.empty((len(self.rows), count), np.intp)
        for line in np.unique(self._lines):
            own = self._lines == line
            bins[own] = rng.choice(_BINS, (np.count_nonzero(own), count), p=self._chances[line])
        return _SIGNS[bins] * special.ndtri(_ENDS[bins] - _PLAIN[bins] * rng.random(bins.shape))
