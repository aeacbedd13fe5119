"""Operations that stay cheap under control."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import pennylane as qml
from pennylane.decomposition import CompressedResourceOp
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Circuit, Composite, distinct, queued
from .recording import unrecorded


class Conjugation(Composite):
    """An operation whose gates cancel but for those of the ``core`` types.

    Only the core needs controls. PennyLane's classic decomposition lets us say so for one control,
    and its graph decomposition for any number.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qml.add_decomps(f"C({cls.__name__})", _controlled_rule)

    @unrecorded()
    def controlled_gates(self, controls: Wires, gates: Any = None) -> list[Operator]:
        """The decomposition, or these ``gates`` of it, acting only where all ``controls`` are 1."""
        gates = self.gates() if gates is None else gates
        core = [gate for gate, _ in distinct((g, 1) for g in gates) if isinstance(gate, self.core)]
        controlled = {id(gate): qml.ctrl(gate, controls) for gate in core}
        return [controlled.get(id(gate), gate) for gate in gates]

    def _controlled(self, wire: Hashable) -> Operator:
        controls = Wires([wire])
        return Circuit(self.controlled_gates(controls), controls + self.wires)


def _resources(
    base_class: type[Conjugation],
    base_params: dict,
    num_control_wires: int,
    num_zero_control_values: int,
    **_: Any,
) -> dict[CompressedResourceOp, int]:
    counts = Counter({qml.resource_rep(qml.X): 2 * num_zero_control_values})
    for part, times in base_params["parts"]:
        if issubclass(part.op_type, base_class.core):
            part = qml.decomposition.controlled_resource_rep(
                part.op_type, part.params, num_control_wires
            )
        counts[part] += times
    return dict(counts)


@qml.register_resources(_resources)
def _controlled_rule(
    *_: Any, base: Conjugation, control_wires: Wires, control_values: list, **__: Any
) -> None:
    zeros = [wire for wire, value in zip(control_wires, control_values, strict=True) if not value]
    with unrecorded():
        flips = [qml.X([wire]) for wire in zeros]
    queued(flips + base.controlled_gates(control_wires) + flips)
