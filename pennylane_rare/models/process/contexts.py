"""Machines whose state is the last few symbols, and fitting one to a sequence."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ... import memory
from ...arguments import integer, number

MAX_STATES = 2048


def require_contexts(symbols: int, order: int, advice: str) -> None:
    """Refuse a machine with too many states."""
    if symbols ** min(order, 64) > MAX_STATES:
        raise ValueError(
            f"Order {order} over {symbols:,} symbols takes more states than the limit of "
            f"{MAX_STATES:,}. {advice}"
        )
    memory.require(32 * symbols ** (2 * order + 1), f"Order {order} over {symbols} symbols", advice)


def by_context(rows: np.ndarray, otherwise: float = 0) -> np.ndarray:
    """Transitions from a value for each context (rows) and next symbol (columns)."""
    contexts, symbols = np.indices(rows.shape)
    transitions = np.full((rows.shape[1], len(rows), len(rows)), float(otherwise))
    transitions[symbols, contexts, (contexts * rows.shape[1] + symbols) % len(rows)] = rows
    return transitions


def fit(symbols: Iterable[Hashable], order: int, smoothing: float) -> tuple[np.ndarray, list]:
    """The transitions and the alphabet for `Process.fit`."""
    order, smoothing = integer("order", order, 0, 64), number("smoothing", smoothing, 0, ends="[)")
    sequence: list[Any] = list(symbols.tolist() if hasattr(symbols, "tolist") else symbols)
    if len(sequence) <= order:
        raise ValueError(f"order={order} needs over {order} symbols, not {len(sequence)}.")
    try:
        alphabet = sorted(set(sequence))
    except TypeError as error:
        raise ValueError(f"symbols must be a flat sequence of one kind: {error}.") from error
    if any(symbol != symbol for symbol in alphabet):
        raise ValueError("symbols must not hold NaN. Drop or fill the gaps.")
    base = len(alphabet)
    require_contexts(base, order, "Lower order, or bin the values into fewer symbols.")
    digits = np.fromiter(map({s: k for k, s in enumerate(alphabet)}.__getitem__, sequence), int)
    words, rows = digits, np.zeros((1, base))
    for length in range(order + 1):
        counts = np.bincount(words, minlength=base ** (length + 1)).reshape(-1, base)
        shorter = np.tile(rows, (len(counts) // len(rows), 1))
        rows = np.where(counts.any(axis=1, keepdims=True), counts, shorter)
        words = words[:-1] * base + digits[length + 1 :]
    rows += smoothing
    return by_context(rows / rows.sum(axis=1, keepdims=True)), alphabet
