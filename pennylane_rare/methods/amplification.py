"""The paper's algorithm: filter every event coherently, and amplify what passes."""

import math

import numpy as np

from ..arguments import number
from .angle import cheapest_length
from .search import Accuracy, Found, Trial


def read_tolerance(tolerance: float) -> float:
    """The checked tolerance."""
    return number("tolerance", tolerance, 1e-6, 0.5, "[]")


def budget(threshold: float, margin: float, tolerance: float) -> tuple[Accuracy, float]:
    """Share out the tolerance: filters, and the risk of trusting one wrongly.

    Unevenness among rare events costs ε/(2 − ε), leakage its share, and the search half its risk.
    """
    tolerance = read_tolerance(tolerance)
    uneven = 0.6 * tolerance
    return Accuracy(threshold, margin, 2 * uneven / (1 + uneven), 0.3 * tolerance), 0.2 * tolerance


def collect(trial: Trial, found: Found, shots: int) -> np.ndarray:
    """Add to the search's events until there are ``shots``, in batches that sharpen the angle."""
    angle, batches, spent = found.angle, [found.events], 16
    while (missing := shots - sum(map(len, batches))) > 0:
        length = cheapest_length(angle.middle, 2 / angle.high)
        batch = min(math.ceil(missing / math.sin(length * angle.middle) ** 2), 4 * spent)
        batches.append(trial(found.promise, length, batch))
        angle.observe(length, len(batches[-1]), batch)
        spent += batch
    return np.concatenate(batches)[:shots]
