"""The values of a node, as arrays. Each keeps its type, as True + True is 2 only in Python."""

import struct
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..graph import Failure
from ..operations import NOTHING

# A value is a kind and 64 bits: a whole number, a float, or the number of any other object.
_WHOLE = [bool, int, type(NOTHING), np.bool_, np.int8, np.int16, np.int32, np.int64]
_WHOLE += [np.uint8, np.uint16, np.uint32]
KINDS: list[type] = [*_WHOLE, float, np.float64]
FLOAT, OTHER, FAILED = len(_WHOLE), len(KINDS), len(KINDS) + 1
KIND_OF = {kind: k for k, kind in enumerate(KINDS)}
LARGEST = 1 << 61  # of a whole number in the arrays, so that no sum of two overflows
_EXACT = 1 << 52  # floats add such whole numbers without rounding
_FINEST = 1 << 10  # floats lie on a lattice only if they are multiples of one over this
_DOUBLE, _BITS = struct.Struct("d"), struct.Struct("q")


class Lattice(NamedTuple):
    """The numbers ``low + step·k`` for k from 0 to ``last``."""

    low: Fraction
    step: Fraction
    last: int

    @property
    def high(self) -> Fraction:
        """The greatest of the numbers."""
        return self.low + self.step * self.last

    @property
    def stride(self) -> Fraction:
        """The distance between neighbours, which is 0 for a single number."""
        return self.step * bool(self.last)

    @property
    def is_whole(self) -> bool:
        """Whether the lattice holds whole numbers alone."""
        return self.low.denominator == self.step.denominator == 1


@dataclass(frozen=True, eq=False)
class Values:
    """Some values, by kind and bits."""

    kinds: np.ndarray
    bits: np.ndarray

    def __len__(self) -> int:
        return len(self.kinds)

    def at(self, places: np.ndarray) -> "Values":
        """The values at these places."""
        return Values(self.kinds[places], self.bits[places])

    def distinct(self) -> tuple["Values", np.ndarray]:
        """Each value once, and where each of the given ones stands among those."""
        first, which = _distinct_pairs(self.kinds, self.bits)
        return self.at(first), which

    @property
    def has_failed(self) -> bool:
        """Whether some value is a `Failure`."""
        return bool((self.kinds == FAILED).any())

    @property
    def floats(self) -> np.ndarray:
        """The values as floats. The entry of one that is no number means nothing."""
        return np.where(self.kinds >= FLOAT, self.bits.view(float), self.bits)

    @cached_property
    def classes(self) -> np.ndarray:
        """A number for each value, which equal ones such as 1, 1.0 and True share."""
        floats, is_float = self.floats, (self.kinds >= FLOAT) & (self.kinds < OTHER)
        is_whole = is_float & (np.abs(floats) < _EXACT) & (floats == np.round(floats))
        bits = np.where(is_whole, np.where(is_whole, floats, 0).astype(np.int64), self.bits)
        kinds = np.where(is_float, ~is_whole * FLOAT, np.where(self.kinds < FLOAT, 0, self.kinds))
        return _distinct_pairs(kinds, bits)[1]

    @cached_property
    def on_lattice(self) -> tuple[Lattice, np.ndarray] | None:
        """The coarsest lattice that holds the values, and the k of each; or ``None``."""
        if self.kinds.max() >= OTHER:
            return None
        scale, wholes = 1, self.bits
        if self.kinds.max() >= FLOAT:
            floats = self.floats
            scale = 1 if (floats == np.round(floats)).all() else _FINEST
            if not (np.abs(floats).max() * scale < _EXACT) or (floats * scale % 1).any():
                return None
            wholes = (floats * scale).astype(np.int64)
        low = int(wholes.min())
        step = int(np.gcd.reduce(wholes - low)) or scale
        places = (wholes - low) // step
        return Lattice(Fraction(low, scale), Fraction(step, scale), int(places.max())), places

    @property
    def lattice(self) -> Lattice | None:
        """The coarsest lattice that holds the values, if there is one."""
        return self.on_lattice and self.on_lattice[0]


@dataclass(frozen=True)
class Span:
    """All numbers of a lattice, of one kind, with no list of them: the values of a register."""

    lattice: Lattice
    kind: int
    has_failed = False

    @classmethod
    def of_wholes(cls, low: int, high: int, kind: int, step: int = 1) -> "Span":
        """The whole numbers from ``low`` to ``high``."""
        return cls(Lattice(Fraction(low), Fraction(step), (high - low) // step), kind)

    def __len__(self) -> int:
        return self.lattice.last + 1

    def at(self, places: np.ndarray) -> Values:
        """The values at these places."""
        low, step, _ = self.lattice
        if self.kind >= FLOAT:
            bits = (float(low) + float(step) * places).view(np.int64)
        else:
            bits = int(low) + int(step) * places.astype(np.int64)
        return Values(np.full(len(places), self.kind, np.uint8), bits)

    @property
    def is_exact(self) -> bool:
        """Whether the arrays hold all these numbers, and their kind adds them without error."""
        low, high = int(self.lattice.low), int(self.lattice.high)
        kind, largest = KINDS[self.kind], max(-low, high)
        if issubclass(kind, np.integer) and kind is not np.int64:
            return np.iinfo(kind).min <= low and high <= np.iinfo(kind).max
        if kind in (bool, np.bool_):
            return low >= 0 and high <= 1
        return largest < (_EXACT if self.kind >= FLOAT else LARGEST)


def listed(values: Values | Span) -> Values:
    """The values as arrays, also those of a `Span`."""
    return values if isinstance(values, Values) else values.at(np.arange(len(values)))


def _distinct_pairs(kinds: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((kinds, bits))
    kinds, bits = kinds[order], bits[order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (kinds[1:] != kinds[:-1]) | (bits[1:] != bits[:-1])
    which = np.empty(len(order), np.int32)
    which[order] = is_first.cumsum() - 1
    return order[is_first], which


class Codebook:
    """The translation between Python's values and `Values`.

    It numbers those that are no numbers.
    """

    def __init__(self) -> None:
        self._objects: list = []
        self._numbers: dict[Hashable, int] = {}

    def entry(self, value: Any) -> tuple[int, int]:
        """The kind and the bits of one value."""
        kind = KIND_OF.get(type(value), OTHER)
        if kind < FLOAT and abs(int(value)) < LARGEST:
            return kind, int(value)
        if FLOAT <= kind < OTHER:
            return kind, _BITS.unpack(_DOUBLE.pack(value))[0]
        number = self._numbers.setdefault(_key(value), len(self._objects))
        if number == len(self._objects):
            self._objects.append(value)
        return FAILED if type(value) is Failure else OTHER, number

    def value(self, kind: int, bits: int) -> Any:
        """The inverse of `entry`."""
        if kind >= OTHER:
            return self._objects[bits]
        if kind >= FLOAT:
            return KINDS[kind](_DOUBLE.unpack(_BITS.pack(bits))[0])
        return NOTHING if KINDS[kind] is type(NOTHING) else KINDS[kind](bits)

    def encoded(self, values: Sequence) -> Values:
        """Python's values as arrays."""
        if isinstance(values, range) and max(-values.start, values.stop) < LARGEST:
            return listed(Span.of_wholes(values[0], values[-1], KIND_OF[int]))
        return from_entries(list(map(self.entry, values)))

    def decoded(self, values: Values) -> list:
        """The inverse of `encoded`."""
        return list(map(self.value, values.kinds.tolist(), values.bits.tolist()))


def from_entries(entries: Sequence[tuple[int, int]]) -> Values:
    """The values with these kinds and bits."""
    kinds, bits = np.array(entries, np.int64).reshape(-1, 2).T
    return Values(kinds.astype(np.uint8), bits.copy())


def _key(value: Any) -> Any:
    if type(value) in KIND_OF:
        return type(value), value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple | list | dict):
        return type(value), *map(_key, value.items() if isinstance(value, dict) else value)
    try:
        hash(value)
    except (TypeError, ValueError):
        return id(value)  # the codebook keeps it alive
    return type(value), value
