"""Whether a circuit could tell the shortcut from the gates.

Where a flag is 1, the real work wires hold something that depends on the event. The shortcut drops
them, and so keeps coherence between events that the gates lose. The events' probabilities in that
branch are still exact. So is all that a gate does which only reads the flag or the events, as a
control does.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    StateMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.ops import Controlled
from pennylane.ops.qubit.attributes import diagonal_in_z_basis
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..circuits.oracles import Permutation
from ..circuits.sampler import Preparation, hidden_wires
from ..circuits.wire_labels import touched_wires
from ..ops.amplifier import RareAmplifier
from ..ops.projector import FilterOperation, RareProjector

_TOUCHES = "touches work wires, or changes a flag"
_SEES = "sees more than the events' probabilities in the branch where a flag is 1"


# How gates and observables use the computational basis.
#
# A gate only reads some wires, as a control does, and changes the others. A diagonal observable
# only reads all of its wires, and so needs probabilities alone.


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


@dataclass
class _Branch:
    """A flag that may be 1."""

    flag: Hashable
    work: set
    exposed: set  # wires whose coherence is wrong where the flag is 1
    mixed: set = field(default_factory=set)  # wires whose probabilities are wrong there too
    success: dict = field(default_factory=dict)  # the flag and its copies, and what each is then

    def follow(self, action: Action, wires: set, fresh: set) -> bool:
        """Note what an ordinary gate spreads. Returns whether it keeps the flag's values apart."""
        is_flip, read = isinstance(action.base, qml.X), action.controls
        if is_flip and not read and wires <= self.success.keys():
            self.success[action.base.wires[0]] ^= 1
            return True
        if wires & self.work or self.flag in action.targets:
            return False
        is_on_success = any(self.success.get(wire) == value for wire, value in read.items())
        for wire in action.targets:
            self.success.pop(wire, None)
        reads_one_copy = len(read) == 1 and read.keys() <= self.success.keys()
        if is_flip and reads_one_copy and action.targets <= fresh:  # it makes another copy
            self.success[action.base.wires[0]] = int(is_on_success)
        if is_on_success:  # it does nothing in this branch
            return True
        changes_exposed = bool(action.targets & self.exposed)
        if wires & self.mixed or (changes_exposed and not action.keeps_basis):
            self.mixed |= wires - {self.flag}
        if wires & self.mixed or changes_exposed:
            self.exposed |= wires - {self.flag}
        return True


def obstacle_to_shortcut(tape: QuantumScript) -> str | None:
    """Why the shortcut would change the results of a tape whose measurements name their wires."""
    used: set = set()
    branches: dict[Hashable, _Branch] = {}
    for op in tape.operations:
        action, wires = Action.of(op), touched_wires(op)
        if isinstance(op, BasisStateProjector):
            for flag in [flag for flag, branch in branches.items() if _selects_success(op, branch)]:
                # No gate has touched these work wires since, and none has entered the state.
                used -= branches.pop(flag).work
        if isinstance(base := action.base, FilterOperation | BasisStateProjector):
            if any({*base.wires} & {b.flag, *b.work} or wires & b.work for b in branches.values()):
                return f"{op.name} {_TOUCHES}"
            if any(wires & b.mixed for b in branches.values()):
                return f"{op.name} {_SEES}"
        elif not all(b.follow(action, wires, wires - used) for b in branches.values()):
            return f"{op.name} {_TOUCHES}"
        if isinstance(base, FilterOperation):
            events, own, flag = set(base.event_wires), set(base.wires), base.flag_wire
            if used & (own - events if isinstance(base, RareProjector) else own):
                return f"{op.name} needs fresh wires, and some were used"
            branches[flag] = _Branch(flag, set(base.work_wires), events, success={flag: 0})
        used |= wires
    if all(_is_exact(mp, branch) for mp in tape.measurements for branch in branches.values()):
        return None
    return f"a measurement reads work wires, or {_SEES}"


def needs_hidden_wires(tape: QuantumScript) -> bool:
    """Whether the results could depend on more of a sampler than its events' probabilities.

    Hidden wires take away coherence between events. That cannot show if the events are then only
    permuted, filtered, used as controls, and measured in the computational basis.
    """
    hidden: set = set()
    mixed: set = set()
    for op in tape.operations:
        action, wires = Action.of(op), touched_wires(op)
        base = action.base
        keeps_basis = action.keeps_basis or isinstance(base, BasisStateProjector | RareProjector)
        if wires & hidden or (action.targets & mixed and not keeps_basis):
            return True
        if wires & mixed and keeps_basis:
            mixed |= set(op.wires)
        if isinstance(base, RareAmplifier | Preparation):
            events = base.event_wires if isinstance(base, RareAmplifier) else base.events
            own = hidden_wires(base.source if isinstance(base, RareAmplifier) else base, events)
            hidden |= set(own)
            mixed |= set(op.wires) if own else set()
    return any(
        set(mp.wires) & hidden or (set(mp.wires) & mixed and not _in_basis(mp))
        for mp in tape.measurements
    )


def _in_basis(mp: MeasurementProcess) -> bool:
    if mp.obs is not None:
        return is_diagonal(mp.obs) and not isinstance(mp, ProbabilityMP)
    return isinstance(mp, ProbabilityMP | SampleMP | CountsMP) or mp.mv is not None


def _is_exact(mp: MeasurementProcess, branch: _Branch) -> bool:
    wires = set(mp.wires)
    if type(mp) is StateMP or wires & branch.work:
        return False
    if mp.obs is not None:
        # Probabilities in an eigenbasis show the failed branch even if its eigenvalue is 0.
        return _blind(mp.obs, branch, may_select=not isinstance(mp, ProbabilityMP))
    if _in_basis(mp):
        return not wires & branch.mixed
    return not wires & {branch.flag, *branch.exposed}


def _blind(obs: Operator, branch: _Branch, may_select: bool) -> bool:
    """Whether the observable sees no more of the failed branch than the shortcut has right."""
    if isinstance(obs, qml.ops.SProd):
        return _blind(obs.base, branch, may_select)
    if isinstance(obs, qml.ops.Sum):
        return all(_blind(term, branch, may_select) for term in obs)
    factors = obs.operands if isinstance(obs, qml.ops.Prod) else [obs]
    on_flag = [factor for factor in factors if branch.flag in factor.wires]
    if may_select and len(on_flag) == 1 and _selects_success(on_flag[0], branch):
        return True
    if isinstance(obs, qml.ops.Prod):
        return all(_blind(factor, branch, may_select=False) for factor in factors)
    wrong = branch.mixed if is_diagonal(obs) else {branch.flag, *branch.exposed}
    return wrong.isdisjoint(obs.wires)


def _selects_success(op: Operator, branch: _Branch) -> bool:
    if not isinstance(op, BasisStateProjector):
        return False
    return any(
        branch.success.get(wire) == bit for wire, bit in zip(op.wires, op.data[0], strict=True)
    )
