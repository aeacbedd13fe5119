"""Reordering of basis states."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Composite, Table
from .zero_test import zero_phase


class Permutation(Composite):
    """|x⟩ → |images[x]⟩, by one exchange of two basis states after another."""

    def __init__(self, images: np.ndarray, wires: Wires) -> None:
        super().__init__(wires, images=Table(images))

    def permuted(self, rows: np.ndarray) -> np.ndarray:
        """Its effect on an array with a row for each basis state."""
        moved = np.empty_like(rows)
        moved[self.hyperparameters["images"].values] = rows
        return moved

    def _gates(self) -> list[Operator]:
        images, gates = self.hyperparameters["images"].values.tolist(), []
        for here in range(len(images)):
            while (there := images[here]) != here:
                gates += self._exchange(here, there)
                images[here], images[there] = images[there], there
        return gates

    def _exchange(self, first: int, second: int) -> list[Operator]:
        ones, differing = (
            [wire for place, wire in enumerate(self.wires[::-1]) if code >> place & 1]
            for code in (first, first ^ second)
        )
        pivot, *others = differing
        # This takes the two states to |0…0⟩ and to the pivot alone; the phase then flips the pivot.
        gather = [*map(qml.X, ones), *(qml.CNOT([pivot, wire]) for wire in others)]
        gather += [qml.X(pivot), qml.H(pivot), qml.X(pivot)]
        return [*gather, *zero_phase(np.pi, self.wires, Wires([])), *gather[::-1]]
