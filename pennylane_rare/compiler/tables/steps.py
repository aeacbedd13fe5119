"""The steps of a program, and the values that each can take."""

import math
import struct
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..graph import Failure
from ..operations import NOTHING, Operation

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


_DENSE = 32  # keys for each one that occurs, up to which all of them get an entry

Operand: TypeAlias = int | Values  # a step, or one constant value


# What is known of each node once its values are: plain arrays, and none of the user's code.
#
# A node that is a function of one other *variable* alone is a `View`: it only renames that one's
# values, and needs neither a column nor a wire. Every other step is a variable. A step is known by
# the index of its node, and a value by its place in the step's ``values``.


@dataclass(frozen=True, eq=False)
class Cases:
    """The combinations of some variables' values that can occur.

    Attributes:
        keys: Each as one number, rising. The variables are its digits, to the bases ``sizes``.
    """

    sizes: tuple[int, ...]
    keys: np.ndarray

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def columns(self) -> list[np.ndarray]:
        """The value of each variable in each case."""
        return list(np.unravel_index(self.keys, self.sizes)) if self.sizes else []

    def places(self, keys: np.ndarray) -> np.ndarray:
        """Which case each key is; −1 for none."""
        places = self.keys.searchsorted(keys).clip(None, len(self) - 1)
        return np.where(self.keys[places] == keys, places, -1)

    def reader(self, entries: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A fast function from the keys of cases to their entries."""
        if (size := math.prod(self.sizes)) > _DENSE * len(self):
            return lambda keys: entries.take(self.keys.searchsorted(keys))
        dense = np.zeros(size, entries.dtype)
        dense[self.keys] = entries
        return dense.take


def keys_of(columns: Sequence[np.ndarray], sizes: Sequence[int], count: int) -> np.ndarray:
    """The key of each of ``count`` rows, as `Cases` numbers them."""
    if not columns:
        return np.zeros(count, np.intp)
    keys = columns[0]
    for column, size in zip(columns[1:], sizes[1:], strict=True):
        keys = np.multiply(keys, size, dtype=np.int64)
        keys += column
    return keys


@dataclass(frozen=True, eq=False)
class Step:
    """A node whose values are known.

    Attributes:
        parents: The variables that it is computed from.
        operation: What its function does with the ``operands``, if that is known.
    """

    values: Values | Span
    parents: tuple[int, ...]
    operation: Operation
    operands: tuple[Operand, ...]


@dataclass(frozen=True, eq=False)
class View(Step):
    """A step that has the value ``results[k]`` where its one parent has the value k."""

    values: Values
    results: np.ndarray


@dataclass(frozen=True, eq=False)
class Lookup(Step):
    """A step that has the value ``results[k]`` in the k-th of its parents' cases."""

    values: Values
    cases: Cases
    results: np.ndarray


@dataclass(frozen=True, eq=False)
class Choice(Step):
    """A draw. In the k-th of its parents' cases it follows the law ``laws[k]``.

    Law j gives the ``outcomes`` from ``starts[j]`` up to ``starts[j + 1]``, with those ``chances``.

    Attributes:
        row: Which of the function's draws it is. Its outcomes rise with that one's normal.
        holds_between: For a comparison, whose outcomes need not rise: in each case, the two normals
            between which it is true.
    """

    values: Values
    cases: Cases
    laws: np.ndarray
    starts: np.ndarray
    outcomes: np.ndarray
    chances: np.ndarray
    row: int = 0
    holds_between: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Arithmetic(Step):
    """A number that is computed, with no list of cases. Its operation says all, and is exact."""

    values: Span


class Rule(Protocol):
    """How a `Rounded` step is computed. `fixed_point.rules` has them all."""

    def build(self, builder: Any, operands: Sequence[Any]) -> tuple[int, ...]:
        """Add the step's gates, and give the wires that hold the place of its value."""


@dataclass(frozen=True, eq=False)
class Rounded(Arithmetic):
    """Arithmetic in fixed point, by a ``rule`` that may round and saturate."""

    rule: Rule


Steps: TypeAlias = dict[int, Step]


def is_arithmetic(operation: Operation, lattices: Sequence[Lattice | None]) -> bool:
    """Whether a circuit can compute this from operands on these lattices, with no table."""
    return operation.gates is not None and all(lattices) and operation.gates.accepts(*lattices)


def variable_of(steps: Steps, index: int) -> int:
    """The variable that a view renames, or the variable itself."""
    return step.parents[0] if isinstance(step := steps[index], View) else index


def places_of(steps: Steps, index: int, column: np.ndarray) -> np.ndarray:
    """A step's values, where its variable has these."""
    return step.results[column] if isinstance(step := steps[index], View) else column


def values_of(steps: Steps, operand: Operand) -> Values | Span:
    """The values of a step, or the one value of a constant."""
    return operand if isinstance(operand, Values) else steps[operand].values
