"""A circuit as it is built, and reversible arithmetic on its registers."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..operations import Operation
from ..tables.steps import Lattice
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

ZERO, ONE = Fraction(0), Fraction(1)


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


class Number(NamedTuple):
    """``origin + step·code``, for the code on some wires. It lies from ``low`` to ``high``."""

    wires: Wires
    origin: Fraction
    step: Fraction
    low: Fraction
    high: Fraction

    @classmethod
    def on(cls, wires: Wires, lattice: Lattice) -> "Number":
        """The number whose code counts the points of this lattice."""
        return cls(wires, lattice.low, lattice.step, lattice.low, lattice.high)

    @classmethod
    def constant(cls, value: Fraction) -> "Number":
        """A number that takes no wire."""
        return cls((), value, ZERO, value, value)

    def times(self, factor: Fraction | int) -> "Number":
        """A multiple, on the same wires."""
        wires, ends = self.wires if factor else (), sorted([self.low * factor, self.high * factor])
        return Number(wires, self.origin * factor, self.step * factor, *ends)


def common_step(*numbers: Fraction) -> Fraction:
    """The greatest number of which all these are whole multiples."""
    below = math.lcm(*(number.denominator for number in numbers))
    return Fraction(math.gcd(*(int(number * below) for number in numbers)) or below, below)


class Calculator:
    """Each method computes a number. New wires come from ``take``; the operands keep theirs."""

    def __init__(self, builder: Builder, take: Take) -> None:
        self._builder, self._take = builder, take

    def of(
        self, operation: Operation, operands: Sequence[Number], result: Lattice, spare: Wires = ()
    ) -> Number:
        """An operation's result, which lies on this lattice. It may overwrite ``spare`` wires."""
        return operation.rule("gates").build(self, operands, result, spare)

    def sum(self, terms: Sequence[Number], result: Lattice, spare: Wires = ()) -> Number:
        """The sum of the terms, in the wires of one if those are ``spare``.

        Its step may be finer than the result's.
        """
        offset = sum(term.origin for term in terms) - result.low
        terms = [term for term in terms if term.wires]
        step = common_step(
            result.step if result.last else ZERO, offset, *(term.step for term in terms)
        )
        width = int((result.high - result.low) / step).bit_length()
        wires, terms = self._start(terms, step, width, spare)
        constant = int(offset / step)
        for term in terms:
            constant += self._add(wires, term.wires, int(term.step / step), constant)
        self._builder.add(wires, _bits(constant % (1 << width), ()))
        return Number(wires, result.low, step, result.low, result.high)

    def _start(
        self, terms: list[Number], step: Fraction, width: int, spare: Wires
    ) -> tuple[Wires, list[Number]]:
        """The register of a sum, and the terms that it does not hold yet."""
        for term in sorted(terms, key=lambda term: -len(term.wires)):
            others = [other for other in terms if other is not term]
            is_free = set(term.wires) <= set(spare).difference(*(other.wires for other in others))
            multiple = int(term.step / step)
            if is_free and multiple > 0 and multiple.bit_count() == 1:
                wires = (*self._take(min(multiple.bit_length() - 1, width)), *term.wires)[:width]
                return wires + self._take(width - len(wires)), others
        return self._take(width), terms

    def _add(self, total: Wires, wires: Wires, multiple: int, constant: int) -> int:
        """Add a multiple of a register. Returns what the caller must add to its ``constant``."""
        builder, size = self._builder, 1 << len(total)
        if len(wires) == 1:
            # m·b = m − m·(not b), which may spare the adder for the constant.
            negates = bool(constant % size) and (constant + multiple) % size == 0
            with builder.meanwhile(partial(builder.flip_all, wires * negates)):
                builder.add(total, _bits((-multiple if negates else multiple) % size, wires))
            return negates * multiple
        # a − b = not (not a + b)
        with builder.meanwhile(partial(builder.flip_all, total * (multiple < 0))):
            for shift in range(abs(multiple).bit_length()):
                if abs(multiple) >> shift & 1:
                    builder.add(total[shift:], [(wire,) for wire in wires])
        return 0

    def compared(self, relation: Callable, first: Number, second: Number | None = None) -> Number:
        """Whether the relation holds between the two, or between the first and 0."""
        [target], second = self._take(1), second or Number.constant(ZERO)
        below, equal, above = (relation(sign, 0) for sign in (-1, 0, 1))
        if below:
            self._builder.flip(target)
        for strictly, changes in [(False, below != equal), (True, equal != above)]:
            if changes:
                self._flip_if_not_below(first, second, strictly, target)
        return Number((target,), ZERO, ONE, ZERO, ONE)

    def _flip_if_not_below(
        self, first: Number, second: Number, strictly: bool, target: int
    ) -> None:
        """Flip the target unless the first is below the second, or with ``strictly`` equal to it.

        Their difference is offset so that its top bit tells its sign.
        """
        step, origin = common_step(first.step, second.step), first.origin - second.origin
        least = origin % step or strictly * step  # the first difference that counts
        reach = max(least - first.low + second.high, first.high - second.low - least + step)
        half = 1 << (math.ceil(reach / step) - 1).bit_length()
        lattice = Lattice(least - half * step, step, 2 * half - 1)
        scratch = Calculator(self._builder, self._builder.scratch)
        subtract = partial(scratch.sum, [first, second.times(-1)], lattice, first.wires)
        with self._builder.meanwhile(subtract) as difference:
            self._builder.flip(difference.wires[-1], target)

    def absolute(self, number: Number, result: Lattice) -> Number:
        """The number or its negative."""
        return self.chosen(self.compared(operator.gt, number), number, number.times(-1), result)

    def chosen(self, test: Number, then: Number, otherwise: Number, result: Lattice) -> Number:
        """One of two numbers, by a truth value."""
        builder, arms = self._builder, (then, otherwise)
        if not test.wires:
            return self.sum([then if test.origin else otherwise], result)
        offsets = [arm.origin - result.low for arm in arms]
        step = common_step(result.step, then.step, otherwise.step, *offsets)
        fine = Lattice(result.low, step, int((result.high - result.low) / step))
        wires, scratch = self._take(fine.last.bit_length()), Calculator(builder, builder.scratch)
        for arm, wanted in zip(arms, (1, 0), strict=True):
            spare = () if test.wires[0] in arm.wires else arm.wires
            negated = test.wires if test.origin == wanted else ()
            with (
                builder.meanwhile(partial(scratch.sum, [arm], fine, spare)) as copy,
                builder.meanwhile(partial(builder.flip_all, negated)),
            ):
                for source, target in zip(copy.wires, wires, strict=False):
                    builder.flip(test.wires[0], source, target)
        return Number.on(wires, fine)

    def product(self, first: Number, second: Number, result: Lattice) -> Number:
        """(a + s·x)(b + t·y), where x·y is a sum of copies of x, each under one bit of y."""
        first, second = sorted([first, second], key=lambda number: -len(number.wires))
        linear = [first.times(second.origin), second._replace(origin=ZERO).times(first.origin)]

        unit, builder = first.step * second.step, self._builder
        step = common_step(result.step, unit)
        total = self.sum(linear, Lattice(result.low, step, int((result.high - result.low) / step)))

        def copy_under(control: int) -> Wires:
            wires = builder.scratch(len(first.wires))
            for source, target in zip(first.wires, wires, strict=True):
                builder.flip(control, source, target)
            return wires

        for place, control in enumerate(second.wires):
            with builder.meanwhile(partial(copy_under, control)) as copy:
                self._add(total.wires, copy, int(unit / total.step) << place, 0)
        return total

    def divided(self, number: Number, divisor: int) -> tuple[Number, Number]:
        """The quotient and the remainder, by subtracting each multiple that fits."""
        least, most = (math.floor(end / divisor) for end in (number.low, number.high))
        whole = Lattice(Fraction(least * divisor), ONE, (most - least + 1) * divisor - 1)
        rest = self.sum([number], whole)._replace(origin=ZERO, low=ZERO, high=Fraction(whole.last))
        bits: Wires = ()
        for place in reversed(range((most - least).bit_length())):
            multiple = Number.constant(Fraction(divisor << place))
            fits = self.compared(operator.ge, rest, multiple)
            smaller = Lattice(ZERO, ONE, (divisor << place) - 1)
            rest = self.sum([rest, fits.times(-multiple.origin)], smaller, rest.wires)
            bits = fits.wires + bits
        return Number.on(bits, Lattice(Fraction(least), ONE, most - least)), rest


def _bits(number: int, bit: Wires) -> list[Bit]:
    """The bits of a number, with this in place of each 1."""
    return [bit if number >> place & 1 else None for place in range(number.bit_length())]


def ramp_comparator(width: int, foot: int, sign: int, bits: int) -> tuple[list, int]:
    """The flips that tell whether sign·(x − foot) > u, and the number of their scratch wires.

    The wires are the ``width`` of x, the ``bits`` of u, and the answer, in that order.
    """
    builder = Builder()
    # Where the ramp falls, the bits of x are complemented, so that the sum can be made in place.
    origin = -foot if sign > 0 else foot + 1 - (1 << width)
    x, u = (
        Number.on(builder.given(count), Lattice(Fraction(low), Fraction(1), (1 << count) - 1))
        for count, low in [(width, origin), (bits, 0)]
    )
    with builder.meanwhile(lambda: builder.flip_all(x.wires * (sign < 0))):
        Calculator(builder, builder.kept).compared(operator.gt, x, u)
    return builder.instructions, builder.scratch_wires
