"""A state preparation that has a gradient where amplitudes vanish.

The angles of the usual circuit are polar coordinates, and so singular at a zero. Here the state is
first turned into a generic basis, in which it has no zero. That is prepared, and turned back.
"""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

PREPARATIONS = (qml.StatePrep, qml.MottonenStatePreparation, qml.MultiplexerStatePreparation)
_SMALL = 1e-5  # PennyLane's angles take 1 − a², so a gradient keeps six digits down to here


def is_traced(state: Any) -> bool:
    """Whether a gradient is being taken, and not just allowed as by `qml.numpy.array`."""
    return not isinstance(state, np.ndarray) and qml.math.requires_grad(state)


def has_zero(state: Any) -> bool:
    """Whether an amplitude is seen to be too small for the usual circuit's gradient."""
    if qml.math.is_abstract(state):
        return False
    return bool(np.abs(qml.math.unwrap([state])[0]).min() < _SMALL)


def smooth_preparation(state: Any, wires: Wires) -> list[Operator]:
    """Gates that take |0⟩ to ``state``, with angles that are smooth functions of it."""
    batch = tuple(qml.math.shape(state)[:-1])
    turns = 1 + np.sqrt(2) * np.arange(1, len(wires) + 1) % 1  # no simple state is aligned to these
    for turn in turns:  # each step turns the first wire, and makes it the last
        halves = qml.math.reshape(state, (*batch, 2, -1))
        zero, one, cos, sin = halves[..., 0, :], halves[..., 1, :], *_cos_sin(turn / 2)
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


def _cos_sin(angle: float) -> tuple[float, float]:
    return float(np.cos(angle)), float(np.sin(angle))
