"""What the angle of a filter says of the rare mass, behind stages that have amplified it."""

import math
from typing import NamedTuple

from .betting import Bounds


def gain(length: int, angle: float) -> float:
    """The factor by which amplification multiplies the mass sin²(angle)."""
    return (math.sin(length * angle) / math.sin(angle)) ** 2 if angle else length**2


def rare_mass_bounds(passed: Bounds, gains: Bounds, leakage: float, epsilon: float) -> Bounds:
    """Bounds on the rare mass, from those on the mass that has ``passed`` the last filter.

    Args:
        gains: Bounds on the factor by which the earlier stages have raised that mass.
        leakage: The most amplitude of common events that the last filter passes.
        epsilon: The most amplitude that a rare event loses in all filters together.
    """
    low = max(passed[0] - leakage**2, 0.0) / gains[1]
    return low, min(passed[1] / gains[0] / (1 - epsilon) ** 2, 1.0)


class MassTest(NamedTuple):
    """A decision between two amplitudes √mass of what passes the filters.

    Attributes:
        yes: The least that a large rare mass can show.
        no: The most that a small one can show.
    """

    yes: float
    no: float

    def verdict(self, passed: Bounds, gains: Bounds) -> bool | None:
        """Whether the mass is large, or ``None`` while the bounds allow both answers."""
        low, high = math.sqrt(passed[0] / gains[1]), math.sqrt(passed[1] / gains[0])
        return low + high > self.yes + self.no if low > self.no or high < self.yes else None
