"""The check that a function's result depends on ``rng`` alone, as every method assumes."""

import contextlib
import dis
import functools
import gc
import itertools
import math
import random
import sys
import time
from collections.abc import Callable, Iterator
from types import CodeType, FrameType, ModuleType
from typing import Any

import numpy as np

from ..distributions.other_generators import ANY_METHOD, OTHER_GENERATORS, replacement
from ..distributions.placed import Placed, Placement
from ..graph import Place
from ..tracing.source import is_users
from ..vectorized import OneRun
from .plain import result_of
from .reading import in_plain_types

_VECTORS = 4  # each is run twice, with the others in between
_PACKAGE, _ENTRIES = __name__.partition(".")[0], (result_of.__code__, OneRun.__call__.__code__)
_DEPTH = 2  # of helpers within helpers, whose calls an error can name
_OWNERS = (ModuleType, *OTHER_GENERATORS)
_RETRIES = 2  # after the first two passes; a thread that draws now and then hardly meets all four
# Microseconds on a usual machine, of a run, a line of Python, a call of rng, and a draw.
_RUN, _LINE, _CALL, _DRAW = 3, 0.15, 2.5, 0.03
_MOST_LINES = 100_000  # counting them slows a function severalfold, and so ends here


class Probe:
    """A few runs on fixed normals, which must give the same results whenever they are repeated.

    Args:
        on_run: It is told the seconds of each run, and may refuse to go on.

    Attributes:
        placement: The draws that they made.
        results: What they gave.
        calls: The runs that this took.
        work: About the microseconds of a steered run, from its lines of Python and its draws.
    """

    def __init__(
        self, function: Callable, place: Place, on_run: Callable[[float], None] = lambda _: None
    ) -> None:
        self._function, self._place, self._on_run = function, place, on_run
        self.calls, self.placement = 0, Placement()
        (self.results, self._used), stirred = self._watched_runs()
        with _lines_counted() as lines:  # only now, when the function's own caches are filled
            again, stirred_again = self._watched_runs()
        # Another thread may have drawn meanwhile. The function itself would draw every time.
        stirred = [name for name in stirred if name in stirred_again]
        for _ in range(_RETRIES):
            stirred = stirred and [name for name in self._watched_runs()[1] if name in stirred]
        if stirred:
            raise self._takes_from(stirred[0])
        self._require_same(*again)
        draws, calls = np.mean(self._used, axis=0)
        work = _RUN + _LINE * next(lines) / _VECTORS + _CALL * calls + _DRAW * draws
        self.work = 2 ** (round(2 * math.log2(work)) / 2)  # so that a stray line changes nothing

    def _watched_runs(self) -> tuple[tuple[list, list], list[str]]:
        """The `_runs`, and the names of the other generators that drew during them."""
        before, runs = dict(_other_generators(self._function)), self._runs()
        self.calls += _VECTORS
        return runs, _changed_since(before, self._function)

    def _runs(self) -> tuple[list, list[tuple[int, int]]]:
        generator, results, used = Placed(Placement()), [], []
        for seed in range(_VECTORS):
            generator.steer(np.zeros(0), np.random.default_rng(seed))
            start, result = time.perf_counter(), result_of(self._function, generator, self._place)
            self._on_run(time.perf_counter() - start)
            results.append(in_plain_types(result))
            used.append((generator.used, generator.calls))
            self.placement = self.placement.grown(generator.turns)
        return results, used

    def repeat(self) -> int:
        """Refuse a function that does not do again what it did at first. Returns the runs made."""
        self._require_same(*self._runs())
        return _VECTORS

    def _require_same(self, results: list, used: list) -> None:
        if used != self._used or not all(map(_are_equal, results, self.results)):
            raise ValueError(
                f"{self._place}: for the same draws, the function gave other results the second "
                "time. So it keeps state between runs, or takes randomness from elsewhere than "
                "rng, such as a generator of its own. Draw with rng alone, and set up all that a "
                "run changes inside the function."
            )

    def _takes_from(self, generator: str) -> ValueError:
        calls = [
            f"{name} with {replacement(found.__name__, isinstance(owner, random.Random))}"
            for name, found in _named(self._function).items()
            if isinstance(owner := getattr(found, "__self__", None), OTHER_GENERATORS)
        ]
        advice = f"Replace {', and '.join(calls)}" if calls else f"Draw with {ANY_METHOD}"
        return ValueError(
            f"{self._place}: the function takes randomness from {generator}, which is elsewhere "
            f"than rng, so its draws can be neither steered nor repeated. {advice}. SciPy's rvs "
            "takes random_state=rng."
        )


@contextlib.contextmanager
def _lines_counted() -> Iterator[Iterator[int]]:
    """A counter of the lines that the user's function runs in this block, in libraries too."""
    lines, earlier, callers = itertools.count(), sys.gettrace(), set[FrameType]()

    def on_call(frame: FrameType, *_: Any) -> Callable | None:
        is_ours = frame.f_globals.get("__name__", "").startswith(_PACKAGE)
        caller = frame.f_back
        if not is_ours and caller and (caller in callers or caller.f_code in _ENTRIES):
            callers.add(frame)
            return on_line
        return None

    def on_line(*_: Any) -> Callable:
        if next(lines) > _MOST_LINES:
            sys.settrace(None)
        return on_line

    # A collection would add the lines of others' callbacks, and so change the answer for a seed.
    collects = gc.isenabled()
    gc.disable()
    sys.settrace(on_call)
    try:
        yield lines
    finally:
        sys.settrace(earlier)
        if collects:
            gc.enable()


def _changed_since(before: dict, function: Any) -> list[str]:
    """The names of the other generators whose states are no longer those ``before``."""
    return [name for name, state in _other_generators(function) if state != before.get(name, state)]


def _named(function: Any, depth: int = _DEPTH) -> dict[str, Any]:
    """The global objects that the function and its helpers name, such as ``np.random.rand``."""
    while isinstance(function, functools.partial | OneRun):
        function = function.func
    function = function if hasattr(function, "__code__") else type(function).__call__
    scope, found, name = getattr(function, "__globals__", {}), dict[str, Any](), ""
    for step in _instructions(getattr(function, "__code__", None)):
        owner = found.get(name)
        if step.opname == "LOAD_GLOBAL":
            found[name := step.argval] = scope.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(owner, _OWNERS):
            found[name := f"{name}.{step.argval}"] = getattr(owner, step.argval, None)
        else:
            name = ""
    for helper in filter(is_users, list(found.values())) if depth else ():
        found |= _named(helper, depth - 1)
    return found


def _instructions(code: CodeType | None) -> Iterator[dis.Instruction]:
    if code is not None:
        yield from dis.get_instructions(code)
        for constant in code.co_consts:
            yield from _instructions(constant if type(constant) is CodeType else None)


def _other_generators(function: Callable) -> Iterator[tuple[str, Any]]:
    """The two global generators and those that the function names, each with its state."""
    yield "np.random", in_plain_types(np.random.get_state(legacy=False))
    yield "random", random.getstate()
    for name, found in _named(function).items():
        if type(found) is np.random.Generator:
            yield name, in_plain_types(found.bit_generator.state)


def _are_equal(first: Any, second: Any) -> bool:
    """Numbers and text are compared. Other objects, such as a graph, need not be comparable."""
    if isinstance(first, dict) and isinstance(second, dict):
        first, second = tuple(first.items()), tuple(second.items())
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    if isinstance(first, float) and isinstance(second, float):  # threads may sum in any order
        return bool(np.isclose(first, second, rtol=1e-9, atol=0, equal_nan=True))
    return not isinstance(first, int | float | str | None) or first == second
