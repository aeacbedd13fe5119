"""Derivatives through the shortcut and through postselection.

They are exact in reverse mode, where autograd follows the register's own arithmetic. Differences
serve where that lacks a rule, or a Jacobian has far more rows than columns.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive
from pennylane.exceptions import DeviceError
from pennylane.measurements import (
    ExpectationMP,
    MeasurementProcess,
    MutualInfoMP,
    ProbabilityMP,
    PurityMP,
    VarianceMP,
    VnEntropyMP,
)
from pennylane.operation import Operator
from pennylane.ops import Conditional, Controlled, MidMeasure
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import Wires

from ..circuits.composite import Circuit
from ..circuits.recording import unrecorded
from ..circuits.reverse import NotReversible, following, squared
from ..circuits.sampler import evolve, is_rotation, trainable
from ..ops.projector import FilterOperation
from .differences import Run, by_differences
from .exactness import Action, diagonal_of, is_diagonal
from .register import Register
from .shortcut import Shortcut
from .simulate import by_measurement, evolved, packed

_REAL = (ExpectationMP, VarianceMP, ProbabilityMP, PurityMP, VnEntropyMP, MutualInfoMP)
_SWEEPS_PER_PARAMETER = 32  # take about as long as the six runs or more of one difference


class _NoGradientError(DeviceError, ValueError):
    """A gate that this device cannot differentiate."""


def suits(tape: QuantumScript) -> bool:
    """Whether these derivatives apply, and parameter shifts would be slow or wrong."""
    observed = [value for mp in tape.measurements if mp.obs is not None for value in mp.obs.data]
    return (
        not tape.shots
        and (_postselects(tape) or any(map(_is_rare, tape.operations)))
        and all(isinstance(mp, _REAL) for mp in tape.measurements)
        and not any(qml.math.requires_grad(value) and qml.math.ndim(value) for value in observed)
    )


def check_shifts(tape: QuantumScript) -> None:
    """Refuse to apply parameter shifts to a quotient, for which they do not hold.

    A trainable tensor of PennyLane's own may only be run forwards, so that is merely warned of.
    """
    if _postselects(tape) and any(map(trainable, tape.operations)):
        message = (
            "Parameter-shift gradients are wrong after postselection. Use diff_method='best' "
            "without shots, or measure the flag too and divide by its probability yourself. "
            "If you need no gradient, pass diff_method=None."
        )
        values = (value for op in tape.operations for value in op.data)
        if any(qml.math.requires_grad(x) and type(x) is not qml.numpy.tensor for x in values):
            raise _NoGradientError(message)
        warnings.warn(message, stacklevel=2)


def _is_rare(op: Operator) -> bool:
    """Whether an operator filters events, perhaps under controls or a measured condition."""
    return isinstance(
        Action.of(op.base if isinstance(op, Conditional) else op).base, FilterOperation
    )


def _postselects(tape: QuantumScript) -> bool:
    return any(
        isinstance(op, BasisStateProjector)
        or (isinstance(op, MidMeasure) and op.postselect is not None)
        for op in tape.operations
    )


@qml.transform
def to_angles(tape: QuantumScript) -> tuple[list[QuantumScript], Callable]:
    """Decompose, within samplers too, until every trainable parameter is a plain gate's angle."""
    with unrecorded():
        operations = [gate for op in tape.operations for gate in _angles(op)]
    return [tape.copy(operations=operations)], lambda results: results[0]


def _angles(op: Operator) -> list[Operator]:
    if not trainable(op) or isinstance(op, BasisStateProjector):
        return [op]
    if isinstance(op, FilterOperation):
        return [
            op.changed(lambda part: Circuit(_angles(part), part.wires) if trainable(part) else part)
        ]
    if isinstance(op, Controlled) and _is_rare(op):
        return [Controlled(*_angles(op.base), op.control_wires, op.control_values)]
    if is_rotation(op):
        return [op]
    # The decomposition of a matrix on several wires is not differentiable.
    if op.has_decomposition and not (isinstance(op, qml.QubitUnitary) and len(op.wires) > 1):
        return [gate for part in op.decomposition() for gate in _angles(part)]
    if any(op.ndim_params):
        raise _NoGradientError(
            f"rare.qubit cannot differentiate the entries of {op.name}. Build it from rotations, "
            "or use default.qubit with diff_method='backprop'."
        )
    return [op]


def vector_product(tape: QuantumScript, cotangents: Any, run: Run) -> tuple:
    """The derivative by each trainable parameter of the results, weighted by ``cotangents``."""
    each = by_measurement(cotangents, tape)
    weights = np.concatenate([np.ravel(cotangent) for cotangent in each]).astype(float)
    try:
        return tuple(_pullback(tape)(weights))
    except NotReversible:
        return tuple(
            weights @ np.concatenate([*map(np.ravel, c)]) for c in by_differences(tape, run)
        )


def jacobian(tape: QuantumScript, run: Run) -> Result:
    """The derivatives by measurement and then by trainable parameter, as PennyLane nests them."""
    try:
        columns = _by_rows(tape)
    except NotReversible:
        columns = by_differences(tape, run)
    return packed([packed([each[k] for each in columns]) for k in range(len(tape.measurements))])


def _by_rows(tape: QuantumScript) -> list[list[np.ndarray]]:
    """For each parameter, the derivative of each result. Each entry takes one sweep."""
    shapes = [mp.shape(None, len(mp.wires)) for mp in tape.measurements]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    if ends[-1] > _SWEEPS_PER_PARAMETER * len(tape.trainable_params):
        raise NotReversible
    back = _pullback(tape)
    matrix = np.array([back(1.0 * (np.arange(ends[-1]) == row)) for row in range(ends[-1])])
    return [list(map(np.reshape, np.split(column, ends[:-1]), shapes)) for column in matrix.T]


def _pullback(tape: QuantumScript) -> Callable[[np.ndarray], np.ndarray]:
    """The map to the gradient from the cotangents of all results, whose entries are in one row.

    Raises:
        NotReversible: For a trainable observable or matrix, an entropy, or no generator.
    """
    places, values = list(tape.trainable_params), tape.get_parameters()
    in_gates = sum(len(op.data) for op in tape.operations)
    if any(map(np.ndim, values)) or max(places, default=0) >= in_gates:
        raise NotReversible

    @following()
    def results(angles: Any) -> Any:
        register = evolved(tape.bind_new_parameters(list(angles), places), Shortcut())
        return anp.concatenate([anp.ravel(_measured(register, mp)) for mp in tape.measurements])

    back, _ = autograd.make_vjp(results)(tuple(map(float, values)))
    return lambda cotangent: np.array(back(cotangent))


def _measured(register: Register, mp: MeasurementProcess) -> Any:
    if not isinstance(mp, ExpectationMP | ProbabilityMP | VarianceMP):
        raise NotReversible
    rows, obs = register.rows(mp.wires), mp.obs
    if isinstance(mp, ProbabilityMP):
        if obs is not None:
            state = evolve(obs.diagonalizing_gates(), Wires(register.wires), anp.ravel(rows))
            rows = anp.reshape(state, rows.shape)
        return anp.sum(squared(rows), axis=1)
    if obs is None or is_diagonal(obs):
        applied = (mp.eigvals() if obs is None else diagonal_of(obs, mp.wires))[:, None] * rows
    else:
        matrix = obs.sparse_matrix(mp.wires) if obs.has_sparse_matrix else obs.matrix(mp.wires)
        applied = _product(matrix, rows + 0j)
    mean = anp.sum(anp.real(anp.conj(rows) * applied))
    return mean if isinstance(mp, ExpectationMP) else anp.sum(squared(applied)) - mean**2


@primitive
def _product(matrix: Any, rows: np.ndarray) -> np.ndarray:
    return np.asarray(matrix @ rows)


defvjp(_product, None, lambda _, matrix, __: lambda cotangent: np.asarray(matrix.T @ cotangent))
