"""Bounds on the value at risk, from bounds on S(c): the chance of a loss above the rank c.

The value at risk is the least rank with S ≤ α, the *tail chance*. S falls with the rank, so each
bound on it is a bound for all ranks on one side.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from .angle import QUARTER, Angle


@dataclass
class Crossing:
    """Ranks on either side of where S falls through a window of chances.

    Attributes:
        before: The highest rank that is known to have S > ``least``.
        after: The lowest rank that is known to have S ≤ ``most``.
    """

    least: float
    most: float
    before: int
    after: int

    def note(self, rank: int, low: float, high: float) -> None:
        """Move the crossing's ranks by these bounds on S(rank)."""
        if low > self.least:
            self.before = max(self.before, rank)
        if high <= self.most:
            self.after = min(self.after, rank)

    @property
    def is_found(self) -> bool:
        """Whether no rank lies between the two."""
        return self.after <= self.before + 1


class Quantile:
    """An interval of ranks for the value at risk, among ``count`` losses.

    Once both `crossings` are found, it lies between the quantiles at the chances (1 ± 2 rtol) α.
    """

    def __init__(self, count: int, tail_chance: float, rtol: float) -> None:
        self.tail_chance = tail_chance
        self._seek(rtol, 0, count - 1)

    def _seek(self, rtol: float, first: int, last: int) -> None:
        chance, slack = self.tail_chance, 2 * rtol * self.tail_chance
        self.crossings = (
            Crossing(chance, chance + slack, first - 1, last),
            Crossing(chance - slack, chance, first - 1, last),
        )

    def narrow(self, rtol: float) -> None:
        """Seek a finer interval within the present one."""
        self._seek(rtol, *self.ranks)

    def note(self, rank: int, low: float, high: float) -> None:
        """Narrow the interval by these bounds on S(rank)."""
        for crossing in self.crossings:
            crossing.note(rank, low, high)

    @property
    def is_found(self) -> bool:
        """Whether the interval is as narrow as promised."""
        return all(crossing.is_found for crossing in self.crossings)

    @property
    def ranks(self) -> tuple[int, int]:
        """The ends of the interval.

        The crossings give them in the wrong order only if a bound has failed.
        """
        low, high = self.crossings[0].before + 1, self.crossings[1].after
        return min(low, high), max(low, high)


def between_ranks(angles: Mapping[int, Angle], rank: int) -> tuple[float, float]:
    """Bounds on the angle of S(rank), from the ``angles`` at other ranks, since S falls."""
    low = max((angle.low for other, angle in angles.items() if other > rank), default=0.0)
    high = min((angle.high for other, angle in angles.items() if other <= rank), default=QUARTER)
    return low if low < high else 0.0, high
