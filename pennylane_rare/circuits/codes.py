"""Basis states as *codes*: integers up to 62 wires, and packed bytes, which sort alike, beyond."""

from collections.abc import Iterable
from typing import NamedTuple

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
