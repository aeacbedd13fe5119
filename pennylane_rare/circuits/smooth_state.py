"""Trainable states and matrices, as gates whose angles are smooth functions of them."""

from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Composite

PREPARATIONS = (qml.StatePrep, qml.MottonenStatePreparation, qml.MultiplexerStatePreparation)
_SMALL = 1e-5  # PennyLane's angles take 1 − a², so a gradient keeps six digits down to here
_MAX_WIRES = 4  # each call of the gate takes 2·4ⁿ rotations
_PAULIS = {"I": np.eye(2)} | {p.__name__[-1]: p.compute_matrix() for p in (qml.X, qml.Y, qml.Z)}


def is_traced(state: Any) -> bool:
    """Whether a gradient is being taken, and not just allowed as by `qml.numpy.array`."""
    return not isinstance(state, np.ndarray) and qml.math.requires_grad(state)


def has_zero(state: Any) -> bool:
    """Whether an amplitude is seen to be too small for the usual circuit's gradient."""
    if qml.math.is_abstract(state):
        return False
    return bool(np.abs(qml.math.unwrap([state])[0]).min() < _SMALL)


def smooth_preparation(state: Any, wires: Wires) -> list[Operator]:
    """Gates that take |0⟩ to ``state``, with angles that are smooth functions of it.

    The usual angles are polar coordinates, and so singular at a zero. Here the state is first
    turned into a generic basis, in which it has no zero. That is prepared, and turned back.
    """
    batch = tuple(qml.math.shape(state)[:-1])
    turns = 1 + np.sqrt(2) * np.arange(1, len(wires) + 1) % 1  # no simple state is aligned to these
    for turn in turns:  # each step turns the first wire, and makes it the last
        halves = qml.math.reshape(state, (*batch, 2, -1))
        zero, one = halves[..., 0, :], halves[..., 1, :]
        cos, sin = float(np.cos(turn / 2)), float(np.sin(turn / 2))
        turned = qml.math.stack([cos * zero - sin * one, sin * zero + cos * one], axis=-1)
        state = qml.math.reshape(turned, (*batch, -1))
    back = [qml.RY(-turn, [wire]) for turn, wire in zip(turns, wires, strict=True)]
    if "complex" in qml.math.get_dtype_name(state):
        return [*qml.MottonenStatePreparation.compute_decomposition(state, wires), *back]
    # Signed angles keep a real state real, which the Hermitian encoding needs.
    gates: list[Operator] = []
    for k in reversed(range(len(wires))):
        zero, one = state[..., ::2], state[..., 1::2]
        angles = 2 * qml.math.arctan2(one, zero)
        gates = qml.SelectPauliRot.compute_decomposition(angles, wires[:k], wires[k], "Y") + gates
        state = qml.math.sqrt(zero**2 + one**2)
    return gates + back


class TrainedUnitary(Composite):
    """A `qml.QubitUnitary` whose decomposition can be differentiated.

    Backpropagation uses the matrix. Other methods get U = U₀ exp(iA), where U₀ is the present
    value and A = 0 carries the trace. The anti-Hermitian part of U₀†U is iA + O(A³), and a
    symmetric product of Pauli rotations is exp(iA) + O(A³). So first and second derivatives are
    exact along any path of unitary matrices.
    """

    def __init__(self, gate: Operator) -> None:
        super().__init__(gate.wires, gate=gate)

    @property
    def has_matrix(self) -> bool:  # type: ignore[override]
        # PennyLane would control a matrix on one wire by Euler angles, which are singular.
        return len(self.wires) > 1

    def matrix(self, wire_order: Any = None) -> Any:
        return self.hyperparameters["gate"].matrix(wire_order)

    def _gates(self) -> list[Operator]:
        matrix, wires = self.data[0], self.wires
        if not qml.math.requires_grad(matrix):
            return [self.hyperparameters["gate"]]
        abstract = qml.math.is_abstract(matrix)
        present = qml.math.detach(matrix) if abstract else np.array(qml.math.unwrap([matrix])[0])
        if len(wires) > _MAX_WIRES:
            if abstract or not is_traced(matrix):
                return [self.hyperparameters["gate"]]
            raise ValueError(
                f"A trainable matrix on {len(wires)} wires is above the limit of {_MAX_WIRES} for "
                "this gradient method. Build it from rotations, or use default.qubit with "
                "diff_method='backprop'."
            )
        words = ["".join(word) for word in product(_PAULIS, repeat=len(wires))]
        angles = []
        for word in words:
            pauli = reduce(np.kron, [_PAULIS[letter] for letter in word]).astype(complex)
            weights = qml.math.convert_like(qml.math.conj(present @ pauli), matrix)
            overlap = qml.math.sum(weights * matrix, axis=(-2, -1))
            angles.append(-qml.math.imag(overlap) / len(pauli))
        half = [_rotation(a, w, wires) for a, w in zip(angles[1:], words[1:], strict=True)]
        fixed = qml.QubitUnitary(present, wires)
        # The adjoint method of lightning.qubit fails on a controlled matrix, even a fixed one.
        rest = fixed.decomposition() if len(wires) == 1 else [fixed]
        return [*global_phase(2 * angles[0], wires), *half, *half[::-1], *rest]


def global_phase(angle: Any, wires: Wires) -> list[Operator]:
    """exp(−i·angle/2), in gates that OpenQASM 2 has and lightning differentiates under controls."""
    return [qml.RZ(angle, wires[:1]), qml.PhaseShift(-angle, wires[:1])]


def _rotation(angle: Any, word: str, wires: Wires) -> Operator:
    """A Pauli rotation that keeps its gradient at angle 0 when it is controlled."""
    active = [wire for wire, letter in zip(wires, word, strict=True) if letter != "I"]
    word = word.replace("I", "")
    if len(word) > 1:
        return qml.PauliRot(angle, word, active)
    return {"X": qml.RX, "Y": qml.RY, "Z": qml.RZ}[word](angle, active)


def exponential(matrix: Any) -> Any:
    """The matrix exponential, which autograd alone cannot differentiate by itself."""
    if qml.math.get_interface(matrix) != "autograd":
        return qml.math.expm(matrix)
    norm = np.abs(qml.math.unwrap([matrix])[0]).sum(axis=-1).max()
    squarings = int(np.ceil(np.log2(max(2 * norm, 1))))
    one = total = np.eye(matrix.shape[-1])
    for k in range(15, 0, -1):  # at a norm of 1/2, later terms are lost to rounding
        total = one + matrix @ total / (k * 2.0**squarings)
    for _ in range(squarings):
        total = total @ total
    return total


def logarithm(unitary: Any) -> Any:
    """The principal logarithm of a unitary matrix with no eigenvalue near −1, differentiably."""
    root = qml.math.cast(unitary, "complex128")
    one = qml.math.convert_like(np.eye(root.shape[-1], dtype=complex), root)
    inv = qml.math.linalg.inv
    for steps in (25, 8):  # two square roots by Denman and Beavers; the first is slow near −1
        other = one
        for _ in range(steps):
            root, other = (root + inv(other)) / 2, (other + inv(root)) / 2
    # log R = 2 artanh K, and K's norm is below tan(π/8), so these terms reach rounding.
    cayley, total = (root - one) @ inv(root + one), 0 * one
    for k in range(41, 0, -2):
        total = one / k + cayley @ cayley @ total
    return 8 * cayley @ total
