"""Running a hidden Markov model on many trajectories at once, with no table of them.

Nothing is rescaled on the way: a product only shrinks, so it underflows only if its result does.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ...circuits.codes import bits_for
from ...circuits.composite import Table
from ...weights import WeightTable
from .chains import is_unifilar

_ROWS = 1 << 14  # at a time, so that one step's arrays stay in the cache
_BELIEFS = 1 << 22  # entries at a time, of rows × states
_STRIDE = 8  # bits that a unifilar machine reads with one look-up
_FEW_STARTS = 8  # following each is then cheaper than tracking a belief
_SMALL = 64  # symbols × states, up to which trying all symbols beats sorting rows by symbol


class Transitions(Table):
    """Transitions by symbol, state and next state, padded to a power of two of symbols."""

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
