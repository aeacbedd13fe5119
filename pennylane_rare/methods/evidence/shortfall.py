"""Bounds on the expected shortfall: v + E (L − v)⁺ / α, where v is the value at risk.

E (L − v)⁺ is called the *excess* over v. The losses L are known by their ranks in ``values``.
"""

from collections.abc import Callable

import numpy as np

from .betting import Bounds
from .quantile import Quantile


def from_any_excess(
    values: np.ndarray, quantile: Quantile, excess: Callable[[int], Bounds], step: float
) -> Bounds:
    """Bounds on the shortfall, from bounds on the ``excess`` that need hold only at the true v.

    The bounds on the excess fall as the rank rises, so those at the ends of a group of ranks cover
    each v within it. A group spans at most ``step``.
    """
    (first, last), lows, highs = quantile.ranks, [], []
    while first <= last:
        end = min(int(values.searchsorted(values[first] + step, side="right")) - 1, last)
        at_first = excess(first)
        at_end = at_first if end == first else excess(end)
        lows.append(values[first] + at_end[0] / quantile.tail_chance)
        highs.append(values[end] + at_first[1] / quantile.tail_chance)
        first = end + 1
    return _possible(min(lows), max(highs), values, quantile)


def from_layers(
    values: np.ndarray, quantile: Quantile, widths: np.ndarray, masses: np.ndarray
) -> Bounds:
    """Bounds on the shortfall, from layers of these ``widths`` above the quantile's lowest rank.

    Args:
        masses: For each layer, bounds on the mean share of its width that a loss reaches.
    """
    low, high = values[quantile.ranks[0]] + widths @ masses / quantile.tail_chance
    return _possible(low - overshoot(values, quantile), high, values, quantile)


def overshoot(values: np.ndarray, quantile: Quantile) -> float:
    """The most by which x + E (L − x)⁺ / α exceeds the shortfall, at the quantile's lowest x.

    It is least at v (Rockafellar and Uryasev, 2000), and until then falls with the slope S / α − 1.
    """
    first, last = quantile.ranks
    steepest = quantile.crossings[0].most / quantile.tail_chance - 1
    return float(steepest * (values[last] - values[first]))


def _possible(low: float, high: float, values: np.ndarray, quantile: Quantile) -> Bounds:
    low, high = np.clip([low, high], values[quantile.ranks[0]], values[-1]).tolist()
    return low, high
