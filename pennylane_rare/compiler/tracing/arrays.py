"""NumPy's functions and array methods, on arrays with drawn entries."""

import inspect
import math
import operator
from collections.abc import Callable
from functools import cache, partial
from itertools import accumulate
from typing import Any

import numpy as np

from ..graph import Entrywise
from ..operations import exceeds
from .access import store
from .arithmetic import dot, elementwise, folded, in_sum_type, operate, single
from .drawn import DrawnArray, apply, is_continuous, select
from .recorder import recorder, refusal
from .structures import (
    as_array,
    boxed,
    cells_of,
    from_cells,
    holds_drawn,
    is_array,
    plain,
    pure,
    rearranged,
    taken_apart,
    whole_cells,
)

# These only move the entries of their first argument, so NumPy can do them on the cells.
_REARRANGING = {
    *(np.broadcast_to, np.delete, np.diagonal, np.expand_dims, np.flip, np.moveaxis, np.ravel),
    *(np.repeat, np.reshape, np.roll, np.squeeze, np.swapaxes, np.take, np.tile, np.transpose),
    *(np.atleast_1d, np.atleast_2d, np.fliplr, np.flipud, np.ndim, np.shape),
}
_JOINING = {np.column_stack, np.concatenate, np.hstack, np.stack, np.vstack}
_ELEMENTWISE = {np.around, np.nan_to_num, np.round, np.isclose}
# These take a table, and treat each entry of the argument at this position on its own.
_LOOKING_UP = {np.digitize: 0, np.interp: 0, np.isin: 0, np.searchsorted: 1, np.polyval: 1}
_LIKE = {np.empty_like, np.full_like, np.ones_like, np.zeros_like}
_ITEM = Entrywise(lambda value: value if np.ndim(value) else value.item())
_signature = cache(inspect.signature)


def call_numpy(function: Callable, *args: Any, **options: Any) -> Any:
    """Any function of NumPy. One that is not known here is evaluated on the arrays as a whole."""
    if (out := options.pop("out", None)) is not None:
        target = out[0] if isinstance(out, tuple) else out
        store(target, [...], call_numpy(function, *args, **options))
        return target
    if isinstance(function, np.ufunc):
        return _ufunc(function, "__call__", *args, **options)
    if isinstance(owning := getattr(function, "__self__", None), np.ufunc):
        return _ufunc(owning, function.__name__, *args, **options)
    if function in _FUNCTIONS and _takes(_FUNCTIONS[function], args, options):
        return _FUNCTIONS[function](*args, **options)
    if (found := _by_formula(function, args, options)) is not NotImplemented:
        return found
    if function in _ELEMENTWISE and not holds_drawn(options):
        return elementwise(Entrywise(partial(function, **options)), *args)
    place = _LOOKING_UP.get(function, 0)
    if args and not holds_drawn((args[:place], args[place + 1 :], options)):
        if function in _LOOKING_UP:
            return _looked_up(function, list(args), options, place)
        if function in _LIKE:
            model = as_array(args[0])
            return function(np.empty(model.shape, model.dtype), *args[1:], **options)
        if function in _REARRANGING:
            return rearranged(as_array(args[0]), lambda own: function(own, *args[1:], **options))
        if function in _JOINING:
            arrays = list(map(as_array, args[0]))
            cells = function(list(map(whole_cells, arrays)), *args[1:], **options)
            return from_cells(cells, np.result_type(*(array.dtype for array in arrays)))
    return pure(function, *args, **options)


def _ufunc(function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    """An element-wise function, or one of its methods."""
    if method == "__call__" and not options and function.nout == 1:
        return dot(*inputs) if function is np.matmul else elementwise(function, *inputs)
    if method in ("reduce", "accumulate"):
        if len(inputs) == 1:
            options.setdefault("axis", 0)  # where `numpy.sum` takes all axes
        return (_reduced if method == "reduce" else _accumulated)(function, *inputs, **options)
    if method == "outer" and not options:
        first, second = map(as_array, inputs)
        return elementwise(function, first.reshape(first.shape + (1,) * second.ndim), second)
    if method == "at":
        raise refusal(f"np.{function.__name__}.at cannot be traced. Assign each entry in a loop.")
    return pure(getattr(function, method), *inputs, **options)


def _by_formula(function: Callable, args: tuple, options: dict) -> Any:
    """The function as arithmetic on real numbers; `NotImplemented` if it is to stay whole.

    Discrete values keep NumPy's own function, as a formula may differ from it in the last bits.
    """
    formula = _FORMULAS.get(function)
    if formula is None or recorder().unrolling.has_grid or not _takes(formula, args, options):
        return NotImplemented
    drawn, _ = taken_apart(args)
    is_real = (each.most_values == math.inf and isinstance(each.example, float) for each in drawn)
    return formula(*args, **options) if any(is_real) else NotImplemented


def _takes(function: Callable, args: tuple, options: dict) -> bool:
    """Whether our own form of a function knows all of these arguments."""
    try:
        _signature(function).bind(*args, **options)
    except TypeError:
        return False
    return True


def _looked_up(function: Callable, args: list, options: dict, place: int) -> Any:
    before, after = [np.array(arg) for arg in args[:place]], args[place + 1 :]
    after = [np.array(arg) if is_array(arg) or isinstance(arg, list) else arg for arg in after]
    table = [*before, *after, *options.values()][0]
    edges = np.unique(table) if function in (np.digitize, np.searchsorted) else None
    lookup = Entrywise(lambda value: function(*before, value, *after, **options)[()], edges)
    return elementwise(lookup, args[place])


def _raveled(array: Any) -> Any:
    return rearranged(as_array(array), np.ravel)


def _along(axis: Any, cells: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """A row for each line along the axis, and the shape of the other axes."""
    axes = range(cells.ndim) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(cells, axes, range(-len(axes), 0))
    others = moved.shape[: cells.ndim - len(axes)]
    return moved.reshape(int(np.prod(others)), -1), others


def _reduced(
    function: np.ufunc,
    array: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Any:
    if function in (np.logical_and, np.logical_or):
        array = as_array(array, bool)
    array = as_array(array, dtype)
    if function in (np.add, np.multiply) and dtype is None:
        array = in_sum_type(array)
    if (mask := getattr(array, "mask", None)) is not None:
        array, where, axis = DrawnArray(array.cells, array.dtype), DrawnArray(mask, bool), None
    if where is not True:
        idle = function.identity if initial is None else initial
        if idle is None:
            raise refusal("a drawn mask may select nothing, which has no extreme. Pass initial=.")
        array = elementwise(np.where, where, array, array.dtype.type(idle))
    cells, first = cells_of(array), [] if initial is None else [array.dtype.type(initial)]
    lines, shape = _along(axis, cells)
    found = [folded(function, [*first, *line]) for line in lines]
    if keepdims:
        shape = np.sum(np.empty(cells.shape, bool), axis, keepdims=True).shape
    return from_cells(boxed(found, shape)) if shape else found[0]


def _by_line(work: Callable[[list], list], array: Any, axis: int | None) -> Any:
    cells = whole_cells(array)
    cells = cells.ravel() if axis is None else np.moveaxis(cells, axis, -1)
    found = [cell for line in _along(-1, cells)[0] for cell in work(list(line))]
    return from_cells(np.moveaxis(boxed(found, cells.shape), -1, axis or 0), array.dtype)


def _accumulated(function: np.ufunc, array: Any, axis: Any = None, dtype: Any = None) -> Any:
    wide = function in (np.add, np.multiply) and dtype is None
    array = in_sum_type(array) if wide else as_array(array, dtype)
    return _by_line(lambda line: list(accumulate(line, partial(single, function))), array, axis)


def in_order(values: list, least: Callable, greatest: Callable) -> list:
    """The values from the least, by a network of comparisons that is the same on every path."""
    values = list(values)
    for end in range(1, len(values)):
        for k in range(end, 0, -1):
            pair = values[k - 1 : k + 1]
            values[k - 1 : k + 1] = _ordered(least, greatest, *pair)
    return values


def _ordered(least: Callable, greatest: Callable, first: Any, second: Any) -> tuple:
    """The lesser and the greater of two values.

    NumPy puts NaN last, where both of its extremes would give it.
    """
    if greatest is not np.maximum or is_continuous(first) or is_continuous(second):
        return single(least, first, second), single(greatest, second, first)
    swaps = apply(exceeds, first, second)
    return select(swaps, second, first), select(swaps, first, second)


def _sorted(array: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return _by_line(lambda line: in_order(line, np.minimum, np.maximum), as_array(array), axis)


def _place_of_extreme(function: np.ufunc, beats: Callable, array: Any, axis: Any = None) -> Any:
    def place(line: np.ndarray) -> Any:
        best, found = line[0], np.int64(0)
        for k, cell in enumerate(line[1:], 1):
            wins = apply(beats, cell, best)
            if array.dtype.kind == "f" and not (is_continuous(cell) or is_continuous(best)):
                # NumPy gives the place of the first NaN.
                wins = select(_is_nan(best), False, select(_is_nan(cell), True, wins))
            found = select(wins, np.int64(k), found)
            best = single(function, best, cell)
        return found

    lines, shape = _along(axis, whole_cells(array := as_array(array)))
    places = list(map(place, lines))
    return from_cells(boxed(places, shape), np.int64) if shape else places[0]


def _is_nan(value: Any) -> Any:
    return apply(operator.ne, value, value)


def _size(array: Any) -> Any:
    if (mask := getattr(array := as_array(array), "mask", None)) is not None:
        return apply(int, _reduced(np.add, DrawnArray(mask, bool)))
    return cells_of(array).size


def _mean(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _reduced(np.add, array, axis, keepdims=keepdims)
    return elementwise(np.divide, total, operate(operator.floordiv, _size(array), _size(total)))


def _where(condition: Any, *values: Any) -> Any:
    if not values:
        raise refusal("np.where(mask) has a changing length. Use np.where(mask, a, b), or a sum.")
    return elementwise(np.where, condition, *values)


def _clipped(array: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    low, high = limits.get("min", a_min), limits.get("max", a_max)
    array = array if low is None else elementwise(np.maximum, array, low)
    return array if high is None else elementwise(np.minimum, array, high)


def _differences(array: Any) -> Any:
    array = as_array(array)
    function = np.not_equal if array.dtype == bool else np.subtract
    return elementwise(function, array[..., 1:], array[..., :-1])


def _appended(array: Any, values: Any, axis: int | None = None) -> Any:
    parts = list(map(_raveled if axis is None else as_array, (array, values)))
    return call_numpy(np.concatenate, parts, axis or 0)


def _selected(conditions: list, choices: list, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = elementwise(np.where, condition, choice, default)
    return default


def _copied(array: Any, dtype: Any = None, **_: Any) -> Any:
    array = as_array(array, dtype)
    return from_cells(cells_of(array), array.dtype, getattr(array, "mask", None))


def _filled(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if holds_drawn(shape):
        raise refusal("an array cannot have a drawn size. Give it the largest size, and a mask.")
    return _copied(call_numpy(np.broadcast_to, fill_value, shape), dtype)


def _variance(array: Any, *, ddof: int = 0) -> Any:
    array = as_array(array)
    return np.sum(np.square(array - np.mean(array))) / (np.size(array) - ddof)


def _median(array: Any) -> Any:
    ordered = np.sort(as_array(array), axis=None)
    middle = len(ordered) // 2
    return ordered[middle] if len(ordered) % 2 else (ordered[middle - 1] + ordered[middle]) / 2


def _average(array: Any, *, weights: Any = None) -> Any:
    array = as_array(array)
    if weights is None:
        return np.mean(array)
    return np.sum(array * as_array(weights)) / np.sum(as_array(weights))


def _solved(matrix: Any, values: Any) -> Any:
    if holds_drawn(matrix):
        return NotImplemented
    return np.linalg.inv(plain(matrix)) @ as_array(values)


# Functions of several real numbers, spelt out in operations that have gates.
_FORMULAS: dict[Any, Callable] = {
    np.var: _variance,
    np.std: lambda array, *, ddof=0: np.sqrt(_variance(array, ddof=ddof)),
    np.median: _median,
    np.average: _average,
    np.linalg.norm: lambda array: np.sqrt(np.sum(np.square(as_array(array)))),
    np.linalg.solve: _solved,
}
_FUNCTIONS: dict[Any, Callable] = {
    np.sum: partial(_reduced, np.add),
    np.prod: partial(_reduced, np.multiply),
    np.any: partial(_reduced, np.logical_or),
    np.all: partial(_reduced, np.logical_and),
    **dict.fromkeys([np.max, np.amax], partial(_reduced, np.maximum)),
    **dict.fromkeys([np.min, np.amin], partial(_reduced, np.minimum)),
    np.count_nonzero: lambda a, axis=None: _reduced(np.add, as_array(a, bool), axis),
    np.cumsum: partial(_accumulated, np.add),
    np.cumprod: partial(_accumulated, np.multiply),
    np.argmax: partial(_place_of_extreme, np.maximum, operator.gt),
    np.argmin: partial(_place_of_extreme, np.minimum, operator.lt),
    np.outer: lambda a, b: _ufunc(np.multiply, "outer", _raveled(a), _raveled(b)),
    np.dot: dot,
    np.mean: _mean,
    np.size: _size,
    np.sort: _sorted,
    np.where: _where,
    np.clip: _clipped,
    np.diff: _differences,
    np.append: _appended,
    np.select: _selected,
    np.full: _filled,
    np.asarray: as_array,
    np.fromiter: _copied,
    **dict.fromkeys([np.array, np.copy], _copied),
}


def array_attribute(array: Any, name: str) -> Any:
    """A property or a method of an array."""
    if name in ("shape", "ndim", "size"):
        return call_numpy(getattr(np, name), array)
    if name == "T":
        return call_numpy(np.transpose, array)
    if name == "flat":
        return _raveled(array)
    if not callable(getattr(np.ndarray, name)):
        return pure(getattr, array, name)
    return partial(method, array, name)


def method(array: Any, name: str, *args: Any, **options: Any) -> Any:
    """``array.name(...)``."""
    match name:
        case "astype":
            return _copied(array, *args, **options)
        case "fill":
            return store(array, [...], *args)
        case "sort":
            return store(array, [...], _sorted(array, *args, **options))
        case "flatten":
            return _copied(_raveled(array))
        case "item" if not args:
            return apply(_ITEM, whole_cells(array).item())
        case "tolist":
            return whole_cells(elementwise(_ITEM, array, dtype=object)).tolist()
        case "reshape" | "transpose" if len(args) > 1:
            args = (args,)
    if not hasattr(np, name) or name in ("partition", "put", "resize"):
        raise refusal(f"an array's method {name} cannot be traced. Assign its entries in a loop.")
    return call_numpy(getattr(np, name), array, *args, **options)
