"""The circuit of a network: each variable by rotations that are controlled on its parents."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from ... import memory
from ...circuits.codes import bits_for
from ...circuits.composite import Tally
from ...circuits.sampler import Generative
from ..labels import from_digits, to_digits
from ..rotations import loaders
from .graph import Graph


class NetworkSampler(Generative):
    """The sampler of a `Graph`. Its wires are those of the events, then the hidden variables'."""

    def __init__(self, graph: Graph, wires: Wires) -> None:
        super().__init__(wires, graph=graph)

    @property
    def _graph(self) -> Graph:
        return self.hyperparameters["graph"]

    @property
    def events(self) -> Wires:
        return self.wires[: sum(map(bits_for, self._graph.bases))]

    def amplitudes(self) -> np.ndarray:
        width = len(self.events)
        memory.require(24 << width, f"The state of {width} event wires", "Choose fewer events.")
        table, state = self._graph.table(), np.zeros(1 << width)
        # Each variable's padding follows its states.
        bases = self._graph.bases
        corner = state.reshape([1 << bits_for(base) for base in bases])[tuple(map(slice, bases))]
        np.sqrt(table.reshape(bases), out=corner)
        return state

    def definition(self) -> list[np.ndarray]:
        tables = (np.asarray(part) for factor in self._graph.factors for part in factor)
        return [np.array(self._graph.events), *tables]

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        return from_digits(self._graph.draw(shots, rng), self._graph.bases)

    def chances(self, bits: np.ndarray) -> np.ndarray:
        likelihood, bases = self._graph.likelihood, self._graph.bases
        digits = to_digits(bits, bases)
        real = np.ones(len(bits), bool)
        for digit, base in zip(digits.T, bases, strict=True):
            real &= digit < base
            np.minimum(digit, base - 1, out=digit)
        return likelihood(digits) * real

    def _gates(self) -> list[Operator]:
        graph, registers, start = self._graph, {}, 0
        memory.require(
            32 * sum(self._rotations()), "This network's circuit", "Give variables fewer parents."
        )
        for v in graph.events + graph.hidden:
            registers[v] = self.wires[start : (start := start + bits_for(graph.sizes[v]))]
        gates = []
        for (*parents, own), values in graph.factors:
            padding = [(0, (1 << bits_for(size)) - size) for size in values.shape]
            rows = np.pad(np.sqrt(values), padding).reshape(-1, 1 << len(registers[own]))
            gates += loaders(rows, Wires.all_wires([registers[v] for v in parents]), registers[own])
        return gates

    @QueuingManager.stop_recording()
    def tally(self) -> Tally:
        counts = self._rotations()
        flips = sum(count for count in counts if count > 1)
        turns: list[tuple[Operator, int]] = [(qml.RY(1.0, self.wires[0]), sum(counts))]
        return [*turns, (qml.CNOT(self.wires[:2]), flips)] if flips else turns

    def _rotations(self) -> list[int]:
        """For each wire, how many values its controls have."""
        shapes = (list(map(bits_for, factor.values.shape)) for factor in self._graph.factors)
        return [1 << sum(parents) + k for *parents, own in shapes for k in range(own)]
