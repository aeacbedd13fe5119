"""The test that ends whatever a plan did before: amplitude estimation of one event.

The interval for the event's angle shrinks with each look, and once it is narrower than the band it
lies clear of one edge. That takes O(log(1/α) / width of the band) calls at the error chance α.
"""

from .angle import QUARTER, Angle, NewAngle
from .band import COMMON, OPEN, RARE, Band
from .budget import ErrorBudget


class Fallback:
    """Verdicts by amplitude estimation, in circuits of up to ``longest`` calls.

    The budget bounds the chance of any wrong one.

    Args:
        looks: The scale on which the budget is shared among events.

    Attributes:
        angles: The interval of each event that has entered.
    """

    def __init__(
        self,
        band: Band,
        budget: ErrorBudget,
        looks: int,
        new_angle: NewAngle,
        longest: float,
    ) -> None:
        self._edges, self._error_chances = band.angles, budget.looks(looks)
        self._new_angle, self.longest = new_angle, longest
        self.angles: dict[int, Angle] = {}

    def enter(self, entry: int) -> None:
        """Start an estimate of this event's angle, unless it has one."""
        if entry not in self.angles:
            self.angles[entry] = self._new_angle(next(self._error_chances), 0.0, QUARTER)

    def next_look(self, entry: int) -> tuple[int, int]:
        """The length and the shots that the event needs next."""
        return self.angles[entry].next_look(longest=self.longest)

    def observe(self, entry: int, hits: int) -> int:
        """The verdict, given the hits of the event's `next_look`."""
        angle, (low, high) = self.angles[entry], self._edges
        length, shots = self.next_look(entry)
        angle.observe(length, hits, shots)
        if angle.high <= high:
            return RARE
        return COMMON if angle.low > low else OPEN
