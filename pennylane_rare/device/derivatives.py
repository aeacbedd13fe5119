"""Derivatives through the shortcut and through postselection: in reverse mode, or by differences.

Differences serve where reverse mode lacks a rule, or a Jacobian has far more rows than columns.
Without postselection a result is a trigonometric polynomial of each angle, of an order that the
sampler calls bound. That gives their first step.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import (
    ExpectationMP,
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

from ..circuits.composite import Circuit
from ..circuits.recording import unrecorded
from ..circuits.reverse import NotReversible
from ..circuits.sampler import is_rotation, trainable
from ..ops import RareAmplifier
from ..ops.projector import FilterOperation
from .controls import Action
from .differences import Slope, slope
from .pullback import pullback

_REAL = (ExpectationMP, VarianceMP, ProbabilityMP, PurityMP, VnEntropyMP, MutualInfoMP)
_RELATIVE, _ABSOLUTE = 1e-4, 1e-6  # the most error that is let through
_SWEEPS_PER_PARAMETER = 32  # take about as long as the six runs or more of one difference

# It gives a tape's results, and the probability that its postselections pass.
Run = Callable[[QuantumScript], tuple[Result, float]]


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
    each = cotangents if len(tape.measurements) > 1 else [cotangents]
    weights = np.concatenate([np.ravel(cotangent) for cotangent in each]).astype(float)
    try:
        return tuple(pullback(tape)[1](weights))
    except NotReversible:
        return tuple(weights @ np.concatenate([*map(np.ravel, c)]) for c in _differences(tape, run))


def jacobian(tape: QuantumScript, run: Run) -> Result:
    """The derivatives by measurement and then by trainable parameter, as PennyLane nests them."""
    try:
        columns = _by_rows(tape)
    except NotReversible:
        columns = _differences(tape, run)
    rows = [
        tuple(column[k] for column in columns) if len(columns) != 1 else columns[0][k]
        for k in range(len(tape.measurements))
    ]
    return tuple(rows) if len(rows) > 1 else rows[0]


def _by_rows(tape: QuantumScript) -> list[list[np.ndarray]]:
    """For each parameter, the derivative of each result. Each entry takes one sweep."""
    shapes = [mp.shape(None, len(mp.wires)) for mp in tape.measurements]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    if ends[-1] > _SWEEPS_PER_PARAMETER * len(tape.trainable_params):
        raise NotReversible
    back = pullback(tape)[1]
    matrix = np.array([back(1.0 * (np.arange(ends[-1]) == row)) for row in range(ends[-1])])
    return [list(map(np.reshape, np.split(column, ends[:-1]), shapes)) for column in matrix.T]


def _differences(tape: QuantumScript, run: Run) -> list[list[np.ndarray]]:
    """A circuit's derivatives, by differences."""
    values = tape.get_parameters(trainable_only=False)
    orders = dict(enumerate(_order(op) for op in tape.operations for _ in op.data))

    def listed(shifted: QuantumScript) -> tuple[list[np.ndarray], float]:
        results, survival = run(shifted)
        return [
            np.asarray(r) for r in (results if len(tape.measurements) > 1 else [results])
        ], survival

    def evaluate(index: int, value: float) -> tuple[list[np.ndarray], float]:
        if value == values[index]:
            return centre
        return listed(tape.bind_new_parameters([np.float64(value)], [index]))

    centre = listed(tape)
    if any(np.isnan(result).any() for result in centre[0]):
        # A condition that cannot be met leaves no result to differentiate.
        return [centre[0] for _ in tape.trainable_params]
    slopes = [
        slope(partial(evaluate, index), float(values[index]), 0.01 / orders.get(index, 2))
        for index in tape.trainable_params
    ]
    _require_converged(slopes, [values[index] for index in tape.trainable_params])
    return [found.values for found in slopes]


def _require_converged(slopes: list[Slope], values: list) -> None:
    steepest = np.max([found.steepness for found in slopes], axis=0, initial=0)
    for found, value in zip(slopes, values, strict=True):
        if not np.all(found.errors <= _RELATIVE * steepest + _ABSOLUTE * found.sizes):
            raise DeviceError(
                f"rare.qubit's gradient does not converge for the gate parameter {value:g}: its "
                f"error must be within {_RELATIVE:g} of the steepest slope, but at the best step "
                f"it is {found.errors.max():.2g} for a slope of {steepest.max():.2g}. Use "
                "default.qubit with diff_method='backprop'."
            )


def _order(op: Operator) -> int:
    if not isinstance(op := Action.of(op).base, FilterOperation):
        return 2
    if isinstance(op, RareAmplifier):
        return (op.filter.degree + _order(op.previous or op.source)) * (2 * op.rounds + 1)
    return op.filter.degree + 2
