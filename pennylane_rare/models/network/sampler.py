"""A network as plain numbers, with its draws and its probabilities, and its circuit.

The circuit loads each variable by rotations that are controlled on its parents.
"""

import contextlib
import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ... import memory
from ...circuits.codes import bits_for
from ...circuits.composite import Tally
from ...circuits.keys import digest
from ...circuits.sampler import Generative
from ...weights import WeightMatrix
from ..labels import from_digits, to_digits
from ..rotations import loader_tally, loaders
from .contraction import Factor, Likelihood, Scope, flat_index, table

_DRAWS = 1 << 14  # at a time, so that the work stays in the cache
_FEW_EVENTS = 1 << 16


class FactorGraph:
    """Numbered variables, parents first, as a hashable setting. Each is an event or has a child.

    Attributes:
        factors: For each variable its table, whose scope is its parents and then itself.
        events: The variables that are measured.
        sizes: The number of states of each variable.
    """

    def __init__(self, factors: Sequence[Factor], events: Scope) -> None:
        self.factors, self.events = factors, events
        self.sizes = [factor.values.shape[-1] for factor in factors]
        self.bases = [self.sizes[v] for v in events]
        self.hidden = tuple(sorted(set(range(len(factors))) - set(events)))
        content = events, [(scope, digest(values)) for scope, values in factors]
        self._key = hashlib.sha256(repr(content).encode()).digest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FactorGraph) and self._key == other._key

    def __reduce__(self) -> tuple:
        return FactorGraph, (self.factors, self.events)

    def table(self) -> np.ndarray:
        """P for all events."""
        return table(self.varying, self.sizes, self.events)

    @cached_property
    def likelihood(self) -> Callable[[np.ndarray], np.ndarray]:
        """P for rows of the events' digits."""
        try:
            return Likelihood(self.varying, self.sizes, self.events)
        except ValueError:
            # What is too much work for each event may be little enough to do once for all.
            if math.prod(self.bases) <= _FEW_EVENTS:
                with contextlib.suppress(ValueError):
                    every = self.table()
                    return lambda digits: every[flat_index(zip(digits.T, self.bases, strict=True))]
            raise

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of the events' digits, each variable drawn after its parents."""
        kind = np.min_scalar_type(max(self.sizes))
        drawn = np.empty((len(self.events), shots), kind)
        for start in range(0, shots, _DRAWS):
            digits = np.empty((len(self.sizes), min(_DRAWS, shots - start)), kind)
            for (scope, _), weights, digit in zip(self.factors, self._weights, digits, strict=True):
                rows = flat_index((digits[v], self.sizes[v]) for v in scope[:-1])
                digit[:] = weights.draw(np.broadcast_to(rows, len(digit)), rng)
            drawn[:, start : start + _DRAWS] = digits[list(self.events)]
        return drawn.T

    @cached_property
    def _weights(self) -> list[WeightMatrix]:
        """Each variable's table, with a row for each combination of its parents' states."""
        return [WeightMatrix(values.reshape(-1, values.shape[-1])) for _, values in self.factors]

    @property
    def varying(self) -> list[Factor]:
        """The factors less those of one state, which only add axes, of which NumPy has few."""
        varying = [factor for factor in self.factors if factor.values.size > 1]
        return varying or [Factor((), np.ones(()))]


class NetworkSampler(Generative):
    """The sampler of a `FactorGraph`. Its wires hold the events, then the hidden variables."""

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
