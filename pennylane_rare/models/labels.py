"""Labels of events, and the basis states that stand for them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

MAX_BITS = 62


def printable(label: object) -> str:
    """The label as text, with control characters spelled out so that none acts on a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))


def bits_for(count: int) -> int:
    """The wires that ``count`` different values take."""
    return max(1, (count - 1).bit_length())


def from_bits(bits: np.ndarray) -> np.ndarray:
    """Integers from bits along the last axis, most significant first."""
    if bits.shape[-1] > MAX_BITS:
        raise ValueError(f"Events of {bits.shape[-1]} wires are above the limit of {MAX_BITS}.")
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[-1])[::-1])


def to_bits(codes: np.ndarray, width: int) -> np.ndarray:
    """The inverse of `from_bits`."""
    return codes[..., None] >> np.arange(width)[::-1] & 1


def no_codes(width: int) -> np.ndarray:
    """An empty array for the codes of a register."""
    return from_bits(np.empty((0, width), int))


class Counts(NamedTuple):
    """How often each of some basis states, given by its code, was measured."""

    codes: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, codes: np.ndarray, counts: np.ndarray | None = None) -> "Counts":
        """The counts of codes that may repeat, in rising order."""
        if counts is None:
            return cls(*np.unique(codes, return_counts=True))
        distinct, which = np.unique(codes, return_inverse=True)
        sums = np.zeros(len(distinct), np.int64)
        np.add.at(sums, which, counts)
        return cls(distinct, sums)

    def where(self, kept: np.ndarray) -> "Counts":
        """Some of the entries."""
        return Counts(self.codes[kept], self.counts[kept])

    def shuffled(self, rng: np.random.Generator) -> np.ndarray:
        """The shots, in an order that independent draws could have had."""
        return rng.permutation(np.repeat(self.codes, self.counts))


def drawn_bits(running: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of bits, drawn by the running sum of a weight for every basis state."""
    drawn = running.searchsorted(rng.random(shots) * running[-1], side="right")
    return to_bits(drawn, bits_for(len(running)))


@dataclass(frozen=True)
class Words(Sequence[str]):
    """All strings of ``length`` symbols, in order, made on demand. Each symbol has its wires."""

    symbols: tuple[str, ...]
    length: int

    @property
    def separator(self) -> str:
        """What stands between two symbols."""
        return "" if all(len(symbol) == 1 for symbol in self.symbols) else ","

    def __len__(self) -> int:
        return len(self.symbols) ** self.length

    def __iter__(self) -> Iterator[str]:
        return map(self.separator.join, itertools.product(self.symbols, repeat=self.length))

    def __getitem__(self, index: Any) -> Any:
        base = len(self.symbols)
        place = range(base**self.length)[index]
        if isinstance(place, range):
            return [self[k] for k in place]
        digits = (place // base**power % base for power in reversed(range(self.length)))
        return self.separator.join(self.symbols[digit] for digit in digits)

    def _parts(self, word: str) -> list[str]:
        return word.split(self.separator) if self.separator else list(word)

    def __contains__(self, word: object) -> bool:
        parts = self._parts(word) if isinstance(word, str) else []
        return len(parts) == self.length and set(parts) <= set(self.symbols)

    def index(self, word: Any, *bounds: int) -> int:
        if word not in self:
            raise ValueError(f"{word!r} is not among the labels.")
        if bounds:
            return super().index(word, *bounds)
        digits = map(self.symbols.index, reversed(self._parts(word)))
        return sum(digit * len(self.symbols) ** power for power, digit in enumerate(digits))


def codes(labels: Sequence) -> np.ndarray:
    """The basis state of each label."""
    if not isinstance(labels, Words):
        return np.arange(len(labels))
    found = digits = np.arange(len(labels.symbols))
    for _ in range(labels.length - 1):
        found = np.add.outer(found << bits_for(len(digits)), digits).ravel()
    return found


def positions(labels: Sequence, bits: np.ndarray) -> np.ndarray:
    """Where the event of each row of bits stands in ``labels``; −1 for padding."""
    found = from_bits(bits)
    if not isinstance(labels, Words):
        return np.where(found < len(labels), found, -1)
    base = len(labels.symbols)
    width, places = bits_for(base), np.arange(labels.length)
    digits = found[:, None] >> width * places & (1 << width) - 1
    valid = (digits < base).all(axis=1) & (found >> width * labels.length == 0)
    return np.where(valid, digits @ base**places, -1)
