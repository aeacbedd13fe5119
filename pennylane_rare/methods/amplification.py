"""The paper's algorithm: filter every event coherently, and amplify what passes."""

import math

import numpy as np

from ..arguments import number
from ..execution.box import Box
from .angle import cheapest_length
from .search import Accuracy, Found, Trial, search
from .stages import prefiltered
from .statistics import risks


def read_tolerance(tolerance: float) -> float:
    """The checked tolerance."""
    return number("tolerance", tolerance, 1e-6, 0.5, "[]")


def budget(threshold: float, margin: float, tolerance: float) -> tuple[Accuracy, float]:
    """Share out the tolerance: filters, and the risk of trusting one wrongly.

    Unevenness among rare events costs ε/(2 − ε), leakage its share, and the search half its risk.
    """
    uneven = 0.6 * tolerance
    return Accuracy(threshold, margin, 2 * uneven / (1 + uneven), 0.3 * tolerance), 0.2 * tolerance


def amplify(
    box: Box, accuracy: Accuracy, risk: float, shots: int, floor: float, staged: bool
) -> np.ndarray | None:
    """The codes of the samples, or ``None`` if the rare mass is below ``floor``."""
    looks = risks(risk)
    if staged:
        box, accuracy, floor = prefiltered(box, accuracy, floor, looks, shots)
    found = search(box.amplified, accuracy, floor, looks, shots)
    return None if found is None else collect(box.amplified, found, shots)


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
