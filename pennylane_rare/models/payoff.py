"""A sampler that turns the mean of a function of its event into the chance of a 1."""

from collections.abc import Hashable

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.composite import Table
from ..circuits.sampler import Preparation, amplitudes, hidden_wires, lowered, scratch_wires
from .rotations import Multiplexer


class Payoff(Preparation):
    """The sampler, and a rotation after which ``wire`` is 1 with the chance ``shares[x]``.

    That wire is its only event. ``shares`` has an entry for each basis state x of the ``register``.
    """

    def __init__(
        self, sampler: Operator, register: Wires, wire: Hashable, shares: np.ndarray
    ) -> None:
        wires = Wires([wire]) + register + hidden_wires(sampler, register)
        super().__init__(wires, sampler=sampler, register=register, shares=Table(shares))

    @property
    def _parts(self) -> tuple[Operator, Wires, np.ndarray]:
        own = self.hyperparameters
        return own["sampler"], own["register"], own["shares"].values

    @property
    def events(self) -> Wires:
        return self.wires[:1]

    @property
    def scratch(self) -> Wires:
        return scratch_wires(self._parts[0])

    def amplitudes(self) -> np.ndarray:
        sampler, register, shares = self._parts
        chances = (np.abs(amplitudes(sampler, register, marginal=True)) ** 2).sum(axis=1)
        return np.sqrt([chances @ (1 - shares), chances @ shares])

    def _gates(self) -> list[Operator]:
        sampler, register, shares = self._parts
        angles = 2 * np.arcsin(np.sqrt(shares))
        return [*lowered(sampler), Multiplexer(angles, register + self.events)]
