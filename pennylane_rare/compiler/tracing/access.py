"""Reading and assigning entries and attributes, where the index or the entry may be drawn."""

import operator
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from ..graph import Failure
from .arithmetic import is_same_mask, operate
from .branches import UNSET, either, known, under
from .drawn import GROWN, Drawn, DrawnArray, Pair, Selection, apply, cast, one_of_each_type, select
from .recorder import recorder, refusal
from .structures import (
    Grown,
    Maybe,
    as_array,
    boxed,
    cells_of,
    entries_of,
    from_cells,
    holds_drawn,
    is_array,
    owner,
    picked,
    plain,
    pure,
    rearranged,
    seen,
    shadow,
    whole_cells,
)

_PICKED = (
    "this changes an object that a draw has picked. Assign through the container that holds it, "
    "as in rows[k][j] = value."
)


class Attribute(NamedTuple):
    """The step ``.name`` on the way to what is assigned. Any other step is an index."""

    name: str


def item(container: Any, index: Any) -> Any:
    """``container[index]``."""
    container = seen(container)
    if type(container) is Drawn:
        return pure(operator.getitem, container, index)
    if isinstance(container, Selection):
        return _of_selection(container.pairs, index)
    if isinstance(index, slice) and holds_drawn((index.start, index.stop, index.step)):
        raise refusal(
            "a slice with drawn ends has a changing length. Use a mask, as in "
            "np.where(np.arange(len(a)) < k, a, 0)."
        )
    if not holds_drawn(index):
        entry = operator.itemgetter(plain(index))
        return rearranged(container, entry) if type(container) is DrawnArray else entry(container)
    if is_array(container):
        return _array_item(container, index)
    if not holds_drawn(container):
        return _of_constants(container, index)
    return _among(container, index)


def _of_selection(pairs: list[Pair], index: Any) -> Any:
    """The last entry that is there, or one whose place no missing entry before it can shift."""
    if not isinstance(index, int | np.integer):
        raise refusal(GROWN)
    if index == -1:
        return _last(pairs)
    passed = pairs[: index + 1] if index >= 0 else pairs[index:]
    value, is_in_place = pairs[index][1], True
    for there, _ in passed:
        is_in_place = select(known(there), is_in_place, False)
    if is_in_place is False:
        raise refusal(GROWN)
    if is_in_place is not True:
        recorder().overrun(apply(operator.not_, is_in_place).node, None, GROWN)
    return value


def _last(pairs: list[Pair]) -> Any:
    sure = (k for k in reversed(range(len(pairs))) if known(pairs[k][0]) is True)
    found, is_empty = UNSET, True
    for there, value in pairs[next(sure, 0) :]:
        found = either(known(there), value, found)
        is_empty = select(known(there), False, is_empty)
    under(is_empty, lambda: [][-1])
    return found


def _of_constants(container: Any, index: Any) -> Any:
    """The entry of a constant container at a drawn index.

    Any entry can be the one, whichever the examples have taken.
    """
    found = pure(operator.getitem, container, index)
    if isinstance(container, list | tuple | dict):
        entries = list(container.values() if isinstance(container, dict) else container)
        if type(found) is Drawn:
            found.samples = one_of_each_type([*entries, *found.samples])
        picked(found, *entries)
    return found


def _mask_of(index: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """The cells of a drawn index of truth values, for each entry of an array of this shape."""
    if not isinstance(index, DrawnArray | list) or (mask := as_array(index)).dtype != bool:
        return None
    if mask.shape != shape[: mask.ndim]:
        raise IndexError(f"a mask of shape {mask.shape} does not fit an array of shape {shape}")
    return np.broadcast_to(mask.cells.reshape(mask.shape + (1,) * (len(shape) - mask.ndim)), shape)


def _array_item(array: Any, index: Any) -> Any:
    if (mask := _mask_of(index, array.shape)) is not None:
        if np.ndim(as_array(index)) < array.ndim:
            raise refusal("a drawn mask must have the array's shape. Use np.where(mask, a, 0).")
        return from_cells(cells_of(array), array.dtype, mask)
    if isinstance(index, DrawnArray | list):
        places = as_array(index).whole
        rows = [cells_of(item(array, place)) for place in places.flat]
        return from_cells(np.stack(rows).reshape(places.shape + rows[0].shape), array.dtype)
    if isinstance(index, tuple) and any(isinstance(part, DrawnArray) for part in index):
        return _pointwise(array, index)
    if not holds_drawn(array):
        return picked(pure(operator.getitem, array, index), array)
    if not isinstance(index, tuple):
        return _among(array, index)
    axis = _drawn_axis(index)
    options = range(array.shape[axis])
    return _among(
        [item(array, (*index[:axis], k, *index[axis + 1 :])) for k in options], index[axis]
    )


def _pointwise(array: Any, index: tuple) -> Any:
    """``array[rows, columns]``, with an array or a number for every axis."""
    if len(index) != array.ndim or any(isinstance(part, slice) for part in index):
        raise refusal("drawn arrays as indices must cover every axis. Index in two steps.")
    places = np.broadcast_arrays(*map(cells_of, index))
    found = [item(array, each) for each in zip(*(part.flat for part in places), strict=True)]
    return from_cells(boxed(found, places[0].shape), array.dtype)


def _drawn_axis(index: tuple) -> int:
    axis = next(k for k, part in enumerate(index) if holds_drawn(part))
    if type(index[axis]) is not Drawn or any(part is None or part is ... for part in index[:axis]):
        raise refusal("this drawn index cannot be traced. Index one axis at a time, by a number.")
    return axis


def _place(size: int, index: Any) -> int:
    """Where an index points, or the error that Python raises for it."""
    return range(size)[operator.index(index)]


def _keys(container: Any, index: Any) -> tuple[list, Any]:
    """The keys that the container has, and which of them the drawn index is."""
    if isinstance(container, Mapping):
        places = {key: place for place, key in enumerate(container)}
        return list(places), pure(operator.getitem, places, index)
    return list(range(len(container))), apply(_place, len(container), index)


def _among(container: Any, index: Any) -> Any:
    """The entry at a drawn index, where the entries are drawn too."""
    keys, place = _keys(container, index)
    found = item(container, keys[-1])
    for k, key in enumerate(keys[:-1]):
        found = either(apply(operator.eq, place, k), item(container, key), found)
    return found


def follow(container: Any, step: Any) -> Any:
    """One step on the way to what is assigned."""
    if type(step) is not Attribute:
        return seen(item(container, step))
    if type(container) is Drawn:
        return pure(getattr, container, step.name)
    return seen(getattr(container, step.name))


def store(container: Any, steps: Sequence, value: Any) -> None:
    """``container[steps[0]][steps[1]]… = value``. A drawn index makes a branch for each key."""
    container, (step, *rest) = seen(container), steps
    if type(container) is Drawn:
        raise refusal(_PICKED)
    if type(container) is Grown:
        raise refusal(GROWN)
    if type(step) is not Attribute and holds_drawn(step):
        _store_at_drawn(container, step, rest, value)
    elif rest:
        store(follow(container, step), rest, value)
    elif type(step) is Attribute:
        _set_attribute(container, step.name, value)
    elif is_array(container):
        _set_cells(container, plain(step), value)
    else:
        recorder().before_changing(container)
        container[step] = value


def _store_at_drawn(container: Any, index: Any, rest: list, value: Any) -> None:
    if is_array(container) and (mask := _mask_of(index, container.shape)) is not None:
        _store_under_mask(container, mask, rest, value)
    elif is_array(container) and isinstance(index, DrawnArray | list):
        places = as_array(index).whole
        values = np.broadcast_to(cells_of(value), places.shape + container.shape[1:])
        for position, place in np.ndenumerate(places):
            store(container, [place, *rest], from_cells(values[position]))
    elif is_array(container) and isinstance(index, tuple):
        axis = _drawn_axis(index)
        place = apply(_place, container.shape[axis], index[axis])
        for k in range(container.shape[axis]):
            steps = [(*index[:axis], k, *index[axis + 1 :]), *rest]
            under(apply(operator.eq, place, k), partial(store, container, steps, value))
    elif isinstance(container, list | deque | np.ndarray | DrawnArray | dict):
        _store_at_each(container, index, rest, value)
    else:
        raise refusal(
            f"a {type(container).__name__} cannot take a drawn index. Use a list or dict."
        )


def _store_at_each(container: Any, index: Any, rest: list, value: Any) -> None:
    keys, place = _keys(container, index)
    is_missing = any(type(example) is Failure for example in place.examples)
    if isinstance(container, dict) and is_missing and not (recorder().path and keys):
        raise refusal("this dict grows with a drawn key. Give it all its keys beforehand.")
    for k, key in enumerate(keys):
        under(apply(operator.eq, place, k), partial(store, container, [key, *rest], value))


def _store_under_mask(array: Any, mask: np.ndarray, rest: list, value: Any) -> None:
    own = getattr(value, "mask", None)
    if rest or not (is_same_mask(mask, own) or (own is None and cells_of(value).size == 1)):
        raise refusal(
            "under a drawn mask only one value, or an array under the same mask, can be assigned. "
            "Write a = np.where(mask, values, a)."
        )
    new = np.broadcast_to(cells_of(value), mask.shape)
    cells = [
        select(chosen, cast(entry, array.dtype.type), old)
        for chosen, entry, old in zip(mask.flat, new.flat, cells_of(array).flat, strict=True)
    ]
    _set_cells(array, ..., from_cells(boxed(cells, mask.shape), array.dtype))


def _set_cells(array: Any, index: Any, value: Any) -> None:
    record = recorder()
    if isinstance(array, np.ndarray):
        unconditional = not record.path or record.changes.has_made(owner(array))
        if unconditional and not holds_drawn(value):
            record.before_changing(owner(array))
            array[index] = plain(value)
            return
        record.aliases.note_change(owner(array), record.locate())
        shadow(array)
        array = seen(array)
    cells = whole_cells(value)
    cells = boxed([cast(cell, array.dtype.type) for cell in cells.flat], cells.shape)
    record.before_changing(owner(array.whole))
    # NumPy would look into a placeholder that fills a slice, and store an array in one entry.
    is_one_entry = not cells.ndim and not isinstance(array.cells[index], np.ndarray)
    array.cells[index] = cells.item() if is_one_entry else cells


def _set_attribute(target: Any, name: str, value: Any) -> None:
    record = recorder()
    # A function keeps its code outside its dict, so a library that compiles itself is not undone.
    if not isinstance(getattr(target, "__dict__", None), dict) or isinstance(target, FunctionType):
        if record.path or not record.changes.has_made(target):
            raise refusal(f"the attribute {name} of this object cannot be traced. Use a variable.")
    else:
        record.before_changing(vars(target))
    setattr(target, name, value)


def update(function: Any, target: Any, value: Any) -> Any:
    """The value of ``target += value`` and its like, which change an array or a list in place."""
    if is_array(target := seen(target)) and getattr(target, "mask", None) is None:
        found = operate(function, target, value)
        if not np.can_cast(found.dtype, target.dtype, "same_kind"):
            raise TypeError(f"an array of {target.dtype} cannot take {found.dtype} in place")
        store(target, [...], found)
    elif type(target) is Grown and function is operator.add:
        recorder().before_changing(target.entries)
        target.entries.extend(Maybe(True, entry) for entry in entries_of(value))
    elif isinstance(target, list | deque | set | dict):
        recorder().before_changing(target)
        getattr(operator, f"__i{function.__name__.strip('_')}__")(target, value)
    elif type(target) is Drawn and isinstance(target.example, list):
        raise refusal(_PICKED)
    else:
        return operate(function, target, value)
    return target
