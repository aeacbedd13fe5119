"""Paired runs: the same normals go to a function and to its grid, so that a few show their gap."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...search.crowd import Crowd, Steerable
from ...silence import no_output
from ..distributions.steered import Steered
from ..graph import Path
from ..grids import Cells
from ..tracing.trace import Trace, leaves_of
from .columns import Columns, RunBatch, as_floats
from .conditions import nearness_to, rare_conditions
from .reading import in_plain_types, parted
from .simulation import Simulation
from .traced import Differs

# The check when a model is made.
_RUNS, _WORK = (4096, 1 << 17), 1e8  # it takes about so many operations, within these runs
_FEW_RESULTS = 64  # are compared one by one, and more by the chances of their tails
_MATTERS = 0.1  # the least relative error that is reported, …
_SIGNIFICANT = 5  # … if it is so many standard errors
_RELATIVE = 1e-6  # by which a graph's floats may differ from the function's


class Gridded:
    """A simulation, and the cells into which a program divides some of its draws.

    Args:
        cells: By the place of each such draw among the trace's.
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

    def graphs(self, trace: Trace, outputs: Sequence, guides: Sequence = ()) -> list[Columns]:
        """The graph with its draws as they are, and the same on the grid."""
        rounding = {trace.draws[k].value: cells.rounded for k, cells in self._cells.items()}
        return [Columns(trace.record, outputs, guides, each) for each in (None, rounding)]

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        """Raise `Differs` unless the function itself gives the labels that its graph gives."""
        batch = Columns(self.simulation.traced().record, self.leaves).steered(normals)
        runs, generator = np.flatnonzero(~batch.doubtful), Steered()
        for run, vector in zip(runs, batch.vectors(runs), strict=True):
            generator.steer(vector, rng)
            try:
                with no_output():
                    true = self._leaves_of(in_plain_types(self.simulation.function(generator)))
            except Exception as error:
                raise Differs(f"it now raises {type(error).__name__}") from error
            ours = [column[run] for column in batch.outputs]
            if len(true) != len(ours) or not all(map(is_same_value, ours, true)):
                raise Differs("it no longer does what it did when the program was made")

    def disagreement(self) -> str | None:
        """The worst error of the grid that plain runs show, in words, if one matters."""
        graphs, rng = self.graphs(self.simulation.traced(), self.leaves), np.random.default_rng(0)
        size, operations = graphs[0].batch, len(graphs[0].steps) + 1
        batches: list[list] = []
        for _ in range(0, int(np.clip(_WORK / operations, *_RUNS)), size):
            normals = rng.standard_normal((graphs[0].width, size))
            true, on_grid = (graph.steered(normals) for graph in graphs)
            kept = ~(true.doubtful | on_grid.doubtful)
            batches.append([column[kept] for column in (*true.outputs, *on_grid.outputs)])
        columns = list(map(np.concatenate, zip(*batches, strict=True)))
        count, half = len(columns[0]), len(columns) // 2
        claims = [
            claim
            for pair in zip(columns[:half], columns[half:], strict=True)
            for claim in _claims(*pair)
        ]
        doubtful = [
            (abs(true - on_grid) / np.sqrt(apart), text, true, on_grid)
            for text, true, on_grid, apart in claims
            if abs(true - on_grid)
            > max(_MATTERS * max(true, on_grid), _SIGNIFICANT * np.sqrt(apart))
        ]
        if not doubtful:
            return None
        _, text, own, theirs = max(doubtful)
        return (
            f"{text} has a chance of {own / count:.2g} in the function, but {theirs / count:.2g} "
            "on the grid"
        )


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
    points = np.sort(as_floats(np.array(list(theirs))))
    gaps = np.diff(points) if len(points) > 1 else np.zeros(1)
    bounds = np.append(
        points - np.append(gaps[0], gaps)[: len(points)] / 2, points[-1] + gaps[-1] / 2
    )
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


def is_same_value(ours: Any, true: Any) -> bool:
    """Whether a graph's value is the function's, as far as floats allow."""
    if isinstance(true, float):
        return bool(np.isclose(ours, true, rtol=_RELATIVE, atol=_RELATIVE**2))
    return bool(ours == true)


class PairedRuns(Steerable):
    """Paired runs. The figures are the worse of two scores, the function's, and the grid's.

    So splitting goes wherever either has its tail. A run that fails has the least score.

    Args:
        scores: Gives those of a batch of either graph.
    """

    def __init__(
        self, gridded: Gridded, graphs: list[Columns], scores: Callable[[RunBatch], np.ndarray]
    ) -> None:
        self._gridded, self._graphs, self._scores = gridded, graphs, scores
        self.lines, self._record = graphs[0].lines, gridded.simulation.traced().record

    def _scored(self, graph: Columns, normals: np.ndarray) -> np.ndarray:
        parts = [np.zeros(0)]
        for start in range(0, normals.shape[1], graph.batch):
            scores = self._scores(batch := graph.steered(normals[:, start : start + graph.batch]))
            parts.append(np.where(batch.doubtful | np.isnan(scores), -np.inf, scores))
        return np.concatenate(parts)

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        true, on_grid = (self._scored(graph, normals) for graph in self._graphs)
        return Crowd.of(np.stack([np.maximum(true, on_grid), true, on_grid]), normals)

    def rare_conditions(self) -> list[list[Path]]:
        return rare_conditions(self._record, self._gridded.leaves)

    def nearness(self, conditions: Sequence[Path]) -> Callable[[np.ndarray], np.ndarray]:
        return nearness_to(self._record, conditions)

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        if normals.shape[1]:
            self._gridded.confirm(normals, rng)
