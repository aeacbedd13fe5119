"""Phase factors for quantum signal processing."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import memory
from ..arguments import column, unmasked
from ..silence import no_output
from . import nlft

MAX_DEGREE = 4_000_000
_MAX_PYQSP_DEGREE = 5_000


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
        error = _grid_peak(nlft.transform(phases) - b) / np.cos(np.pi / 4)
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
    for a in nlft.completions(b, count, tolerance):
        half = nlft.invert(np.stack([a, b[:count]]))
        yield np.concatenate([half, half[: len(b) - count][::-1]])


def _by_pyqsp(series: np.ndarray) -> np.ndarray:
    from pyqsp.sym_qsp_opt import newton_solver  # slow to import

    parity = (len(series) - 1) % 2
    with no_output():
        *_, protocol = newton_solver(series[parity::2], parity, crit=1e-12, maxiter=60)
    return np.asarray(protocol.full_phases, dtype=float)
