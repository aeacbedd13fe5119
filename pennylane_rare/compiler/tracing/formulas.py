"""NumPy's functions of several real numbers, spelt out in operations that have gates.

Discrete values keep NumPy's own function, as a formula may differ from it in the last bits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .structures import as_array, holds_drawn, plain, taken_apart


def has_real_numbers(args: tuple) -> bool:
    """Whether the arguments hold a drawn float that has no end of values."""
    drawn, _ = taken_apart(args)
    return any(each.most_values == math.inf and isinstance(each.example, float) for each in drawn)


def _variance(array: Any, *, ddof: int = 0) -> Any:
    array = as_array(array)
    return np.sum(np.square(array - np.mean(array))) / (np.size(array) - ddof)


def _deviation(array: Any, *, ddof: int = 0) -> Any:
    return np.sqrt(_variance(array, ddof=ddof))


def _median(array: Any) -> Any:
    ordered = np.sort(as_array(array), axis=None)
    middle = len(ordered) // 2
    return ordered[middle] if len(ordered) % 2 else (ordered[middle - 1] + ordered[middle]) / 2


def _average(array: Any, *, weights: Any = None) -> Any:
    array = as_array(array)
    if weights is None:
        return np.mean(array)
    return np.sum(array * as_array(weights)) / np.sum(as_array(weights))


def _length(array: Any) -> Any:
    return np.sqrt(np.sum(np.square(as_array(array))))


def _solved(matrix: Any, values: Any) -> Any:
    if holds_drawn(matrix):
        return NotImplemented
    return np.linalg.inv(plain(matrix)) @ as_array(values)


FORMULAS: dict[Any, Callable] = {
    np.var: _variance,
    np.std: _deviation,
    np.median: _median,
    np.average: _average,
    np.linalg.norm: _length,
    np.linalg.solve: _solved,
}
