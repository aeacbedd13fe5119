"""Cosine series of high order: fast evaluation anywhere, and extremes between grid points."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft

_OVERSAMPLING = 8
_CHUNK = 1 << 15
_STENCIL = np.arange(-5, 7)
# Row j gives the coefficient of t**j in the interpolant through the stencil, t from mid-cell.
_TO_POWERS = np.transpose(
    [
        polynomial.polyfromroots(others - 0.5) / np.prod(node - others)
        for node in _STENCIL
        for others in [_STENCIL[node != _STENCIL]]
    ]
)


class CosineSeries:
    """The function Σ cₖ cos(2kθ) on [0, π/2].

    One transform tabulates it, and a local polynomial interpolates the table, so n points cost
    O(n + order · log order) where Clenshaw's recurrence costs O(n · order).
    """

    def __init__(self, coefficients: np.ndarray) -> None:
        self._cells = fft.next_fast_len(max(_OVERSAMPLING * len(coefficients), 1024), real=True)
        self._step = np.pi / 2 / self._cells
        table = fft.rfft(coefficients, 2 * self._cells).real
        self._table = np.pad(table, (-_STENCIL[0], _STENCIL[-1]), mode="reflect")

    def __call__(self, points: np.ndarray, angle: Callable = np.asarray) -> np.ndarray:
        """Values at θ = ``angle(points)``, for a flat array; ``angle`` sees one chunk at a time."""
        if len(points) <= _CHUNK:
            return self._interpolate(angle(points))
        values = np.empty(len(points))

        def fill(start: int) -> None:
            chunk = slice(start, start + _CHUNK)
            values[chunk] = self._interpolate(angle(points[chunk]))

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            list(pool.map(fill, range(0, len(points), _CHUNK)))
        return values

    def _interpolate(self, angles: np.ndarray) -> np.ndarray:
        offsets = angles / self._step
        cells = offsets.astype(np.intp)
        offsets -= cells
        offsets -= 0.5
        if len(cells) and np.ptp(cells) < len(cells):
            # Small probabilities crowd into a few cells, whose polynomials are then shared.
            distinct = np.arange(cells.min(), cells.max() + 1)
            cells -= distinct[0]
        else:
            distinct, cells = cells, np.arange(len(cells))
        powers = _TO_POWERS @ self._table[np.arange(len(_STENCIL))[:, None] + distinct]
        values = powers[-1].take(cells)
        for row in powers[-2::-1]:
            values *= offsets
            values += row.take(cells, mode="clip")
        return values

    def range(self, low: float, high: float) -> tuple[float, float]:
        """The least and greatest value on [low, high], ends and points off the grid included."""
        # A filter's ripples crowd towards the ends of a band, to less than a cell apart.
        near = np.linspace(0, min(32 * self._step, (high - low) / 2), 1025)
        first, last = int((low + near[-1]) / self._step) + 1, int((high - near[-1]) / self._step)
        inner = np.arange(first, last)
        angles = np.concatenate([low + near, inner * self._step, high - near[::-1]])
        values = np.concatenate(
            [self(low + near), self._table[inner - _STENCIL[0]], self(high - near[::-1])]
        )
        return -self._peak(angles, -values, -1), self._peak(angles, values, 1)

    def _peak(self, angles: np.ndarray, values: np.ndarray, sign: int) -> float:
        """Zoom in on every local maximum of ``sign`` times the series that could be the highest."""
        top = values.max()
        (index,) = np.nonzero(values[1:-1] > top - 0.1 * np.ptp(values))
        index = index[values[index + 1] >= np.maximum(values[index], values[index + 2])]
        # A flat stretch makes maxima of its rounding noise, and none of those can matter.
        index = index[np.argsort(values[index + 1])[-4096:]]
        if len(index) == 0:
            return float(top)
        centres = angles[index + 1]
        reach = np.maximum(centres - angles[index], angles[index + 2] - centres)
        for _ in range(6):
            trials = centres[:, None] + reach[:, None] * np.linspace(-1, 1, 17)
            trials = trials.clip(angles[0], angles[-1])
            found = sign * self(trials.ravel()).reshape(trials.shape)
            centres = trials[np.arange(len(trials)), found.argmax(axis=1)]
            reach = reach / 8
        return float(max(top, found.max()))
