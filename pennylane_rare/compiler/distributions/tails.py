"""Tails and quantiles that SciPy lacks, or gives with too few digits."""

from typing import Any

import numpy as np
from scipy import special

from .quantiles import LARGEST_WHOLE

_NEGLIGIBLE = 40  # nats by which the density of von Mises falls, before its integral is ended
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_TINY = 1e-100  # stands for 0 in an incomplete beta function


def triangular_below(point: Any, mode: Any) -> Any:
    """The chance below a point, of the triangular distribution from 0 to 1."""
    with np.errstate(all="ignore"):
        rising = np.divide(point**2, mode)
        falling = np.divide(point * (2 - point) - mode, 1 - mode)
    return np.where(point >= 1, 1.0, np.where(point < mode, rising, falling))


def triangular_quantile(chance: Any, mode: Any) -> Any:
    """The inverse of `triangular_below`."""
    falling = (mode + chance - mode * chance) / (1 + np.sqrt((1 - chance) * (1 - mode)))
    return np.where(chance < mode, np.sqrt(chance * mode), falling)


def von_mises_below(point: Any, kappa: Any) -> Any:
    """The chance below an angle, of von Mises' distribution, by quadrature over the tail."""
    end, kappa = -np.abs(np.asarray(point))[..., None], np.asarray(kappa, float)[..., None]
    start = -np.arccos(np.maximum(np.cos(end) - _NEGLIGIBLE / np.maximum(kappa, _TINY), -1))
    angles = (start + end) / 2 + (end - start) / 2 * _NODES
    density = np.exp(-2 * kappa * np.sin(angles / 2) ** 2) / (2 * np.pi * special.i0e(kappa))
    tail = (density * (end - start) / 2) @ _WEIGHTS
    return np.where(point > 0, 1 - tail, tail)


def zipf_above(count: Any, exponent: Any) -> Any:
    """The chance above a count, of Zipf's distribution.

    NumPy leaves out what 64 bits cannot hold, which matters for an exponent near 1.
    """
    beyond = special.zeta(exponent, 2 * LARGEST_WHOLE)
    kept = special.zeta(exponent, 1) - beyond
    return np.maximum(special.zeta(exponent, count + 1) - beyond, 0) / kept


def logarithmic_above(count: Any, chance: Any) -> Any:
    """The chance above a count, of the logarithmic distribution."""
    rest = special.betainc(count + 1, _TINY, chance) * special.beta(count + 1, _TINY)
    return rest / np.maximum(-np.log1p(-chance), _TINY)
