"""Labels of events, and the basis states that stand for them."""

from collections.abc import Sequence

import numpy as np


def bits_for(count: int) -> int:
    """The wires that ``count`` different values take."""
    return max(1, (count - 1).bit_length())


def from_bits(bits: np.ndarray) -> np.ndarray:
    """Integers from bits along the last axis, most significant first."""
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[-1])[::-1])


def to_bits(codes: np.ndarray, width: int) -> np.ndarray:
    """The inverse of `from_bits`."""
    return codes[..., None] >> np.arange(width)[::-1] & 1


def codes(labels: Sequence) -> np.ndarray:
    """The basis state of each label."""
    return np.arange(len(labels))


def positions(labels: Sequence, bits: np.ndarray) -> np.ndarray:
    """Where the event of each row of bits stands in ``labels``; −1 for padding."""
    found = from_bits(bits)
    return np.where(found < len(labels), found, -1)
