"""The circuit of a program, in PennyLane's gates."""

from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ... import memory
from ...circuits.composite import Tally
from ...circuits.counts import MOST_OPENED, Layers, count_gates, in_layers
from ...circuits.recording import unrecorded
from ...circuits.sampler import Generative, hidden_labels
from ..rotations import FLIPS, loader_tallies, loaders

if TYPE_CHECKING:
    from ...compiler import Compiled

_BYTES = 600  # of a gate as PennyLane holds it
_TELLING_RUNS = 4096


class _Counts(NamedTuple):
    """The size of a program's circuit.

    Attributes:
        gates: The flips by their number of wires, and the rotations under the key 0.
    """

    gates: Counter[int]
    rotation_depth: int
    temporary_ands: int


@lru_cache(maxsize=8)
def _counts_of(program: "Compiled") -> _Counts:
    counts, layers, ands = Counter[int](), Layers(), 0
    loadings: dict[tuple, list[Counter[str]]] = {}  # every normal draw has the same
    for gate in (circuit := program.circuit).gates():
        if isinstance(gate, tuple):
            counts[len(gate)] += 1
            ands += circuit.ends_an_and(gate)
            layers.place(gate[:-1], gate[-1:])
            continue
        controls, targets = gate.controls[::-1], gate.targets[::-1]
        if (key := (gate.rows.shape, gate.rows.tobytes(), gate.is_conditional)) not in loadings:
            wires = Wires(controls), Wires(targets)
            tallies = loader_tallies(gate.rows.view, *wires, gate.is_conditional)
            loadings[key] = list(map(count_gates, tallies))
        for k, own in enumerate(loadings[key]):
            counts.update({0: own["rotation"], 2: own["cnot"]})
            layers.place(controls + targets[:k], targets[k : k + 1], own["rotation"])
    return _Counts(+counts, layers.depth, ands)


class ProgramSampler(Generative):
    """The sampler of a program. Its wires hold the event, the causes, the rest, and scratch."""

    def __init__(self, program: "Compiled", events: Wires) -> None:
        hidden = len(program.circuit.wires) - len(program.circuit.events)
        super().__init__(events + hidden_labels(hidden, events), program=program)

    @property
    def _program(self) -> "Compiled":
        return self.hyperparameters["program"]

    @property
    def events(self) -> Wires:
        return self.wires[: self._program.width]

    @property
    def scratch(self) -> Wires:
        return self.wires[len(self.wires) - len(self._program.circuit.scratch) :]

    @property
    def has_chances(self) -> bool:
        return self._program.table is not None

    @property
    def rotation_depth(self) -> int:
        counts = _counts_of(self._program)
        is_small = counts.gates.total() <= MOST_OPENED
        return super().rotation_depth if is_small else counts.rotation_depth

    @property
    def temporary_ands(self) -> int:
        return _counts_of(self._program).temporary_ands

    def amplitudes(self) -> np.ndarray:
        chances = self._program.exact_table().chances
        state = np.zeros(1 << self._program.width)
        state[self._program.codes] = np.sqrt(chances)
        return state

    def definition(self) -> list[np.ndarray]:
        program = self._program
        if program.table is not None:
            return [program.codes, program.table.chances]
        # The same draws may be put to other uses, which some runs tell apart.
        return [*program.laws, self.draw(_TELLING_RUNS, np.random.default_rng(0))]

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        return self._program.draw(shots, rng)

    def showing_causes(self) -> "ProgramSampler":
        return self._build(self.wires, {"program": self._program.showing_causes})

    def chances(self, bits: np.ndarray) -> np.ndarray:
        return self._program.chances_at(bits)

    def _gates(self) -> list[Operator]:
        return in_layers(self.steps())

    @unrecorded()
    def steps(self) -> list[Operator]:
        """The sampler's flips and multiplexed rotations, in the program's own order."""
        size = _BYTES * _counts_of(self._program).gates.total()
        memory.require(size, "This program's circuit", "Count in whole units, which are added.")
        circuit = self._program.circuit
        labels = dict(zip(circuit.wires, self.wires, strict=True))
        made: dict[tuple, Operator] = {}
        gates: list[Operator] = []
        for gate in circuit.gates():
            if not isinstance(gate, tuple):
                controls, targets = (
                    Wires([labels[w] for w in each[::-1]]) for each in (gate.controls, gate.targets)
                )
                gates += loaders(gate.rows, controls, targets, gate.is_conditional)
                continue
            if gate not in made:
                made[gate] = FLIPS[len(gate)](wires=[labels[wire] for wire in gate])
            gates.append(made[gate])
        return gates

    @unrecorded()
    def tally(self) -> Tally:
        return [
            (FLIPS[size](wires=self.wires[:size]) if size else qml.RY(1.0, self.wires[0]), count)
            for size, count in _counts_of(self._program).gates.items()
        ]
