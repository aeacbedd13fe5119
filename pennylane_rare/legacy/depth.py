"""How deep a device may go, and how much of a circuit's signal survives there."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Survival(NamedTuple):
    """The chance that a circuit of these ``calls`` runs with no error: a bound, and a guess."""

    calls: int
    least: float
    likely: float


@dataclass(frozen=True)
class Depth:
    """Circuits have at most ``longest`` calls. With no ``controls`` they are exact.

    Attributes:
        controls: What control circuits showed. The first is of plain draws.
    """

    longest: float = math.inf
    controls: tuple[Survival, ...] = ()

    def survival(self, lengths: np.ndarray) -> np.ndarray:
        """The bound and the guess for each length. Errors are taken to strike evenly in time."""
        if not self.controls:
            return np.ones((2, len(lengths)))
        plain, *deep = (np.array(control[1:])[:, None] for control in self.controls)
        shown = [
            np.maximum(own, plain * own ** (lengths / control.calls)) * (lengths <= control.calls)
            for own, control in zip(deep, self.controls[1:], strict=True)
        ]
        return np.max(shown, axis=0)


UNLIMITED = Depth()
