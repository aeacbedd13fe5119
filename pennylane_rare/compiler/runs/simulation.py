"""A user's function of ``rng``: the check that it uses nothing else, its trace, and its runs."""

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

from ...arguments import marked, signature_of
from ...silence import no_warnings
from ..distributions.other_generators import ANY_METHOD, OTHER_GENERATORS, replacement
from ..distributions.placed import Placed, Placement
from ..graph import Place, Untraceable
from ..tracing.recorder import NotWorthTracing, Unrolling
from ..tracing.source import is_users
from ..tracing.trace import Trace, leaves_of, trace, with_leaves
from ..vectorized import OneRun
from .plain import FunctionRuns, Runs, VectorizedRuns, result_of
from .reading import Reading, agree, in_plain_types
from .traced import TracedRuns

_VECTORS = 4  # each is run twice, with the others in between
_PACKAGE, _ENTRIES = __name__.partition(".")[0], (result_of.__code__, OneRun.__call__.__code__)
_DEPTH = 2  # of helpers within helpers, whose calls an error can name
_OWNERS = (ModuleType, *OTHER_GENERATORS)
_RETRIES = 2  # after the first two passes; a thread that draws now and then hardly meets all four
# Microseconds on a usual machine, of a run, a line of Python, a call of rng, and a draw.
_RUN, _LINE, _CALL, _DRAW = 3, 0.15, 2.5, 0.03
_MOST_LINES = 100_000  # counting them slows a function severalfold, and so ends here

# Of tracing, for a function that can also run as it is: tenths of a second, and a few seconds.
QUICK_STEPS, MOST_STEPS = 30_000, 400_000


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
        first, second = _comparable(tuple(self.results)), _comparable(tuple(results))
        if used != self._used or not agree(first, second):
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


def _comparable(result: Any) -> Any:
    """Only a result's numbers and text. Other objects, such as a graph, may not be comparable."""
    leaves = (x if isinstance(x, int | float | str) else None for x in leaves_of(result))
    return with_leaves(result, leaves)


class Simulation:
    """The function, from which any question gets the fastest runs that are true to it.

    Args:
        vectorized: Whether it is a function of ``rng`` and n, which gives n runs.

    Attributes:
        function: It gives one run.
        place: Where it starts.
        obstacle: Why it has no trace, once that has been tried.
        most_steps: Those of an `attempt` to trace it.
    """

    most_steps: float = MOST_STEPS

    def __init__(
        self, function: Callable, unrolling: Unrolling | None = None, vectorized: bool = False
    ) -> None:
        self._unrolling = unrolling or Unrolling()
        self.name, self.place = _described(function, vectorized)
        self.function = OneRun(function) if vectorized else function
        self.obstacle: str | None = None
        self._trace: Trace | None = None

    def __getstate__(self) -> dict:
        return vars(self) | {"_trace": None}  # its nodes nest too deeply, and it can be made again

    def traced(self, most_steps: float = float("inf")) -> Trace:
        """The function's trace, or the error that says why it has none."""
        if self._trace is None:
            with quietly():
                self._trace = trace(self.function, self.place, self._unrolling, most_steps)
        return self._trace

    def attempt(self) -> Trace | None:
        """The function's trace, if it has one that is quick to make."""
        if self.obstacle is None:
            try:
                return self.traced(self.most_steps)
            except Exception as error:  # whatever stops the tracer, the function still runs
                self.obstacle = cause_of(error)
        return None

    def is_quick_to_trace(self) -> bool:
        """Whether tracing comes to its end, or to an obstacle, within a few tenths of a second."""
        try:
            self.traced(min(QUICK_STEPS, self.most_steps))
        except NotWorthTracing:
            return False
        except Exception as error:
            self.obstacle = cause_of(error)
        return True

    @functools.cached_property
    def probe(self) -> Probe:
        """The first runs, which refuse a function that does not depend on ``rng`` alone."""
        return Probe(self.function, self.place)

    def check(self, on_run: Callable[[float], None]) -> None:
        """Make the `probe` now. ``on_run`` is told the seconds of each run, and may refuse more."""
        self.probe = Probe(self.function, self.place, on_run)

    def as_it_is(self, reading: Reading) -> FunctionRuns:
        """Runs of the function itself."""
        for result in self.probe.results:
            reading.number(result, self.place)
        kind: Any = VectorizedRuns if isinstance(self.function, OneRun) else FunctionRuns
        return kind(self.function, self.place, reading, self.probe.placement, self.probe.work)

    def runs(self, reading: Reading) -> Runs:
        """Runs of the graph, if that is fast and true to the function; else those `as_it_is`."""
        plain = self.as_it_is(reading)
        if (traced := self.attempt()) is not None:
            with contextlib.suppress(Exception), quietly():  # such as `Differs` or `TooSlow`
                return TracedRuns(traced, reading, plain)
        return plain


def cause_of(error: Exception) -> str:
    """Why the compiler has given up, in a few words."""
    return error.cause if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence warnings.

    Both branches of every condition are evaluated, so NumPy would warn of paths not taken.
    """
    with no_warnings(), np.errstate(all="ignore"):
        yield


def _described(function: Any, vectorized: bool) -> tuple[str, Place]:
    """The name of a function of ``rng``, and where it starts."""
    if not callable(function):
        raise TypeError(f"function must be a function of rng, not {type(function).__name__}.")
    try:
        signature_of(function).bind(*[None] * (1 + vectorized))
    except TypeError as error:
        if vectorized:
            wanted, hint = "rng and the number of runs as its two arguments", ""
        else:
            wanted = "rng as its one argument"
            hint = marked(" If the second is the number of runs, pass `vectorized=True`.")
        raise TypeError(
            f"function must take {wanted}, but {error}. Give any others defaults, or fix them with "
            f"functools.partial.{hint}"
        ) from None
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    place = Place("<unknown>", 0) if code is None else Place(code.co_filename, code.co_firstlineno)
    return name, place
