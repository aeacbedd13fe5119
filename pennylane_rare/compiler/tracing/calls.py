"""How a call is traced: line by line, as one pure function, or by running it once for each path."""

import builtins
import contextlib
import functools
import inspect
import operator
from collections.abc import Callable
from contextvars import ContextVar
from types import FunctionType, MethodType
from typing import Any

from ...arguments import signature_of
from ..graph import Untraceable
from .drawn import Drawn, NeedsValue, apply
from .generator import Generator
from .in_place import call_on_constants
from .library import DrawnMethod, call_library
from .paths import by_paths
from .recorder import recorder, refusal
from .scipy_draws import drawn_by_rvs, is_rvs
from .source import definition_of, is_users
from .statements import Function
from .structures import name_of, opened, taken_apart, unchanging, within_limits

_MOST_DEPTH = 12  # of a function within itself under drawn conditions
_CALLS: ContextVar[tuple] = ContextVar("calls", default=())


def call(function: Any, *args: Any, **options: Any) -> Any:
    """``function(*args, **options)``, where anything may be drawn."""
    if isinstance(function, functools.partial) and not _is_ours(function.func):
        return call(function.func, *function.args, *args, **(function.keywords | options))
    if isinstance(function, MethodType) and is_users(function.__func__):
        return call(function.__func__, function.__self__, *args, **options)
    if isinstance(function, Function) or is_users(function):
        return _users(function, args, options)
    if isinstance(function, DrawnMethod):
        return function(*args, **options)
    if isinstance(function, Drawn):
        return _picked(function, args, options)
    if isinstance(function, type) and is_users(function.__init__):  # type: ignore[misc]
        return _instance(function, args, options)
    if is_users(type(function).__call__):
        return call(type(function).__call__, function, *args, **options)
    if is_rvs(function) and isinstance(options.get("random_state"), Generator):
        return drawn_by_rvs(function, *args, **options)
    return call_library(function, *args, **options)


def _is_ours(function: Any) -> bool:
    return str(getattr(function, "__module__", "")).startswith(__package__)


def _picked(function: Drawn, args: tuple, options: dict) -> Any:
    if any(isinstance(arg, Generator) for arg in (*args, *options.values())):
        raise refusal("a function that a draw has picked cannot draw. Call each under an if.")
    return call_library(operator.call, function, *args, **options)


def _instance(kind: type, args: tuple, options: dict) -> Any:
    made = recorder().changes.made
    instance = made(kind.__new__(kind))  # type: ignore[call-overload]
    made(getattr(instance, "__dict__", None))
    call(kind.__init__, instance, *args, **options)  # type: ignore[misc]
    return instance


def _users(function: Any, args: tuple, options: dict) -> Any:
    """Follow the function. If it cannot be followed, it may still be a pure one."""
    record, traced = recorder(), function if isinstance(function, Function) else _traced(function)
    key, outer, drawn = traced.definition if traced else function, _CALLS.get(), len(record.draws)
    if sum(k is key and depth < len(record.path) for k, depth in outer) > _MOST_DEPTH:
        raise refusal(
            "draws decide how deep this recursion goes. Write it as a loop of fixed length."
        )
    place, uses = record.place, len(record.uses)
    token = _CALLS.set((*outer, (key, len(record.path))))
    try:
        return traced(*args, **options) if traced else by_paths(function, args, options)
    except (Untraceable, NeedsValue):
        has_rng = any(isinstance(arg, Generator) for arg in (*args, *options.values()))
        is_inner = any(k is key for k, _ in outer)
        if has_rng or is_inner or len(record.draws) > drawn or isinstance(function, Function):
            raise
        record.place = place
        del record.uses[uses:]
        return _pure_on_this_path(function, args, options)
    finally:
        _CALLS.reset(token)


def _traced(function: FunctionType) -> Function | None:
    """The function as one that runs from its tree, if it has a source and is no generator."""
    if inspect.isgeneratorfunction(function) or (definition := definition_of(function)) is None:
        return None
    enclosed = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # a cell that is still empty
            enclosed[name] = cell.cell_contents
    scopes = [enclosed, function.__globals__, vars(builtins)]
    signature = signature_of(function, follow_wrapped=False)
    return Function(definition, signature, function.__code__.co_filename, scopes)


def _pure_on_this_path(function: Callable, args: tuple, options: dict) -> Any:
    """A function as one pure operation.

    It is never called where its path is not taken, since there it might not end.
    """
    drawn, build = taken_apart((args, options))
    if not drawn:
        return call_on_constants(function, args, options)
    path = recorder().path
    conditions = [recorder().placeholders[node] for node, _ in path]
    wanted, count = tuple(holds for _, holds in path), len(drawn)

    def evaluate(*values: Any) -> Any:
        if values[count:] != wanted:
            raise LookupError("it is not called on this path")
        return unchanging(function, *build(*values[:count]))

    evaluate.__name__ = name_of(function)
    return opened(within_limits(apply(evaluate, *drawn, *conditions)))
