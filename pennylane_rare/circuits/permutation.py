"""Reordering of basis states."""

from collections.abc import Iterator

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Composite, Table, Tally
from .recording import unrecorded
from .zero_test import zero_phase


class Permutation(Composite):
    """|x⟩ → |images[x]⟩, by one exchange of two basis states after another."""

    def __init__(self, images: np.ndarray, wires: Wires) -> None:
        super().__init__(wires, images=Table(images))

    def permuted(self, rows: np.ndarray) -> np.ndarray:
        """The permutation's effect on an array with a row for each basis state."""
        images = self.hyperparameters["images"].values
        origins = np.empty_like(images)
        origins[images] = np.arange(len(images))
        return rows[origins]

    def _exchanges(self) -> Iterator[tuple[int, int]]:
        images = self.hyperparameters["images"].values.tolist()
        for here in range(len(images)):
            while (there := images[here]) != here:
                yield here, there
                images[here], images[there] = images[there], there

    def _gates(self) -> list[Operator]:
        return [gate for pair in self._exchanges() for gate in self._exchange(*pair)]

    @unrecorded()
    def tally(self) -> Tally:
        count = flips = copies = 0
        for first, second in self._exchanges():
            count += 1
            flips += first.bit_count() + 2
            copies += (first ^ second).bit_count() - 1
        return [
            (qml.X(self.wires[0]), 2 * flips),
            (qml.H(self.wires[0]), 2 * count),
            *([(qml.CNOT(self.wires[:2]), 2 * copies)] if copies else []),
            *((gate, count) for gate in zero_phase(np.pi, self.wires, Wires([]))),
        ]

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
