"""Gates that single out basis states: zero tests, sign flips and permutations.

A *zero test* acts only where a register is all zero, at a two-qubit cost linear in its width. The
others are built from it. A *prefix* stands for all states whose first bits are these.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from .composite import Composite, Table, Tally, queued, resources, undone
from .native import with_native_rules
from .recording import unrecorded
from .wire_labels import built_safely

Prefix = tuple[int, ...]


class ZeroTest(qml.MultiControlledX):
    """A `qml.MultiControlledX`, which simulators apply in one pass, with a cheaper decomposition.

    With k controls and k − 2 borrowed wires it takes 8k − 6 CNOTs (Iten et al., arXiv:1501.06911),
    a third of PennyLane's own.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.name = "MultiControlledX"

    @cached_property
    def wires(self) -> Wires:
        """PennyLane would join them anew for each of a circuit's thousands of tests."""
        return self.control_wires + self.base.wires

    def adjoint(self) -> "ZeroTest":
        return self.map_wires({})

    def map_wires(self, wire_map: dict) -> "ZeroTest":
        wires, borrowed = ([wire_map.get(w, w) for w in ws] for ws in (self.wires, self.work_wires))
        return zero_test(wires[:-1], wires[-1], borrowed)

    def decomposition(self) -> list[Operator]:
        with unrecorded():
            gates = built_safely(
                self, lambda op: _gates(op.wires[:-1], op.wires[-1], op.work_wires)
            )
        return queued(gates)

    @unrecorded()
    def tally(self) -> Tally:
        """The decomposition's gates by kind. A wide reflection holds thousands of these tests."""
        count, wires = len(self.wires) - 1, self.wires[:3]
        if count < 3 or len(self.work_wires) < count - 2:
            return ((gate, 1) for gate in self.decomposition())
        return [
            (qml.X(wires[0]), 2 * count),
            (qml.Toffoli(wires), 2),
            (qml.CNOT(wires[:2]), 8 * count - 18),
            (qml.H(wires[0]), 4 * (count - 2)),
            (qml.T(wires[0]), 4 * (count - 2)),
            (qml.adjoint(qml.T(wires[0])), 4 * (count - 2)),
        ]


def zero_test(controls: Sequence, target: Hashable, borrowed: Sequence) -> ZeroTest:
    """X on ``target`` where all ``controls`` are 0. Borrowed wires may hold any state."""
    used = list(borrowed)[: max(len(controls) - 2, 0)]
    return ZeroTest([*controls, target], control_values=[0] * len(controls), work_wires=used)


@unrecorded()
def _gates(controls: Sequence, target: Hashable, borrowed: Sequence) -> list[Operator]:
    flips = [qml.X(wire) for wire in controls]
    return flips + _all_ones(list(controls), target, list(borrowed)) + flips


def _all_ones(controls: list, target: Hashable, borrowed: list) -> list[Operator]:
    count = len(controls)
    if count <= 2:
        return [(qml.CNOT if count == 1 else qml.Toffoli)([*controls, target])]
    if len(borrowed) < count - 2:
        # Each half borrows the other (Barenco et al., lemma 7.3).
        first = controls[: (count + 1) // 2]
        second = controls[(count + 1) // 2 :]
        spare = borrowed[0]
        return 2 * (_all_ones(first, spare, second) + _all_ones([*second, spare], target, first))
    top = qml.Toffoli([controls[-1], borrowed[count - 3], target])
    return 2 * [top, *_chain(controls[:-1], borrowed[: count - 2])]


def _chain(controls: list, borrowed: list) -> list[Operator]:
    """Add the product of the controls to the last borrowed wire. Twice undoes all else it does."""
    chain = [qml.CNOT([controls[0], borrowed[0]])]
    for k, wire in enumerate(borrowed):
        link = [qml.CNOT([borrowed[k - 1], wire])] if k else []
        turn = [qml.T(wire), qml.CNOT([controls[k + 1], wire]), qml.adjoint(qml.T(wire))]
        chain = [qml.H(wire), *turn, *link, *chain, *link, *turn, qml.H(wire)]
    return chain


@unrecorded()
def around_diagonal(
    middle: Operator, controls: Sequence, target: Hashable, borrowed: Sequence
) -> list[Operator]:
    """A zero test, a diagonal gate on its target, and the test again, for the CNOTs of one test.

    The second test undoes the first, so each may leave phases and dirty borrowed wires behind.
    """
    *others, last = controls
    spare = list(borrowed)[: len(controls) - 2]
    if not others or len(spare) < len(controls) - 2:
        test = _gates(controls, target, borrowed)
    else:
        top = _chain([spare[-1] if spare else others[0], last], [target])
        test = [*map(qml.X, controls), *top, *(_chain(others, spare) + top if spare else [])]
    return [*test, middle, *undone(test)]


def _resources(num_control_wires: int, num_work_wires: int, **_: Any) -> dict:
    return resources(_gates(range(num_control_wires), "target", range(-num_work_wires, 0)))


@qml.register_resources(_resources)
def _rule(wires: Wires, work_wires: Wires, **_: Any) -> None:
    with unrecorded():
        test = zero_test(wires[:-1], wires[-1], work_wires)
    test.decomposition()


qml.add_decomps(ZeroTest, _rule)


def zero_phase(angle: float, wires: Wires, spare: Wires) -> list[Operator]:
    """The phase exp(i·angle) on |0…0⟩ of ``wires``.

    With a ``spare`` wire in |0⟩ the cost is linear. Without one the wires are taken off one by
    one, each halving the angle, and the cost is quadratic.
    """
    if spare:
        return _zero_rotation(-2 * angle, list(wires), spare[0])
    gates = []
    for k in range(len(wires) - 1, 0, -1):
        gates += _zero_rotation(-angle, list(wires[:k]), wires[k])
        angle = angle / 2
    return [*gates, qml.X(wires[0]), qml.PhaseShift(angle, wires[0]), qml.X(wires[0])]


def _zero_rotation(angle: float, controls: list, target: Hashable) -> list[Operator]:
    """RZ where all ``controls`` are 0, with no further wire: each half borrows the other."""
    if len(controls) <= 2:
        test = zero_test(controls, target, [])
        return [test, qml.RZ(-angle / 2, target), test, qml.RZ(angle / 2, target)]
    first, second = controls[: len(controls) // 2], controls[len(controls) // 2 :]
    return 2 * [
        zero_test(first, target, second),
        qml.RZ(-angle / 4, target),
        zero_test(second, target, first),
        qml.RZ(angle / 4, target),
    ]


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


@with_native_rules
class Permutation(Composite):
    """|x⟩ → |images[x]⟩, by one exchange of two basis states after another."""

    def __init__(self, images: np.ndarray, wires: Wires) -> None:
        super().__init__(wires, images=Table(images))

    def permuted(self, rows: np.ndarray) -> np.ndarray:
        """The permutation's effect on an array with a row for each basis state."""
        images = self.hyperparameters["images"].values
        origins = np.empty_like(images)
        origins[images] = np.arange(len(images))
        return rows[origins]

    def _exchanges(self) -> Iterator[tuple[int, int]]:
        images = self.hyperparameters["images"].values.tolist()
        for here in range(len(images)):
            while (there := images[here]) != here:
                yield here, there
                images[here], images[there] = images[there], there

    def _gates(self) -> list[Operator]:
        return [gate for pair in self._exchanges() for gate in self._exchange(*pair)]

    @unrecorded()
    def tally(self) -> Tally:
        count = flips = copies = 0
        for first, second in self._exchanges():
            count += 1
            flips += first.bit_count() + 2
            copies += (first ^ second).bit_count() - 1
        return [
            (qml.X(self.wires[0]), 2 * flips),
            (qml.H(self.wires[0]), 2 * count),
            *([(qml.CNOT(self.wires[:2]), 2 * copies)] if copies else []),
            *((gate, count) for gate in zero_phase(np.pi, self.wires, Wires([]))),
        ]

    def _exchange(self, first: int, second: int) -> list[Operator]:
        ones, differing = (
            [wire for place, wire in enumerate(self.wires[::-1]) if code >> place & 1]
            for code in (first, first ^ second)
        )
        pivot, *others = differing
        # This takes the two states to |0…0⟩ and to the pivot alone; the phase then flips the pivot.
        gather = [*map(qml.X, ones), *(qml.CNOT([pivot, wire]) for wire in others)]
        gather += [qml.X(pivot), qml.H(pivot), qml.X(pivot)]
        return [*gather, *zero_phase(np.pi, self.wires, Wires([])), *gather[::-1]]
