"""How a gate uses its wires: which it only reads, as a control does, and which it changes."""

from collections.abc import Hashable
from typing import NamedTuple

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Controlled
from pennylane.ops.qubit.attributes import diagonal_in_z_basis
from pennylane.tape import QuantumScript

from ..circuits.permutation import Permutation
from ..circuits.tuple_labels import borrowed_wires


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
        return set() if is_diagonal else {*self.base.wires, *borrowed_wires(self.base)}

    @property
    def keeps_basis(self) -> bool:
        """Whether the action takes each basis state to one basis state."""
        return isinstance(self.base, qml.X | qml.SWAP | Permutation) or not self.targets


def with_resets_renamed(tape: QuantumScript) -> QuantumScript:
    """The circuit, in which what a reset takes off a wire has been on another all along.

    A deferred reset is two CNOTs that move the wire's content to a fresh one. With the earlier
    gates renamed in their place, an operation may use the wire again, and no gate reads work wires.
    """
    ops: list[Operator] = []
    used: set = set()
    new_in_last: set = set()  # the wires that the last gate was the first to use
    for op in tape.operations:
        is_back = bool(ops) and type(op) is type(ops[-1]) is qml.CNOT
        if is_back and op.wires[::-1] == ops[-1].wires and op.wires[0] in new_in_last:
            fresh, wire = op.wires
            ops = [
                gate.map_wires({wire: fresh}) if wire in gate.wires + borrowed_wires(gate) else gate
                for gate in ops[:-1]
            ]
            used.remove(wire)
            new_in_last = set()
            continue
        wires = {*op.wires, *borrowed_wires(op)}
        new_in_last, used = wires - used, used | wires
        ops.append(op)
    return tape if len(ops) == len(tape.operations) else tape.copy(operations=ops)
