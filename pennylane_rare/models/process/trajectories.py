"""The trajectories of a process, as a model, and three circuits that are linear in the length."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ... import memory
from ...circuits.codes import bits_for
from ...circuits.composite import Table, undone
from ...circuits.sampler import Generative, hidden_labels
from ..labels import Words
from ..model import Model
from ..rotations import loaders
from .machine import Transitions
from .memory import quantum_memory

MAX_LENGTH = 1000
_MAX_CONTROLS = 12


class Trajectories(Model):
    """The strings of one length that a process emits. Made by `Process.trajectories`."""

    _earlier: Callable[[], "Trajectories"] | None = None  # with the start that a fit once had

    def __init__(
        self,
        transitions: np.ndarray,
        order: float,
        start: np.ndarray,
        labels: Words,
        circuit: str | None,
    ) -> None:
        self._transitions, self._start, self._labels = transitions, start, labels
        width = bits_for(len(transitions))
        self.num_wires = width * labels.length
        window = int(order) if order * width <= _MAX_CONTROLS else None
        if circuit not in (None, "rotations", "recurrent"):
            raise ValueError(f"circuit must be 'rotations' or 'recurrent', not {circuit!r}.")
        if circuit == "rotations" and window is None:
            raise ValueError(
                f"circuit='rotations' needs a Markov order of at most {_MAX_CONTROLS // width}, "
                f"not {order}. Use circuit='recurrent'."
            )
        self._settings = {
            "transitions": Transitions(transitions),
            "start": Table(start),
            "window": window,
        }
        state_wires = (len(start) - 1).bit_length()
        self._kind: type[_Sampler]
        if circuit != "recurrent" and window is not None:
            self._kind, self._hidden = RotationSampler, 0
        elif (unitary := (model := quantum_memory(transitions)).unitary) is not None:
            self._settings |= {"states": Table(model.states), "unitary": Table(unitary)}
            purifier = state_wires if np.count_nonzero(start) > 1 else 0
            self._kind = RecurrentSampler
            self._hidden = (model.quantum_dimension - 1).bit_length() + purifier
        else:
            self._kind, self._hidden = TrailSampler, state_wires * (labels.length - 1)

    def _as_first_released(self) -> "Trajectories":
        return self if self._earlier is None else self._earlier()

    @property
    def labels(self) -> Words:
        return self._labels

    @cached_property
    def probabilities(self) -> np.ndarray:
        table = _forward(self._transitions, self._start, self._labels.length)
        table.flags.writeable = False
        return table

    def _sampler(self, wires: Wires) -> Operator:
        hidden = hidden_labels(self._hidden, wires)
        return self._kind(wires + hidden, events=wires, **self._settings)

    def __repr__(self) -> str:
        return f"<Trajectories of length {self._labels.length} on {self.num_wires} wires>"


def _forward(transitions: np.ndarray, start: np.ndarray, length: int) -> np.ndarray:
    """The probability of every string, as the product of all first and all second halves."""
    memory.require(
        8 * len(transitions) ** length
        + 32 * len(start) * len(transitions) ** math.ceil(length / 2),
        f"The table of all trajectories of length {length}",
        "The sampler and model.probability(labels) need no table.",
    )
    heads, tails = start[None], np.ones((1, len(start)))
    for _ in range(length // 2):
        heads = _extended(heads, transitions)
    for _ in range(length - length // 2):
        tails = np.concatenate(tails @ transitions.transpose(0, 2, 1))
    return (heads @ tails.T).ravel()


def _extended(joint: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """The probabilities of (string, state), for strings of one symbol more."""
    return (joint @ transitions).transpose(1, 0, 2).reshape(-1, joint.shape[1])


class _Sampler(Generative):
    @property
    def events(self) -> Wires:
        return self.hyperparameters["events"]

    def _table(self, name: str) -> np.ndarray:
        return self.hyperparameters[name].values

    def amplitudes(self) -> np.ndarray:
        table = _forward(self._table("transitions"), self._table("start"), len(self._registers))
        return np.sqrt(table, out=table)

    def definition(self) -> list[np.ndarray]:
        # The three circuits differ in their hidden wires, which a SWAP test can see.
        return [self._table("transitions"), self._table("start"), np.array(len(self.wires))]

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        machine = self.hyperparameters["transitions"]
        return machine.draw(self._table("start"), len(self.events) // machine.width, shots, rng)

    def chances(self, bits: np.ndarray) -> np.ndarray:
        return self.hyperparameters["transitions"].chances(self._table("start"), bits)

    @property
    def _registers(self) -> list[Wires]:
        """The wires of each symbol."""
        width = bits_for(len(self._table("transitions")))
        return [self.events[k : k + width] for k in range(0, len(self.events), width)]

    def _beliefs(self, emitted: int) -> tuple[np.ndarray, Wires]:
        """The distribution of the state for each value of the last symbols, and their wires."""
        start, window = self._table("start"), self.hyperparameters["window"]
        seen = min(emitted, window)
        beliefs = start[None] if emitted <= window else np.full((1, len(start)), 1 / len(start))
        for _ in range(seen):
            steps = [beliefs @ step for step in self.hyperparameters["transitions"].matrices]
            beliefs = np.stack(steps, axis=1).reshape(-1, len(start))
            beliefs /= np.maximum(beliefs.sum(axis=1, keepdims=True), 5e-324)
        return beliefs, Wires.all_wires(self._registers[emitted - seen : emitted])


class RotationSampler(_Sampler):
    """Each symbol by rotations controlled on the last few. It has no hidden wires."""

    def _gates(self) -> list[Operator]:
        registers, window = self._registers, self.hyperparameters["window"]
        emissions, gates = self._table("transitions").sum(axis=2).T, []
        for step, register in enumerate(registers):
            if step <= window + 1:  # from then on the angles repeat
                rows = np.sqrt(self._beliefs(step)[0] @ emissions)
            gates += loaders(
                rows, Wires.all_wires(registers[max(step - window, 0) : step]), register
            )
        return gates


class RecurrentSampler(_Sampler):
    """The paper's circuit: one unitary couples the memory to each symbol in turn.

    Where the last symbols fix the memory, they return it to |0⟩. A mixed start is purified.
    """

    def _gates(self) -> list[Operator]:
        states, start, none = self._table("states"), self._table("start"), Wires([])
        hidden, size = self.wires[len(self.events) :], (states.shape[1] - 1).bit_length()
        store, purifier = hidden[:size], hidden[size:]
        gates = loaders(np.sqrt(start)[None], none, purifier) if purifier else []
        if store:
            gates += loaders(states if purifier else states[start > 0], purifier, store)
        gates += [qml.QubitUnitary(self._table("unitary"), r + store) for r in self._registers]
        if store and self.hyperparameters["window"] is not None:
            beliefs, controls = self._beliefs(len(self._registers))
            if np.count_nonzero(beliefs, axis=1).max() == 1:
                gates += undone(loaders(beliefs @ states, controls, store))
        return gates


class TrailSampler(_Sampler):
    """The recurrent circuit for any machine: each step leaves its state on hidden wires."""

    def _gates(self) -> list[Operator]:
        transitions, start = self._table("transitions"), self._table("start")
        size, hidden = (len(start) - 1).bit_length(), self.wires[len(self.events) :]
        steps = np.pad(transitions, [(0, 0), (0, 0), (0, (1 << size) - len(start))]).swapaxes(0, 1)
        gates, before = [], Wires([])
        for k, register in enumerate(self._registers):
            after = hidden[k * size : (k + 1) * size]
            rows = steps.reshape(len(start), -1) if after else steps.sum(axis=2)
            gates += loaders(np.sqrt(rows if k else start[None] @ rows), before, register + after)
            before = after
        return gates
