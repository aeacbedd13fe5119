"""Trial runs of a graph, which find how far each value reaches.

Plain runs show a value's usual spread. Runs with one draw pushed to an end show what a single
cause can do. Splitting then drives a sample of the values to each of their ends, and the search
by conditions opens the branches that no value gives a sign of. The ranges only size the registers:
what they miss is part of the error that paired runs measure.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ..graph import Node, Path, ancestors, single_draws
from ..runs.columns import Columns, as_floats
from ..runs.guides import runs_in_rare_conditions
from ..tracing.recorder import Recorder
from . import tuning
from .registers import Precision, Range


def ranges_of(
    record: Recorder, nodes: Sequence[Node], paths: Mapping[Node, Path], precision: Precision
) -> dict[Node, Range]:
    """The range of each node, in the runs that take its path."""
    trials, rng = _Trials(record, nodes, paths, precision.reach), np.random.default_rng(0)
    plain = trials.plain(rng)
    for normals in pushed_runs(trials.width, precision.reach, trials.batch, rng):
        trials.values(normals)
    _drive_to_the_ends(trials, nodes, precision.tail, rng)
    usual = [row[~np.isnan(row)] for row in plain]
    ranges = list(map(_range, trials.lows, trials.highs, usual))
    for normals in runs_in_rare_conditions(record, nodes, precision.tail):
        trials.values(normals)
    # A range that has room for those runs stays as it is, and with it the program's circuit.
    wider = map(_range, trials.lows, trials.highs, usual)
    return {
        node: first if first.has_room_for(second) else second
        for node, first, second in zip(nodes, ranges, wider, strict=True)
    }


def _range(low: float, high: float, usual: np.ndarray) -> Range:
    if not len(usual):
        return Range(low, (low + high) / 2, high, 0.0)
    usual = np.sort(usual)
    lower, median, upper = usual[np.array([1, 2, 3]) * len(usual) // 4].tolist()
    # A payoff that is mostly 0 has the spread of its other values.
    others = np.abs(usual[usual != median] - median)
    is_mostly_one = 0 < len(others) < 3 * len(usual) / 4
    spread = float(np.median(others)) if is_mostly_one else upper - lower
    return Range(float(low), median, float(high), spread)


class _Trials:
    """Runs of some nodes, and the least and greatest value that each has shown."""

    def __init__(
        self, record: Recorder, nodes: Sequence[Node], paths: Mapping[Node, Path], reach: float
    ) -> None:
        self._paths = list(dict.fromkeys([(), *paths.values()]))
        self._conditions = list(dict.fromkeys(node for path in self._paths for node, _ in path))
        numbers = {path: k for k, path in enumerate(self._paths)}
        self._path_of = np.array([numbers[paths.get(node, ())] for node in nodes], int)
        self._graph, self._reach = Columns(record, nodes, self._conditions), reach
        self.width = self._graph.width
        self.batch = int(np.clip(tuning.ENTRIES // (len(nodes) + self.width), *tuning.BATCH))
        self.lows, self.highs = np.full((2, len(nodes)), np.nan)

    def _run(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row for each node, and for each path whether the runs take it."""
        batch = self._graph.steered(normals.clip(-self._reach, self._reach))
        holds = dict(zip(self._conditions, (c.astype(bool) for c in batch.guides), strict=True))
        taken = np.ones((len(self._paths), normals.shape[1]), bool)
        for row, path in zip(taken, self._paths, strict=True):
            for condition, wanted in path:
                row &= holds[condition] == wanted
        return np.array(list(map(as_floats, batch.outputs))), taken

    def plain(self, rng: np.random.Generator) -> np.ndarray:
        """The first runs. A branch that few of them take is given the ranges of all."""
        normals = rng.standard_normal((self.width, min(tuning.PLAIN_RUNS, self.batch)))
        is_rare = self._run(normals)[1].mean(axis=1) < tuning.LEAST_PATH
        self._path_of[is_rare[self._path_of]] = 0
        return self.values(normals)

    def values(self, normals: np.ndarray) -> np.ndarray:
        """A row for each node, with NaN where it has no value or is not used."""
        values, taken = self._run(normals)
        if self._path_of.any():
            np.copyto(values, np.nan, where=~taken[self._path_of])
        self.lows = np.fmin(self.lows, np.fmin.reduce(values, axis=1))
        self.highs = np.fmax(self.highs, np.fmax.reduce(values, axis=1))
        return values


def pushed_runs(
    width: int, reach: float, batch: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Batches of normals in which each draw in turn is at either end."""
    total = max(tuning.PUSHED_RUNS, 2 * width) if width else 0
    for start in range(0, total, batch):
        runs = np.arange(start, min(start + batch, total))
        normals = rng.standard_normal((width, len(runs)))
        normals[runs // 2 % width, runs - start] = reach * (-1) ** runs
        yield normals


def _drive_to_the_ends(
    trials: _Trials, nodes: Sequence[Node], tail: float, rng: np.random.Generator
) -> None:
    """Drive a sample of the nodes to both of their ends, by splitting.

    Values of a single draw need none of this. Of the others, near neighbours rise together.
    """
    draw_behind = single_draws(ancestors(nodes))
    joint = np.flatnonzero([draw_behind[node] is None for node in nodes])
    if not len(joint):
        return
    chains = int(np.clip(trials.batch // (4 * len(joint)) * 2, *tuning.CHAINS))
    count = min(len(joint), trials.batch // (2 * chains))
    rows = np.repeat(joint[np.linspace(len(joint) - 1, 0, count).round().astype(int)], 2)
    signs, groups = np.resize([1, -1], len(rows))[:, None], np.arange(len(rows))

    def scores(normals: np.ndarray) -> np.ndarray:
        return signs * trials.values(normals).reshape(len(nodes), len(rows), chains)[rows, groups]

    _halve(scores, (trials.width, len(rows), chains), tail, rng)


def _halve(
    scores_of: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, int, int],
    least: float,
    rng: np.random.Generator,
) -> None:
    """Groups of chains that each keep their better half and move, down to the ``least`` chance.

    These are hundreds of ladders in one array. A journal knows a program by the registers that
    they give, so their draws must stay as they are.

    Args:
        scores_of: From a column of normals for each chain, to a row of scores for each group.
        shape: The draws, the groups, and the chains of each.
    """
    width, groups, chains = shape

    def scored(normals: np.ndarray) -> np.ndarray:
        """One more normal breaks ties. Complex numbers compare by their real parts first."""
        scores = scores_of(normals[:-1].reshape(width, groups * chains))
        return np.nan_to_num(scores, nan=-np.finfo(float).max) + 1j * normals[-1]

    normals = rng.standard_normal((width + 1, groups, chains))
    scores, steps, chance = scored(normals), np.ones((groups, 1)), 1.0
    while (chance := chance / 2) >= least:
        order = np.argsort(scores, axis=1)
        levels = np.take_along_axis(scores, order[:, chains // 2 - 1, None], axis=1)
        kept = np.arange(groups)[:, None], np.tile(order[:, chains // 2 :], 2)
        normals, scores = normals[:, *kept], scores[kept]
        tried = np.sqrt(1 - steps**2) * normals + steps * rng.standard_normal(normals.shape)
        moves = (found := scored(tried)) >= levels
        normals, scores = np.where(moves, tried, normals), np.where(moves, found, scores)
        steps = np.minimum(steps * np.exp(moves.mean(axis=1)[:, None] - tuning.ACCEPTED), 1)
