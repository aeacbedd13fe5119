"""The gates of operations, and the layers that their rotations take."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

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
MOST_OPENED = 20_000  # gates that are scheduled one by one, in about a second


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


class Layers:
    """A schedule in which each step starts as soon as it can, and only rotations take time.

    Steps that share nothing but controls commute, so they may overlap.

    Attributes:
        depth: The layers so far.
    """

    def __init__(self) -> None:
        self.depth = 0
        self._changed: dict[Hashable, int] = defaultdict(int)  # each wire's last layer as a target
        self._used: dict[Hashable, int] = defaultdict(int)  # the same in either role

    def place(self, controls: Sequence, targets: Sequence, rotations: int = 0) -> int:
        """The layer after which a step starts, whose own rotations follow each other."""
        changed, used = self._changed, self._used
        start = max([*(changed[wire] for wire in controls), *(used[wire] for wire in targets)])
        end = start + rotations
        for wire in controls:
            used[wire] = max(used[wire], end)
        for wire in targets:
            changed[wire] = used[wire] = end
        self.depth = max(self.depth, end)
        return start


@unrecorded()
def in_layers(steps: Sequence[Operator]) -> list[Operator]:
    """The gates of these steps, in the order of their `Layers`.

    A step changes its last wire alone. It is a flip, or a composite of RY and Clifford gates.
    """
    layers, timed = Layers(), []
    for step in steps:
        gates = step.gates() if isinstance(step, Composite) else [step]
        turns = [gate.name == "RY" for gate in gates]
        *controls, target = step.wires
        layer = layers.place(controls, [target], sum(turns))
        for gate, is_turn in zip(gates, turns, strict=True):
            layer += is_turn
            timed.append((layer, not is_turn, gate))
    return [gate for *_, gate in sorted(timed, key=lambda entry: entry[:2])]


@unrecorded()
def depth_as_written(op: Operator) -> int:
    """The layers of an operator's gates, if each waits for all earlier ones on its wires.

    Past `MOST_OPENED` gates its parts are scheduled whole, which gives an upper bound.
    """
    layers, is_small = Layers(), count_gates([(op, 1)]).total() <= MOST_OPENED
    for step in _opened(op, math.inf if is_small else 1):
        if step.wires:
            layers.place([], step.wires, count_gates([(step, 1)])["rotation"])
    return layers.depth


def _opened(op: Operator, levels: float) -> Iterator[Operator]:
    if isinstance(op, Composite) and levels:
        for part in op.gates():
            yield from _opened(part, levels - 1)
    else:
        yield op
