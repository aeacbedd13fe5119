"""Gate counts from tallies, so that no circuit is expanded."""

from collections import Counter

import pennylane as qml
from pennylane.estimator.resource_mapping import _map_to_resource_op
from pennylane.operation import Operator
from pennylane.ops import Adjoint

from .composite import Composite, Tally, distinct
from .oracles import ZeroTest
from .recording import unrecorded
from .refusals import require_countable
from .wire_labels import without_tuples

_KINDS = {"CNOT": "cnot", "Toffoli": "toffoli", "T": "t"}
_KINDS |= dict.fromkeys(["RX", "RY", "RZ", "PhaseShift"], "rotation")
_FREE = {"Hadamard", "PauliX", "PauliY", "PauliZ", "S", "SX", "GlobalPhase", "Identity", "Barrier"}


def parts(op: Operator) -> Tally:
    """What the operator is made of, with each gate object once. Tuple labels are not kept."""
    require_countable(op)
    op = without_tuples(op)
    if isinstance(op, Composite | ZeroTest):
        return distinct(op.tally())
    return distinct((gate, 1) for gate in op.decomposition())


@unrecorded()
def count_gates(tally: Tally) -> Counter[str]:
    """The numbers of ``cnot``, ``toffoli``, ``rotation`` and ``t`` gates. The rest are Clifford."""
    counts: Counter[str] = Counter()
    for op, times in distinct(tally):
        while isinstance(op, Adjoint):
            op = op.base
        if op.name in _KINDS:
            counts[_KINDS[op.name]] += times
        elif op.name not in _FREE:
            if not op.has_decomposition:
                raise ValueError(f"{op.name} has no decomposition, so its gates cannot be counted.")
            counts.update({kind: times * n for kind, n in count_gates(parts(op)).items()})
    return counts


@_map_to_resource_op.register
def _estimated(op: Composite | ZeroTest) -> qml.estimator.ResourceOperator:
    """What `qml.estimator.estimate` sees."""
    with unrecorded():
        factors = [(_map_to_resource_op(gate), times) for gate, times in parts(op) if times]
        return qml.estimator.Prod(factors or [qml.estimator.Identity()], wires=op.wires)
