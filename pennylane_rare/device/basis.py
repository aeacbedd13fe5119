"""How gates and observables use the computational basis.

A gate only reads some wires, as a control does, and changes the others. A diagonal observable only
reads all of its wires, and so needs probabilities alone.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, MeasurementProcess, VarianceMP
from pennylane.operation import Operator
from pennylane.ops import Controlled
from pennylane.ops.qubit.attributes import diagonal_in_z_basis
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.wires import Wires

from ..circuits.oracles import Permutation
from ..circuits.wire_labels import touched_wires


class Action(NamedTuple):
    """A gate as ``base``, which acts where the ``controls`` have their values."""

    base: Operator
    controls: dict[Hashable, int]

    @classmethod
    def of(cls, op: Operator) -> "Action":
        """The action of an operator, with all of its controls taken off."""
        controls: dict[Hashable, int] = {}
        while isinstance(op, Controlled):
            controls |= zip(op.control_wires, map(int, op.control_values), strict=True)
            op = op.base
        return cls(op, controls)

    @property
    def targets(self) -> set:
        """The wires whose basis states it may change."""
        is_diagonal = self.base.name in diagonal_in_z_basis
        return set() if is_diagonal else touched_wires(self.base)

    @property
    def keeps_basis(self) -> bool:
        """Whether the action takes each basis state to one basis state."""
        return isinstance(self.base, qml.X | qml.SWAP | Permutation) or not self.targets


def is_diagonal(obs: Operator) -> bool:
    """Whether the observable is a function of the wires' bits."""
    if isinstance(obs, qml.ops.SProd):
        return is_diagonal(obs.base)
    if isinstance(obs, qml.ops.Sum | qml.ops.Prod):
        return all(map(is_diagonal, obs))
    if isinstance(obs, qml.SparseHamiltonian):
        return obs.data[0].count_nonzero() == np.count_nonzero(obs.data[0].diagonal())
    if isinstance(obs, qml.Hermitian):
        return np.count_nonzero(obs.data[0]) == np.count_nonzero(np.diagonal(obs.data[0]))
    return isinstance(obs, qml.Z | qml.Identity | BasisStateProjector)


def is_tabled_moment(mp: MeasurementProcess) -> bool:
    """Whether a measurement is the mean or variance of a diagonal observable that is a matrix.

    A simulator would multiply that out with the other factors, or diagonalise it.
    """
    is_moment = isinstance(mp, ExpectationMP | VarianceMP) and mp.obs is not None
    return is_moment and any(np.ndim(each) == 2 for each in mp.obs.data) and is_diagonal(mp.obs)


def moment(mp: MeasurementProcess, chances: np.ndarray) -> np.float64:
    """The value of a diagonal mean or variance, from the probabilities on its wires."""
    values = diagonal_of(mp.obs, mp.wires)
    mean = chances @ values
    return mean if isinstance(mp, ExpectationMP) else chances @ (values - mean) ** 2


def diagonal_of(obs: Operator, wires: Wires) -> np.ndarray:
    """The value of such a function for each basis state of the wires."""
    return np.broadcast_to(_values(obs, wires), (2,) * len(wires)).ravel().real


def _values(obs: Operator, wires: Wires) -> np.ndarray:
    """The function, with an axis for each of the wires. Those that it ignores have one entry."""
    if isinstance(obs, qml.ops.SProd):
        return obs.scalar * _values(obs.base, wires)
    if isinstance(obs, qml.ops.Sum | qml.ops.Prod):
        parts = (_values(each, wires) for each in obs)
        return np.asarray(sum(parts) if isinstance(obs, qml.ops.Sum) else math.prod(parts))
    is_matrix = isinstance(obs, qml.Hermitian | qml.SparseHamiltonian)
    own = (obs.data[0].diagonal() if is_matrix else obs.eigvals()).reshape((2,) * len(obs.wires))
    own = own.transpose(np.argsort(wires.indices(obs.wires)))
    return own.reshape([2 if wire in obs.wires else 1 for wire in wires])
