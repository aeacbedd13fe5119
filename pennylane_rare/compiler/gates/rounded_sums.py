"""The one adder behind fixed point: a sum of multiples and products, rounded and saturated.

A register is measured from the middle of its codes. Complementing its bits then negates it, and
dropping its low bits is unbiased. So every term is a few shifted copies of a register, its *rows*,
and a product needs no Toffoli to control one: each bit of a factor adds the other factor or
subtracts it (Litinski, arXiv:2410.00899).
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from .arithmetic import Builder, Number
from .instructions import Wires

# A long recursion adds up the mean errors of its sums: at half a step each, the tail of a walk of
# 52 steps was a third too heavy at 12 bits. These guard bits keep a mean error near 1/64 step.
_UNBIASED_BITS = 5


class Term(NamedTuple):
    """``factor`` times one number, or times the product of two."""

    factor: float
    numbers: tuple[Number, ...]


class Rounding(NamedTuple):
    """How a sum becomes a code from 0 to ``last``. All is in steps of the result.

    The code is the whole part of the sum plus ``offset``, after an error from 0 up to ``slack``
    has been added to it, or from −slack/2 to slack/2 if it ``is_centred``.

    Attributes:
        bounds: The least and the greatest code that the sum could give. Beyond 0 and ``last`` it
            saturates, for which ``last`` must be all ones.
    """

    last: int
    bounds: tuple[int, int]
    offset: float = 1 / 2
    slack: float = 1.0
    is_centred: bool = True


class _Row(NamedTuple):
    """Wires at some places of the total. They are complemented if exactly one of two things holds:
    the row ``is_negated``, or it has a ``control`` and that is 0."""

    bits: tuple[int | None, ...]
    is_negated: bool
    control: int | None

    @property
    def most(self) -> int:
        return sum(1 << place for place, wire in enumerate(self.bits) if wire is not None)


class _Centred(NamedTuple):
    """A sum in terms of registers that are measured from their middles."""

    constant: float
    multiples: dict[Wires, float]
    products: list[tuple[float, Wires, Wires]]


def rounded_sum(
    builder: Builder, constant: float, terms: Sequence[Term], rounding: Rounding
) -> Wires:
    """New wires with the code of ``constant`` plus the terms. Its guard bits stay as garbage."""
    centred = _centred(constant, terms)
    guard, rows, error = _fine_enough(centred, rounding.slack / 2)
    # A register of a few bits is for simulators, on which each further wire doubles the memory.
    if rounding.is_centred and rounding.last >> _UNBIASED_BITS:
        guard, rows = _unbiased(centred, rounding, guard, rows)
    start = _start(centred, rounding, guard, rows) + error * (not rounding.is_centred)
    idle = _idle_places(guard, rows)
    rows, guard = [row._replace(bits=row.bits[idle:]) for row in rows], guard - idle
    (least, most), width = rounding.bounds, rounding.last.bit_length()
    has_sign = least < 0
    wide = max(width, most.bit_length(), (~least).bit_length() * has_sign) + has_sign
    total = builder.kept(guard + wide)
    _add_rows(builder, total, rows, math.floor(start) >> idle)
    if wide == width:
        return total[guard:]
    return _saturated(builder, total[guard:], width, has_sign, most > rounding.last)


def _centred(constant: float, terms: Sequence[Term]) -> _Centred:
    multiples: dict[Wires, float] = defaultdict(float)
    products = []
    for factor, numbers in terms:
        middles = [float(n.origin + n.step * ((1 << len(n.wires)) - 1) / 2) for n in numbers]
        constant += factor * math.prod(middles)
        for number, other in zip(numbers, middles[::-1] if middles[1:] else [1], strict=True):
            if number.wires:
                multiples[number.wires] += factor * float(number.step) * other
        if len(numbers) == 2 and all(number.wires for number in numbers):
            shorter, longer = sorted(numbers, key=lambda number: len(number.wires))
            products.append(
                (factor * float(shorter.step * longer.step), shorter.wires, longer.wires)
            )
    return _Centred(constant, multiples, products)


def _start(centred: _Centred, rounding: Rounding, guard: int, rows: list[_Row]) -> float:
    """What is added to the rows, in units of the total's lowest bit."""
    middle = sum(row.most for row in rows) / 2
    return math.ldexp(centred.constant + rounding.offset, guard) - middle


def _idle_places(guard: int, rows: list[_Row]) -> int:
    """The guard bits below all rows, which could never carry."""
    return min([guard, *((row.most & -row.most).bit_length() - 1 for row in rows)])


def _fine_enough(
    centred: _Centred, allowed: float, least: int = 0
) -> tuple[int, list[_Row], float]:
    """Guard bits with which the rows err by less than is allowed; the rows; and that error."""
    guard = max(math.floor(-math.log2(2 * allowed)), least)
    while True:
        pairs = list(_rows(centred, guard))
        error = sum(own for _, own in pairs)
        if error < math.ldexp(allowed, guard):
            return guard, [row for row, _ in pairs if row.bits], error
        guard += 1


def _unbiased(
    centred: _Centred, rounding: Rounding, guard: int, rows: list[_Row]
) -> tuple[int, list[_Row]]:
    """Guard bits and rows with which the sum is rounded up as much as down.

    The rows may give only a few fractions, such as 0 and 1/2. If finer rows do too, one more row
    spreads those evenly. It is a *dither*, made of low bits of the widest row.
    """

    def is_biased() -> bool:
        idle = _idle_places(guard, rows)
        fraction = math.ldexp(_start(centred, rounding, guard, rows), -idle) % 1
        return math.ldexp(abs(fraction - 1 / 2), idle - guard + _UNBIASED_BITS) > 1 / 2

    if not rows or not is_biased():
        return guard, rows
    guard, rows, error = _fine_enough(centred, rounding.slack / 2, _UNBIASED_BITS)
    if not is_biased():
        return guard, rows
    idle, widest = _idle_places(guard, rows), max(rows, key=lambda row: len(set(row.bits)))
    wires = [wire for wire in dict.fromkeys(widest.bits[guard:]) if wire is not None]
    wires = wires[: idle - (guard - _UNBIASED_BITS)]
    dither = _Row((None,) * (idle - len(wires)) + tuple(wires[::-1]), False, None)
    fits = wires and error + dither.most / 2 < math.ldexp(rounding.slack / 2, guard)
    return guard, [*rows, dither] if fits else rows


def _rows(centred: _Centred, guard: int) -> Iterator[tuple[_Row, float]]:
    """Each row, and the most by which it errs, in units of the total's lowest bit."""
    for wires, multiple in centred.multiples.items():
        multiple = math.ldexp(multiple, guard)
        if len(wires) == 1:  # one wire can stand for all the ones of its multiple
            size = round(abs(multiple))
            bits = tuple(wires[0] if size >> k & 1 else None for k in range(size.bit_length()))
            yield _Row(bits, multiple < 0, None), abs(abs(multiple) - size) / 2
            continue
        digits, error = _signed_digits(multiple, len(wires))
        yield _Row((), False, None), error
        yield from (_shifted(wires, shift, is_negative, None) for shift, is_negative in digits)
    for multiple, controls, wires in centred.products:
        digits, error = _signed_digits(math.ldexp(multiple, guard), len(controls + wires) - 1)
        yield _Row((), False, None), error
        for shift, is_negative in digits:
            for place, control in enumerate(controls):
                yield _shifted(wires, shift + place - 1, is_negative, control)


def _signed_digits(multiple: float, width: int) -> tuple[list[tuple[int, bool]], float]:
    """The fewest signed powers of two that give a multiple of a number below 2^(width − 1).

    Each is its exponent, and whether it is negative. The error of that multiple comes too.
    """
    digits, size = [], math.ldexp(1, width - 1)
    while abs(multiple) * size > 1 / 2:
        fraction, exponent = math.frexp(abs(multiple))
        exponent -= fraction < 3 / 4
        digits.append((exponent, multiple < 0))
        multiple -= math.copysign(math.ldexp(1, exponent), multiple)
    return digits, abs(multiple) * size


def _shifted(wires: Wires, shift: int, is_negated: bool, control: int | None) -> tuple[_Row, float]:
    dropped = min(max(-shift, 0), len(wires))
    bits = (None,) * max(shift, 0) + wires[dropped:]
    return _Row(bits, is_negated, control), math.ldexp((1 << dropped) - 1, shift - 1)


def _add_rows(builder: Builder, total: Wires, rows: list[_Row], constant: int) -> None:
    """The least rows go first, so that each carry stops where the sum so far ends."""
    constant %= 1 << len(total)
    fixed = [() if constant >> k & 1 else None for k in range(constant.bit_length())]
    most = 0
    for size, row in sorted([(row.most, row) for row in rows], key=lambda pair: pair[0]):
        most += size
        with builder.meanwhile(partial(_complement, builder, row)):
            bits = [None if wire is None else (wire,) for wire in row.bits]
            builder.add(total[: most.bit_length()], bits)
    builder.add(total, fixed)


def _complement(builder: Builder, row: _Row) -> None:
    wires, control = list(dict.fromkeys(w for w in row.bits if w is not None)), row.control
    if control in wires:  # both factors are read from one register
        [control] = builder.scratch(1)
        builder.flip(row.control, control)  # type: ignore[arg-type]
    if control is None:
        builder.flip_all(wires * row.is_negated)
        return
    if not row.is_negated:
        builder.flip(control)
    for wire in wires:
        builder.flip(control, wire)


def _saturated(builder: Builder, wires: Wires, width: int, has_sign: bool, may_pass: bool) -> Wires:
    """The low ``width`` bits of a number; but zeros if it is negative, and ones if it has more."""
    high = wires[width:] if may_pass else wires[-1:]

    def is_inside() -> int:
        builder.flip_all(high)
        flag = high[0]
        for wire in high[1:]:
            [both] = builder.scratch(1)
            builder.flip(flag, wire, both)
            flag = both
        return flag

    result = builder.kept(width)
    with builder.meanwhile(is_inside) as inside:
        if may_pass:
            # It is too great where it is neither inside nor negative. The sign is flipped by now.
            builder.flip(*high[-1:] * has_sign, result[0])
            builder.flip(inside, result[0])
            for target in result[1:]:
                builder.flip(result[0], target)
        for source, target in zip(wires, result, strict=False):
            builder.flip(inside, source, target)
    return result
