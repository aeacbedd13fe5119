"""Phases for quantum signal processing, by the SU(2) nonlinear Fourier transform.

The transform of angles φ₀ … φₙ is the product of the matrices [[cos φₖ, zᵏ sin φₖ],
[−z⁻ᵏ sin φₖ, cos φₖ]], written [[a, b], [−b*, a*]]. Both a* and b are polynomials in z, and a
*pair* is the array of their coefficients, with shape (2, n + 1). The inverse follows Ni, Sarkar,
Ying and Lin, arXiv:2505.12615: complete b by Weiss's method, then divide and conquer.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg.blas import drot

from .. import memory
from ..arguments import column, unmasked
from ..silence import no_output

MAX_DEGREE = 4_000_000
_MAX_PYQSP_DEGREE = 5_000

_STRIP_LEAF = 1024
_PRODUCT_LEAF = 16
_MAX_GRID = 1 << 30
_MAX_OVERSAMPLING = 1 << 13


def find_phases(coefficients: ArrayLike, *, solver: str = "nlft") -> np.ndarray:
    """Symmetric phases whose response is a given even or odd polynomial f.

    The convention is Im ⟨0| e^{iφ₀Z} Π W(x) e^{iφₖZ} |0⟩ = f(x), with W(x) = e^{i arccos(x) X}.
    The response of the phases is multiplied out and compared with f on all of [−1, 1]. The error
    is at most 1e-10, or 1e-15 × degree above degree 100,000.

    Args:
        coefficients: Chebyshev coefficients of f, lowest first, with |f| < 1 on [−1, 1].
        solver: ``"nlft"``, the inverse nonlinear FFT, or ``"pyqsp"``, the paper's Newton method.

    Returns:
        degree + 1 phases.

    Raises:
        ValueError: If f is not real, has no parity, exceeds 1, or is of too high a degree.
        ArithmeticError: If the solver misses the error bound, as it may where |f| touches 1.

    >>> rare.find_phases([0, 0.5]).round(4)
    array([0.2618, 0.2618])
    """
    series = _checked(coefficients)
    degree = len(series) - 1
    check_solver(solver, degree)
    memory.require(300 * degree, f"Finding phases of degree {degree:,}", "Lower the degree.")
    # With x = cos θ and z = exp(2iθ), f is the polynomial b up to a power of z.
    half = series[degree % 2 :: 2] / 2
    b = np.zeros(degree + 1)
    b[-len(half) :] += half
    b[: len(half)] += half[::-1]
    if (peak := _grid_peak(b)) > 1 + 1e-12:
        raise ValueError(f"coefficients must keep |f| ≤ 1, but it reaches {peak:.6g}. Scale them.")
    if degree == 0:
        return np.arcsin(series.clip(-1, 1))

    bound, best = max(1e-10, 1e-15 * degree), np.inf
    for phases in _by_nlft(b, bound) if solver == "nlft" else [_by_pyqsp(series)]:
        error = _grid_peak(transform(phases) - b) / np.cos(np.pi / 4)
        if error <= bound:
            return phases
        best = min(best, error)
    raise ArithmeticError(
        f"solver={solver!r} reached a response error of {best:.1e}, above the bound of "
        f"{bound:.0e}. Scale the polynomial so that its peak ({peak:.9g}) is further below 1."
    )


def check_solver(solver: str, degree: int) -> None:
    """Refuse an unknown solver, or a degree that it cannot finish."""
    if solver not in ("nlft", "pyqsp"):
        raise ValueError(f"solver must be 'nlft' or 'pyqsp', not {solver!r}.")
    if degree > MAX_DEGREE:
        raise ValueError(f"degree={degree:,} is above the limit of {MAX_DEGREE:,}.")
    if solver == "pyqsp" and degree > _MAX_PYQSP_DEGREE:
        raise ValueError(
            f"degree={degree:,} is above the limit of {_MAX_PYQSP_DEGREE:,} for solver='pyqsp', "
            "whose time grows with the cube of the degree. Use solver='nlft'."
        )


def _checked(coefficients: ArrayLike) -> np.ndarray:
    series = np.asarray(unmasked("coefficients", column("coefficients", coefficients)))
    if series.ndim != 1 or not series.size or series.dtype.kind not in "iuf":
        raise ValueError("coefficients must be a flat, non-empty sequence of real numbers.")
    if not np.isfinite(series).all():
        raise ValueError("coefficients must be finite, but hold NaN or infinity.")
    even, odd = (np.abs(series[start::2]).sum() for start in (0, 1))
    if min(even, odd) > 1e-12:
        raise ValueError(
            "coefficients must have a parity: every even or every odd Chebyshev term must be zero."
        )
    ends_on_wrong_parity = (even if len(series) % 2 == 0 else odd) > 1e-12
    return series[: len(series) - ends_on_wrong_parity].astype(float)


def _grid_peak(b: np.ndarray) -> float:
    """The peak of |b| on a grid of the circle that sees at least cos(π/4) of the true peak."""
    return float(np.abs(fft.rfft(b, fft.next_fast_len(max(2 * len(b), 1024), real=True))).max())


def _by_nlft(b: np.ndarray, tolerance: float) -> Iterator[np.ndarray]:
    # The phases are symmetric, so half of them take half of the coefficients.
    count = (len(b) + 1) // 2
    for a in completions(b, count, tolerance):
        half = invert(np.stack([a, b[:count]]))
        yield np.concatenate([half, half[: len(b) - count][::-1]])


def _by_pyqsp(series: np.ndarray) -> np.ndarray:
    from pyqsp.sym_qsp_opt import newton_solver  # slow to import

    parity = (len(series) - 1) % 2
    with no_output():
        *_, protocol = newton_solver(series[parity::2], parity, crit=1e-12, maxiter=60)
    return np.asarray(protocol.full_phases, dtype=float)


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
    coarse, fine = np.exp(1j * angle * len(side) * side), np.exp(1j * angle * side)
    return np.outer(coarse, fine).ravel()[:count]


def _exp(series: np.ndarray) -> np.ndarray:
    """The exponential of a power series, evaluated inside the unit circle to damp aliasing."""
    size = fft.next_fast_len(8 * len(series), real=True)
    damping = np.exp(-30 / size * np.arange(len(series)))
    return fft.irfft(np.exp(fft.rfft(series * damping, size)), size)[: len(series)] / damping
