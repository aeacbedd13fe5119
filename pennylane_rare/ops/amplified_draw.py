"""Draws from which known events are amplified away."""

import numpy as np

from ..circuits.composite import Table
from ..circuits.native import with_native_rules
from .search import Search


@with_native_rules
class AmplifiedDraw(Search):
    """Plain Grover rounds away from the ``known`` events. With no round it is a plain draw.

    If the other events hold the mass sin²θ, they show with the chance sin²((2·rounds + 1)θ), and
    keep their proportions.
    """

    def __init__(self, registers: dict, known: np.ndarray, rounds: int) -> None:
        super().__init__(**registers, known=Table(np.sort(known)), rounds=rounds)

    @property
    def known(self) -> Table:
        """The known events, in rising order."""
        return self.hyperparameters["known"]

    @property
    def marked(self) -> np.ndarray:
        return self.known.values
