"""A user's function of ``rng``, with its trace if it has one."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...arguments import signature_of
from ...silence import no_warnings
from ..graph import Place, Untraceable
from ..tracing.recorder import NotWorthTracing, Unrolling
from ..tracing.trace import Trace, trace
from ..vectorized import OneRun
from .plain import FunctionRuns, Runs, VectorizedRuns
from .probing import Probe
from .reading import Reading
from .traced import TracedRuns

# Of tracing, for a function that can also run as it is: tenths of a second, and a few seconds.
QUICK_STEPS, MOST_STEPS = 30_000, 400_000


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
        wanted = (
            "rng and the number of runs as its two arguments"
            if vectorized
            else "rng as its one argument"
        )
        raise TypeError(
            f"function must take {wanted}, but {error}. Give any others defaults, or fix them with "
            "functools.partial."
            + " If the second is the number of runs, pass vectorized=True."
            * (not vectorized)
        ) from None
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return name, Place(
        *(("<unknown>", 0) if code is None else (code.co_filename, code.co_firstlineno))
    )
