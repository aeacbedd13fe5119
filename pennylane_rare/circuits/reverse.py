"""Gates as a step that autograd can differentiate, by one sweep back through them.

This is the adjoint method (Jones and Gacon, arXiv:2009.02823). Lightning's own takes only an
observable, where the steps that follow here give any vector.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnums, primitive
from autograd.tracer import isbox
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Composite, inverse

_MATRIX_WIRES = 4  # a gate on more is decomposed if it has an angle, and else left to lightning
_is_following = ContextVar("is_following", default=False)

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


@contextmanager
def following() -> Iterator[None]:
    """The parameters that autograd traces in here are ours. A user's own stay plain numbers."""
    token = _is_following.set(True)
    try:
        yield
    finally:
        _is_following.reset(token)


def is_followed(op: Operator) -> bool:
    """Whether autograd is following a parameter of it for us."""
    return _is_following.get() and any(map(isbox, op.data))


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
    if is_simple and gate.has_matrix and len(gate.wires) <= _MATRIX_WIRES:
        return [gate]
    if not gate.has_decomposition:
        raise NotReversible
    return [part for inner in gate.decomposition() for part in _rotations(inner)]


class _Block(NamedTuple):
    """Neighbouring gates on the same few wires, as matrices.

    Attributes:
        axes: Those of its wires in a pair of states.
        undoing: The inverse of all its gates.
        generators: For each followed angle from the last, the G with ∂ψ = iGψ at the block's end.
    """

    axes: list[int]
    undoing: np.ndarray
    generators: list[np.ndarray]


class _Sweep:
    """Gates with plain parameters, of which those at some ``places`` are to be differentiated."""

    def __init__(self, simulate: Simulator, gates: list, places: list[int], wires: Wires) -> None:
        self._simulate, self._gates, self._wires, self._places = simulate, gates, wires, set(places)

    def forward(self, state: Any) -> np.ndarray:
        return self._simulate(self._gates, self._wires, state)

    @cached_property
    def _steps_back(self) -> list[_Block | Operator]:
        """Blocks, and the inverses of wide gates. They are kept, as a Jacobian sweeps often."""
        steps: list[_Block | Operator] = []
        for place, gate in reversed(list(enumerate(self._gates))):
            is_phase = isinstance(gate, qml.GlobalPhase)
            if not is_phase and not (gate.has_matrix and 0 < len(gate.wires) <= _MATRIX_WIRES):
                steps.append(inverse(gate))
                continue
            axes = [] if is_phase else [1 + axis for axis in self._wires.indices(gate.wires)]
            if steps and isinstance(steps[-1], _Block) and steps[-1].axes == axes:
                _, undoing, generators = steps.pop()
            else:
                undoing, generators = np.eye(1 << len(axes)), []
            if place in self._places:
                own = -np.eye(1) if is_phase else qml.matrix(gate.generator(), gate.wires)
                generators.append(undoing.conj().T @ own @ undoing)
            matrix = np.exp(-1j * np.reshape(gate.data[0], (1, 1))) if is_phase else gate.matrix()
            steps.append(_Block(axes, np.conj(matrix).T @ undoing, generators))
        return steps

    def backward(self, final: np.ndarray, cotangent: np.ndarray) -> tuple[np.ndarray, list[float]]:
        """The cotangents of the first state and of the angles, in autograd's convention."""
        shape, slopes = (2, *(2,) * len(self._wires)), list[float]()
        pair = np.stack([final, np.conj(cotangent)]).reshape(shape)
        for step in self._steps_back:
            if not isinstance(step, _Block):
                undone = [self._simulate([step], self._wires, each.ravel()) for each in pair]
                pair = np.reshape(undone, shape)
                continue
            front = range(1, 1 + len(step.axes))
            rows = np.moveaxis(pair, step.axes, front).reshape(2, len(step.undoing), -1)
            if step.generators:
                overlaps = rows[1].conj() @ rows[0].T
                slopes += [-np.sum(generator * overlaps).imag for generator in step.generators]
            pair = np.moveaxis((step.undoing @ rows).reshape(shape), front, step.axes)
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
