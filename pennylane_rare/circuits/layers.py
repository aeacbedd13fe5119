"""Rotations that can run side by side. On a fault-tolerant machine their layers set the time."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from pennylane.operation import Operator

from .composite import Composite
from .counts import count_gates
from .recording import unrecorded

MOST_OPENED = 20_000  # gates that are scheduled one by one, in about a second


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
