"""Dolph–Chebyshev filters, whose phases and response have closed forms at any degree.

A filter of odd ``length`` searches for one event (Yoder, Low and Chuang, arXiv:1409.3305). It
misses an impossible event surely, and one with P ≥ ``edge`` with a chance of at most
`miss` (length, edge, edge). An edge of 0 gives plain Grover rounds, which miss with cos²(length·θ).
"""

import numpy as np
from numpy.typing import ArrayLike


def miss(length: ArrayLike, edge: ArrayLike, probability: ArrayLike) -> np.ndarray:
    """The chance that the search does not end on its event. The arguments broadcast."""
    length, edge = np.asarray(length, float), np.asarray(edge)
    below = np.sqrt(np.maximum(edge - probability, 0) / (1 - edge))
    peak = np.cosh(length * np.arcsinh(np.sqrt(edge / (1 - edge))))
    swing = np.cos(_phase(length, edge, probability)) * np.cosh(length * np.arcsinh(below))
    return np.minimum((swing / peak) ** 2, 1)


def miss_range(length: np.ndarray, edge: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, ...]:
    """The least and the greatest `miss` between each two neighbours of rising probabilities."""
    ends, turns = miss(length, edge, chances), _phase(length, edge, chances) / np.pi
    low, high = (pick(ends[..., 1:], ends[..., :-1]) for pick in (np.minimum, np.maximum))
    has_zero, has_peak = (np.diff(np.floor(turns + shift)) > 0 for shift in (0.5, 0))
    ripple = miss(length, edge, edge)
    return np.where(has_zero, 0, low), np.where(has_peak, np.maximum(high, ripple), high)


def _phase(length: np.ndarray, edge: np.ndarray, probability: ArrayLike) -> np.ndarray:
    return length * np.arcsin(np.sqrt(np.clip((probability - edge) / (1 - edge), 0, 1)))
