"""The most rounds of an amplifier, and those at which a success is cheapest."""

import math

from ...ops.schedule import MAX_ROUNDS

ONE_ROUND = 3  # the length, in calls, of the shortest circuit that amplifies
LONGEST = 2 * MAX_ROUNDS
_BEST_ANGLES = {1: 1.16556, 2: 1.39325}  # tan x = 2x and 4x, where a success takes the fewest calls


def cheapest_length(angle: float, limit: float = math.inf, together: int = 1) -> int:
    """The length up to ``limit`` with the fewest calls, if so many must succeed ``together``."""
    below = max(int(min(_BEST_ANGLES[together] / angle, limit)) - 1 | 1, 1)
    lengths = [below, below + 2] if below + 2 <= limit else [below]
    return max(lengths, key=lambda length: math.sin(length * angle) ** (2 * together) / length)
