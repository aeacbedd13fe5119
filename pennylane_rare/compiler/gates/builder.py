"""A circuit as it is built: its instructions, its wires, and its adder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from .instructions import (
    Clearing,
    Flip,
    Instruction,
    NormalDraw,
    TableDraw,
    TableLookup,
    Wires,
    is_dense,
    scratch_for,
)

# A bit of an operand: a wire, or () for a constant 1, as the controls of a flip; None for 0.
Bit: TypeAlias = Wires | None
Take: TypeAlias = Callable[[int], Wires]


class Builder:
    """A circuit under construction.

    Wires from 0 up keep their content. Those from −1 down are scratch, and always end in |0⟩.

    Attributes:
        kept_wires: How many there are of the first kind, …
        scratch_wires: … and of the second.
    """

    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self.kept_wires = self.scratch_wires = self._in_use = 0
        self._zero: set[int] = set()  # wires that are known to hold 0

    def kept(self, count: int) -> Wires:
        """New wires that keep what they are given."""
        self.kept_wires += count
        return self._zeroed(range(self.kept_wires - count, self.kept_wires))

    def given(self, count: int) -> Wires:
        """New wires that hold an input."""
        self._zero.difference_update(wires := self.kept(count))
        return wires

    def scratch(self, count: int) -> Wires:
        """Scratch wires, until the `borrowing` block ends."""
        self._in_use += count
        self.scratch_wires = max(self.scratch_wires, self._in_use)
        return self._zeroed(range(count - self._in_use - 1, -self._in_use - 1, -1))

    def _zeroed(self, wires: range) -> Wires:
        self._zero.update(wires)
        return tuple(wires)

    @contextmanager
    def borrowing(self) -> Iterator[None]:
        """A block whose scratch wires are free again after it."""
        before = self._in_use
        yield
        self._in_use = before

    @contextmanager
    def meanwhile(self, compute: Callable[[], Any]) -> Iterator[Any]:
        """A block that has what ``compute`` gives, whose gates are undone after it."""
        with self.borrowing():
            start = len(self.instructions)
            found = compute()
            done = self.instructions[start:]
            yield found
            self.instructions += reversed(done)

    def flip(self, *wires: int, kind: type = tuple) -> None:
        """X on the last wire, where all the others are 1."""
        *controls, target = wires
        if self._zero.isdisjoint(controls):
            self.instructions.append(kind((*dict.fromkeys(controls), target)))
            self._zero.discard(target)

    def flip_all(self, wires: Sequence[int]) -> None:
        """X on each of the wires."""
        for wire in wires:
            self.flip(wire)

    def look_up(
        self,
        registers: Sequence[Wires],
        codes: Sequence[np.ndarray],
        entries: np.ndarray,
        targets: Wires,
    ) -> None:
        """Write the entry of the case that the registers hold."""
        with self.borrowing():
            count = scratch_for(sum(map(len, registers)), len(entries), len(targets) == 1)
            self.instructions.append(
                TableLookup(registers, codes, entries, targets, self.scratch(count))
            )
        self._zero.difference_update(targets)

    def draw(
        self,
        registers: Sequence[Wires],
        codes: Sequence[np.ndarray],
        entries: np.ndarray,
        targets: Wires,
        laws: Sequence[tuple[np.ndarray, np.ndarray]],
        row: int = 0,
        holds_between: np.ndarray | None = None,
    ) -> None:
        """Load the law of the case that the registers hold."""
        size = sum(map(len, registers)), len(entries)
        with self.borrowing():
            scratch = self.scratch(0 if is_dense(*size) else scratch_for(*size))
            self.instructions.append(
                TableDraw(registers, codes, entries, targets, scratch, laws, row, holds_between)
            )
        self._zero.difference_update(targets)

    def draw_normal(self, bits: int, weights: np.ndarray, row: int) -> Wires:
        """New wires with a `NormalDraw`."""
        wires = self.given(bits)
        self.instructions.append(NormalDraw(wires, weights, row))
        return wires

    def add(self, total: Wires, bits: Sequence[Bit]) -> None:
        """Add a number to a register, modulo its size. One wire may stand for several bits."""
        bits = [None if bit and bit[0] in self._zero else bit for bit in bits[: len(total)]]
        bits += [None] * (len(total) - len(bits))
        place = 0
        while place < len(total):
            if (bit := bits[place]) is not None and total[place] not in self._zero:
                with self.borrowing():
                    place += self._ripple(total[place:], bits[place:])
                continue
            if bit is not None:
                self.flip(*bit, total[place])
            place += 1

    def _ripple(self, total: Wires, bits: Sequence[Bit]) -> int:
        """Carries up, then sums down (Gidney, arXiv:1709.06648). It gives the places that it did.

        It ends at a place where both numbers are 0, since the carry is then that place's sum.
        """
        idle = (k for k, bit in enumerate(bits) if bit is None and total[k] in self._zero)
        length = next(idle, len(total))
        carries: list[int | None] = [None, *self.scratch(length - 1), *total[length : length + 1]]
        for k in range(len(carries) - 1):
            for gate in self._carry(total[k], bits[k], carries[k], carries[k + 1]):
                self.flip(*gate)
        for k in reversed(range(length)):
            wire, bit, carry = total[k], bits[k], carries[k]
            if k + 1 < length:
                for gate in reversed(self._carry(wire, bit, carry, carries[k + 1])):
                    self.flip(*gate, kind=Clearing if len(gate) == 3 else tuple)
            for addend in (bit, None if carry is None else (carry,)):
                if addend is not None:
                    self.flip(*addend, wire)
        return length + 1

    def _carry(self, wire: int, bit: Bit, carry: int | None, target: int | None) -> list[Flip]:
        """Gates that flip the target by the majority of the three: b ⊕ (a ⊕ b)(c ⊕ b)."""
        assert target is not None
        if carry is None or bit is None:
            return [(wire, *(bit or ()), *([] if carry is None else [carry]), target)]
        if wire in self._zero:
            return [(*bit, carry, target)]
        around = [(*bit, wire), (*bit, carry)]
        return [*around, (wire, carry, target), (*bit, target), *around]
