"""The array form of an operation: what it gives for whole columns of runs at once.

A form may raise for columns that it cannot take. The operation is then called on each value.
"""

import math
import operator
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..distributions.laws import not_negative
from ..graph import Entrywise, is_distributions
from ..operations import MULTIPLY, OPAQUE, choose, kept_whole, operation_of

_LARGEST = 2.0**62  # of a whole number in a column; Python's own have no limit
_NEAR_TIE = 1e-6  # of the last place, within which Python and NumPy may round differently


class Failing(NamedTuple):
    """A column, and the runs in which the operation raises."""

    values: np.ndarray
    fails: np.ndarray


def _as_numbers(function: Callable, *columns: Any) -> Any:
    """The function with truth values as numbers, as in Python. NumPy adds them as with ``or``."""
    return function(
        *(c.astype(np.int64) if getattr(c, "dtype", 0) == np.bool_ else c for c in columns)
    )


def _unwrapped(function: Callable, roughly: Callable, first: Any, second: Any) -> Any:
    found = function(first, second)
    if found.dtype.kind == "i" and np.abs(roughly(1.0 * first, second)).max() >= _LARGEST:
        raise OverflowError
    return found


def _whole(function: Callable, column: np.ndarray) -> Any:
    if column.dtype.kind != "f":
        return column.astype(np.int64, copy=False)
    return Failing(function(column).astype(np.int64), ~(np.abs(column) < _LARGEST))


def _rounded(column: np.ndarray, digits: int | None = None) -> Any:
    if digits is None:
        return _whole(np.rint, column)
    if (np.abs(column * 10.0**digits % 1 - 1 / 2) < _NEAR_TIE).any():
        raise ArithmeticError
    return np.round(column, digits)


def _of_floats(function: Callable, *columns: Any) -> Any:
    return function(*(np.asarray(column, float) for column in columns))


def _converted(kind: type, column: np.ndarray) -> np.ndarray:
    return column.astype(kind, copy=False)


# These also take columns of objects, such as strings.
OF_OBJECTS: dict[Any, Callable] = {
    choose: np.where,
    operator.eq: operator.eq,
    operator.ne: operator.ne,
    operator.not_: lambda column: ~column.astype(bool, copy=False),
    bool: partial(_converted, bool),
}
# Functions with no record. Those of the first table count truth values as numbers.
_ARITHMETIC: dict[Any, Callable] = {
    **{each: each for each in (operator.invert, operator.rshift)},
    **dict.fromkeys([operator.pow, pow], partial(_unwrapped, operator.pow, operator.pow)),
    operator.lshift: partial(_unwrapped, operator.lshift, np.ldexp),
}
_MATH: dict[Any, Callable] = {
    **{
        getattr(math, name): getattr(np, name)
        for name in (
            *("acos", "asin", "atan", "atan2", "cbrt", "copysign", "cos", "cosh", "degrees"),
            *("exp2", "fabs", "isfinite", "isinf", "isnan", "log10"),
            *("log2", "pow", "radians", "sin", "sinh", "tan", "tanh"),
        )
    },
    math.hypot: lambda *sides: np.sqrt(sum(side**2 for side in sides)),
    math.erf: special.erf,
    math.erfc: special.erfc,
}
_FORMS: dict[Any, Callable] = {
    **OF_OBJECTS,
    **{each: each for each in (operator.and_, operator.or_, operator.xor)},
    **{function: partial(_of_floats, form) for function, form in _MATH.items()},
    not_negative: lambda _, column: Failing(column.astype(float, copy=False), ~(column >= 0)),
    float: partial(_converted, float),
    int: partial(_whole, np.trunc),
    kept_whole: lambda column: Failing(column.astype(np.int64), column % 1 != 0),
    math.trunc: partial(_whole, np.trunc),
    math.floor: partial(_whole, np.floor),
    math.ceil: partial(_whole, np.ceil),
    round: _rounded,
}


def array_form(function: Any, operands: int, types: set[type]) -> Callable | None:
    """The array form of a function whose results have these ``types``, if it has one."""
    if isinstance(function, np.ufunc | Entrywise) or is_distributions(function):
        return function
    if isinstance(function, type) and issubclass(function, np.number | np.bool_):
        return partial(_converted, function)
    if not isinstance(function, Hashable) or function in _FORMS:
        return _FORMS.get(function) if isinstance(function, Hashable) else None
    operation = operation_of(function)
    form = _ARITHMETIC.get(function) if operation is OPAQUE else operation.on_arrays
    if form is None or (isinstance(form, np.ufunc) and form.nin != operands):
        return None
    form = partial(_unwrapped, form, form) if operation is MULTIPLY else form
    is_logic = operation.relation or operation.is_piecewise or types == {np.bool_}
    return form if is_logic else partial(_as_numbers, form)
