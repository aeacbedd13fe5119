"""Basis states as *codes*: integers up to 62 wires, and packed bytes, which sort alike, beyond."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..weights import entries_by_running_sum

MAX_BITS = 62


def bits_for(count: int) -> int:
    """The wires that ``count`` different values take."""
    return max(1, (count - 1).bit_length())


def from_bits(bits: np.ndarray) -> np.ndarray:
    """Codes from bits along the last axis, most significant first."""
    width = bits.shape[-1]
    if width <= MAX_BITS:
        return np.einsum(
            "...k,k", bits, 1 << np.arange(width)[::-1], dtype=np.int64, casting="unsafe"
        )
    packed = np.ascontiguousarray(np.packbits(bits.astype(np.uint8, copy=False), axis=-1))
    return packed.view(f"S{packed.shape[-1]}")[..., 0]


def to_bits(codes: np.ndarray, width: int) -> np.ndarray:
    """The inverse of `from_bits`."""
    if codes.dtype.kind != "S":
        return codes[..., None] >> np.arange(width)[::-1] & 1
    packed = np.ascontiguousarray(codes[..., None]).view(np.uint8)
    return np.unpackbits(packed, axis=-1, count=width)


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

    @classmethod
    def joined(cls, parts: Iterable["Counts"]) -> "Counts":
        """The counts of all these shots together."""
        return cls.of(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, kept: np.ndarray) -> "Counts":
        """The entries that are ``kept``."""
        return Counts(self.codes[kept], self.counts[kept])

    def shuffled(self, rng: np.random.Generator) -> np.ndarray:
        """The shots, in an order that independent draws could have had."""
        return rng.permutation(np.repeat(self.codes, self.counts))


def drawn_bits(running: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of bits, drawn by the running sum of a weight for every basis state."""
    return to_bits(entries_by_running_sum(running, rng.random(shots)), bits_for(len(running)))


@dataclass(frozen=True)
class Points(Sequence):
    """A `range` of floats: ``size`` of them, from ``start`` up."""

    start: float
    step: float
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, list | np.ndarray):
            return self.start + self.step * np.asarray(index)
        place = range(self.size)[index]
        if isinstance(place, range):
            return [self[k] for k in place]
        return self.start + self.step * place

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.start + self.step * np.arange(self.size), dtype)

    def __contains__(self, value: object) -> bool:
        is_within = isinstance(value, Real) and self[0] <= value <= self[-1]
        return is_within and self[self._nearest(value)] == value

    def index(self, value: Any, *bounds: int) -> int:
        if bounds or value not in self:
            return super().index(value, *bounds)
        return self._nearest(value)

    def searchsorted(self, value: float, side: str = "left") -> int:
        """The place of one value among the points, as `numpy.searchsorted` gives it."""
        return (bisect_left if side == "left" else bisect_right)(self, value)

    def _nearest(self, value: Any) -> int:
        return round((value - self.start) / self.step)
