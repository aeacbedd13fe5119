"""A program against its function, by paired runs: the same normals go to both.

A graph must give the function's very results. A grid or a circuit may err, and splitting takes the
pairs into a question's tail to measure that. A rough tail suffices, since most of its own error is
the same for both.
"""

import contextlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..search.crowd import Crowd, Steerable
from ..search.rough import rough_tail
from ..search.targets import target_of
from ..silence import no_output
from .compiled import Compiled
from .distributions.finite import POSITION
from .distributions.steered import Steered
from .fixed_point.trials import pushed_runs
from .graph import Failure, Path, Untraceable
from .grids import Cells
from .guard import keeps_state
from .outputs import Output
from .runs.columns import Columns, RunBatch, as_floats
from .runs.guides import guide_of, nearness_to, rare_conditions
from .runs.reading import LEAST_SCORE, TWIN_RTOL, Reading, agree, in_plain_types, parted
from .runs.simulation import Simulation, quietly
from .runs.traced import Differs, TracedRuns, compare, traced_question
from .tracing.trace import Trace, leaves_of, place_of

# The guard of real numbers repeats as many runs as take so many operations, within these limits.
_GUARD_WORK, _GUARD_RUNS = 200_000, (16, 256)

# The check of a grid when a model is made.
_RUNS, _WORK = (4096, 1 << 17), 1e8  # it takes about so many operations, within these runs
_FEW_RESULTS = 64  # are compared one by one, and more by the chances of their tails
_MATTERS = 0.1  # the least relative error that is reported, …
_SIGNIFICANT = 5  # … if it is so many standard errors

# The check in a tail.
_PLAIN_RUNS = 400  # before a search, …
_MOST_FAILURES = 0.01  # … of which this share may give no number, or there is nothing to compare

# The same weighted runs, with the function's figures and with those of its approximation.
_Tails: TypeAlias = tuple[Crowd, Crowd]
# From the normals of some runs to rows of figures. The first is the score.
_Figures: TypeAlias = Callable[[np.ndarray, np.random.Generator], list[np.ndarray]]


class Unchecked(Exception):
    """Why the function and its approximation cannot be compared."""


def check_on_normals(simulation: Simulation, reach: float) -> None:
    """Refuse a function of real numbers that can fail, keeps state, or was misread by tracing.

    It has no cases for the guard to steer through, so each draw in turn is pushed to its ends.
    """

    def result(vector: np.ndarray) -> list:
        try:
            values = leaves_of(_result_on(simulation, vector))
        except Exception as error:
            raise Failure.of(error, place_of(error, simulation.place)).refusal() from error
        if any(value != value for value in values):
            raise Untraceable(
                simulation.place,
                "the result can be nan, which is no event. Look for a root or a logarithm of a "
                "negative number, and return a number on every path.",
            )
        return values

    traced, rng = simulation.traced(), np.random.default_rng(0)
    graph = Columns(traced.record, leaves_of(traced.result))
    most = int(np.clip(_GUARD_WORK // len(graph.steps), *_GUARD_RUNS))
    for turn, normals in enumerate(pushed_runs(graph.width, reach, graph.batch, rng)):
        batch = graph.steered(normals)
        for column in batch.outputs:
            batch.doubtful |= column != column
        # The graph only suspects a failure. The function says whether it is one.
        runs = [*np.flatnonzero(batch.doubtful)[: _GUARD_RUNS[0]], *range(0 if turn else most)]
        if found := compare(partial(map, result), batch, np.array(runs, int), batch.outputs):
            if not agree(result(found.vector), found.true, TWIN_RTOL, TWIN_RTOL**2):
                raise keeps_state(simulation.place)
            misread = simulation.place, "it has misread this function"
            place, construct = next(iter(traced.record.suspects.items()), misread)
            raise Untraceable(
                place,
                f"tracing has failed: {construct}. For the same draws, the plain function gave "
                f"{found.true[:4]} where its trace gave {list(in_plain_types(found.ours[:4]))}.",
            )


def _result_on(simulation: Simulation, vector: np.ndarray) -> Any:
    """The function's result for these normals, in plain types. What it prints is dropped."""
    (generator := Steered()).steer(vector, np.random.default_rng(0))
    with no_output():
        return in_plain_types(simulation.function(generator))


class Comparer:
    """The simulation of a compiled program, with what it takes to run the two side by side.

    The methods that find tails reach an event, or the losses with a ``tail_chance``. They raise
    `Unchecked` where they cannot.

    Args:
        cells: For each draw that a grid divides, by its place among the trace's.
        keys: What picks the label from the function's result.
    """

    def __init__(self, simulation: Simulation, cells: Mapping[int, Cells], keys: Any) -> None:
        self.simulation, self._cells, self._keys = simulation, cells, keys

    @property
    def leaves(self) -> list:
        """The single values of a label, as nodes of the trace."""
        return self._leaves_of(self.simulation.traced().result)

    def _leaves_of(self, result: Any) -> list:
        return leaves_of(parted(result, self._keys, self.simulation.place).label)

    def _graphs(self, trace: Trace, outputs: Sequence, guides: Sequence = ()) -> list[Columns]:
        """The graph with its draws as they are, and the same on the grid."""
        rounding = {trace.draws[k].value: cells.rounded for k, cells in self._cells.items()}
        return [Columns(trace.record, outputs, guides, each) for each in (None, rounding)]

    def fast_runs(self) -> Callable[[int, np.random.Generator], None]:
        """What makes so many runs of the function's graph, for timing them."""
        graph = Columns(self.simulation.traced().record, self.leaves)

        @quietly()
        def run(count: int, rng: np.random.Generator) -> None:
            for _ in graph.fresh(count, rng):
                pass

        return run

    def confirm(self, normals: np.ndarray) -> None:
        """Raise `Differs` unless the function itself gives the labels that its graph gives."""

        def label(vector: np.ndarray) -> list:
            try:
                return self._leaves_of(_result_on(self.simulation, vector))
            except Exception as error:
                raise Differs(f"it now raises {type(error).__name__}") from error

        batch = Columns(self.simulation.traced().record, self.leaves).steered(normals)
        if compare(partial(map, label), batch, np.flatnonzero(~batch.doubtful), batch.outputs):
            raise Differs("it no longer does what it did when the program was made")

    @quietly()
    def disagreement(self) -> str | None:
        """The worst error of the grid that plain runs show, in words, if one matters."""
        graphs, rng = self._graphs(self.simulation.traced(), self.leaves), np.random.default_rng(0)
        size, operations = graphs[0].batch, len(graphs[0].steps) + 1
        batches: list[list] = []
        for _ in range(0, int(np.clip(_WORK / operations, *_RUNS)), size):
            normals = rng.standard_normal((graphs[0].width, size))
            true, on_grid = (graph.steered(normals) for graph in graphs)
            kept = ~(true.doubtful | on_grid.doubtful)
            batches.append([column[kept] for column in (*true.outputs, *on_grid.outputs)])
        columns = list(map(np.concatenate, zip(*batches, strict=True)))
        count, half = len(columns[0]), len(columns) // 2
        claims = itertools.chain(*map(_claims, columns[:half], columns[half:]))
        doubtful = []
        for text, own, theirs, apart in claims:
            gap, noise = abs(own - theirs), np.sqrt(apart)
            if gap > max(_MATTERS * max(own, theirs), _SIGNIFICANT * noise):
                doubtful.append((gap / noise, text, own, theirs))
        if not doubtful:
            return None
        _, text, own, theirs = max(doubtful)
        return (
            f"{text} has a chance of {own / count:.2g} in the function, but {theirs / count:.2g} "
            "on the grid"
        )

    def tail_of_function(self, reading: Reading, tail_chance: float | None) -> Crowd:
        """Runs of the function alone, for a program that does not differ from it."""
        with _checking():
            runs = self.simulation.runs(reading)
            return _tail(runs, runs, runs, tail_chance)

    def tails_on_grid(self, reading: Reading, tail_chance: float | None) -> _Tails:
        """Runs of the function and of its grid, in the tail of a question."""

        def scores(batch: RunBatch) -> np.ndarray:
            return reading.scores(as_floats(batch.outputs[0]), as_floats(batch.guides[0]))

        with _checking():
            trace, number, guide = traced_question(self.simulation.traced(), reading)
            return self._against_grid(self._graphs(trace, [number], [guide]), scores, tail_chance)

    def rare_events_on_grid(self, program: Compiled, threshold: float) -> _Tails:
        """The same among the results that the table calls rare, or does not hold at all."""
        # A truth value gives no hint of how near it is to turning, but its guide does.
        truths = [k for k, output in enumerate(program.events) if type(output.names[0]) is bool]
        table = program.exact_table()
        shares = [table.chances @ np.array(program.events[k].names)[table.parts[k]] for k in truths]

        def scores(batch: RunBatch) -> np.ndarray:
            chances = program.chances_of(list(map(_nearest, program.events, batch.outputs)))
            found = -np.log(chances)
            for share, guide in zip(shares, batch.guides, strict=True):
                found += np.arctan(np.nan_to_num(guide if share < 1 / 2 else -guide))
            return np.where(chances <= threshold, np.inf, found)

        with _checking():
            trace, leaves = self.simulation.traced(), self.leaves
            guides = [guide_of(trace.record, leaves[k]) for k in truths]
            return self._against_grid(self._graphs(trace, leaves, guides), scores, None)

    def _against_grid(
        self, graphs: list[Columns], scores: Callable, tail_chance: float | None
    ) -> _Tails:
        true, on_grid = (_GraphRuns(self, graph, scores) for graph in graphs)
        pairs = _Pairs(true, lambda normals, rng: [on_grid.steered(normals, rng).scores])
        return _apart(_tail(true, pairs, pairs, tail_chance))

    def tails_in_gates(
        self,
        program: Compiled,
        labels_in: Callable[[np.ndarray], tuple[list, np.ndarray]],
        readings: tuple[Reading, Reading],
        tail_chance: float | None,
        with_results: bool = False,
    ) -> _Tails:
        """Runs of the function and of the gates, which act on basis states, in a question's tail.

        So the error of the loaders, of every rounding, of saturation and of truncated loops is in
        them. The search needs only the function. Its small batches would take the gates far longer.

        Args:
            labels_in: From rows of event bits to their distinct labels, and which each row has.
            readings: The question as the function is asked it, and as the circuit is.
            with_results: Whether a second figure is the function's result, and the circuit's label.
        """
        simulation, (asked, of_gates) = self.simulation, readings

        def runs(reading: Reading) -> TracedRuns:
            plain = simulation.as_it_is(reading)
            return TracedRuns(simulation.traced(), reading, plain, at_any_speed=True)

        def figures(normals: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
            labels, which = labels_in(program.circuit.events_on(normals, choices))
            numbers = np.array([of_gates.of_label(x, simulation.place) for x in labels], float)
            # The gates give only a label, so the way to an event is left to the function's score.
            scores = of_gates.scores(numbers[which], np.array(LEAST_SCORE))
            if results is None:
                return [scores]
            return [scores, results.steered(normals, rng).scores, np.array(labels, float)[which]]

        with _checking():
            draws = simulation.traced().draws
            choices = {row for row, (node, _) in enumerate(draws) if node.function is POSITION}
            true = runs(asked)
            results = runs(Reading(asked.keys, is_loss=True)) if with_results else None
            return _apart(_tail(true, true, _Pairs(true, figures), tail_chance))


class _GraphRuns(Steerable):
    """Runs of a graph alone, with the ``scores`` of each batch. One that fails has the least."""

    def __init__(
        self, source: Comparer, graph: Columns, scores: Callable[[RunBatch], np.ndarray]
    ) -> None:
        self._source, self._graph, self._scores = source, graph, scores
        self.lines, self._record = graph.lines, source.simulation.traced().record

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        parts = [np.zeros(0)]
        for batch in self._graph.in_batches(normals):
            scores = self._scores(batch)
            parts.append(np.where(batch.doubtful | np.isnan(scores), -np.inf, scores))
        return Crowd.of(np.concatenate(parts)[None], normals)

    def rare_conditions(self) -> list[list[Path]]:
        return rare_conditions(self._record, self._source.leaves)

    def nearness(self, conditions: Sequence[Path]) -> Callable[[np.ndarray], np.ndarray]:
        return nearness_to(self._record, conditions)

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        if normals.shape[1]:
            self._source.confirm(normals)


class _Pairs(Steerable):
    """Paired runs. The figures are the worse of two scores, the function's, and then the twin's.

    So splitting goes wherever either has its tail. Further figures take turns in the same way.
    """

    def __init__(self, function: Steerable, twin: _Figures) -> None:
        self._function, self._twin, self.lines = function, twin, function.lines

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        true = np.fmax(self._function.steered(normals, rng).scores, -np.inf)
        scores, *more = self._twin(normals, rng)
        return Crowd.of(np.stack([np.maximum(true, scores), true, scores, *more]), normals)

    def rare_conditions(self) -> list[list[Path]]:
        return self._function.rare_conditions()

    def nearness(self, conditions: Sequence[Path]) -> Callable[[np.ndarray], np.ndarray]:
        return self._function.nearness(conditions)

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        self._function.confirm(normals, rng)


def _apart(pairs: Crowd) -> _Tails:
    """The function's figures in some runs of `_Pairs`, and the twin's."""
    return pairs._replace(figures=pairs.figures[1::2]), pairs._replace(figures=pairs.figures[2::2])


def _tail(
    function: Steerable, searched: Steerable, sampled: Steerable, tail_chance: float | None
) -> Crowd:
    """A `rough_tail` of the ``sampled`` runs, in the ways that a search of other runs finds."""
    rng = np.random.default_rng(0)
    plain = function.steered(rng.standard_normal((function.width, _PLAIN_RUNS)), rng)
    if np.mean(~(plain.scores > -np.inf)) > _MOST_FAILURES:
        raise Unchecked("the question has no answer for results between those of the grid")
    return rough_tail(searched, target_of(tail_chance), rng, sampled)


@contextlib.contextmanager
def _checking() -> Iterator[None]:
    """A quiet block in which whatever stops a comparison is raised as `Unchecked`."""
    try:
        with quietly():
            yield
    except Differs as error:
        raise Unchecked(str(error)) from None
    except Untraceable as error:
        raise Unchecked(f"the question cannot be traced ({error.cause})") from None


def _claims(true: np.ndarray, on_grid: np.ndarray) -> list[tuple[str, int, int, int]]:
    """Events, each with its count in the function's runs, in the grid's, and in just one."""
    own, theirs = Counter(true.tolist()), Counter(on_grid.tolist())
    if true.dtype == object or len(own) <= _FEW_RESULTS:
        both = Counter(true[true == on_grid].tolist())
        return [
            (f"the result {x!r}", own[x], theirs[x], own[x] + theirs[x] - 2 * both[x])
            for x in own | theirs
        ]
    # That a result is rounded is no error, so the bounds lie halfway between those of the grid.
    bounds = _edges_around(np.sort(as_floats(np.array(list(theirs)))))
    true, on_grid = as_floats(true), as_floats(on_grid)
    under = [
        np.sort(each).searchsorted(bounds)
        for each in (true, on_grid, np.fmin(true, on_grid), np.fmax(true, on_grid))
    ]
    return [
        (f"a result below {bound:.4g}", a, b, either - both)
        if a < len(true) / 2
        else (f"a result above {bound:.4g}", len(true) - a, len(true) - b, either - both)
        for bound, a, b, either, both in zip(
            bounds.tolist(), *(each.tolist() for each in under), strict=True
        )
    ]


def _edges_around(points: np.ndarray) -> np.ndarray:
    """The edges of cells that reach halfway from each of some rising points to the next."""
    gaps = np.diff(points) if len(points) > 1 else np.abs(points) * 1e-9 + 1e-300
    middles = (points[1:] + points[:-1]) / 2
    return np.hstack([points[0] - gaps[0] / 2, middles, points[-1] + gaps[-1] / 2])


def _nearest(output: Output, values: np.ndarray) -> np.ndarray:
    """The code of each value, or −1. A float counts for the nearest that the grid has."""
    names = output.names
    if all(type(name) is float for name in names):
        codes = _edges_around(np.array(names)).searchsorted(as_floats(values)) - 1
        return np.where(codes < len(names), codes, -1)
    known = {x: names.index(x) if x in names else -1 for x in set(values.tolist())}
    return np.array([known.get(x, -1) for x in values.tolist()])
