"""Runs of a traced graph as arrays. The function stays the truth, and is asked all along."""

import math
import operator
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np

from ..graph import Node, Untraceable
from ..tracing.payoffs import compared_inside
from ..tracing.trace import Trace, followed_by
from .columns import Columns, RunBatch
from .guides import guide_of
from .plain import FunctionRuns, Runs
from .reading import Case, Reading

# Sums are taken in another order, and slow quantiles are interpolated.
_RELATIVE, _OF_LARGEST = 1e-6, 1e-9
_SCALES = 1, 1, 2, 3  # of the normals in the first paired runs, …
_SHIFTS = 0, 0, -2, 2  # … what is added to them, …
_FIRST_PAIRS = 48  # … and how many those are
_PUSH, _MOST_PUSHED = 7, 256  # each of so many draws is also tried at either extreme


class Differs(Exception):
    """For the same draws, the function does not do what its graph does."""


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
    """Runs of a graph. They raise `Differs` once a paired run shows that it is not the function."""

    def __init__(self, trace: Trace, reading: Reading, function: FunctionRuns) -> None:
        label = reading.case(trace.result, trace.place).label
        trace, number, guide = traced_question(trace, reading)
        # A label that is NaN is an error, even where the event's function would swallow it.
        watched = [label] * (type(label) is Node and label is not number)
        self._graph = graph = Columns(trace.record, [number, *watched], [guide])
        self._unguided = Columns(trace.record, [number, *watched])
        self._reading, self._function, self._size = reading, function.apart(), 0.0
        self.width, self.batch, self.operations = graph.width, 16 * graph.batch, len(graph.steps)
        if graph.calls_each_run:  # then it is hardly faster than the function
            self.batch, self.operations = function.batch, None
        self.has_score = True
        rng = np.random.default_rng(0)
        for normals in self._first_pairs(rng):
            self.confirm(normals, rng)

    def _first_pairs(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Plain and wild runs, and one at each extreme of each draw, which meet rare branches."""
        normals = rng.standard_normal((self.width, _FIRST_PAIRS))
        normals *= np.resize(_SCALES, _FIRST_PAIRS)
        yield (normals + np.resize(_SHIFTS, _FIRST_PAIRS) * rng.random(_FIRST_PAIRS)).clip(
            -_PUSH, _PUSH
        )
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
        runs = runs[~batch.doubtful[runs]]
        ours, true = numbers[runs], self._function.numbers(batch.vectors(runs), rng, may_fail=True)
        self.calls += len(runs)
        self._size = max(self._size, float(np.median(np.abs(ours))) if len(runs) else 0)
        if self._reading.is_truth:
            ours, true = 1.0 * (ours != 0), np.where(np.isnan(true), true, true != 0)
        agree = np.isclose(ours, true, _RELATIVE, _OF_LARGEST * self._size)
        if not agree.all():
            run = agree.argmin()
            did = "failed" if math.isnan(true[run]) else f"gave {true[run]:.9g}"
            raise Differs(f"for the same draws it {did} where its trace gave {ours[run]:.9g}")

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        parts, found = [], list[Case]()
        for start in range(0, count, self._unguided.batch):
            batch = self._unguided.fresh(min(self._unguided.batch, count - start), rng)
            parts.append(scores := self._reading.scores(numbers := self._numbers(batch, rng)))
            if not start:  # the worst run and any other
                self._pair(batch, numbers, np.unique([0, scores.argmax()]), rng)
            if len(found) < cases:
                hits = np.flatnonzero(scores == np.inf)[: cases - len(found)]
                found += self._cases(batch, hits, rng)
        return np.concatenate(parts), found

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, may_fail: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = []
        for start in range(0, normals.shape[1], self._graph.batch):
            batch = self._graph.steered(normals[:, start : start + self._graph.batch])
            numbers = self._numbers(batch, rng, may_fail)
            parts.append(self._reading.scores(numbers, as_floats(batch.guides[0])))
        return np.concatenate(parts)[None], normals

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
        return self._cases(self._graph.steered(normals), np.arange(normals.shape[1]), rng)


def as_floats(column: np.ndarray) -> np.ndarray:
    """A new column, with NaN for what is no number."""
    if column.dtype.kind in "biuf":
        return column.astype(float)
    numbers = (int, float, np.integer, np.floating, np.bool_)
    return np.array([each if isinstance(each, numbers) else np.nan for each in column], float)
