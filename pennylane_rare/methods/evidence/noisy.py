"""What failures of control circuits say of a device's errors, and what those do to a mass.

The three errors are those of a ``plain`` draw, a branch's ``loss``, and a coherent ``offset``.
"""

import math
from typing import NamedTuple

from .intervals import clopper_pearson

UNSEEN = 1.5  # errors for each that a control shows: a third of the Pauli errors may leave it whole
_LEAST_SURVIVAL = 1e-9  # keeps a division finite


class Rate(NamedTuple):
    """The size of an error: bounds, and the point estimate."""

    low: float
    seen: float
    high: float

    @classmethod
    def of(cls, failures: int, shots: int, error_chance: float) -> "Rate":
        """The chance of a failure."""
        low, high = clopper_pearson(failures, shots, error_chance)
        return cls(low, failures / shots, high)


def errs_at_most(allowed: float, failures: int, shots: int, error_chance: float) -> bool:
    """Whether a control with so many ``failures`` proves its circuit's errors to be ``allowed``."""
    return bool(UNSEEN * clopper_pearson(failures, shots, error_chance)[1] <= allowed)


def could_be_errors(least_mass: float, plain: Rate) -> bool:
    """Whether the errors of plain draws could make up all of a mass of at least this."""
    return plain.high >= least_mass


def shown_by_device(
    rare: float, common: float, plain: float, loss: float, offset: float
) -> tuple[float, float]:
    """The most that a device with these errors shows for ``rare``, and the least for ``common``."""
    return _turned(rare, offset) + plain, _turned(common, -offset) * (1 - loss) * (1 - plain)


def without_noise(
    low: float, high: float, plain: float, loss: float, offset: float
) -> tuple[float, float]:
    """Bounds on the true mass, where a device with these errors shows ``low`` to ``high``."""
    # Errors may add their whole chance to a mass, and take only their share of it.
    survival = max((1 - plain) * (1 - loss), _LEAST_SURVIVAL)
    return _turned(max(low - plain, 0.0), -offset), min(_turned(high / survival, offset), 1.0)


def _turned(mass: float, offset: float) -> float:
    """The mass, with its amplitude moved by ``offset``."""
    return max(math.sqrt(mass) + offset, 0.0) ** 2 if offset else mass
