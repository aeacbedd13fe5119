"""The quantum model of a process: non-orthogonal memory states, and Kraus operators on them."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...circuits.codes import bits_for
from .chains import entropy, is_unifilar, stationary

_MAX_SIZE = 256  # of the step unitary, whose gates grow with the square of it
_MAX_STEPS = 5000


@dataclass(frozen=True, repr=False, eq=False)
class Memory:
    """The memory of the recurrent circuit, beside that of the classical machine.

    Attributes:
        transitions: The classical machine, with equivalent states merged.
        states: A row for the memory state of each classical state.
        kraus: An operator for each symbol. ``None`` where the states are kept orthogonal: for a
            non-unifilar machine, states × symbols above 256, or overlaps that never settle.
    """

    transitions: np.ndarray
    states: np.ndarray
    kraus: np.ndarray | None

    @property
    def classical_dimension(self) -> int:
        """The number of classical states."""
        return self.states.shape[0]

    @property
    def quantum_dimension(self) -> int:
        """The dimension that the memory states span."""
        return self.states.shape[1]

    @property
    def classical_entropy(self) -> float:
        """Bits that the classical state holds in the long run."""
        return float(entropy(self._weights))

    @property
    def quantum_entropy(self) -> float:
        """The von Neumann entropy of the memory in the long run, in bits."""
        return float(entropy(linalg.svdvals(np.sqrt(self._weights)[:, None] * self.states) ** 2))

    @property
    def _weights(self) -> np.ndarray:
        return stationary(self.transitions.sum(axis=0))

    @property
    def unitary(self) -> np.ndarray | None:
        """One step, on a symbol's wires in |0⟩ and then the memory's: Σ |x⟩ ⊗ kraus[x]."""
        if self.kraus is None:
            return None
        symbols, size, _ = self.kraus.shape
        columns = np.zeros((1 << bits_for(symbols), 1 << (size - 1).bit_length(), size))
        columns[:symbols, :size] = self.kraus
        columns = columns.reshape(-1, size)
        return np.hstack([columns, linalg.null_space(columns.T)])

    def __repr__(self) -> str:
        return (
            f"<Memory: dimension {self.quantum_dimension} for {self.classical_dimension} "
            "classical states>"
        )


def quantum_memory(transitions: np.ndarray) -> Memory:
    """Bring the matrix product state √transitions into its left canonical form.

    This works on the states and not on their overlaps, which would lose half of the digits.
    """
    symbols, size, _ = transitions.shape
    if is_unifilar(transitions) and symbols * size <= _MAX_SIZE:
        tensors, states = np.sqrt(transitions), np.ones((size, 1))
        for _ in range(_MAX_STEPS):
            basis, scales, _ = np.linalg.svd(np.hstack(tensors @ states), full_matrices=False)
            kept = scales > 1e-13
            states = basis[:, kept] * scales[kept]
            after = np.hstack(tensors @ states)
            isometry, triangle = np.linalg.qr(after.T @ basis[:, kept])
            isometry *= np.where(triangle.diagonal() < 0, -1, 1)
            if np.abs(states @ isometry.T - after).max() < 3e-13:
                return Memory(transitions, states, isometry.reshape(symbols, -1, kept.sum()))
    return Memory(transitions, np.eye(size), None)
