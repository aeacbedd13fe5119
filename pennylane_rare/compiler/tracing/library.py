"""Calls of code that is not the user's: builtins, the standard library, NumPy and SciPy."""

import copy
import math
import operator
import random
from collections import deque
from collections.abc import Callable, Container, Hashable, Iterator
from functools import partial, reduce
from types import ModuleType
from typing import Any

import numpy as np

from ...arguments import marked
from ..distributions.other_generators import OTHER_GENERATORS, replacement
from ..graph import Entrywise, is_distributions
from . import arrays
from .access import item, store, update
from .arithmetic import added, elementwise, is_rounded, operate, single
from .branches import UNSET, branch, either, under
from .drawn import GROWN, Drawn, DrawnArray, Selection, Stream, apply, example_of, select, truth
from .generator import Generator, conditions_of
from .recorder import MUTABLE, made, recorder, refill, refusal
from .source import is_users
from .structures import (
    SCALARS,
    Grown,
    Maybe,
    boxed,
    entries_of,
    from_cells,
    holder,
    holds_drawn,
    is_array,
    name_of,
    plain,
    pure,
    seen,
    snapshot,
)

# These move values about and do not look at them, so they run on placeholders.
_MOVING = {copy.copy, copy.deepcopy, deque, dict, enumerate, partial, iter, list, next}
_MOVING |= {reversed, slice, tuple, zip}
_CHANGING = {"add", "append", "appendleft", "clear", "discard", "extend", "extendleft", "insert"}
_CHANGING |= {"pop", "popitem", "popleft", "remove", "reverse", "rotate", "setdefault", "sort"}
_CHANGING |= {"update"}
_ITEMS: dict[Any, type] = {np.bool_: bool, np.int64: int, np.float64: float}
_READING = {"copy", "items", "keys", "values"}
# A call cannot change these, or is watched for it.
_FIXED = (*SCALARS, *MUTABLE, tuple, range, frozenset, type, ModuleType, DrawnArray, np.ufunc)


def pairs_of(values: Any) -> Iterator[tuple[Any, Any]]:
    """The entries of any iterable, each with the condition on which it is there."""
    if isinstance(values := seen(values), Stream | Selection):
        return iter(values.pairs)
    if type(values) is DrawnArray and values.mask is not None:
        pairs = zip(map(truth, values.mask.flat), values.cells.flat, strict=True)
        return (pair for pair in pairs if pair[0] is not False)
    return ((True, entry) for entry in entries_of(values))


def _is_opaque(value: Any) -> bool:
    """Whether the value is one placeholder, whose values may be lists of any length."""
    return type(value) is Drawn


def _sum(values: Any, start: Any = 0) -> Any:
    if _is_opaque(values):
        return pure(sum, values, start)
    pairs = list(pairs_of(values))
    terms = [term for _, term in pairs]
    # From Python 3.12 on, `sum` makes up for the rounding of floats.
    if all(there is True for there, _ in pairs) and (not holds_drawn(terms) or is_rounded(terms)):
        return pure(sum, terms, start)
    return added(pairs, start)


def _search(wanted: bool, values: Any) -> Any:
    """Whether a value has this truth. Like `any`, it draws nothing more once one has."""
    pairs, ended = pairs_of(values), []

    def next_is_wanted() -> Any:
        for there, value in pairs:
            return under(there, partial(truth if wanted else negated, value), False)
        ended.append(True)
        return False

    found = False
    while found is not True and not ended:
        found = branch(found, lambda: True, next_is_wanted)
    return found


def negated(value: Any) -> Any:
    """``not value``."""
    return apply(operator.not_, truth(value))


def contains(container: Any, value: Any) -> Any:
    """``value in container``."""
    if isinstance(container := seen(container), dict):
        container = list(container)
    if type(container) is Drawn or not holds_drawn(container):
        drawn = holds_drawn((container, value))
        return pure(operator.contains, container, value) if drawn else plain(value) in container
    entries = arrays.call_numpy(np.ravel, container) if is_array(container) else container
    return _search(True, [operate(operator.eq, entry, value) for entry in entries])


def _extreme(function: Callable, *args: Any, key: Any = None, default: Any = UNSET) -> Any:
    if len(args) == 1 and _is_opaque(args[0]) and key is None and default is UNSET:
        return pure(function, *args)
    beats = operator.gt if function is max else operator.lt
    best, best_rank, is_empty = default, UNSET, True
    for there, value in pairs_of(args[0] if len(args) == 1 else args):
        rank = value if key is None else under(there, partial(_any_call, key, value))
        if there is is_empty is True:
            best, best_rank = value, rank
        elif there is True and is_empty is False and key is None and _are_single(best, value):
            best = best_rank = single(function, best, value)
        else:
            better = is_empty is True or select(is_empty, True, operate(beats, rank, best_rank))
            wins = select(there, better, False)
            best, best_rank = either(wins, value, best), either(wins, rank, best_rank)
        is_empty = select(there, False, is_empty)
    if default is UNSET:
        under(is_empty, lambda: function([]))
    return best


def _are_single(*values: Any) -> bool:
    return all(isinstance(value, (*SCALARS, Drawn)) for value in values)


def _sorted(values: Any, *, key: Any = None, reverse: bool = False) -> Any:
    entries = list(entries_of(values))
    ranks = entries if key is None else [_any_call(key, entry) for entry in entries]
    if not holds_drawn(ranks):
        order = sorted(range(len(entries)), key=ranks.__getitem__, reverse=reverse)
        return [entries[k] for k in order]
    if key is not None or not _are_single(*entries):
        raise refusal(
            marked("only numbers can be sorted by drawn values. Use min or max with `key=`.")
        )
    return arrays.in_order(entries, *((max, min) if reverse else (min, max)))


def _len(value: Any) -> Any:
    if type(value) is DrawnArray and value.mask is not None:
        return value.size
    if isinstance(value, Selection):
        return added([(there, 1) for there, _ in value.pairs], 0)
    return pure(len, value) if _is_opaque(value) else len(value)


def _range(*ends: Any) -> range | Selection:
    if not holds_drawn(ends):
        return range(*ends)
    stop: Any
    start, stop, step = (0, *ends, 1) if len(ends) == 1 else (*ends, 1)[:3]
    if holds_drawn(step):
        raise refusal("a range cannot have a drawn step. Loop over all numbers, and skip some.")
    if type(start) is Drawn or (start, step) != (0, 1):
        stop = (stop - start + step - (1 if step > 0 else -1)) // step
    return Selection([(there, start + k * step) for k, there in enumerate(conditions_of(stop))])


def _isinstance(value: Any, kinds: Any) -> Any:
    if type(value) is DrawnArray:
        return isinstance(np.empty(0), kinds)
    if isinstance(value, Generator):
        return issubclass(np.random.Generator, kinds)
    return apply(isinstance, value, kinds)


def _getattr(value: Any, name: Any, *default: Any) -> Any:
    if holds_drawn(name):
        return pure(getattr, value, name, *default)
    return attribute(value, name) if not default or hasattr(example_of(value), name) else default[0]


def _reduce(function: Callable, values: Any, *start: Any) -> Any:
    return reduce(partial(_any_call, function), entries_of(values), *start)


_OVERRIDES: dict[Any, Callable] = {
    sum: _sum,
    any: partial(_search, True),
    all: lambda values: negated(_search(False, values)),
    max: partial(_extreme, max),
    min: partial(_extreme, min),
    abs: partial(operate, abs),
    bool: lambda value=False: truth(value),
    len: _len,
    range: _range,
    sorted: lambda values, **options: made(_sorted(values, **options)),
    isinstance: _isinstance,
    getattr: _getattr,
    np.random.default_rng: lambda seed=None: (
        seed if isinstance(seed, Generator) else np.random.default_rng(seed)
    ),
    hasattr: lambda value, name: hasattr(example_of(value), name),
    print: lambda *_, **__: None,
    map: lambda function, *each: map(partial(_any_call, function), *map(entries_of, each)),
    math.prod: lambda values, start=1: _reduce(operator.mul, values, start),
    reduce: _reduce,
    operator.getitem: item,
    operator.setitem: lambda container, index, value: store(container, [index], value),
    **{
        getattr(operator, f"i{name}"): partial(update, getattr(operator, name))
        for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
    },
}


def _any_call(function: Callable, *args: Any, **options: Any) -> Any:
    """Any call, such as that of a ``key``, which may be the user's own function."""
    return recorder().call(function, *args, **options)


def call_library(function: Callable, *args: Any, **options: Any) -> Any:
    """A call that is not followed line by line."""
    owning, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    module = str(getattr(function, "__module__", "")).partition(".")[0]
    if isinstance(owning, Generator):
        return function(*args, **options)
    if not _is_among(function, _MOVING):
        _require_no_other_randomness(function, owning, name, [*args, *options.values()])
    if _is_among(function, _OVERRIDES):
        return _OVERRIDES[function](*args, **options)
    if isinstance(owning, np.ndarray) and (name in ("fill", "sort") or holds_drawn(args)):
        return arrays.method(owning, name, *args, **options)
    if isinstance(owning, list | deque | dict | set):
        return _container_method(owning, name, *args, **options)
    if _is_among(function, _MOVING) or module == "itertools" or _is_named_tuple(function):
        found = function(*args, **options)
        return made(found) if function in (list, dict, deque, copy.copy) else found
    args = tuple(_collected(arg, is_for_numpy=module == "numpy") for arg in args)
    if not holds_drawn((args, options)) and "out" not in options:
        found = call_on_constants(function, args, options)
        is_new = isinstance(function, type) or module == "numpy" or name == "copy"
        return made(found) if is_new and not any(found is arg for arg in args) else found
    if module == "numpy" or isinstance(function, np.ufunc) or isinstance(owning, np.ufunc):
        return arrays.call_numpy(function, *args, **options)
    if module == "_operator":
        return operate(function, *args)
    if is_distributions(function) and (options or any(map(is_array, args))):
        return _one_by_one(function, args, options)
    return pure(function, *args, **options)


def call_on_constants(function: Callable, args: tuple, options: dict) -> Any:
    """A call with nothing drawn. What it changes in a list or an array is changed on this path."""
    record, given = recorder(), list(map(seen, (*args, *options.values())))
    passed = list(map(plain, given))
    watched = [
        (own, each, copy.copy(each), snapshot(each))
        for own, each in zip(given, passed, strict=True)
        if isinstance(each, MUTABLE)
        and (record.path or type(own) is DrawnArray or holder(own) in record.aliases)
    ]
    owning = getattr(function, "__self__", None)
    others = [each for each in (owning, *given) if not isinstance(each, _FIXED)]
    if record.path and others:
        kind = type(others[0]).__name__
        record.suspect(f"{name_of(function)} may change a {kind} under a drawn condition")
    found = function(*passed[: len(args)], **dict(zip(options, passed[len(args) :], strict=True)))
    for own, each, before, state in watched:
        if snapshot(each) != state:
            after = copy.copy(each)
            refill(each, before)
            if isinstance(each, np.ndarray):
                store(own, [...], after)
            else:
                record.before_changing(each)
                refill(each, after)
    return found


def _collected(value: Any, is_for_numpy: bool) -> Any:
    """An argument as a library takes it. NumPy gets conditional entries as a masked array."""
    if is_for_numpy and isinstance(value, Selection) and value.pairs:
        conditions, entries = zip(*value.pairs, strict=True)
        if _are_single(*entries):
            shape = (len(entries),)
            return from_cells(boxed(entries, shape), None, boxed(conditions, shape))
    return list(value) if isinstance(value, Stream | Selection | map | zip) else value


def _is_among(function: Any, functions: Container) -> bool:
    return isinstance(function, Hashable) and function in functions


def _is_named_tuple(function: Any) -> bool:
    return isinstance(function, type) and issubclass(function, tuple)


def _one_by_one(function: Callable, args: tuple, options: dict) -> Any:
    if not options:
        return elementwise(function, *args)
    count, names = len(args), list(options)

    def on_one(*values: Any) -> Any:
        return function(*values[:count], **dict(zip(names, values[count:], strict=True)))

    return elementwise(Entrywise(on_one), *args, *options.values())


def _container_method(container: Any, name: str, *args: Any, **options: Any) -> Any:
    record = recorder()
    if isinstance(grown := seen(container), Grown):  # it has grown since the method was looked up
        return attribute(grown, name)(*args, **options)
    if name in _CHANGING:
        record.before_changing(container)
        if name == "sort":
            container[:] = _sorted(container, **options)
            return None
    elif name == "count" and holds_drawn(container):
        return _sum([truth(operate(operator.eq, entry, *args)) for entry in container])
    elif name == "get" and holds_drawn(args[0]):
        default = args[1] if len(args) > 1 else None
        return under(contains(container, args[0]), partial(item, container, args[0]), default)
    elif name not in _READING and name != "get" and holds_drawn((container, args)):
        return pure(getattr(type(container), name), container, *args)
    found = getattr(container, name)(*args, **options)
    return made(found) if name == "copy" else found


def attribute(value: Any, name: str) -> Any:
    """``value.name``."""
    if isinstance(value, Selection):
        if name != "append" or not isinstance(value, Grown):
            raise refusal(GROWN)
        return partial(_append, value.entries)
    if type(value) is not Drawn:
        getter: Any = getattr(getattr(type(value), name, None), "fget", None)
        return seen(_any_call(getter, value) if is_users(getter) else getattr(value, name))
    if name in _CHANGING and isinstance(value.example, MUTABLE):
        raise refusal(
            f"{name} changes an object that a draw has picked, or whose length is drawn. Give it "
            "all its entries beforehand, and assign to them by index."
        )
    if callable(getattr(value.example, name, None)):
        return partial(_drawn_method, value, name)
    return pure(getattr, value, name)


def _append(entries: list, value: Any) -> None:
    recorder().before_changing(entries)
    entries.append(Maybe(True, value))


def _drawn_method(value: Drawn, name: str, /, *args: Any, **options: Any) -> Any:
    if name == "astype" and isinstance(value.example, np.generic):
        return apply(np.dtype(*args, **options).type, value)
    if name == "item" and value.kind in _ITEMS:
        return apply(_ITEMS[value.kind], value)
    if not isinstance(value.example, (*SCALARS, tuple)):
        recorder().suspect(f"{name} may change an object that a draw has picked")
    return pure(_call_method, value, name, *args, **options)


def _call_method(value: Any, name: str, /, *args: Any, **options: Any) -> Any:
    return getattr(value, name)(*args, **options)


def _require_no_other_randomness(function: Any, owning: Any, name: str, args: list) -> None:
    if any(isinstance(arg, Generator) for arg in args) and not _is_among(function, _OVERRIDES):
        raise refusal(f"the draws of {name} cannot be followed. Draw with a method of rng itself.")
    is_random = isinstance(owning, OTHER_GENERATORS) or name == "rvs"
    if is_random or getattr(function, "__module__", None) == "secrets":
        raise refusal(
            f"{name} takes its randomness from elsewhere than rng, so a circuit cannot draw it. "
            f"Draw with {replacement(name, isinstance(owning, random.Random))}. Make fixed random "
            "data outside the function."
        )
