"""Circuits that load a table of probabilities."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from ..circuits.composite import Composite, Table, Tally
from ..circuits.sampler import Preparation


class Multiplexer(Composite):
    """RY on the last wire, by an angle for each value of the others (Möttönen et al.)."""

    def __init__(self, angles: np.ndarray, wires: Wires) -> None:
        super().__init__(wires, angles=Table(angles))

    def _gates(self) -> list[Operator]:
        *controls, target = self.wires
        turns = self.hyperparameters["angles"].values
        for level in range(len(controls)):  # a Walsh–Hadamard transform
            zero, one = turns.reshape(-1, 2, 1 << level).transpose(1, 0, 2)
            turns = np.stack([zero + one, zero - one], axis=1).ravel() / 2
        flips = [qml.CNOT([wire, target]) for wire in controls[::-1]]
        gates = []
        for k in range(len(turns)):
            gates.append(qml.RY(float(turns[k ^ k >> 1]), target))
            if flips:  # on the bit in which this Gray code differs from the next
                gates.append(flips[min((k ^ k + 1).bit_length(), len(flips)) - 1])
        return gates

    def tally(self) -> Tally:
        return _multiplexer_tally(self.wires)


@QueuingManager.stop_recording()
def _multiplexer_tally(wires: Wires) -> Tally:
    count = 1 << len(wires) - 1
    flips = [(qml.CNOT(wires[-2:]), count)] if count > 1 else []
    return [(qml.RY(1.0, wires[-1]), count), *flips]


def loaders(rows: np.ndarray, controls: Wires, targets: Wires) -> list[Operator]:
    """Gates that take ``targets`` from |0⟩ to the real state ``rows[c]``, for controls in c."""
    states = np.zeros((1 << len(controls), 1 << len(targets)))
    states[: rows.shape[0], : rows.shape[1]] = rows
    gates: list[Operator] = []
    for k in range(len(targets), 0, -1):
        zero, one = states.reshape(-1, 2).T
        gates.append(Multiplexer(2 * np.arctan2(one, zero), controls + targets[:k]))
        states = np.hypot(zero, one)
    return gates[::-1]


class TableSampler(Preparation):
    """The sampler of a table of probabilities, padded with zeros."""

    def __init__(self, probabilities: Table, wires: Wires) -> None:
        super().__init__(wires, probabilities=probabilities)

    def amplitudes(self) -> np.ndarray:
        table, state = self.hyperparameters["probabilities"].values, np.zeros(1 << len(self.wires))
        np.sqrt(table, out=state[: len(table)])
        return state

    def definition(self) -> list[np.ndarray]:
        return [self.hyperparameters["probabilities"].values]

    def _gates(self) -> list[Operator]:
        return loaders(self.amplitudes()[None], Wires([]), self.wires)

    def tally(self) -> Tally:
        widths = range(1, len(self.wires) + 1)
        return [entry for k in widths for entry in _multiplexer_tally(self.wires[:k])]
