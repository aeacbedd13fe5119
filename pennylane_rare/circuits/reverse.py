"""Gates as a step that autograd can differentiate, by one sweep back through them.

This is the adjoint method (Jones and Gacon, arXiv:2009.02823). Lightning's own takes only an
observable, where the steps that follow here give any vector.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnums, primitive
from autograd.tracer import isbox
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Composite, inverse

_MATRIX_WIRES = 4  # a gate on more is decomposed if it has an angle, and else left to lightning

Simulator = Callable[[Sequence[Operator], Wires, Any], np.ndarray]


class NotReversible(Exception):
    """The circuit has a part whose derivative is not known in reverse mode."""


def squared(amplitudes: Any) -> Any:
    """|amplitudes|², with a derivative at 0 too."""
    return anp.real(amplitudes * anp.conj(amplitudes))


def root(values: Any) -> Any:
    """The square root, whose slope at 0 is taken as 0. It suits what is later squared."""
    return (
        anp.sqrt(anp.where(values > 0, values, 1.0)) * (values > 0)
        if isbox(values)
        else np.sqrt(values)
    )


def is_followed(op: Operator) -> bool:
    """Whether autograd is following a parameter of it."""
    return any(map(isbox, op.data))


def differentiably(simulate: Simulator, gates: Sequence[Operator], wires: Wires, state: Any) -> Any:
    """``simulate(gates, wires, state)``, where autograd follows the state or some angles."""
    gates = [part for gate in gates for part in _rotations(gate)]
    places = [k for k, gate in enumerate(gates) if is_followed(gate)]
    angles = [gates[k].data[0] for k in places]
    for k in places:
        gates[k] = qml.ops.functions.bind_new_parameters(gates[k], [gates[k].data[0]._value])
    return _final_state(_Sweep(simulate, gates, places, wires), state, *angles)


def _rotations(gate: Operator) -> list[Operator]:
    """The gate, as narrow ones that each have one angle and a generator where it is followed."""
    if not is_followed(gate):
        return [gate]
    is_simple = len(gate.data) == 1 and not isinstance(gate, Composite) and gate.has_generator
    if is_simple and len(gate.wires) <= _MATRIX_WIRES:
        return [gate]
    if not gate.has_decomposition:
        raise NotReversible
    return [part for inner in gate.decomposition() for part in _rotations(inner)]


class _Sweep:
    """Gates with plain parameters, of which those at some ``places`` are to be differentiated."""

    def __init__(self, simulate: Simulator, gates: list, places: list[int], wires: Wires) -> None:
        self._simulate, self._gates, self._wires = simulate, gates, wires
        self._places, self._step = set(places), cache(self._prepared)

    def forward(self, state: Any) -> np.ndarray:
        return self._simulate(self._gates, self._wires, state)

    def _prepared(self, place: int) -> tuple[list[int], Any, Any]:
        """A gate's axes, the matrix that undoes it, and its generator. A Jacobian sweeps often."""
        gate = self._gates[place]
        axes = [1 + axis for axis in self._wires.indices(gate.wires)]
        if isinstance(gate, qml.GlobalPhase):
            return [], np.exp(1j * np.reshape(gate.data[0], (1, 1))), -np.eye(1)
        if not gate.has_matrix or not 0 < len(axes) <= _MATRIX_WIRES:
            if place in self._places:
                raise NotReversible
            return axes, None, None
        generator = qml.matrix(gate.generator(), gate.wires) if place in self._places else None
        return axes, np.conj(gate.matrix()).T, generator

    def backward(self, final: np.ndarray, cotangent: np.ndarray) -> tuple[np.ndarray, list[float]]:
        """The cotangents of the first state and of the angles, in autograd's convention."""
        shape, slopes = (2, *(2,) * len(self._wires)), []
        pair = np.stack([final, np.conj(cotangent)]).reshape(shape)
        for place in reversed(range(len(self._gates))):
            axes, undoing, generator = self._step(place)
            if undoing is None:
                undo = [inverse(self._gates[place])]
                pair = np.reshape(
                    [self._simulate(undo, self._wires, x.ravel()) for x in pair], shape
                )
                continue
            front = range(1, 1 + len(axes))
            rows = np.moveaxis(pair, axes, front).reshape(2, len(undoing), -1)
            if place in self._places:  # the gate is exp(i·angle·generator)
                slopes.append(-np.vdot(rows[1], generator @ rows[0]).imag)
            pair = np.moveaxis((undoing @ rows).reshape(shape), front, axes)
        return np.conj(pair[1]).ravel(), slopes[::-1]


@primitive
def _final_state(sweep: _Sweep, state: Any, *_: float) -> np.ndarray:
    return sweep.forward(state)


def _pullback(followed: Sequence[int], final: np.ndarray, args: tuple, _: dict) -> Callable:
    def cotangents(cotangent: np.ndarray) -> list:
        of_state, of_angles = args[0].backward(final, cotangent)
        every = [None, of_state if np.iscomplexobj(args[1]) else of_state.real, *of_angles]
        return [every[k] for k in followed]

    return cotangents


defvjp_argnums(_final_state, _pullback)
