"""How a call is traced: line by line, as one pure function, or by running it once for each path."""

import builtins
import contextlib
import inspect
import operator
import sys
from contextvars import ContextVar
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from ...arguments import signature_of
from ..graph import Place, Untraceable, ancestors
from .branches import UNSET, branch, under
from .drawn import Drawn, NeedsValue, apply
from .generator import Generator, drawn_by_rvs, is_rvs
from .interpreter import Function
from .library import call_library, call_on_constants
from .recorder import recorder, refusal
from .source import definition_of, is_installed, is_users
from .structures import as_one_operation, holds_drawn

_MOST_DEPTH = 12  # of a function within itself under drawn conditions
_MOST_PATHS = 256  # of a function with no source
_BUILTINS = (all, any, float, int, max, min, sum)  # these would ask for values, and need not
_CALLS: ContextVar[tuple] = ContextVar("calls", default=())


def call(function: Any, *args: Any, **options: Any) -> Any:
    """``function(*args, **options)``, where anything may be drawn."""
    if isinstance(function, partial):
        if str(getattr(function.func, "__module__", "")).startswith(__package__):
            return function(*args, **options)  # the tracer's own, such as a drawn value's method
        return call(function.func, *function.args, *args, **(function.keywords | options))
    if isinstance(function, MethodType) and is_users(function.__func__):
        return call(function.__func__, function.__self__, *args, **options)
    if isinstance(function, Function) or is_users(function):
        return _users(function, args, options)
    if isinstance(function, Drawn):
        return _picked(function, args, options)
    if isinstance(function, type) and is_users(function.__init__):  # type: ignore[misc]
        return _instance(function, args, options)
    if is_users(type(function).__call__):
        return call(type(function).__call__, function, *args, **options)
    if is_rvs(function) and isinstance(options.get("random_state"), Generator):
        return drawn_by_rvs(function, *args, **options)
    return call_library(function, *args, **options)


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
        return traced(*args, **options) if traced else _by_paths(function, args, options)
    except (Untraceable, NeedsValue):
        has_rng = any(isinstance(arg, Generator) for arg in (*args, *options.values()))
        is_inner = any(k is key for k, _ in outer)
        if has_rng or is_inner or len(record.draws) > drawn or isinstance(function, Function):
            raise
        record.place = place
        del record.uses[uses:]
        if not holds_drawn((args, options)):
            return call_on_constants(function, args, options)
        return as_one_operation(function, args, options, record.path)  # elsewhere it might not end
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


def _by_paths(function: FunctionType, args: tuple, options: dict) -> Any:
    """The result of a function with no source, which runs as it is on placeholders.

    Where it asks for a drawn value, it is run again for each answer.
    """
    record = recorder()
    if inspect.isgeneratorfunction(function):
        return function(*args, **options)
    before = record.locate, record.draw
    if not is_installed(function.__code__.co_filename):
        record.locate = partial(_running_line, function)
    try:
        return _Paths(_with_builtins(function), args, options).result([], {})
    finally:
        record.locate, record.draw = before


def _with_builtins(function: FunctionType) -> FunctionType:
    names = {each.__name__: partial(call_library, each) for each in _BUILTINS}
    twin = FunctionType(
        function.__code__,
        names | function.__globals__,
        argdefs=function.__defaults__,
        closure=function.__closure__,
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _running_line(function: FunctionType) -> Place:
    frame: Any = sys._getframe()
    while frame is not None and frame.f_code is not function.__code__:
        frame = frame.f_back
    code = function.__code__
    return Place(code.co_filename, code.co_firstlineno if frame is None else frame.f_lineno)


class _Paths:
    """The runs of one call. Each makes the same draws again, as far as they go."""

    def __init__(self, function: FunctionType, args: tuple, options: dict) -> None:
        self._function, self._args, self._options = function, args, options
        self._new_draw, self._runs = recorder().draw, 0

    def result(self, draws: list, fixed: dict) -> Any:
        """The result on the paths that start with these draws, of which some have a fixed value."""
        record, draws = recorder(), list(draws)
        earlier = iter(list(draws))

        def draw(*law: Any) -> Any:
            if (found := next(earlier, None)) is None:
                draws.append(found := self._new_draw(*law))
            return fixed.get(found.node, found)

        record.draw = draw
        try:
            return self._function(*self._args, **self._options)
        except NeedsValue as asked:
            return self._for_each_answer(asked, draws, fixed)

    def _for_each_answer(self, asked: NeedsValue, draws: list, fixed: dict) -> Any:
        self._runs += 1
        if self._runs < _MOST_PATHS and asked.only_truth:
            again = partial(self.result, draws, fixed)
            return branch(asked.drawn, again, again)
        finite = [
            drawn
            for drawn in draws
            if drawn.node in ancestors([asked.drawn.node]) and drawn.most_values < _MOST_PATHS
        ]
        if self._runs >= _MOST_PATHS or not finite:
            raise Untraceable(
                asked.place,
                f"Python has no source for {self._function.__name__}, so it can only be run once "
                f"for each path, up to {_MOST_PATHS}. Put it in a file or a notebook.",
            )
        node, found = finite[0].node, UNSET
        for value in node.function(*node.operands).values:
            self._runs += 1
            again = partial(self.result, draws, fixed | {node: value})
            found = under(apply(operator.eq, finite[0], value), again, found)
        return found
