"""A function with no source: it runs as it is on placeholders, once for each of its paths."""

import inspect
import operator
import sys
from functools import partial
from types import FunctionType
from typing import Any

from ..graph import Place, Untraceable, ancestors
from .branches import UNSET, branch, under
from .drawn import NeedsValue, apply
from .library import call_library
from .recorder import recorder
from .source import is_installed

MAX_PATHS = 256
_BUILTINS = (all, any, float, int, max, min, sum)  # these would ask for values, and need not


def by_paths(function: FunctionType, args: tuple, options: dict) -> Any:
    """The result of a function with no source.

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
        if self._runs < MAX_PATHS and asked.only_truth:
            again = partial(self.result, draws, fixed)
            return branch(asked.drawn, again, again)
        finite = [
            drawn
            for drawn in draws
            if drawn.node in ancestors([asked.drawn.node]) and drawn.most_values < MAX_PATHS
        ]
        if self._runs >= MAX_PATHS or not finite:
            raise Untraceable(
                asked.place,
                f"Python has no source for {self._function.__name__}, so it can only be run once "
                f"for each path, up to {MAX_PATHS}. Put it in a file or a notebook.",
            )
        node, found = finite[0].node, UNSET
        for value in node.function(*node.operands).values:
            self._runs += 1
            again = partial(self.result, draws, fixed | {node: value})
            found = under(apply(operator.eq, finite[0], value), again, found)
        return found
