"""Reversible arithmetic on registers that hold numbers."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ..operations import Operation
from ..tables.values import Lattice
from .builder import Bit, Builder, Take
from .instructions import Wires

ZERO, ONE = Fraction(0), Fraction(1)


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
        terms = [first, second.times(-1)]
        with self._builder.meanwhile(
            partial(scratch.sum, terms, lattice, first.wires)
        ) as difference:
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
