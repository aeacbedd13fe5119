"""Refusal of gates that no quantum computer could apply. Simulators take them without a word."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional, Exp, MidMeasure, SProd
from pennylane.ops.functions import bind_new_parameters
from scipy.sparse import issparse

from .stock import is_plain
from .wide import is_wide

# As in PennyLane's decomposition of a state, which normalises amplitudes that were merely rounded.
_NORM_TOLERANCE = 1e-3
# Nothing mends a matrix, and its error grows with each call. Single precision still passes.
_MATRIX_TOLERANCE = 1e-6
_MATRICES = (qml.QubitUnitary, qml.BasisRotation, qml.Hermitian, qml.SparseHamiltonian)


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
