"""The test that ends whatever a plan did before: iterative amplitude estimation of one event.

The interval for the event's angle shrinks with each look, and once it is narrower than the band it
lies clear of one edge. That takes O(log(1/risk) / width of the band) calls.
"""

from .angle import Angle, Pace
from .band import COMMON, OPEN, RARE, Band
from .budget import ErrorBudget


class Fallback:
    """Verdicts from plain rounds of up to ``longest`` calls. None is wrong but with the budget.

    Args:
        looks: The scale on which the budget is shared among events, and among an event's runs.

    Attributes:
        angles: The interval of each event that has entered.
    """

    def __init__(
        self, band: Band, budget: ErrorBudget, looks: int, pace: Pace, longest: float
    ) -> None:
        self._edges, self._risks, self._looks = band.angles, budget.looks(looks), looks
        self._pace, self.longest = pace, longest
        self.angles: dict[int, Angle] = {}

    def enter(self, entry: int) -> None:
        """Start on this event, unless that is done."""
        if entry not in self.angles:
            risks = ErrorBudget(next(self._risks)).looks(self._looks)
            self.angles[entry] = Angle(risks, self._pace, self.longest)

    def observe(self, entry: int, hits: int) -> int:
        """The verdict, given the hits of the event's `Angle.next_look`."""
        angle, (low, high) = self.angles[entry], self._edges
        length, shots = angle.next_look()
        angle.observe(length, hits, shots)
        if angle.high <= high:
            return RARE
        return COMMON if angle.low > low else OPEN
