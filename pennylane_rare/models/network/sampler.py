"""The circuit of a network: each variable by rotations that are controlled on its parents."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ... import memory
from ...circuits.codes import bits_for
from ...circuits.composite import Tally
from ...circuits.sampler import Generative
from ..labels import from_digits, to_digits
from ..rotations import loader_tally, loaders
from .graph import FactorGraph


class NetworkSampler(Generative):
    """The sampler of a `FactorGraph`. Its wires hold the events, then the hidden variables."""

    def __init__(self, graph: FactorGraph, wires: Wires) -> None:
        super().__init__(wires, graph=graph)

    @property
    def _graph(self) -> FactorGraph:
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
        entries = (1 << len(controls + own) for _, controls, own in self._variables())
        memory.require(32 * sum(entries), "This network's circuit", "Give variables fewer parents.")
        return [gate for rows, *wires in self._variables() for gate in loaders(rows(), *wires)]

    def tally(self) -> Tally:
        return [entry for variable in self._variables() for entry in loader_tally(*variable)]

    def _variables(self) -> Iterator[tuple[Callable[[], np.ndarray], Wires, Wires]]:
        """What makes each one's amplitudes, the wires of its parents, and its own."""
        graph, registers, start = self._graph, {}, 0
        for v in graph.events + graph.hidden:
            registers[v] = self.wires[start : (start := start + bits_for(graph.sizes[v]))]
        for (*parents, own), values in graph.factors:
            controls = Wires.all_wires([registers[v] for v in parents])
            yield partial(_padded_amplitudes, values), controls, registers[own]


def _padded_amplitudes(values: np.ndarray) -> np.ndarray:
    padded = np.pad(np.sqrt(values), [(0, (1 << bits_for(size)) - size) for size in values.shape])
    return padded.reshape(-1, padded.shape[-1])
