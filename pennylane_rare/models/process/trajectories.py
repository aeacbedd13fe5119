"""The trajectories of a process, as a model, and three circuits that are linear in the length."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from ... import memory
from ...circuits.codes import bits_for
from ...circuits.composite import Table, undone
from ...circuits.sampler import Generative, hidden_labels
from ...weights import WeightTable
from ..labels import Words
from ..model import Model
from ..rotations import loaders
from .chains import is_unifilar
from .memory import quantum_memory

MAX_LENGTH = 1000
_MAX_CONTROLS = 12

_ROWS = 1 << 14  # at a time, so that one step's arrays stay in the cache
_BELIEFS = 1 << 22  # entries at a time, of rows × states
_STRIDE = 8  # bits that a unifilar machine reads with one look-up
_FEW_STARTS = 8  # following each is then cheaper than tracking a belief
_SMALL = 64  # symbols × states, up to which trying all symbols beats sorting rows by symbol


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
    # Both have a row for each string, and a column for the state between the halves.
    heads, tails = start[None], np.ones((1, len(start)))
    for _ in range(length // 2):
        heads = (heads @ transitions).transpose(1, 0, 2).reshape(-1, len(start))
    for _ in range(length - length // 2):
        tails = np.concatenate(tails @ transitions.transpose(0, 2, 1))
    return (heads @ tails.T).ravel()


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


class Transitions(Table):
    """Transitions by symbol, state and next state, padded to a power of two of symbols.

    They run many trajectories at once, with no table of them. Nothing is rescaled on the way: a
    product only shrinks, so it underflows only if its result does.
    """

    def __init__(self, transitions: np.ndarray) -> None:
        self.width = bits_for(len(transitions))
        spare = (1 << self.width) - len(transitions)
        super().__init__(np.pad(transitions, [(0, spare), (0, 0), (0, 0)]))

    def draw(
        self, start: np.ndarray, length: int, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Trajectories, as rows of bits."""
        weights, symbols, targets = self._edges
        shifts = np.arange(self.width, dtype=symbols.dtype)[::-1, None]
        bits = np.empty((length, self.width, shots), np.uint8)
        for low in range(0, shots, _ROWS):
            chunk = bits[:, :, low : low + _ROWS]
            states = rng.choice(np.arange(len(start)), chunk.shape[2:], p=start)
            for register in chunk:
                edges = weights.entries_at(states, rng.random(len(states)))
                register[:] = symbols.take(edges) >> shifts & 1
                states = targets.take(edges)
        return bits.reshape(length * self.width, shots).T

    def chances(self, start: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """The probability of each row of bits, by the forward algorithm."""
        forward: Callable[[np.ndarray, np.ndarray], np.ndarray]
        if self._unifilar and np.count_nonzero(start) <= _FEW_STARTS:
            forward, rows = self._from_each_start, _ROWS
        else:
            forward = self._until_certain if self._unifilar else self._by_beliefs
            rows = min(_ROWS, _BELIEFS // len(start))
        found = np.empty(len(bits))
        for low in range(0, len(bits), rows):
            columns = np.ascontiguousarray(bits[low : low + rows].T, np.uint8)
            found[low : low + rows] = forward(start, columns)
        return found

    @cached_property
    def _unifilar(self) -> bool:
        return is_unifilar(self.values)

    @cached_property
    def _edges(self) -> tuple[WeightTable, np.ndarray, np.ndarray]:
        """The weights of the edges that leave each state, and each edge's symbol and target."""
        sources, symbols, targets = np.nonzero(self.values.swapaxes(0, 1))
        weights = WeightTable(self.values[symbols, sources, targets], np.bincount(sources))
        return weights, symbols.astype(np.min_scalar_type(len(self.values) - 1)), targets.copy()

    @cached_property
    def _strides(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """For words of so many bits: their probability and last state, by first state and word."""
        odds, after = self.values.sum(axis=2).T, self.values.argmax(axis=2).T
        strides, weights, states = {}, np.ones(len(odds)), np.arange(len(odds))
        for size in range(self.width, max(_STRIDE, self.width) + 1, self.width):
            weights, states = (weights[:, None] * odds[states]).ravel(), after[states].ravel()
            strides[size] = weights, states
        return strides

    def _followed(self, states: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The probabilities from known states, of a unifilar machine."""
        found, stride = np.ones(len(states)), max(self._strides)
        for low in range(0, len(columns), stride):
            word = columns[low : low + stride]
            weights, after = self._strides[len(word)]
            edge = (states << len(word)) + _number(word)
            found *= weights.take(edge)
            states = after.take(edge)
        return found

    def _from_each_start(self, start: np.ndarray, columns: np.ndarray) -> np.ndarray:
        found = np.zeros(columns.shape[1])
        for state in np.flatnonzero(start):
            found += start[state] * self._followed(np.full(len(found), state), columns)
        return found

    @cached_property
    def _stacked(self) -> sparse.csr_array:
        return sparse.csr_array(self.values.reshape(-1, self.values.shape[2]))

    def _until_certain(self, start: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Keep a sparse belief for each distinct beginning, until all have one state left."""
        beliefs, which = sparse.csr_array(start[None]), np.zeros(columns.shape[1], np.intp)
        while len(columns) and np.diff(beliefs.indptr).max() > 1:
            digits, columns = _number(columns[: self.width]), columns[self.width :]
            longer, which = np.unique((which << self.width) + digits, return_inverse=True)
            before, symbols = np.divmod(longer, len(self.values))
            old = beliefs[before]
            places = old.indices + len(start) * np.repeat(symbols, np.diff(old.indptr))
            shape = len(longer), self._stacked.shape[0]
            beliefs = sparse.csr_array((old.data, places, old.indptr), shape) @ self._stacked
        # An impossible beginning has no entry, and any state will do for it.
        states = np.append(beliefs.indices, 0)[beliefs.indptr[:-1]].astype(np.intp)
        return beliefs.sum(axis=1)[which] * self._followed(states[which], columns)

    @cached_property
    def matrices(self) -> list:
        """Each symbol's matrix. A sparse product wins only if it skips nearly everything."""
        return [
            sparse.csr_array(m) if 50 * np.count_nonzero(m) < m.size else m for m in self.values
        ]

    def _by_beliefs(self, start: np.ndarray, columns: np.ndarray) -> np.ndarray:
        count, size, rows = len(self.values), len(start), columns.shape[1]
        beliefs, firsts = np.tile(start, (rows, 1)), count * np.arange(rows)
        wide = np.hstack(list(self.values)) if count * size <= _SMALL else None
        for digits in map(_number, columns.reshape(-1, self.width, rows)):
            if wide is not None:
                beliefs = (beliefs @ wide).reshape(-1, size).take(firsts + digits, axis=0)
                continue
            for symbol in np.flatnonzero(np.bincount(digits)):
                chosen = np.flatnonzero(digits == symbol)
                beliefs[chosen] = beliefs[chosen] @ self.matrices[symbol]
        return beliefs.sum(axis=1)


def _number(columns: np.ndarray) -> np.ndarray:
    """The value of some bits, most significant first."""
    value = columns[0].astype(np.min_scalar_type((1 << len(columns)) - 1))
    for column in columns[1:]:
        value += value
        value += column
    return value
