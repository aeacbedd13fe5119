"""The SU(2) nonlinear Fourier transform in real arithmetic, and its inverse.

The transform of angles φ₀ … φₙ is the product of the matrices [[cos φₖ, zᵏ sin φₖ],
[−z⁻ᵏ sin φₖ, cos φₖ]], written [[a, b], [−b*, a*]]. Both a* and b are polynomials in z, and a
*pair* is the array of their coefficients, with shape (2, n + 1). The inverse follows Ni, Sarkar,
Ying and Lin, arXiv:2505.12615: complete b by Weiss's method, then divide and conquer.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.linalg.blas import drot

_STRIP_LEAF = 1024
_PRODUCT_LEAF = 16
_MAX_GRID = 1 << 30
_MAX_OVERSAMPLING = 1 << 13


def transform(angles: np.ndarray) -> np.ndarray:
    """The polynomial b of these angles, by a product tree."""
    blocks = 1 << max(0, math.ceil(math.log2(len(angles) / _PRODUCT_LEAF)))
    width = -(-len(angles) // blocks)
    padded = np.pad(angles, (0, blocks * width - len(angles))).reshape(blocks, width).T
    a, b = np.zeros((2, width, blocks))
    a[0] = 1
    for k, (cos, sin) in enumerate(zip(np.cos(padded), np.sin(padded), strict=True)):
        a[: k + 1], b[: k + 1] = (
            cos * a[: k + 1] - sin * b[k::-1],
            cos * b[: k + 1] + sin * a[k::-1],
        )
    pairs = np.stack([a.T, b.T])
    while pairs.shape[1] > 1:
        pairs = _join(pairs[:, 0::2], pairs[:, 1::2])
    return pairs[1, 0, : len(angles)]


def _join(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The pair of two runs of angles, one after the other."""
    width, total = left.shape[-1], left.shape[-1] + right.shape[-1]
    size = fft.next_fast_len(total, real=True)
    (a, b), (next_a, next_b) = fft.rfft(left, size), fft.rfft(right, size)
    next_b *= np.exp(-2j * np.pi / size * (width * np.arange(size // 2 + 1) % size))
    joined = [a * next_a - b.conj() * next_b, b * next_a + a.conj() * next_b]
    return fft.irfft(joined, size)[..., :total]


def invert(pair: np.ndarray) -> np.ndarray:
    """The first n angles, from the first n coefficients of a pair whose a* is outer."""
    angles = np.empty(pair.shape[1])
    _peel(pair, angles, wanted=False)
    return angles


def _peel(pair: np.ndarray, angles: np.ndarray, wanted: bool) -> np.ndarray:
    """Fill in ``angles``; return their own pair, which is valid only if ``wanted``."""
    count = len(angles)
    if count <= _STRIP_LEAF:
        return _strip(pair, angles, wanted)
    half = count // 2
    left = _peel(pair[:, :half], angles[:half], wanted=True)
    size = fft.next_fast_len(count, real=True)
    (a, b), (left_a, left_b) = fft.rfft(pair, size), fft.rfft(left, size)
    # These products wrap around, but only onto coefficients that are dropped here.
    rest = fft.irfft([left_a.conj() * a + left_b.conj() * b, left_a * b - left_b * a], size)
    rest = np.stack([rest[0, : count - half], rest[1, half:count]])
    right = _peel(rest, angles[half:], wanted)
    return _join(left, right) if wanted else right


def _strip(pair: np.ndarray, angles: np.ndarray, wanted: bool) -> np.ndarray:
    """Layer stripping. Each layer is a plane rotation, which BLAS applies in place."""
    count = len(angles)
    a, b = pair[0].copy(), pair[1].copy()
    own_a, own_b = np.zeros(count), np.zeros(count)  # own_b is stored in reverse
    own_a[0] = 1
    for k in range(count):
        angles[k] = angle = math.atan2(b.item(k), a.item(0))
        cos, sin = math.cos(angle), math.sin(angle)
        # After the rotation: length, offset and stride of each vector, and "overwrite both".
        drot(a, b, cos, sin, count - k, 0, 1, k, 1, True, True)
        if wanted:
            drot(own_a, own_b, cos, -sin, k + 1, 0, 1, count - 1 - k, 1, True, True)
    return np.stack([own_a, own_b[::-1]])


def completions(b: np.ndarray, count: int, tolerance: float) -> Iterator[np.ndarray]:
    """Ever better values for the first ``count`` coefficients of the outer a*, for symmetric b.

    log a* has the Fourier coefficients of log(1 − |b|²), which the trapezoid rule gives. The grid
    is refined by shifted copies of itself, so that memory does not grow with the oversampling.
    """
    size = 2 * fft.next_fast_len(max(len(b) // 2 + 1, 1024), real=True)
    # b(z) is z^(degree/2) times a real function of the angle, with these frequencies.
    upper = b[len(b) // 2 :]
    odd = len(b) % 2 == 0

    def copy_at(shift: float) -> np.ndarray:
        twist = _powers(2 * np.pi * shift / size, size // 2)
        if odd:
            spectrum = fft.ifft(upper * twist[: len(upper)], size, norm="forward")
            half_step = np.exp(1j * np.pi * (np.arange(size) + shift) / size)
            values = 2 * (half_step * spectrum).real
        else:
            values = fft.irfft(upper * twist[: len(upper)], size, norm="forward")
        # Where |b| touches 1, the floor keeps the logarithm finite; the caller's check decides.
        logs = np.log(np.maximum((1 - values) * (1 + values), 1e-30))
        return (fft.rfft(logs, norm="forward")[:count] * twist[:count].conj()).real

    limit = min(_MAX_OVERSAMPLING, _MAX_GRID // size)
    copies, logs = 2, (copy_at(0) + copy_at(0.5)) / 2
    while copies < limit:
        # The function is even, so the copies at shift and −shift give the same sum.
        shifts = np.arange(1, copies, 2) / (2 * copies)
        change = (sum(map(copy_at, shifts)) / len(shifts) - logs) / 2
        copies, logs = 2 * copies, logs + change
        # The error falls geometrically: the next change is about the square of this one.
        if np.linalg.norm(change) ** 2 < tolerance / 10 or copies >= limit:
            yield _exp(np.concatenate([logs[:1] / 2, logs[1:]]))


def _powers(angle: float, count: int) -> np.ndarray:
    """exp(i·angle·k) for k below ``count``, as an outer product: far fewer exponentials."""
    side = np.arange(math.isqrt(count) + 1)
    return np.outer(np.exp(1j * angle * len(side) * side), np.exp(1j * angle * side)).ravel()[
        :count
    ]


def _exp(series: np.ndarray) -> np.ndarray:
    """The exponential of a power series, evaluated inside the unit circle to damp aliasing."""
    size = fft.next_fast_len(8 * len(series), real=True)
    damping = np.exp(-30 / size * np.arange(len(series)))
    return fft.irfft(np.exp(fft.rfft(series * damping, size)), size)[: len(series)] / damping
