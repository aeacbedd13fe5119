"""Markov chains: their linear algebra, their order and their entropy rate, in bits.

The algebra is done in logarithms, since at low temperature the entries underflow.
"""

import math
import warnings
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import entr, logsumexp

_MAX_ENTRIES = 1 << 15  # of the beliefs that are kept
_MAX_HISTORY = 400  # symbols, in the bounds on an entropy rate
_UNSEEN_DOUBT, _MOST_DOUBT = 1e-6, 1e-3  # in bits; the second moves a threshold by 0.1 % a step


def log(values: np.ndarray) -> np.ndarray:
    """The natural logarithm, with −∞ for zero and no warning."""
    return np.log(values, out=np.full(values.shape, -np.inf), where=values > 0)


def recurrent_states(matrix: np.ndarray) -> np.ndarray:
    """The states that the chain keeps returning to, which must form one class."""
    count, classes = connected_components(sparse.csr_array(matrix > 0), connection="strong")
    sources, targets = (classes[ends] for ends in np.nonzero(matrix))
    closed = np.setdiff1d(np.arange(count), sources[sources != targets])
    if len(closed) > 1:
        raise ValueError(
            f"The process has no unique stationary distribution: its states fall into "
            f"{len(closed)} groups that never reach each other. Keep one group, or connect them."
        )
    return np.flatnonzero(classes == closed[0])


def ordered_classes(edges: np.ndarray) -> list[np.ndarray]:
    """The groups of states that reach each other. Each comes after all that it leads to."""
    count, numbers = connected_components(sparse.csr_array(edges), connection="strong")
    sources, targets = (numbers[ends] for ends in np.nonzero(edges))
    later = {k: set(targets[sources == k].tolist()) - {k} for k in range(count)}
    return [np.flatnonzero(numbers == k) for k in TopologicalSorter(later).static_order()]


def path_sums(logs: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The logarithm of Σₙ Mⁿ b, for M = exp(``logs``) of radius below 1 and b = exp(``ends``)."""
    table = np.column_stack([logs, ends])
    for k, row in enumerate(table):
        row -= np.log(-np.expm1(row[k]))
        row[k] = -np.inf
        into = np.flatnonzero(table[:, k] > -np.inf)
        table[into] = np.logaddexp(table[into], table[into, k, None] + row)
        table[into, k] = -np.inf
    return table[:, -1]


def stationary(matrix: np.ndarray) -> np.ndarray:
    """The stationary distribution, by state reduction, which never subtracts."""
    states = recurrent_states(matrix)
    logs = log(matrix[np.ix_(states, states)])
    for k in range(len(states) - 1, 0, -1):
        logs[:k, k] -= np.logaddexp.reduce(logs[k, :k])
        rows, columns = (np.flatnonzero(line > -np.inf) for line in (logs[:k, k], logs[k, :k]))
        block = np.ix_(rows, columns)
        logs[block] = np.logaddexp(logs[block], np.add.outer(logs[rows, k], logs[k, columns]))
    weights = np.zeros(len(states))
    for k in range(1, len(states)):
        weights[k] = np.logaddexp.reduce(weights[:k] + logs[:k, k])
    distribution = np.zeros(len(matrix))
    distribution[states] = np.exp(weights - logsumexp(weights))
    return distribution


def perron(logs: np.ndarray) -> np.ndarray:
    """The logarithm of the leading right eigenvector of the irreducible matrix exp(``logs``)."""
    rows, columns = np.nonzero(logs > -np.inf)
    edges, starts = logs[rows, columns], np.searchsorted(rows, np.arange(len(logs)))
    vector = np.zeros(len(logs))
    # Half steps settle also where the chain is periodic, and bring all entries into range.
    for _ in range(2000):
        growth = np.logaddexp.reduceat(edges + vector[columns], starts) - vector
        if np.ptp(growth) < 1e-14:
            return vector
        vector += (growth - growth.max()) / 2
    # A chain that mixes slowly needs the many more steps that squaring gives.
    scaled = np.exp(logs + vector - vector[:, None] - growth.max())
    power = scaled + np.eye(len(logs))
    for _ in range(64):
        rest = np.maximum(power.sum(axis=1), 1e-300)
        if np.ptp(scaled @ rest / rest) < 1e-14 * (1 + np.abs(edges).max()):
            break
        power = power @ power
        power /= power.max()
    return vector + np.log(rest)


def normalised(logs: np.ndarray) -> np.ndarray:
    """Transitions in proportion to exp(``logs``). What is possible stays possible."""
    weights = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
    weights /= weights.sum(axis=(0, 2), keepdims=True)
    return np.where(logs > -np.inf, np.maximum(weights, 1e-300), 0)


def merged(transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The machine with equivalent states merged, and the new number of each old state."""
    size = transitions.shape[1]
    flat, classes = sparse.csr_array(transitions.reshape(-1, size)), np.zeros(size, int)
    while (count := classes.max() + 1) < size:
        into = (flat @ np.eye(count)[classes]).reshape(-1, size, count)
        # Logarithms keep small probabilities apart, and those are the ones that matter here.
        traits = np.column_stack([classes, *log(into).round(12) + 0.0])
        numbers: dict[bytes, int] = {}
        refined = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in traits])
        if len(numbers) == count:
            return into[:, np.unique(classes, return_index=True)[1]], classes
        classes = refined
    return transitions, classes


def is_unifilar(transitions: np.ndarray) -> bool:
    """Whether state and symbol fix the next state."""
    return bool(np.count_nonzero(transitions, axis=2).max() == 1)


def markov_order(transitions: np.ndarray) -> float:
    """How many last symbols fix the state, whatever came before."""
    if not is_unifilar(transitions):
        return math.inf
    allowed, successors = transitions.sum(axis=2) > 0, transitions.argmax(axis=2)
    confused, order = ~np.eye(transitions.shape[1], dtype=bool), 0
    while confused.any():
        still = np.zeros_like(confused)
        for emits, after in zip(allowed, successors, strict=True):
            first, second = np.nonzero(confused & emits & emits[:, None])
            still[after[first], after[second]] = True
        np.fill_diagonal(still, False)
        if np.array_equal(still, confused):
            return math.inf
        confused, order = still, order + 1
    return order


def entropy(distributions: np.ndarray) -> np.ndarray:
    """The entropy along the last axis."""
    # The largest entry may round to 1, which would lose a term as large as all the others.
    ordered = np.sort(distributions, axis=-1)
    rest = ordered[..., :-1].sum(axis=-1)
    return (entr(ordered[..., :-1]).sum(axis=-1) - (1 - rest) * np.log1p(-rest)) / np.log(2)


def entropy_rate(transitions: np.ndarray) -> float:
    """Exact for a unifilar machine; otherwise the middle of Birch's two bounds.

    The bounds are the entropy of the next symbol given the last n, with and without the state
    before those. Beliefs about the state that lie close together are merged as n grows.
    """
    weights, emissions = stationary(transitions.sum(axis=0)), transitions.sum(axis=2).T
    if is_unifilar(transitions):
        return float(weights @ entropy(emissions))
    blind, informed = _Beliefs(weights[None]), _Beliefs(np.diag(weights))
    low, high = 0.0, np.inf
    for _ in range(_MAX_HISTORY):
        high = min(high, blind.uncertainty(emissions))
        low = max(low, informed.uncertainty(emissions) - informed.forgotten)
        if high - low < max(1e-10, 2 * informed.forgotten):
            break
        blind.advance(transitions)
        informed.advance(transitions)
    known = (
        f"The entropy rate of this non-unifilar process is known only to lie between {low:.7g} "
        f"and {high:.7g} bits."
    )
    if high - low > _MOST_DOUBT:
        raise ValueError(f"{known} Give a threshold itself, in place of a rarity.")
    if high - low > _UNSEEN_DOUBT:
        warnings.warn(f"{known} The middle is used.", stacklevel=2)
    return (low + high) / 2


class _Beliefs:
    """The joint probability of each history (rows) and each state (columns)."""

    def __init__(self, joint: np.ndarray) -> None:
        self._joint, self._grid = joint[joint.any(axis=1)], 2.0**-20
        self.forgotten = 0.0  # bits about the state that merging has lost

    def uncertainty(self, outcomes: np.ndarray | None = None) -> float:
        """The entropy of the state given the history, or of what the state emits."""
        joint = self._joint if outcomes is None else self._joint @ outcomes
        weights = joint.sum(axis=1)
        return float(weights @ entropy(joint / weights[:, None]))

    def advance(self, transitions: np.ndarray) -> None:
        """Add one symbol to every history."""
        joint = np.concatenate(self._joint @ transitions)
        self._joint = joint = joint[joint.sum(axis=1) > 1e-30]
        before, roots = self.uncertainty(), np.sqrt(joint / joint.sum(axis=1, keepdims=True))
        # Cells are told apart by a hash. A collision only merges more, which is accounted for.
        keys = np.random.default_rng(0).integers(2**62, size=joint.shape[1])
        while True:
            cells = (roots / self._grid).astype(np.int64) @ keys
            distinct, which = np.unique(cells, return_inverse=True)
            if len(distinct) * joint.shape[1] <= max(_MAX_ENTRIES, 2 * joint.shape[1] ** 2):
                break
            self._grid *= 2
        self._joint = np.zeros((len(distinct), joint.shape[1]))
        np.add.at(self._joint, which, joint)
        self.forgotten += max(self.uncertainty() - before, 0)
