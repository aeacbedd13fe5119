"""The conditions of a graph that ordinary runs never meet, and how near a run comes to each."""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...search.conditions import where_conditions_hold
from ...search.crowd import Crowd
from ..graph import Node, Path, ancestors
from ..operations import CHOOSE, MAXIMUM, MINIMUM
from ..tracing.recorder import Recorder
from .columns import Columns, as_floats
from .guides import guides_of_paths, is_truth

_RUNS = 256, 2048  # ordinary ones, at least and at most; what these show, the ladders meet unaided
_ENTRIES = 1 << 24  # truth values of all those runs
_OF_LINE, _MOST_PATHS = 2, 24  # conditions that size the registers: of a line, and in all
_LONGEST_PATH = 32  # conditions; a longer one lies deep in a loop, whose first turns stand for it


def rare_conditions(record: Recorder, roots: Sequence[Any]) -> list[list[Path]]:
    """For each operation of each line, the sides that no ordinary run takes, as paths."""
    nodes = ancestors(roots)
    tests = [node for node in nodes if is_truth(record, node)] + list(_arms(nodes))
    sides: dict[Path, None] = {((node, side),): None for node in tests for side in (True, False)}
    needed = set(nodes)
    for node, path in record.conditions:
        if node in needed and 0 < len(path) < _LONGEST_PATH:
            sides |= {(*path, (node, side)): None for side in (True, False)}
    sides |= dict.fromkeys(_nested_choices(nodes))
    if not sides:
        return []
    graph, holding = graph_of_paths(record, list(sides))
    count = int(np.clip(_ENTRIES // (len(sides) + graph.width), *_RUNS))
    batch = graph.steered(np.random.default_rng(0).standard_normal((graph.width, count)))
    lines: dict[tuple, list[Path]] = {}
    for path, holds in zip(sides, holding(batch.outputs), strict=True):
        if not holds.any():
            last, side = path[-1]
            lines.setdefault((last.place, id(last.function), side), []).append(path)
    return list(lines.values())


def _nested_choices(nodes: list[Node]) -> Iterator[Path]:
    """The paths through two choices, one in an arm of the other, as ``np.where`` makes them."""
    choices = {n for n in nodes if n.operation is CHOOSE and type(n.operands[0]) is Node}
    for outer in (node for node in nodes if node in choices):
        for arm, taken in zip(outer.operands[1:], (True, False), strict=True):
            if type(arm) is Node and arm in choices:
                first = outer.operands[0], taken
                yield from ((first, (arm.operands[0], side)) for side in (True, False))


def _arms(nodes: list[Node]) -> Iterator[Node]:
    """For each ``min`` and ``max``, the comparison that picks its arm."""
    numbers = itertools.count(nodes[-1].index + 1 if nodes else 0)
    for node in nodes:
        if node.operation in (MAXIMUM, MINIMUM):
            yield Node(next(numbers), operator.gt, node.operands, node.place, False)


def graph_of_paths(
    record: Recorder, paths: Sequence[Path], guides: Sequence = ()
) -> tuple[Columns, Callable[[list], Iterator[np.ndarray]]]:
    """The graph of all conditions on some paths; and from its outputs, where each path is taken."""
    nodes = list(dict.fromkeys(node for path in paths for node, _ in path))

    def holding(outputs: list) -> Iterator[np.ndarray]:
        truths = dict(zip(nodes, (column.astype(bool) for column in outputs), strict=True))
        return (np.all([truths[node] == side for node, side in path], axis=0) for path in paths)

    return Columns(record.with_draws_alone(), nodes, guides), holding


def nearness_to(record: Recorder, paths: Sequence[Path]) -> Callable[[np.ndarray], np.ndarray]:
    """From normals to a row of scores for each path, which are infinite where it is taken."""
    graph, holding = graph_of_paths(record, paths, guides_of_paths(record, paths))

    def nearness(normals: np.ndarray) -> np.ndarray:
        batch = graph.steered(normals)
        guides = np.fmin([as_floats(each) for each in batch.guides], np.finfo(float).max)
        return np.where(list(holding(batch.outputs)), np.inf, guides)

    return nearness


def runs_in_rare_conditions(
    record: Recorder, roots: Sequence[Any], least_chance: float
) -> Iterator[np.ndarray]:
    """Normals on which the rare conditions behind some nodes hold, down to the least chance."""
    rng, width = np.random.default_rng(0), len(record.draws)
    lines = [line[:: -(-len(line) // _OF_LINE)] for line in rare_conditions(record, roots)]
    if paths := [path for line in lines for path in line][:_MOST_PATHS]:

        def run(normals: np.ndarray) -> Crowd:
            return Crowd.of(np.zeros((0, normals.shape[1])), normals)

        shape = len(paths), width
        found = where_conditions_hold(run, nearness_to(record, paths), shape, least_chance, rng)
        reached = [each.normals for each in found if each and each.weights.sum() >= least_chance]
        if reached:
            yield np.hstack(reached)
