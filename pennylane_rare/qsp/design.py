"""Low-pass design for the threshold filter, and fast evaluation of the series that it gives.

With x = sin θ, an even polynomial of degree 2m is a cosine series of order m in 2θ, and is fixed
by its values at θ = πj/(2m+1). Far from the edge these *samples* are 1 or 0; only the few dozen
around the edge are fitted. So a design costs the same at any degree and any margin, and comes
within a few percent of the minimax degree. Its ripple dies away towards the heavy events.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, special
from threadpoolctl import ThreadpoolController

# The peak stays this share of epsilon below 1, which keeps phase finding well conditioned.
HEADROOM = 0.04

_FREE = 26  # fitted samples on either side of the edge
_SMOOTHING = 4.0  # an erf this many samples wide equals its own interpolant, to rounding
_PER_LOBE = 8
_PASSES = 14
_STOP_WEIGHT = 10  # common events outweigh rare ones; 3 to 30 give much the same TVD


_blas = cache(ThreadpoolController)
_blas_lock = threading.Lock()

_OVERSAMPLING = 8  # cells of a series' table, for each coefficient
_CHUNK = 1 << 15  # points that are interpolated at a time
_STENCIL = np.arange(-5, 7)
# Row j gives the coefficient of t**j in the interpolant through the stencil, t from mid-cell.
_TO_POWERS = np.transpose(
    [
        polynomial.polyfromroots(others - 0.5) / np.prod(node - others)
        for node in _STENCIL
        for others in [_STENCIL[node != _STENCIL]]
    ]
)


@contextmanager
def _one_thread() -> Iterator[None]:
    """On matrices this small, BLAS threads gain nothing, and lose 50× when the cores are busy."""
    with _blas_lock, _blas().limit(limits=1, user_api="blas"):
        yield


@dataclass(frozen=True)
class Transition:
    """The filter passes θ ≤ ``low`` and stops θ ≥ ``high``."""

    low: float
    high: float


class Fit:
    """Weighted least squares for the free samples at one order. Positions are in samples."""

    def __init__(self, band: Transition, order: int) -> None:
        self._size = size = 2 * order + 1
        low, high = band.low * size / np.pi, band.high * size / np.pi
        self._centre = round((low + high) / 2)
        self._free = np.arange(max(self._centre - _FREE, 0), min(self._centre + _FREE, order) + 1)
        gap = (high - low) / 2
        near = [low - _near(low, gap), high + _near(size / 2 - high, gap)]
        # Beyond the fitted samples each ripple peaks midway between two samples.
        far = [
            np.floor(low - _far(low - 1)) + 0.5,
            np.floor(high + _far(size / 2 - high)) + 0.5,
        ]
        self._at = np.concatenate(near + far)
        self._splits = np.cumsum([len(part) for part in near + far])[:-1]
        self._passes = self._at < (low + high) / 2
        at = self._at[:, None]
        mirrored = self._kernel(at + self._free) * (self._free > 0)
        self._basis = self._kernel(at - self._free) + mirrored
        self._goal = self._passes - self._step(self._at)
        self._solution = np.zeros(len(self._free))

    def _kernel(self, distance: np.ndarray) -> np.ndarray:
        return np.sinc(distance) / np.sinc(distance / self._size)

    def _step(self, at: np.ndarray) -> np.ndarray:
        """A smooth series that has the right value at every sample that is not fitted."""
        if self._free[0] == 0:
            return np.zeros(len(at))
        if self._free[-1] == self._size // 2:
            return np.ones(len(at))
        return special.erfc((at - self._centre) / _SMOOTHING) / 2

    @_one_thread()
    def level(self, epsilon: float, leakage: float) -> float:
        """Fit with even ripple, and return its size as a share of what is allowed."""
        centre = 1 - epsilon * (1 + HEADROOM) / 2
        allowed = np.where(self._passes, epsilon * (1 - HEADROOM) / 2, leakage) / centre
        # In an orthonormal basis the normal equations of each pass are well conditioned.
        basis, scales, back = np.linalg.svd(self._basis / allowed[:, None], full_matrices=False)
        rank = np.count_nonzero(scales > 1e-14 * scales[0])
        basis, back = basis[:, :rank], back[:rank].T / scales[:rank]
        start = back @ (basis.T @ (self._goal / allowed))
        rest = (self._goal - self._basis @ start) / allowed
        weights, best = np.ones(len(rest)), np.inf
        # Lawson's iteration, sped up by weighting with the envelope of the error.
        for _ in range(_PASSES):
            weighted = basis.T * weights
            step = np.linalg.solve(weighted @ basis, weighted @ rest)
            passed, stopped, *far = np.split(np.abs(basis @ step - rest), self._splits)
            envelope = np.concatenate([_envelope(passed), _envelope(stopped), *far]) + 1e-30
            if envelope.max() < best:
                best, self._solution = envelope.max(), start + back @ step
            weights *= (envelope / envelope.max()) ** 1.2
            weights = np.maximum(weights / weights.max(), 1e-6)
        return float(best)

    @_one_thread()
    def balance(self) -> None:
        """Fit for the least mean error, when the order is too low for a small worst case."""
        parts = np.split(self._at, self._splits)
        widths = [np.abs(np.gradient(at)) if len(at) > 1 else np.ones(len(at)) for at in parts]
        weights = np.sqrt(np.concatenate(widths) * np.where(self._passes, 1, _STOP_WEIGHT))
        self._solution = np.linalg.lstsq(self._basis * weights[:, None], self._goal * weights)[0]

    def coefficients(self) -> np.ndarray:
        """The cosine coefficients of the last fit."""
        samples = self._step(np.arange(self._size // 2 + 1))
        samples[self._free] += self._solution
        series = 2 * fft.irfft(samples, self._size)[: len(samples)]
        series[0] /= 2
        return series


def _near(length: float, gap: float) -> np.ndarray:
    """Distances from the edge of a band at which to hold the fit, about as many in each ripple."""
    reach = min(length, _FREE + 4)
    lobes = math.sqrt(reach * (reach + 2 * gap))
    near = np.hypot(gap, np.linspace(0, lobes, math.ceil(_PER_LOBE * lobes) + 8)) - gap
    return near.clip(0, reach)


def _far(length: float) -> np.ndarray:
    """Ever sparser distances for the rest of a band, where the ripple changes slowly."""
    start = _FREE + 4
    if length <= start:
        return np.empty(0)
    return np.geomspace(start, length, math.ceil(12 * math.log(length / start)) + 1)


def _envelope(errors: np.ndarray) -> np.ndarray:
    """The line through the peaks of ``errors``, each raised to the top of its parabola."""
    size = np.concatenate([[0], errors, [0]])
    before, here, after = size[:-2], size[1:-1], size[2:]
    (peaks,) = np.nonzero((here >= before) & (here >= after))
    rise = (after - before) ** 2 / (8 * (2 * here - before - after) + 1e-300).clip(1e-300)
    rise[[0, -1]] = 0
    return np.interp(np.arange(len(errors)), peaks, here[peaks] + rise[peaks])


def estimate_order(band: Transition, epsilon: float, leakage: float) -> float:
    """Kaiser's rule for the order of an even-ripple filter."""
    decibels = -10 * math.log10(epsilon / 2 * leakage)
    return max(decibels - 13, 3) * np.pi / (29.2 * (band.high - band.low))


@lru_cache(maxsize=256)
def lowest_order(band: Transition, epsilon: float, leakage: float) -> int:
    """The lowest order, to 0.3 %, whose fit keeps both errors."""
    guess = estimate_order(band, epsilon, leakage)
    slope = 1.07 * (band.high - band.low)  # of −log(ripple) against order, by Kaiser's rule
    fails, holds, tries = 0, math.inf, 0
    while holds - fails > (nudge := max(1, int(0.003 * fails))):
        order = int(min(max(math.ceil(guess), fails + nudge), holds - nudge))
        excess = math.log(Fit(band, order).level(epsilon, leakage) / 0.997)
        fails, holds = (order, holds) if excess > 0 else (fails, order)
        tries += 1
        guess = order + excess / slope if tries < 6 else min((fails + holds) / 2, 2 * fails)
    return int(holds)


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
