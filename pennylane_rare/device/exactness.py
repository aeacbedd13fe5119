"""Whether a circuit could tell the shortcut from the gates.

Where a flag is 1, the real work wires hold something that depends on the event. The shortcut drops
them, and so keeps coherence between events that the gates lose. The events' probabilities in that
branch are still exact.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import pennylane as qml
from pennylane.measurements import CountsMP, MeasurementProcess, ProbabilityMP, SampleMP, StateMP
from pennylane.operation import Operator
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.tape import QuantumScript

from ..circuits.permutation import Permutation
from ..circuits.sampler import Preparation, hidden_wires
from ..ops.amplifier import RareAmplifier
from ..ops.projector import FilterOperation, RareProjector
from .diagonal import is_diagonal

_SEES = "sees more than the events' probabilities in the branch where a flag is 1"
_KEEPING_BASIS = (
    *(qml.X, qml.CNOT, qml.Toffoli, qml.MultiControlledX, qml.SWAP, qml.CSWAP),
    *(Permutation, BasisStateProjector, RareProjector),
)


class Exactness(IntEnum):
    """Which results the shortcut gets right."""

    NONE = 0
    FLAG_ZERO = 1  # the results tell the flags' values apart, and those for flag 0 are right
    ALL = 2


class Verdict(NamedTuple):
    """How exact the shortcut is, and what stands in its way."""

    exactness: Exactness
    reason: str = ""


@dataclass
class _Branch:
    """A flag that may be 1."""

    flag: Hashable
    work: set
    exposed: set  # wires whose coherence is wrong where the flag is 1
    mixed: set = field(default_factory=set)  # wires whose probabilities are wrong there too


def verdict_on(tape: QuantumScript) -> Verdict:
    """Judge a tape whose measurements all name their wires."""
    used: set = set()
    branches: dict[Hashable, _Branch] = {}
    for op in tape.operations:
        wires = {*op.wires, *(getattr(op, "work_wires", None) or ())}
        if isinstance(op, BasisStateProjector):
            for flag in [flag for flag in branches if _selects_zero(op, flag)]:
                # No gate has touched these work wires since, and none has entered the state.
                used -= branches.pop(flag).work
        if any(wires & {b.flag, *b.work} for b in branches.values()):
            return Verdict(Exactness.NONE, f"{op.name} touches work wires, or reuses a flag")
        if isinstance(op, FilterOperation | BasisStateProjector):
            if any(wires & b.mixed for b in branches.values()):
                return Verdict(Exactness.NONE, f"{op.name} {_SEES}")
        else:
            for branch in branches.values():
                if wires & branch.exposed:
                    branch.exposed |= wires
                    branch.mixed |= wires
        if isinstance(op, FilterOperation):
            events = set(op.event_wires)
            if used & (wires - events if isinstance(op, RareProjector) else wires):
                return Verdict(Exactness.NONE, f"{op.name} needs fresh wires, and some were used")
            branches[op.flag_wire] = _Branch(op.flag_wire, set(op.work_wires), events)
        used |= wires
    worst = (_judge(mp, branch) for mp in tape.measurements for branch in branches.values())
    return Verdict(min(worst, default=Exactness.ALL), f"a measurement reads work wires, or {_SEES}")


def needs_hidden_wires(tape: QuantumScript) -> bool:
    """Whether the results could depend on more of a sampler than its events' probabilities.

    Hidden wires take away coherence between events. That cannot show if the events are then only
    permuted, filtered and measured in the computational basis.
    """
    hidden: set = set()
    mixed: set = set()
    for op in tape.operations:
        wires = {*op.wires, *(getattr(op, "work_wires", None) or ())}
        if wires & hidden or (wires & mixed and not isinstance(op, _KEEPING_BASIS)):
            return True
        if wires & mixed:
            mixed |= set(op.wires)
        if isinstance(op, RareAmplifier | Preparation):
            events = op.event_wires if isinstance(op, RareAmplifier) else op.events
            own = hidden_wires(op.source if isinstance(op, RareAmplifier) else op, events)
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


def _judge(mp: MeasurementProcess, branch: _Branch) -> Exactness:
    wires = set(mp.wires)
    if type(mp) is StateMP:
        return Exactness.FLAG_ZERO
    if wires & branch.work:
        return Exactness.NONE
    if mp.obs is not None:
        # Probabilities in an eigenbasis show the failed branch even if its eigenvalue is 0.
        exact = _blind(mp.obs, branch, may_select=not isinstance(mp, ProbabilityMP))
    elif isinstance(mp, ProbabilityMP | SampleMP | CountsMP) or mp.mv is not None:
        exact = not wires & branch.mixed
        if not exact and branch.flag in wires and mp.mv is None:
            return Exactness.FLAG_ZERO
    else:
        exact = not wires & {branch.flag, *branch.exposed}
    return Exactness.ALL if exact else Exactness.NONE


def _blind(obs: Operator, branch: _Branch, may_select: bool) -> bool:
    """Whether the observable sees no more of the failed branch than the shortcut has right."""
    if isinstance(obs, qml.ops.SProd):
        return _blind(obs.base, branch, may_select)
    if isinstance(obs, qml.ops.Sum):
        return all(_blind(term, branch, may_select) for term in obs)
    factors = obs.operands if isinstance(obs, qml.ops.Prod) else [obs]
    on_flag = [factor for factor in factors if branch.flag in factor.wires]
    if may_select and len(on_flag) == 1 and _selects_zero(on_flag[0], branch.flag):
        return True
    if isinstance(obs, qml.ops.Prod):
        return all(_blind(factor, branch, may_select=False) for factor in factors)
    return not set(obs.wires) & (
        branch.mixed if is_diagonal(obs) else {branch.flag, *branch.exposed}
    )


def _selects_zero(op: Operator, flag: Hashable) -> bool:
    is_selection = isinstance(op, BasisStateProjector) and flag in op.wires
    return is_selection and op.data[0][op.wires.index(flag)] == 0
