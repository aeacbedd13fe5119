"""Runs of a traced graph as arrays. The function stays the truth, and is asked all along."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ...search.crowd import Crowd
from ..distributions.placed import Seen
from ..graph import Node, Path, Untraceable
from ..tracing.payoffs import compared_inside
from ..tracing.recorder import Recorder
from ..tracing.trace import Trace, followed_by
from .columns import STEP_OVERHEAD, Columns, RunBatch, as_floats
from .guides import guide_of, nearness_to, rare_conditions
from .plain import FunctionRuns, Runs, Share
from .reading import TWIN_RTOL, Case, Reading, agree

_OF_LARGEST = 1e-9  # of the usual size of a number: what is left where its terms have cancelled
_SCALES = 1, 1, 2, 3  # of the normals in the first paired runs, …
_SHIFTS = 0, 0, -2, 2  # … what is added to them, …
_FIRST_PAIRS = 48  # … and how many those are
_PUSH, _MOST_PUSHED = 7, 256  # each of so many draws is also tried at either extreme
_USUAL_BATCH = 200  # runs of a search
_PLAIN = 1 / 2  # of the time of a steered run of a function is that of a plain one
_SLOWER = 5  # a graph may steer so much slower than its function, for its conditions and its audit


class Differs(Exception):
    """For the same draws, the function does not do what its graph does."""


class TooSlow(Exception):
    """The function runs faster than its graph."""


class Difference(NamedTuple):
    """A run's normals, and the single values that a graph and its function give for them."""

    vector: np.ndarray
    ours: list
    true: list


def compare(
    function: Callable[[list[np.ndarray]], Iterable[list]],
    twin: RunBatch,
    runs: np.ndarray,
    columns: Sequence[np.ndarray],
    atol: float = TWIN_RTOL**2,
) -> Difference | None:
    """The first of these runs of a graph that the function does not repeat on the same normals.

    A doubtful run is made too, so that the function can raise its error, but it is not compared.

    Args:
        function: From the normals of some runs to the single values of each.
        columns: The graph's form of those values, for all runs of the ``twin``.
    """
    vectors = twin.vectors(runs)
    for run, vector, true in zip(runs, vectors, function(vectors), strict=True):
        ours = [column[run] for column in columns]
        if not twin.doubtful[run] and not agree(ours, true, TWIN_RTOL, atol):
            return Difference(vector, ours, true)
    return None


def _require_speed(work: float, overhead: float, most: float) -> None:
    if work + overhead / _USUAL_BATCH > most:
        raise TooSlow


def traced_question(trace: Trace, reading: Reading) -> tuple[Trace, Any, Any]:
    """The trace, continued to the question's number and to what guides there: a node each."""
    number = reading.case(trace.result, trace.place).label
    if reading.function is not None:
        number = (trace := followed_by(trace, reading.function, number)).result
    if isinstance(number, tuple | dict):
        raise Untraceable(trace.place, "the result is no single number.")
    if reading.is_loss:
        return trace, number, 0.0
    if reading.bound is None:
        return trace, number, guide_of(trace.record, number)
    relation = operator.gt if reading.sign > 0 else operator.lt
    is_beyond = partial(compared_inside, relation, reading.sign * reading.bound)
    trace = followed_by(trace, is_beyond, number)
    return trace, number, guide_of(trace.record, trace.result)


class TracedRuns(Runs):
    """Runs of a graph. They raise `Differs` once a paired run shows that it is not the function.

    Args:
        at_any_speed: Whether to go on where the function itself is faster, and not raise `TooSlow`.
    """

    def __init__(
        self, trace: Trace, reading: Reading, function: FunctionRuns, at_any_speed: bool = False
    ) -> None:
        most = math.inf if at_any_speed else _SLOWER * function.work_of_one
        label = reading.case(trace.result, trace.place).label
        _require_speed(0, STEP_OVERHEAD * len(trace.record.placeholders), most)
        trace, number, guide = traced_question(trace, reading)
        # A label that is NaN is an error, even where the event's function would swallow it.
        watched = [label] * (type(label) is Node and label is not number)
        self._graph = graph = Columns(trace.record, [number, *watched], [guide])
        self._unguided = Columns(trace.record, [number, *watched])
        _require_speed(self._unguided.work, self._unguided.overhead, most)
        self._reading, self._function, self._size = reading, function.apart(), 0.0
        self.calls = function.calls
        self._source: tuple[Recorder, list] = trace.record, [number]
        self.lines, self.is_in_bulk = graph.lines, not graph.calls_each_run
        self.batch, self.work = function.batch, function.work_of_one  # if it is hardly faster
        if self.is_in_bulk:
            self.batch, self.work = 16 * graph.batch, self._unguided.work
        else:
            self.is_only_for_steering = self._unguided.work > _PLAIN * function.work_of_one
        rng = np.random.default_rng(0)
        try:
            for normals in self._first_pairs(rng):
                self.confirm(normals, rng)
        except Differs:
            function.calls = self.calls  # the function goes on by itself, and has had these runs
            raise

    def __getstate__(self) -> dict:
        return vars(self) | {"_source": None}  # its nodes nest too deeply, and no task needs them

    def _first_pairs(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Plain and wild runs, and one at each extreme of each draw, which meet rare branches."""
        normals = rng.standard_normal((self.width, _FIRST_PAIRS))
        normals *= np.resize(_SCALES, _FIRST_PAIRS)
        normals += np.resize(_SHIFTS, _FIRST_PAIRS) * rng.random(_FIRST_PAIRS)
        yield normals.clip(-_PUSH, _PUSH)
        if len(draws := rng.permutation(self.width)[:_MOST_PUSHED]):
            for sign in (-1, 1):
                normals = rng.standard_normal((self.width, len(draws)))
                normals[draws, np.arange(len(draws))] = sign * _PUSH
                yield normals

    def apart(self) -> Self:
        twin = super().apart()
        twin._function = self._function.apart()
        return twin

    def _numbers(
        self, batch: RunBatch, rng: np.random.Generator, may_fail: bool = False
    ) -> np.ndarray:
        """A batch's numbers. The function itself gives the doubtful ones, or their error."""
        numbers = as_floats(batch.outputs[0])
        self.calls += len(numbers)
        batch.doubtful |= ~np.isfinite(numbers)
        for labels in batch.outputs[1:]:
            batch.doubtful |= labels != labels
        if len(runs := np.flatnonzero(batch.doubtful)):
            numbers[runs] = self._function.numbers(batch.vectors(runs), rng, may_fail)
        return numbers

    def _pair(
        self, batch: RunBatch, numbers: np.ndarray, runs: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Raise `Differs` unless the function repeats the ``numbers`` of these runs."""

        def answers(found: np.ndarray) -> np.ndarray:
            return np.sign(np.abs(found)) if self._reading.is_truth else found  # NaN stays

        def function(vectors: list[np.ndarray]) -> list[list]:
            return answers(self._function.numbers(vectors, rng, may_fail=True))[:, None].tolist()

        runs = runs[~batch.doubtful[runs]]
        self.calls += len(runs)
        self._size = max(self._size, float(np.median(np.abs(numbers[runs]))) if len(runs) else 0)
        if found := compare(function, batch, runs, [answers(numbers)], _OF_LARGEST * self._size):
            [ours], [true] = found.ours, found.true
            did = "failed" if math.isnan(true) else f"gave {true:.9g}"
            raise Differs(f"for the same draws it {did} where its trace gave {ours:.9g}")

    def _fresh_batches(
        self, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[RunBatch, np.ndarray]]:
        """New runs with their scores. The function repeats two of the first batch."""
        for turn, batch in enumerate(self._unguided.fresh(count, rng)):
            scores = self._reading.scores(numbers := self._numbers(batch, rng))
            if turn == 0:
                self._pair(batch, numbers, np.unique([0, scores.argmax()]), rng)
            yield batch, scores

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        parts, found = [], list[Case]()
        for batch, scores in self._fresh_batches(count, rng):
            parts.append(scores)
            if len(found) < cases:
                hits = np.flatnonzero(scores == np.inf)[: cases - len(found)]
                found += self._cases(batch, hits, rng)
        return np.concatenate(parts), found

    def audited_by(self, share: Share, count: int, pick: Callable) -> tuple[np.ndarray, Crowd]:
        sizes = [(part.shape[1], pick) for part in self.parts(np.zeros((0, count)))]
        scores, runs = zip(*share(TracedRuns.audited, sizes), strict=True)
        return np.concatenate(scores), Crowd.joined(runs)

    def audited(
        self, rng: np.random.Generator, count: int, pick: Callable
    ) -> tuple[np.ndarray, Crowd]:
        """One task of `audited_by`. NumPy's own draws are faster, and give their normals back."""
        parts, picked = [], [Crowd.of(np.zeros((1, 0)), np.zeros((self.width, 0)))]
        for batch, scores in self._fresh_batches(count, rng):
            parts.append(scores)
            if len(runs := pick(scores)):
                picked.append(Crowd.of(scores[None, runs], batch.normals(runs)))
        return np.concatenate(parts), Crowd.joined(picked)

    def steered_by(self, share: Share, normals: np.ndarray, is_wild: bool) -> Crowd:
        # Wild runs need no guide, and the function is done with a few before a long graph is.
        is_sooner = normals.shape[1] * self._function.work_of_one < self._graph.overhead
        by_function = is_wild and is_sooner and self._graph.has_fixed_draws
        task = TracedRuns.plain_scores_at if by_function else TracedRuns.scores_at
        scores = share(task, [(part,) for part in self.parts(normals)])
        return Crowd.of(np.concatenate(scores)[None], normals)

    def scores_at(self, rng: np.random.Generator, normals: np.ndarray) -> np.ndarray:
        """One task of `steered_by`."""
        parts = [np.zeros(0)]
        for batch in self._graph.in_batches(normals):
            numbers = self._numbers(batch, rng, may_fail=True)
            parts.append(self._reading.scores(numbers, as_floats(batch.guides[0])))
        return np.concatenate(parts)

    def plain_scores_at(self, rng: np.random.Generator, normals: np.ndarray) -> np.ndarray:
        """The same by the function itself."""
        self.calls += normals.shape[1]
        return self._reading.scores(self._function.numbers(normals.T, rng, may_fail=True))

    def rare_conditions(self) -> list[list[Path]]:
        return rare_conditions(*self._source)

    def nearness(self, conditions: Sequence[Path]) -> Callable[[np.ndarray], np.ndarray]:
        return nearness_to(self._source[0], conditions)

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        if not normals.shape[1]:
            return
        batch = self._graph.steered(normals)
        numbers = self._numbers(batch, rng, may_fail=True)
        self._pair(batch, numbers, np.arange(len(numbers)), rng)

    def _cases(self, batch: RunBatch, runs: np.ndarray, rng: np.random.Generator) -> list[Case]:
        self.calls += len(runs)
        return self._function.cases_on(batch.vectors(runs), rng)

    def cases(self, normals: np.ndarray, rng: np.random.Generator) -> list[Case]:
        runs = np.arange(normals.shape[1])
        return self._cases(self._graph.steered(normals), runs, rng) if len(runs) else []

    def draws_at(self, normals: np.ndarray, rng: np.random.Generator) -> dict[float, Seen]:
        self.calls += 1
        [vector] = self._graph.steered(normals[:, None]).vectors(np.zeros(1, int))
        return self._function.draws_on(vector, rng)
