"""Tuples, lists, dicts and arrays that hold drawn values: taking them apart, and building them."""

import copy
import dataclasses
import operator
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..graph import Failure, Path, Untraceable
from ..operations import Limit
from .drawn import (
    GROWN,
    Drawn,
    DrawnArray,
    Pair,
    Selection,
    apply,
    cast,
    example_of,
    one_of_each_type,
    promoted,
    samples_of,
)
from .recorder import MUTABLE, recorder, refusal

SEQUENCES = (tuple, list, deque)
SCALARS = (int, float, str, np.generic, type(None))
_MOST_ENTRIES = 1 << 22  # of an array whose entries become objects, which then take 170 MB
# These are called on large tables, and are known to change nothing.
_READERS = (operator.getitem, operator.contains, getattr, len, sum, np.sum, np.dot)


@dataclasses.dataclass(frozen=True, eq=False)
class Maybe:
    """An entry of a user's list, from the first on that was appended under a drawn condition."""

    is_there: Any
    value: Any


class Grown(Selection):
    """How traced code sees a list that ends in a `Maybe`. Other code never gets the list."""

    def __init__(self, entries: list) -> None:
        self.entries = entries

    @property
    def pairs(self) -> list[Pair]:  # type: ignore[override]
        """The pairs that the list holds now."""
        return pairs_in(self.entries)


def has_grown(value: Any) -> bool:
    """Whether the value is a list that `Grown` must stand for."""
    return type(value) is list and bool(value) and type(value[-1]) is Maybe


def pairs_in(entries: list) -> list[Pair]:
    """Each entry of a list, with the condition on which it is there."""
    return [(e.is_there, e.value) if type(e) is Maybe else (True, e) for e in entries]


def entries_for(pairs: list[Pair]) -> list:
    """The inverse of `pairs_in`."""
    sure = next((k for k, (there, _) in enumerate(pairs) if there is not True), len(pairs))
    return [value for _, value in pairs[:sure]] + [Maybe(*pair) for pair in pairs[sure:]]


def owner(array: np.ndarray) -> np.ndarray:
    """The array of which this one is a view, or itself."""
    base: Any = array
    while base is not None:
        array, base = base if isinstance(base, np.ndarray) else array, getattr(base, "base", None)
    return array


def boxed(values: Sequence, shape: tuple[int, ...]) -> np.ndarray:
    """An array of these objects. NumPy's own conversions would look into them."""
    return np.fromiter(values, object, len(values)).reshape(shape).copy()


def _listed(array: np.ndarray) -> list:
    if array.size > _MOST_ENTRIES:
        raise refusal(
            f"an array of {array.size:,} entries meets a drawn value, above the limit of "
            f"{_MOST_ENTRIES:,}. Keep the drawn entries in a small array of their own."
        )
    return list(array.flat)


def shadow(array: np.ndarray) -> None:
    """Let cells stand for a NumPy array and all its views from now on, to hold drawn values."""
    record, base = recorder(), owner(array)
    if id(base) not in record.shadows:
        if base.dtype != array.dtype or not base.flags.forc:
            raise refusal("this view of an array cannot take a drawn value. Use a copy of it.")
        cells = boxed(_listed(base.ravel("K")), (base.size,))
        record.shadows[id(base)] = base, cells
        if record.changes.has_made(base):
            record.changes.made(cells)


def seen(value: Any) -> Any:
    """The value; or the cells that stand for it since `shadow`, or the view of a grown list."""
    if has_grown(value):
        return Grown(value)
    if not isinstance(value, np.ndarray) or id(base := owner(value)) not in recorder().shadows:
        return value
    cells = recorder().shadows[id(base)][1]
    start = (value.ctypes.data - base.ctypes.data) // base.itemsize
    strides = [stride // base.itemsize * cells.itemsize for stride in value.strides]
    return DrawnArray(as_strided(cells[start:], value.shape, strides), value.dtype)


def is_array(value: Any) -> bool:
    """Whether the value is an array, with or without drawn entries."""
    return isinstance(value, DrawnArray | np.ndarray)


def cells_of(value: Any) -> np.ndarray:
    """The entries as an array of objects. Python's numbers stay so, as NumPy's rules need."""
    if is_foreign := is_foreign_array(value):
        kind = type(value).__name__
        recorder().suspect(
            f"a {kind} may align its index or skip NaN, unlike the array of its values"
        )
    if is_foreign or isinstance(value, (*SEQUENCES, range)):
        value = as_array(value)
    if type(value := seen(value)) is DrawnArray:
        return value.cells
    if isinstance(value, np.ndarray):
        return boxed(_listed(value), value.shape)
    return boxed([value], ())


def whole_cells(value: Any) -> np.ndarray:
    """`cells_of`, for what cannot be done under a drawn mask."""
    return value.whole if type(value) is DrawnArray else cells_of(value)


def rearranged(array: Any, function: Callable[[np.ndarray], Any]) -> Any:
    """The result of a function that only picks or moves entries: a view, where NumPy gives one."""
    if not isinstance(found := function(cells := whole_cells(array)), np.ndarray):
        return found
    if owner(found) is not owner(cells):
        recorder().changes.made(owner(found))
    return DrawnArray(found, array.dtype)


def is_foreign_array(value: Any) -> bool:
    """Whether the value is an array of another library, like a column of pandas."""
    ours = isinstance(value, Drawn | DrawnArray | np.ndarray | np.generic | type)
    return not ours and hasattr(value, "__array__")


def from_cells(cells: Any, dtype: Any = None, mask: np.ndarray | None = None) -> Any:
    """The new array with these entries: a plain one if none is drawn."""
    if not isinstance(cells, np.ndarray):
        return cells
    entries = list(cells.flat)
    convert = promoted if dtype is None else cast
    if dtype is None:
        samples = one_of_each_type(sample for cell in entries for sample in samples_of(cell))
        is_scalar = all(isinstance(value, SCALARS) for value in samples)
        dtype = np.array(samples).dtype if is_scalar else object
    entries = [convert(entry, np.dtype(dtype).type) for entry in entries]
    made = recorder().changes.made
    if mask is None and not any(type(entry) is Drawn for entry in entries):
        kind = str if np.dtype(dtype).kind == "U" else dtype
        return made(boxed(entries, cells.shape).astype(kind))
    return DrawnArray(made(boxed(entries, cells.shape)), dtype, mask)


def as_array(value: Any, dtype: Any = None) -> Any:
    """`numpy.asarray`."""
    value = seen(value)
    if not holds_drawn(value):
        return np.asarray(plain(value), dtype)
    if type(value) is DrawnArray:
        return value if dtype in (None, value.dtype) else from_cells(value.cells, dtype, value.mask)
    if type(value) is Drawn and not isinstance(value.example, SEQUENCES):
        return from_cells(boxed([value], ()), dtype)
    return from_cells(_stacked(value), dtype)


def _stacked(rows: Any) -> np.ndarray:
    """The cells of a sequence whose entries are single values, arrays or sequences again."""
    cells = [
        _stacked(row) if isinstance(example_of(row), SEQUENCES) else whole_cells(row)
        for row in entries_of(rows)
    ]
    return np.stack(cells)


def parts_of(value: Any) -> tuple[list, Callable[[Sequence], Any]] | None:
    """A container's entries, and what builds a like one. ``None`` for a single value."""
    if isinstance(value, (*SCALARS, Drawn)):
        return None
    if type(value := seen(value)) is DrawnArray:
        return list(value.whole.flat), partial(_array, value.cells.shape, value.dtype)
    if type(value) is Grown:
        raise refusal(GROWN)
    if isinstance(value, dict):
        empty = copy.copy(value)
        empty.clear()
        return list(value.values()), partial(_mapping, empty, list(value))
    if isinstance(value, deque):
        return list(value), partial(deque, maxlen=value.maxlen)
    if isinstance(value, tuple | list):
        return list(value), getattr(type(value), "_make", type(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value)]
        return [getattr(value, name) for name in names], partial(_record, value, names)
    return None


def _array(shape: tuple[int, ...], dtype: np.dtype, entries: Sequence) -> Any:
    if any(type(entry) is Drawn for entry in entries):
        return from_cells(boxed(entries, shape), dtype)
    return np.array(entries, str if dtype.kind == "U" else dtype).reshape(shape)


def _mapping(empty: dict, keys: list, entries: Sequence) -> dict:
    built = copy.copy(empty)
    for key, entry in zip(keys, entries, strict=True):
        built[key] = entry
    return built


def _record(model: Any, names: list[str], entries: Sequence) -> Any:
    built = copy.copy(model)
    for name, entry in zip(names, entries, strict=True):
        object.__setattr__(built, name, entry)
    return built


def holds_drawn(value: Any) -> bool:
    """Whether the value is a placeholder, or a container with one."""
    if type(value) is Drawn or (type(value) is DrawnArray and value.mask is not None):
        return True
    if type(value) is Grown or has_grown(value):
        return True
    return (parts := parts_of(value)) is not None and any(map(holds_drawn, parts[0]))


def taken_apart(value: Any) -> tuple[list[Drawn], Callable[..., Any]]:
    """A value's placeholders, and a function that builds it, as it is now, from their values."""
    found: list[Drawn] = []

    def builder(part: Any) -> Callable[[Sequence], Any]:
        place = len(found)
        if type(part) is Drawn:
            found.append(part)
            return lambda values: values[place]
        if (parts := parts_of(part)) is None:
            kept = part.copy() if isinstance(part, np.ndarray | set) else part
            return lambda _: kept
        builders, build = list(map(builder, parts[0])), parts[1]
        if len(found) == place:
            kept = build([each(()) for each in builders])
            return lambda _: kept
        return lambda values: build([each(values) for each in builders])

    whole = builder(value)
    return found, lambda *values: whole(values)


def plain(value: Any) -> Any:
    """A value with no placeholder, as library code takes it: cells turn back into an array."""
    if type(value := seen(value)) is DrawnArray:
        return np.asarray(value)
    if type(value) in (tuple, list) and any(map(is_array, value)):
        return type(value)(map(plain, value))
    return value


def frozen(value: Any) -> Any:
    """The container as one value of the graph, which later changes to it do not reach."""
    if isinstance(value, (*SCALARS, Drawn)):
        return value
    drawn, build = taken_apart(value)
    return apply(build, *drawn)


def pure(function: Callable, *args: Any, **options: Any) -> Any:
    """Any pure function, which will be evaluated on each of the values that can occur."""
    if not options and all(isinstance(arg, (*SCALARS, Drawn)) for arg in args):
        return opened(apply(function, *args))
    return as_one_operation(function, args, options)


def as_one_operation(function: Callable, args: tuple, options: dict, path: Path = ()) -> Any:
    """A call as one node of the placeholders in its arguments. It is made only on the ``path``."""
    drawn, build = taken_apart((args, options))
    conditions = [recorder().placeholders[node] for node, _ in path]
    wanted, count = tuple(holds for _, holds in path), len(drawn)

    def evaluate(*values: Any) -> Any:
        if values[count:] != wanted:
            raise LookupError("it is not called on this path")
        return _unchanging(function, *build(*values[:count]))

    evaluate.__name__ = name_of(function)
    found = apply(evaluate, *drawn, *conditions)
    for example in found.examples if type(found) is Drawn else ():
        if type(example) is Failure and example.is_limit and example.place == found.node.place:
            raise example.refusal()  # it shows already that tracing cannot go on
    return opened(found)


def _unchanging(function: Callable, args: Sequence, options: dict) -> Any:
    """A call on copies of the user's containers. A change to one would be lost, and so fails."""
    is_reader = any(function is reader for reader in _READERS)
    before = None if is_reader else snapshot([args, options])
    found = function(*args, **options)
    if not is_reader and snapshot([args, options]) != before:
        raise Limit(
            f"{name_of(function)} changes an argument in place, which cannot be traced where drawn "
            "values take part. Compute new values, and assign those"
        )
    return found


def snapshot(value: Any) -> Any:
    """What compares equal for as long as the containers in it are not changed."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, (*SEQUENCES, set, dict)):
        return [*map(snapshot, value.items() if isinstance(value, dict) else value)]
    return value if isinstance(value, SCALARS) else id(value)


def name_of(function: Any) -> str:
    """The name by which an error calls a function."""
    return getattr(function, "__name__", type(function).__name__)


def holder(value: Any) -> Any:
    """What holds the entries of a container that can be changed; ``None`` for anything else."""
    if type(value) is Grown:
        return value.entries
    if is_array(value):
        return owner(value.cells if type(value) is DrawnArray else value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return getattr(value, "__dict__", None)
    return value if any(isinstance(each, MUTABLE) for each in samples_of(value)) else None


def picked(pick: Any, *sources: Any) -> Any:
    """The ``pick``, noted as a copy of whichever of the sources a draw takes."""
    own, holders = holder(pick), [each for each in map(holder, sources) if each is not None]
    if own is not None and not any(own is each for each in holders):
        recorder().aliases.link(own, holders)
    return pick


def read(value: Any) -> Any:
    """`seen`, for a value that the user's code reads: it must not have missed a change."""
    found = seen(value)
    for each in (value, found) if recorder().aliases.stale else ():
        if (place := recorder().aliases.stale.get(id(holder(each)))) is not None:
            raise Untraceable(
                place,
                f"this changes an object under one name, and line {recorder().locate().line} reads "
                "it under a second name that a draw has picked. Change it under an if, or through "
                "the container that holds it, as in rows[k][j] = value.",
            )
    return found


def opened(value: Any) -> Any:
    """An array in place of a single placeholder whose values are arrays."""
    if type(value) is not Drawn or not isinstance(example := value.example, np.ndarray):
        return value
    if any(isinstance(v, np.ndarray) and v.shape != example.shape for v in value.examples):
        return value
    entries = [apply(_entry, value, example.shape, k) for k in range(example.size)]
    return from_cells(boxed(entries, example.shape), example.dtype)


def _entry(array: np.ndarray, shape: tuple[int, ...], place: int) -> Any:
    if np.shape(array) != shape:
        raise ValueError(f"its shape changes with the draws, from {shape} to {np.shape(array)}")
    return array.flat[place]


def _member(whole: Any, size: int, place: int) -> Any:
    if len(whole) != size:
        raise ValueError(f"its length changes with the draws, from {size} to {len(whole)}")
    return list(whole)[place]


def entries_of(value: Any) -> Iterator | list:
    """What iterating over the value gives."""
    if type(value := seen(value)) is DrawnArray:
        return (value[k] for k in range(len(value)))
    if type(value) is not Drawn:
        return iter(value)
    size = len(value.example)
    return [opened(apply(_member, value, size, k)) for k in range(size)]
