"""Runs of a function as it is, one at a time."""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np

from ... import memory
from ..distributions.steered import Steered
from ..graph import Failure, Place
from ..tracing.trace import place_of
from .reading import Case, Reading, in_plain_types

_COPIES = 6  # of the chains' normals that splitting holds at one time


class Runs:
    """What splitting and plain draws may do with a simulation: choose its normals, and see scores.

    Attributes:
        width: How many normals a run is known to read. A function may read more.
        has_score: Whether runs outside the event differ in how near they come.
        operations: Those of a traced run, or ``None`` where each run takes calls of Python.
        batch: The most runs that are worth one task.
        calls: The runs so far.
    """

    width: int
    has_score: bool
    operations: int | None = None
    batch: int
    calls = 0

    def apart(self) -> Self:
        """A copy that counts its own calls, for one task."""
        twin = copy.copy(self)
        twin.calls = 0
        return twin

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        """The scores of so many new runs, and up to so many ``cases`` of the event among them."""
        raise NotImplementedError

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, may_fail: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rows of figures, of which the first is the score, for a run on each column of normals.

        The normals come back too, with more rows if a run has read more. With ``may_fail``, a run
        that fails has NaN as its score.
        """
        raise NotImplementedError

    def cases(self, normals: np.ndarray, rng: np.random.Generator) -> list[Case]:
        """What the function itself gives for each column of normals."""
        raise NotImplementedError

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        """Raise `Differs` if the function does not do on these normals what the runs do."""


def with_fresh_rows(normals: np.ndarray, width: int, rng: np.random.Generator) -> np.ndarray:
    """The normals with fresh rows up to this width.

    No run has read those, so they are still independent.
    """
    if len(normals) >= width:
        return normals
    size, task = 8 * _COPIES * width * normals.shape[1], f"Splitting with {width:,} draws a run"
    memory.require(size, task, "Take fewer draws in a run, or method='classical'.")
    return np.vstack([normals, rng.standard_normal((width - len(normals), normals.shape[1]))])


class FunctionRuns(Runs):
    """The function at ``place``, on NumPy's generator or on a steered one."""

    batch = 2048

    def __init__(self, function: Callable, place: Place, reading: Reading, width: int) -> None:
        self._function, self._place, self._reading = function, place, reading
        self.width, self.has_score = width, not reading.is_truth

    def _result(self, rng: np.random.Generator) -> Any:
        self.calls += 1
        return result_of(self._function, rng, self._place)

    def _case(self, result: Any) -> Case:
        return Case(*map(in_plain_types, self._reading.case(result, self._place)))

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        numbers, found, reading = np.empty(count), list[Case](), self._reading
        for run in range(count):
            numbers[run] = reading.number(result := self._result(rng), self._place)
            if len(found) < cases and reading.holds(numbers[run]):
                found.append(self._case(result))
        return reading.scores(numbers), found

    def _on(self, vectors: Iterable[np.ndarray], rng: np.random.Generator) -> Iterator[Steered]:
        generator = Steered()
        for vector in vectors:
            generator.steer(vector, rng)
            yield generator

    def _number(self, generator: Steered, may_fail: bool) -> float:
        try:
            return self._reading.number(self._result(generator), self._place)
        except ValueError:
            if may_fail:
                return np.nan
            raise

    def numbers(
        self, vectors: Iterable[np.ndarray], rng: np.random.Generator, may_fail: bool = False
    ) -> np.ndarray:
        """The number of a run on each vector of normals."""
        with np.errstate(all="ignore"):
            return np.array(
                [self._number(each, may_fail) for each in self._on(vectors, rng)], float
            )

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, may_fail: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        numbers, longer, width = np.empty(normals.shape[1]), {}, len(normals)
        with np.errstate(all="ignore"):
            for run, generator in enumerate(self._on(np.ascontiguousarray(normals.T), rng)):
                numbers[run] = self._number(generator, may_fail)
                if generator.used > width:
                    longer[run] = generator.normals[: generator.used]
        normals = with_fresh_rows(normals, max(map(len, longer.values()), default=0), rng)
        for run, vector in longer.items():
            normals[: len(vector), run] = vector
        return self._reading.scores(numbers)[None], normals

    def cases(self, normals: np.ndarray, rng: np.random.Generator) -> list[Case]:
        return self.cases_on(normals.T, rng)

    def cases_on(self, vectors: Iterable[np.ndarray], rng: np.random.Generator) -> list[Case]:
        """The cases of those runs on these vectors that are in the event."""
        reading, results = self._reading, map(self._result, self._on(vectors, rng))
        return [self._case(r) for r in results if reading.holds(reading.number(r, self._place))]


def result_of(function: Callable, rng: np.random.Generator, place: Place) -> Any:
    """One run. What the function raises becomes an error that names its line."""
    try:
        return function(rng)
    except MemoryError:
        raise
    except Exception as error:
        failure = Failure.of(error, place_of(error, place))
        raise ValueError(
            f"{failure.place}: the function raised {failure.error}. It must give a result for all "
            "draws, also for rare ones."
        ) from error
