"""The ambiguous band, and the verdicts on an event."""

import math
from dataclasses import dataclass

from ...arguments import number

COMMON, OPEN, RARE = -1, 0, 1  # dropped, not yet settled, and kept

DEFAULT_MARGIN = 0.001  # the paper's
WIDE_MARGIN = 0.5  # that of an operation's filter, and the first of a band that is narrowed

MIN_THRESHOLD = 1e-30  # the longest filter then nears what 64 bits can count
MIN_MARGIN = 1e-12  # the two edges are then still apart after rounding


def angle_of(chance: float) -> float:
    """θ = arcsin √chance, by twice which each round of amplification turns the state."""
    return math.asin(math.sqrt(min(chance, 1)))


@dataclass(frozen=True)
class Band:
    """Events up to the probability ``rare`` must be kept, and those above ``common`` dropped."""

    rare: float
    common: float

    @classmethod
    def checked(cls, threshold: float, margin: float | None) -> "Band":
        """The band for a user's threshold and margin, which are checked first."""
        threshold = number("threshold", threshold, 0, 1)
        margin = DEFAULT_MARGIN if margin is None else number("margin", margin, MIN_MARGIN)
        return cls(threshold, min((1 + margin) * threshold, 1))

    @property
    def edges(self) -> tuple[float, float]:
        """The two edges, as results give them."""
        return self.rare, self.common

    @property
    def keeps_all(self) -> bool:
        """Whether no event can be common."""
        return self.common == 1

    @property
    def logarithmic_mean(self) -> float:
        """The frequency at which a Poisson count is equally likely at both edges."""
        width = self.common - self.rare
        return width / math.log1p(width / self.rare)

    @property
    def angles(self) -> tuple[float, float]:
        """The two edges as θ = arcsin √P."""
        return angle_of(self.rare), angle_of(self.common)
