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
_MOST_ROLES, _LEAST_TURNS = 6, 6  # of one line, and the turns that must show each
_ROLE_SHARE = 0.4  # of the variance among a line's means must lie between its roles


def bins_of(normals: np.ndarray) -> np.ndarray:
    """The bin of each normal. A free one is in a further bin, which no tilt changes."""
    places = np.clip(normals / _STEP + (_REACH / _STEP + 1), 0, _BINS - 1)
    return np.where(np.isnan(places), _BINS, places).astype(np.intp)


def _by_role(lines: np.ndarray, bins: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The lines, with each one split whose draws take turns in several roles.

    Those are the columns of an array, or two racing clocks in a loop.
    """
    is_read, roles = bins < _BINS, lines.copy()
    read = is_read @ shares
    means = np.where(is_read, bins, 0) @ shares / np.maximum(read, 1e-300)
    for line in np.flatnonzero(np.bincount(lines) >= 2 * _LEAST_TURNS):
        rows = np.flatnonzero((lines == line) & (read > 0))
        gaps = means[rows] - np.average(means[rows], weights=read[rows]) if len(rows) else 0
        for period in range(2, min(len(rows) // _LEAST_TURNS, _MOST_ROLES) + 1):
            phases = np.arange(len(rows)) % period
            between = np.bincount(phases, read[rows] * gaps) ** 2 / np.bincount(phases, read[rows])
            if between.sum() > _ROLE_SHARE * (read[rows] @ gaps**2):
                roles[lines == line] = roles.max() + 1 + np.arange(np.sum(lines == line)) % period
                break
    return roles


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
        lines = _by_role(lines, bins, shares := weights / weights.sum())
        size = (lines.max(initial=0) + 1) * (_BINS + 1)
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
