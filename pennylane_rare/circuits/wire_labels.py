"""Wire labels: those that an operation adds to the user's, and those that are tuples.

Gates and decompositions mistake a tuple for a list of wires, so they are built on stand-ins.
"""

from collections.abc import Callable, Hashable, Iterable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import Controlled, SymbolicOp
from pennylane.wires import Wires

from .keys import PLAIN_TEMPLATES
from .recording import unrecorded


class DerivedLabel(str):
    """A label such as ``work0('flag')``, which a drawing shows as ``flag.w0`` to fit its margin."""

    shown: str

    def __str__(self) -> str:
        return self.shown


def derived_label(kind: str, number: int, owner: Hashable, of: str = "") -> DerivedLabel:
    """The label of one ``kind`` of wire. Different ``owner`` wires never give the same."""
    label = DerivedLabel(f"{kind}{number}({of}{owner!r})")
    label.shown = f"{owner}.{kind[0]}{number}"
    return label


def derived_labels(kind: str, count: int, owner: Hashable, of: str = "") -> Wires:
    """So many of them. NumPy's scalars count as Python's, since the two name the same wire."""
    owner = owner.item() if isinstance(owner, np.generic) else owner
    return Wires([derived_label(kind, number, owner, of) for number in range(count)])


def stand_ins(wires: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """A label that is no tuple for each label that is one."""
    return {wire: f"tuple wire {wire!r}" for wire in wires if isinstance(wire, tuple)}


def built_safely(op: Operator, build: Callable[..., list[Operator]]) -> list[Operator]:
    """The gates ``build(op)``, where ``build`` never sees a tuple. Call it with recording off."""
    if not (there := stand_ins(touched_wires(op))):
        return build(op)
    back = {new: old for old, new in there.items()}
    gates = build(op.map_wires(there))
    # Repeated gates stay one object, which counts and controls rely on.
    distinct = {id(gate): gate for gate in gates}
    moved = {key: [g.map_wires(back) for g in _spelt_out(gate)] for key, gate in distinct.items()}
    return [part for gate in gates for part in moved[id(gate)]]


@unrecorded()
def without_tuples(op: Operator) -> Operator:
    """The operator on stand-in labels, for uses in which its wires do not matter."""
    there = stand_ins(touched_wires(op))
    return op.map_wires(there) if there else op


def borrowed_wires(op: Operator) -> Wires:
    """The work wires that a gate may use without listing them among its wires."""
    own = Wires(getattr(op, "work_wires", None) or [])
    return own + borrowed_wires(op.base) if isinstance(op, SymbolicOp) else own


def touched_wires(op: Operator) -> set:
    """The gate's own wires and those that it borrows."""
    return {*op.wires, *borrowed_wires(op)}


def flips_of_zeros(wires: Wires, values: Iterable) -> list[Operator]:
    """The X gates around a controlled gate, for its controls on 0. Tuple labels are safe."""
    return [qml.X([wire]) for wire, value in zip(wires, values, strict=True) if not value]


def _spelt_out(gate: Operator) -> list[Operator]:
    """The gate without the parts that a device would decompose on the tuples."""
    # Simulators apply a MultiControlledX as it is, and resources look for zero tests whole.
    controlled = isinstance(gate, Controlled) and not isinstance(gate, qml.MultiControlledX)
    if controlled and not all(gate.control_values):
        flips = flips_of_zeros(gate.control_wires, gate.control_values)
        on_ones = qml.ctrl(
            gate.base,
            gate.control_wires,
            work_wires=gate.work_wires,
            work_wire_type=gate.work_wire_type,
        )
        return [*flips, *_spelt_out(on_ones), *flips]
    base = gate
    while isinstance(base, SymbolicOp) and not isinstance(base, qml.CH):
        base = base.base
    if isinstance(base, (*PLAIN_TEMPLATES, StatePrepBase, qml.CH)) and gate.has_decomposition:
        return [part for inner in gate.decomposition() for part in _spelt_out(inner)]
    return [gate]
