"""Labels of events, and the basis states that stand for them."""

import itertools
import math
import re
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from ..circuits.codes import MAX_BITS, Points, bits_for, from_bits
from ..files.spelling import Spelled

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? ?%?")


def printable(label: object) -> str:
    """The label as text, with control characters spelled out so that none acts on a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))


def label_text(label: object) -> str:
    """Text that tells it from others on any CPU and in any process, as far as that can be done."""
    if isinstance(label, tuple | dict):
        entries = label.items() if isinstance(label, dict) else label
        return f"({', '.join(map(label_text, entries))})"
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, float):
        return f"{label:.10g}"
    return repr(label) if isinstance(label, int | str | None) else type(label).__name__


def as_number(label: object) -> float | None:
    """The number that a label stands for, as do "-4" and "+5.5%", or ``None``."""
    if isinstance(label, str) and _NUMBER.fullmatch(text := label.strip().replace("−", "-")):
        return float(text.rstrip("% "))
    return float(label) if isinstance(label, Real | Decimal | np.bool_) and label == label else None


def as_numbers(labels: Sequence) -> np.ndarray | None:
    """The number of every label, or ``None`` unless each has one."""
    if isinstance(labels, Spelled) and labels.numbers is not None:
        return labels.numbers
    if isinstance(labels, Product) or as_number(labels[0]) is None:
        return None
    if isinstance(labels, range):
        return np.arange(labels.start, labels.stop, labels.step, dtype=float)
    if isinstance(labels, Points):
        return np.asarray(labels)
    found = np.array(list(map(as_number, labels)), float)
    return None if np.isnan(found).any() else found


def is_even(labels: Sequence) -> TypeGuard[Points | range]:
    """Whether labels are numbers that rise in equal steps, each with its place as its code."""
    return isinstance(labels, Points) or (isinstance(labels, range) and labels.step > 0)


class Product(Sequence):
    """Every choice of one name from each alphabet, in order, made on demand.

    Each alphabet has its own wires, which hold the name's number: its *digit*.
    """

    @property
    @abstractmethod
    def alphabets(self) -> tuple[Sequence[Hashable], ...]:
        """The names at each place."""

    @abstractmethod
    def _joined(self, names: Iterable) -> Hashable: ...

    @abstractmethod
    def _parts(self, label: object) -> Sequence: ...

    @cached_property
    def bases(self) -> list[int]:
        """The size of each alphabet."""
        return [len(alphabet) for alphabet in self.alphabets]

    @cached_property
    def size(self) -> int:
        """The number of labels, which may be past what `len` can give."""
        return math.prod(self.bases)

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator:
        return map(self._joined, itertools.product(*self.alphabets))

    def __getitem__(self, index: Any) -> Any:
        place, names = range(self.size)[index], []
        if isinstance(place, range):
            return [self[k] for k in place]
        for alphabet in reversed(self.alphabets):
            place, digit = divmod(place, len(alphabet))
            names.append(alphabet[digit])
        return self._joined(reversed(names))

    def __contains__(self, label: object) -> bool:
        parts = self._parts(label)
        pairs = zip(parts, self.alphabets, strict=False)
        return len(parts) == len(self.bases) and all(name in names for name, names in pairs)

    def digits(self, label: object) -> list[int]:
        """The number of each of the label's names."""
        if label not in self:
            raise ValueError(f"{label!r} is not among the labels, which are like {self[0]!r}.")
        return [names.index(n) for n, names in zip(self._parts(label), self.alphabets, strict=True)]

    def index(self, label: Any, *bounds: int) -> int:
        if bounds:
            return super().index(label, *bounds)
        place = 0
        for digit, base in zip(self.digits(label), self.bases, strict=True):
            place = place * base + digit
        return place


@dataclass(frozen=True)
class Words(Product):
    """All strings of ``length`` symbols."""

    symbols: tuple[str, ...]
    length: int

    @cached_property
    def separator(self) -> str:
        """What stands between two symbols."""
        return "" if all(len(symbol) == 1 for symbol in self.symbols) else ","

    @property
    def alphabets(self) -> tuple[tuple[str, ...], ...]:
        return (self.symbols,) * self.length

    def _joined(self, names: Iterable) -> str:
        return self.separator.join(names)

    def _parts(self, label: object) -> Sequence:
        if not isinstance(label, str):
            return []
        return label.split(self.separator) if self.separator else label


@dataclass(frozen=True)
class Tuples(Product):
    """All tuples of one state for each of some ``variables``."""

    variables: tuple[Hashable, ...]
    states: tuple[Sequence[Hashable], ...]

    @property
    def alphabets(self) -> tuple[Sequence[Hashable], ...]:
        return self.states

    def _joined(self, names: Iterable) -> tuple:
        return tuple(names)

    def _parts(self, label: object) -> Sequence:
        return label if isinstance(label, tuple) else ()


class Listed(tuple):
    """Labels whose basis states are listed too.

    Attributes:
        codes: The basis state of each label. They rise.
        variables: The names of a label's entries, if it is a tuple and they have some.
    """

    codes: np.ndarray
    variables: tuple[Hashable, ...]

    @classmethod
    def of(cls, labels: Iterable, codes: np.ndarray, variables: tuple) -> "Listed":
        """These labels, on these basis states."""
        listed = cls(labels)
        listed.codes, listed.variables = codes, variables
        return listed


def size(labels: Sequence) -> int:
    """How many labels there are."""
    if isinstance(labels, range) and (labels.start, labels.step) == (0, 1):
        return labels.stop
    return labels.size if isinstance(labels, Product) else len(labels)


def names_of(labels: Sequence) -> str:
    """Text that tells these labels from others, without listing those that follow a rule."""
    if isinstance(labels, Product):
        return ", ".join(map(names_of, labels.alphabets))
    return repr(labels) if isinstance(labels, range | Points) else label_text(tuple(labels))


def places(labels: Sequence, wanted: Iterable) -> np.ndarray:
    """Where each of the wanted labels stands."""
    lookup = {label: k for k, label in enumerate(labels)} if isinstance(labels, tuple) else None
    found = []
    for label in wanted:
        label = tuple(label) if isinstance(label, list) else label
        if label not in (labels if lookup is None else lookup):
            raise ValueError(f"{label!r} is not among the labels, which are like {labels[0]!r}.")
        found.append(labels.index(label) if lookup is None else lookup[label])
    return np.array(found, int)


def to_digits(bits: np.ndarray, bases: Sequence[int]) -> np.ndarray:
    """A column for each base, from its `bits_for` wires. Padding gives a digit past the base."""
    ends = np.cumsum([bits_for(base) for base in bases])
    digits = np.zeros((len(bases), len(bits)), np.min_scalar_type(2 * max(bases)))
    for digit, start, end in zip(digits, [0, *ends], ends, strict=False):
        for column in bits.T[start:end]:
            digit[:] = 2 * digit + column.astype(digit.dtype)
    return digits.T


def from_digits(digits: np.ndarray, bases: Sequence[int]) -> np.ndarray:
    """The inverse of `to_digits`."""
    columns = [
        (digit >> shift & 1).astype(np.uint8)
        for digit, base in zip(digits.T, bases, strict=True)
        for shift in reversed(range(bits_for(base)))
    ]
    return np.stack(columns).T


def codes(labels: Sequence) -> np.ndarray:
    """The basis state of each label."""
    if not isinstance(labels, Product):
        return labels.codes if isinstance(labels, Listed) else np.arange(len(labels))
    found = np.zeros(1, int)
    for base in labels.bases:
        found = np.add.outer(found << bits_for(base), np.arange(base)).ravel()
    return found


def positions(labels: Sequence, bits: np.ndarray) -> np.ndarray:
    """Where the event of each row of bits stands in ``labels``; −1 for padding."""
    if isinstance(labels, Listed):
        found = labels.codes.searchsorted(wanted := from_bits(bits)).clip(None, len(labels) - 1)
        return np.where(labels.codes[found] == wanted, found, -1)
    if not isinstance(labels, Product):
        found = from_bits(bits) if bits.shape[1] <= MAX_BITS else _long_integers(bits)
        return np.where(found < size(labels), found, -1)
    spare = bits.shape[1] - sum(map(bits_for, labels.bases))
    digits = to_digits(bits[:, spare:], labels.bases)
    found = np.zeros(len(bits), np.int64 if labels.size < 2**MAX_BITS else object)
    for digit, base in zip(digits.T, labels.bases, strict=True):
        found = found * base + np.minimum(digit, base - 1).astype(found.dtype)
    return np.where((digits < labels.bases).all(axis=1) & ~bits[:, :spare].any(axis=1), found, -1)


def _long_integers(bits: np.ndarray) -> np.ndarray:
    return bits.astype(object) @ np.array([1 << k for k in reversed(range(bits.shape[1]))], object)
