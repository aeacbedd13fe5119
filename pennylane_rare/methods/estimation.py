"""The rare mass by amplitude estimation."""

import math

from ..execution.box import Box
from ..qsp.filter import Promise
from .angle import Angle
from .search import Accuracy, look, search
from .statistics import risks


def estimate(
    box: Box, threshold: float, margin: float, rtol: float, risk: float, floor: float
) -> tuple[float, float]:
    """Bounds within ``rtol`` of the rare mass, or 0 and ``floor``."""
    accuracy = Accuracy(threshold, margin, rtol / 8, rtol / 8)
    found = search(box.amplified, accuracy, floor, risks(risk), uses=1 / rtol)
    if found is None:
        return 0.0, floor
    promise, angle = found.promise, found.angle
    while True:
        low = max(angle.masses[0] - promise.leakage**2, 0.0)
        high = min(angle.masses[1] / (1 - promise.epsilon) ** 2, 1.0)
        if high - low <= 2 * rtol * low:
            return low, high
        look(box.amplified, promise, angle, 1 / (rtol * math.tan(min(angle.middle, 1.5))))


def exceeds(box: Box, threshold: float, margin: float, p1: float, p2: float, risk: float) -> bool:
    """True for a rare mass of at least ``p1``, and false for one of at most ``p2``."""
    upper, lower = math.sqrt(p1), math.sqrt(p2)
    # The filter's loss and its leakage may each close a tenth of the gap.
    slack = (upper - lower) / 10
    leakage = math.sqrt(slack * (2 * lower + slack))
    promise = Promise.checked(threshold, margin, slack / upper, leakage)
    yes, no, angle = math.asin(upper - slack), math.asin(lower + slack), Angle(risks(risk))
    while angle.low <= no and angle.high >= yes:
        look(box.amplified, promise, angle, 1 / (yes - no))
    return angle.middle > (yes + no) / 2
