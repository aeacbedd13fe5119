"""Low-pass design for the threshold filter.

With x = sin θ, an even polynomial of degree 2m is a cosine series of order m in 2θ, and is fixed
by its values at θ = πj/(2m+1). Far from the edge these *samples* are 1 or 0; only the few dozen
around the edge are fitted. So a design costs the same at any degree and any margin, and comes
within a few percent of the minimax degree. Its ripple dies away towards the heavy events.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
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
        self._basis = self._kernel(at - self._free) + self._kernel(at + self._free) * (
            self._free > 0
        )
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
