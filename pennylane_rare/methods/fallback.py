"""The test that ends whatever a plan does: iterative amplitude estimation of one event.

The interval for the event's angle shrinks with each look, and once it is narrower than the band it
lies clear of one edge. That takes O(log(1/risk) / width of the band) calls.
"""

import math

from .angle import Angle
from .band import COMMON, OPEN, RARE, Band
from .statistics import risks


class Fallback:
    """Plain rounds of up to ``longest`` calls, on one event. It errs with the chance ``risk``."""

    def __init__(self, band: Band, risk: float, longest: float) -> None:
        self._edges, self._angle = band.angles, Angle(risks(risk), longest)
        self.length, self.shots = self._angle.next_look(math.inf)

    def observe(self, hits: int) -> int:
        """The verdict, given the hits among the ``shots`` of this ``length``."""
        angle, (low, high) = self._angle, self._edges
        angle.observe(self.length, hits, self.shots)
        if angle.high <= high or angle.low > low:
            return RARE if angle.high <= high else COMMON
        self.length, self.shots = angle.next_look(math.inf)
        return OPEN
