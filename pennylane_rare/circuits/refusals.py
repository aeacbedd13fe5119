"""Refusal of gates that are not unitary, or too wide for a dense matrix.

No quantum computer could apply the first kind, but simulators take them without a word.
"""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional, Exp, MidMeasure, Pow, SProd, SymbolicOp
from pennylane.ops.functions import bind_new_parameters
from scipy.sparse import issparse

from .. import memory
from .keys import is_plain

# As in PennyLane's decomposition of a state, which normalises amplitudes that were merely rounded.
_NORM_TOLERANCE = 1e-3
# Nothing mends a matrix, and its error grows with each call. Single precision still passes.
_MATRIX_TOLERANCE = 1e-6
_MATRICES = (qml.QubitUnitary, qml.BasisRotation, qml.Hermitian, qml.SparseHamiltonian)

_MAX_MATRIX_WIRES = 10  # up to here a dense matrix takes 17 MB, and needs no thought
_TROTTER = "For an evolution, use qml.TrotterProduct. Build any other gate from smaller ones."
_ENTRY_BYTES = 48  # of a matrix that is only applied, with the copies that a simulator takes
_FUNCTION_BYTES = 160  # of one whose exponential or power is taken, with LAPACK's work space
_GATE_BYTES = 2000  # of an operator object, with its moved and inverted copies


def check_gate(gate: Any, name: str) -> None:
    """Refuse a gate that measures, or that is seen not to be unitary. Operands are not visited."""
    if isinstance(gate, qml.measurements.MeasurementProcess | MidMeasure | Conditional):
        raise ValueError(f"{name} must not measure, but it holds {gate!r}. It has to be inverted.")
    if isinstance(gate, Channel | qml.Projector | qml.QubitDensityMatrix | qml.ops.Sum):
        raise ValueError(f"{name} must be unitary, but it holds {gate.name}.")
    if isinstance(gate, qml.StatePrep | qml.MottonenStatePreparation):
        if (state := _visible(gate.data[0])) is not None:
            check_norm(np.linalg.norm(state, axis=-1), f"{name}'s {gate.name}")
    elif not (error := _defect(gate)) <= _MATRIX_TOLERANCE:
        raise ValueError(
            f"{name} must be unitary, but its {gate.name} is off by {error:.2g}, above the limit "
            f"of {_MATRIX_TOLERANCE:g}. Give a unitary matrix in full precision, or embed it with "
            "qml.BlockEncode."
        )


def check_norm(norms: np.ndarray, name: str) -> None:
    """Refuse a state, or a batch of states, that is not normalised."""
    worst = np.ravel(norms)[np.argmax(np.abs(norms - 1))]
    if not abs(worst - 1) <= _NORM_TOLERANCE:
        raise ValueError(
            f"{name} must give a normalised state, but the norm is {worst:.6g}. Amplitudes are the "
            "square roots of probabilities: pass those, or normalize=True."
        )


def _defect(gate: Operator) -> float:
    """How far the gate is from unitary, or 0 if that cannot be seen or need not be asked."""
    if isinstance(gate, qml.DiagonalQubitUnitary):
        diagonal = _visible(gate.data[0])
        return 0.0 if diagonal is None else np.abs(np.abs(diagonal) - 1).max()
    if isinstance(gate, Exp) and gate.base.pauli_rep is not None:
        factor, *weights = map(_visible, [gate.coeff, *gate.base.pauli_rep.values()])
        seen = [weight for weight in weights if weight is not None and factor is not None]
        return max((np.abs((factor * weight).real).max() for weight in seen), default=0.0)
    doubtful = isinstance(gate, SProd | Exp) or not (is_plain(gate) or gate.has_decomposition)
    if isinstance(gate, _MATRICES):
        matrix = gate.data[0] if issparse(gate.data[0]) else _visible(gate.data[0])
    elif doubtful and gate.has_matrix and not is_wide(gate):
        matrix = _matrix(gate)
    else:
        return 0.0
    if matrix is None:
        return 0.0
    # One generic vector shows any defect, at a quadratic cost where M†M has a cubic one.
    probe = np.exp(1j * np.arange(matrix.shape[-1]) ** 2)
    back = (matrix @ probe).conj()[..., None, :] @ matrix
    return np.abs(back - probe.conj()).max()


def _matrix(gate: Operator) -> np.ndarray | None:
    if any(map(qml.math.is_abstract, gate.data)):
        return None
    if any(map(qml.math.requires_grad, gate.data)):
        gate = bind_new_parameters(gate, qml.math.unwrap(gate.data))
    return _visible(gate.matrix())


def _visible(value: Any) -> np.ndarray | None:
    if qml.math.is_abstract(value):
        return None
    return np.asarray(value.toarray() if hasattr(value, "toarray") else qml.math.unwrap([value])[0])


def is_wide(gate: Operator) -> bool:
    """Whether an operator's dense matrix is to be avoided."""
    return len(gate.wires) > _MAX_MATRIX_WIRES


def is_sparse(gate: Operator) -> bool:
    """Whether an operator is known only as a sparse matrix."""
    return gate.has_sparse_matrix and not gate.has_matrix


def require_matrix(gate: Operator, name: str) -> None:
    """Refuse a gate whose dense matrix would not fit in memory."""
    size = _FUNCTION_BYTES if isinstance(gate, Exp | Pow) else _ENTRY_BYTES
    task = f"{name} holds {gate.name} on {len(gate.wires)} wires, whose dense matrix"
    memory.require(size << 2 * len(gate.wires), task, _TROTTER)


def require_gates(count: int, gate: Operator, name: str) -> None:
    """Refuse to write a gate out as more gates than fit in memory."""
    task = f"{name} holds {gate.name} on {len(gate.wires)} wires, whose list of {count:,} gates"
    memory.require(_GATE_BYTES * count, task, "Use a shorter circuit.")


def require_countable(gate: Operator) -> None:
    """Refuse to take a wide matrix down to gates, which would take hours."""
    while isinstance(gate, SymbolicOp):
        gate = gate.base
    if isinstance(gate, qml.QubitUnitary) and is_wide(gate):
        raise ValueError(
            f"The circuit holds a matrix on {len(gate.wires)} wires, above the limit of "
            f"{_MAX_MATRIX_WIRES} for counting or exporting its gates, which are over "
            f"{4 ** len(gate.wires):,}. {_TROTTER}"
        )
