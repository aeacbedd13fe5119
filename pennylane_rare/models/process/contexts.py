"""Machines whose state is the last few symbols, and fitting one to a sequence."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ... import memory
from ...arguments import integer, number, sequence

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


def fit(
    symbols: Iterable[Any], order: int, smoothing: float
) -> tuple[np.ndarray, list, np.ndarray]:
    """The transitions, the alphabet, and the share of each context in the series."""
    order, smoothing = integer("order", order, 0, 64), number("smoothing", smoothing, 0, ends="[)")
    digits, alphabet = _digits(_joined(symbols))
    longest = np.diff(np.flatnonzero(np.r_[-1, digits, -1] < 0)).max() - 1
    if longest <= order:
        raise ValueError(f"order={order} needs over {order} symbols in a row, not {longest}.")
    base = len(alphabet)
    require_contexts(base, order, "Lower order, or bin the values into fewer symbols.")
    words, whole, rows = digits, digits >= 0, np.zeros((1, base))
    for length in range(order + 1):
        counts = np.bincount(words[whole], minlength=base ** (length + 1)).reshape(-1, base)
        shorter = np.tile(rows, (len(counts) // len(rows), 1))
        rows = np.where(counts.any(axis=1, keepdims=True), counts, shorter)
        following = digits[length + 1 :]
        words, whole = words[:-1] * base + following, whole[:-1] & (following >= 0)
    rows += smoothing
    shares = counts.sum(axis=1) / counts.sum()
    return by_context(rows / rows.sum(axis=1, keepdims=True)), alphabet, shares


def _joined(symbols: Iterable[Any]) -> list:
    """One sequence as it is, or several with a gap after each."""
    rows = isinstance(symbols, np.ndarray) and symbols.ndim == 2 and symbols.shape[1] > 1
    series = (
        list(symbols) if rows and np.ma.isMaskedArray(symbols) else sequence("symbols", symbols)
    )
    if not all(type(part) in (list, tuple, range) or getattr(part, "ndim", 0) for part in series):
        return series
    return [symbol for part in series for symbol in (*sequence("symbols", part), np.ma.masked)]


def _digits(series: list) -> tuple[np.ndarray, list]:
    """The place of each symbol in the sorted alphabet, or −1 if it is masked, and the alphabet."""
    gap = np.ma.masked
    try:
        distinct = {symbol for symbol in series if symbol is not gap}
        if any(symbol is None or symbol != symbol for symbol in distinct):
            raise ValueError("symbols must not hold NaN or None. Mask, drop or fill the gaps.")
        alphabet = sorted(distinct)
    except TypeError as error:
        raise ValueError(
            f"symbols must be a flat sequence of one kind, or a list of such: {error}."
        ) from error
    places = {symbol: k for k, symbol in enumerate(alphabet)}
    return np.fromiter((-1 if s is gap else places[s] for s in series), int), alphabet
