"""Oracles that flip the sign of listed basis states, with no rotation.

A *prefix* stands for all states whose first bits are these.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from .zero_test import zero_test

Prefix = tuple[int, ...]


def merged(states: Iterable[Prefix]) -> list[Prefix]:
    """Prefixes for the same distinct states: two that differ in their last bit alone become one."""
    stack: list[Prefix] = []
    for prefix in sorted(states):
        while len(prefix) > 1 and stack and stack[-1] == (*prefix[:-1], 0):
            prefix = stack.pop()[:-1]
        stack.append(prefix)
    return stack


def sign_flips(
    prefixes: Iterable[Prefix], wires: Wires, spare: Wires, others: Wires
) -> list[Operator]:
    """The phase −1 on the states of ``wires`` with each prefix.

    The ``spare`` wire is in |0⟩, and is needed from four wires on. The ``others`` are borrowed.
    Where prefixes share their first half, it is tested once, and the spare wire stands for it.
    """
    half, borrowed = len(wires) // 2, wires + others + spare
    marker, groups = _Marker(borrowed), defaultdict(list)
    for prefix in sorted(prefixes):
        groups[prefix[:half]].append(prefix)
    for head, group in groups.items():
        apart = sum(marker.cost(len(prefix) - 1) for prefix in group)
        together = 2 * marker.cost(half) + sum(marker.cost(len(prefix) - half) for prefix in group)
        if spare and together < apart and min(map(len, group)) > half > 0:
            marker.note(wires[:half], head, spare)
            for prefix in group:
                marker.flip(spare + wires[half : len(prefix)], (1, *prefix[half:]))
            marker.note(wires[:half], head, spare)
        else:
            for prefix in group:
                marker.flip(wires[: len(prefix)], prefix)
    return marker.finished()


class _Marker:
    """A list of gates. The X gates that turn a state into zeros are undone only when needed."""

    def __init__(self, wires: Wires) -> None:
        self._wires = wires
        self._gates: list[Operator] = []
        self._flipped = dict.fromkeys(wires, 0)
        self._x, self._h, self._test = cache(qml.X), cache(qml.H), cache(self._zero_test)

    def cost(self, controls: int) -> int:
        """About the T gates of a zero test, in eights. Too few wires to borrow double them."""
        has_room = len(self._wires) - controls - 1 >= controls - 2
        return max(controls - 1, 0) * (1 if has_room else 2)

    def _zero_test(self, controls: Wires, target: Wires) -> Operator:
        free = [wire for wire in self._wires if wire not in controls and wire not in target]
        return zero_test(controls, target[0], free)

    def _to_zeros(self, wires: Wires, bits: Iterable[int]) -> None:
        for wire, bit in zip(wires, bits, strict=True):
            if self._flipped[wire] != bit:
                self._gates.append(self._x(Wires([wire])))
                self._flipped[wire] = bit

    def note(self, wires: Wires, bits: Prefix, target: Wires) -> None:
        """X on the target where the wires hold these bits."""
        self._to_zeros(wires, bits)
        self._gates.append(self._test(wires, target))

    def flip(self, wires: Wires, bits: Prefix) -> None:
        """The phase −1 where they do."""
        self._to_zeros(wires, (*bits[:-1], 1 - bits[-1]))
        if len(wires) == 1:
            self._gates.append(qml.Z(wires))
        else:
            turn = self._h(last := wires[-1:])
            self._gates += [turn, self._test(wires[:-1], last), turn]

    def finished(self) -> list[Operator]:
        """All gates."""
        self._to_zeros(self._wires, [0] * len(self._wires))
        return self._gates
