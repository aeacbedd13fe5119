"""Derivatives through the shortcut, by differences whose step follows the circuit's bandwidth.

A result is a trigonometric polynomial of each angle, of an order that the sampler calls bound. So
a five-point difference with a step of 1/100 over that order errs by 1e-9 of the steepest slope.
"""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.typing import Result

from ..circuits.composite import Circuit
from ..circuits.sampler import is_rotation, trainable
from ..ops.projector import FilterOperation

_WEIGHTS = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


def suits(tape: QuantumScript) -> bool:
    """Whether differences apply, and there is a rare operation for them to spare."""
    return (
        not tape.shots
        and any(isinstance(op, FilterOperation) for op in tape.operations)
        and all(
            isinstance(mp, ExpectationMP | VarianceMP | ProbabilityMP) and not trainable(mp.obs)
            for mp in tape.measurements
        )
    )


@qml.transform
def to_angles(tape: QuantumScript) -> tuple[list[QuantumScript], Callable]:
    """Decompose, within samplers too, until every trainable parameter is a plain gate's angle."""
    with qml.QueuingManager.stop_recording():
        operations = [gate for op in tape.operations for gate in _angles(op)]
    return [tape.copy(operations=operations)], lambda results: results[0]


def _angles(op: Operator) -> list[Operator]:
    if not trainable(op):
        return [op]
    if isinstance(op, FilterOperation):
        return [
            op.changed(lambda part: Circuit(_angles(part), part.wires) if trainable(part) else part)
        ]
    if is_rotation(op):
        return [op]
    # The decomposition of a matrix on several wires is not differentiable.
    if op.has_decomposition and not (isinstance(op, qml.QubitUnitary) and len(op.wires) > 1):
        return [gate for part in op.decomposition() for gate in _angles(part)]
    if any(op.ndim_params):
        raise DeviceError(
            f"rare.qubit cannot differentiate the entries of {op.name}. Build it from rotations, "
            "or use default.qubit with diff_method='backprop'."
        )
    return [op]


def jacobian(tape: QuantumScript, run: Callable[[QuantumScript], Result]) -> Result:
    """The derivatives by measurement and then by trainable parameter, as PennyLane nests them."""
    values = tape.get_parameters(trainable_only=False)
    orders = [_order(op) for op in tape.operations for _ in op.data]
    columns = []
    for index in tape.trainable_params:
        value, step = np.float64(values[index]), 0.01 / orders[index]
        results = [run(tape.bind_new_parameters([value + k * step], [index])) for k in _WEIGHTS]
        series = zip(*results, strict=True) if len(tape.measurements) > 1 else [results]
        columns.append([np.tensordot(list(_WEIGHTS.values()), s, 1) / step for s in series])
    rows = [
        tuple(column[k] for column in columns) if len(columns) != 1 else columns[0][k]
        for k in range(len(tape.measurements))
    ]
    return tuple(rows) if len(rows) > 1 else rows[0]


def _order(op: Operator) -> int:
    if not isinstance(op, FilterOperation):
        return 2
    return (op.filter.degree + 2) * (2 * getattr(op, "rounds", 0) + 1)
