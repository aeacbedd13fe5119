"""Samplers that turn the mean of a function of an event into the chance of a 1."""

from collections.abc import Hashable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.composite import Table
from ..circuits.sampler import (
    Preparation,
    amplitudes,
    hidden_labels,
    hidden_wires,
    lowered,
    scratch_wires,
)
from .rotations import FLIPS, Multiplexer


class _AfterSampler(Preparation):
    """A sampler whose only event is its first wire, which depends on another sampler's event."""

    @property
    def events(self) -> Wires:
        return self.wires[:1]

    @property
    def scratch(self) -> Wires:
        return scratch_wires(self.hyperparameters["sampler"])

    def _shares(self) -> np.ndarray:
        """For each basis state of the other sampler's register, the chance of a 1."""
        raise NotImplementedError

    def amplitudes(self) -> np.ndarray:
        sampler, register = (self.hyperparameters[name] for name in ("sampler", "register"))
        chances = (np.abs(amplitudes(sampler, register, marginal=True)) ** 2).sum(axis=1)
        return np.sqrt([chances @ (1 - self._shares()), chances @ self._shares()])


class Payoff(_AfterSampler):
    """The sampler, and a rotation after which ``wire`` is 1 with the chance ``shares[x]``.

    ``shares`` has an entry for each basis state x of the ``register``.
    """

    def __init__(
        self, sampler: Operator, register: Wires, wire: Hashable, shares: np.ndarray
    ) -> None:
        wires = Wires([wire]) + register + hidden_wires(sampler, register)
        super().__init__(wires, sampler=sampler, register=register, shares=Table(shares))

    def _shares(self) -> np.ndarray:
        return self.hyperparameters["shares"].values

    def _gates(self) -> list[Operator]:
        sampler, register = (self.hyperparameters[name] for name in ("sampler", "register"))
        angles = 2 * np.arcsin(np.sqrt(self._shares()))
        return [*lowered(sampler), Multiplexer(angles, register + self.events)]


class Ramp(_AfterSampler):
    """The sampler, and a comparator: ``wire`` is 1 if sign·(x − foot) > u, for a uniform u.

    Here x is the basis state of the ``register``, and u has so many ``bits``. So the chance of a 1
    rises evenly from the ``foot`` on, with no rotation.
    """

    def __init__(
        self, sampler: Operator, register: Wires, wire: Hashable, foot: int, sign: int, bits: int
    ) -> None:
        from ..compiler import ramp_comparator  # with the compiler, only when needed

        _, scratch = ramp_comparator(len(register), foot, sign, bits)
        own = hidden_labels(bits + scratch, Wires([wire]))
        wires = Wires([wire]) + register + hidden_wires(sampler, register) + own
        super().__init__(wires, sampler=sampler, register=register, ramp=(foot, sign, bits))

    @staticmethod
    def wires_for(width: int) -> int:
        """The most that it takes beyond those of a sampler with so many event wires."""
        # The uniform number, the top bits and the carries of the difference, and the event.
        return width + 2 + (width + 1) + 1

    def _shares(self) -> np.ndarray:
        foot, sign, bits = self.hyperparameters["ramp"]
        codes = np.arange(1 << len(self.hyperparameters["register"]))
        return (sign * (codes - foot) / 2**bits).clip(0, 1)

    def _gates(self) -> list[Operator]:
        from ..compiler import ramp_comparator

        sampler, register = (self.hyperparameters[name] for name in ("sampler", "register"))
        *_, bits = ramp = self.hyperparameters["ramp"]
        flips, scratch = ramp_comparator(len(register), *ramp)
        own = self.wires[len(self.wires) - bits - scratch :].tolist()
        labels = [*register[::-1], *own[:bits], *self.events, *own[bits:]]
        comparator = [FLIPS[len(flip)](wires=[labels[k] for k in flip]) for flip in flips]
        return [*lowered(sampler), *(qml.H([wire]) for wire in own[:bits]), *comparator]
