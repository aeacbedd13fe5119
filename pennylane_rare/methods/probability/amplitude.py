"""Amplitude estimation of one chance, to a relative error."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..amplification.estimator import Estimator, width_for
from ..evidence.angle import Angle
from ..evidence.budget import ErrorBudget
from ..evidence.hit_count import hits_for
from . import tuning


class AmplitudeGoal(NamedTuple):
    """What is asked of an amplitude estimate, and what the device allows.

    Attributes:
        floor: The chance at which the search for the event gives up, …
        trusts_hits: … unless a hit has been seen, and cannot have been noise.
        error: The share of a circuit's shots that may show anything.
    """

    rtol: float
    floor: float
    longest: float = math.inf
    trusts_hits: bool = True
    error: float = 0.0


def estimated_angle(
    look: Callable[[int, int], int], budget: ErrorBudget, goal: AmplitudeGoal
) -> tuple[Angle, bool]:
    """The angle, and whether the event was found. ``look(length, shots)`` gives the hits."""
    angle, was_seen = Estimator().rest_on(budget), False
    while not was_seen or angle.masses[1] - angle.masses[0] > 2 * goal.rtol * angle.masses[0]:
        if not angle.low and angle.masses[1] <= goal.floor and not (was_seen and goal.trusts_hits):
            return angle, False
        length, shots = angle.next_look(width_for(goal.rtol, angle), goal.longest)
        hits = look(length, shots)
        angle.observe(length, hits, shots, goal.error)
        was_seen |= hits > 0
    return angle, True


def break_even(rtol: float, error_chance: float, is_noisy: bool = False) -> float:
    """The chance above which plain draws take fewer calls, by a fit to counted runs."""
    amplified = tuning.CALLS / rtol * (tuning.NOISY_CALLS if is_noisy else 1)
    # Plain draws go as (1 − p) / p, and amplification as √((1 − p) / p).
    hits = hits_for(rtol * (1 - tuning.NOISE_ROOM * is_noisy), error_chance)
    return 1 / (1 + (amplified / hits) ** 2)
