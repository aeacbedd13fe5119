"""Operators, extremes and sums of placeholders, each with Python's or NumPy's own meaning."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..operations import NOTHING, exceeds, increase, undercuts
from .drawn import Drawn, DrawnArray, apply, example_of, is_continuous, promoted, samples_of, select
from .recorder import refusal
from .structures import (
    SEQUENCES,
    as_array,
    boxed,
    cells_of,
    from_cells,
    holds_drawn,
    is_array,
    is_foreign_array,
    plain,
    pure,
    seen,
    whole_cells,
)

_FEW_CASES = 1 << 16  # a sum with no more can be left to the function that the user called
_FINEST = 1 << 20  # multiples of one over this are added without rounding, in any order
_PREFERS: dict[Any, Callable] = {
    max: operator.gt,
    min: operator.lt,
    np.maximum: exceeds,
    np.minimum: undercuts,
}


def operate(function: Callable, *operands: Any) -> Any:
    """An operator of Python on anything, drawn or not."""
    operands = tuple(map(seen, operands))
    has_array = any(map(is_array, operands))
    if any(isinstance(operand, Drawn | DrawnArray) for operand in operands):
        if function is operator.matmul:
            return dot(*operands)
        is_elementwise = has_array or any(map(is_foreign_array, operands))
        return (elementwise if is_elementwise else pure)(function, *operands)
    joins_sequences = function in (operator.add, operator.mul) and not has_array
    if not joins_sequences and holds_drawn(operands):
        return (elementwise if has_array else pure)(function, *operands)
    return function(*operands)


def elementwise(function: Callable, *operands: Any, dtype: Any = None) -> Any:
    """A function of single values, on each entry of the operands as NumPy broadcasts them."""
    masks = [getattr(each, "mask", None) for each in operands if is_array(seen(each))]
    mask = next((mask for mask in masks if mask is not None), None)
    if mask is not None and not all(is_same_mask(mask, other) for other in masks):
        raise refusal(
            "arrays under different drawn masks cannot be combined. Work on the whole arrays, "
            "with np.where(mask, values, 0)."
        )
    cells = np.broadcast_arrays(*map(cells_of, operands))
    results = [single(function, *each) for each in zip(*(c.flat for c in cells), strict=True)]
    if not cells[0].ndim:
        return results[0]
    return from_cells(boxed(results, cells[0].shape), dtype, mask)


def is_same_mask(first: np.ndarray, second: np.ndarray | None) -> bool:
    """Whether two drawn masks are the same on every path."""
    if second is None or first.shape != second.shape:
        return False
    return all(map(operator.is_, first.flat, second.flat))


def single(function: Callable, *values: Any) -> Any:
    """`apply`, but an extreme becomes a comparison and a choice, which circuits know."""
    if function is np.where:
        return select(values[0], *_promoted(values[1:]))
    drawn = [value for value in values if type(value) is Drawn]
    if function not in (max, min, np.maximum, np.minimum) or not drawn:
        return apply(function, *values)
    if any(map(is_continuous, drawn)):  # kept whole, it can still be compared exactly
        return apply(function, *values)
    first, second = values if function in (max, min) else _promoted(values)
    return select(apply(_PREFERS[function], second, first), second, first)


def _promoted(values: Sequence) -> list:
    """The values in the type that NumPy would give them together."""
    samples = [sample for each in values for sample in samples_of(each)]
    numbers = [value for value in samples if isinstance(value, int | float | np.number | np.bool_)]
    kind = np.result_type(*numbers).type if numbers else np.object_
    return [promoted(value, kind) for value in values]


def is_rounded(terms: Iterable) -> bool:
    """Whether the terms are few floats whose sum depends on the order in which it is taken."""
    terms = list(terms)
    cases = math.prod(term.most_values for term in terms if type(term) is Drawn)
    values = (v for term in terms for v in (term.examples if type(term) is Drawn else [term]))
    return cases <= _FEW_CASES and any(isinstance(v, float) and v * _FINEST % 1 for v in values)


def added(terms: Iterable[tuple[Any, Any]], total: Any) -> Any:
    """``total`` and each term whose condition holds, added in order."""
    for condition, term in terms:
        if type(condition) is not Drawn:
            total = operate(operator.add, total, term) if condition else total
        elif is_array(term) or isinstance(example_of(term), SEQUENCES):
            total = operate(operator.add, total, elementwise(np.where, condition, term, 0))
        else:
            total = operate(increase, total, select(condition, term, NOTHING))
    return total


def folded(function: np.ufunc, line: Sequence) -> Any:
    """``function.reduce`` of some cells."""
    if function is np.add and is_rounded(line):
        return pure(np.sum, list(line))
    if function.identity is not None and len(line) < 2:
        line = [function.reduce(np.empty(0, int)), *line]
    elif not len(line):
        raise ValueError(f"an empty array has no {function.__name__}")
    return reduce(lambda total, cell: single(function, total, cell), line)


def in_sum_type(array: Any) -> Any:
    """The array in the type of NumPy's sums: truth values and short integers become 64 bits."""
    array = as_array(array)
    return as_array(array, np.add.reduce(np.empty(0, array.dtype)).dtype)


def dot(first: Any, second: Any) -> Any:
    """``first @ second``, for vectors and matrices."""
    first, second = as_array(first), as_array(second)
    if not holds_drawn((first, second)):
        return np.dot(plain(first), plain(second))
    dtype = np.promote_types(first.dtype, second.dtype)
    left, right = (whole_cells(as_array(each, dtype)) for each in (first, second))
    if not left.ndim or not right.ndim:
        return elementwise(np.multiply, first, second)
    if max(left.ndim, right.ndim) > 2:
        raise refusal("only vectors and matrices with drawn entries can be multiplied. Use a loop.")
    if left.shape[-1] != len(right):
        raise ValueError(f"the shapes {left.shape} and {right.shape} do not fit for a product")
    rows, columns = left.reshape(-1, len(right)), right.reshape(len(right), -1).T
    sums = [_inner(row, column, dtype) for row in rows for column in columns]
    shape = left.shape[:-1] + right.shape[1:]
    return from_cells(boxed(sums, shape), dtype) if shape else sums[0]


def _inner(row: np.ndarray, column: np.ndarray, dtype: np.dtype) -> Any:
    # Leaving out the zeros of a matrix keeps apart what does not depend on each other.
    pairs = [
        pair
        for pair in zip(row, column, strict=True)
        if all(type(factor) is Drawn or factor != 0 for factor in pair)
    ]
    terms = [single(np.multiply, *pair) for pair in pairs]
    if is_rounded(terms) and len(pairs) == len(row):
        return pure(np.dot, list(row), list(column))
    return reduce(lambda total, term: single(np.add, total, term), terms or [dtype.type(0)])
