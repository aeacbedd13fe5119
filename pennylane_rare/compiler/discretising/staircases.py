"""Functions that are constant between a few edges. Of a continuous draw they need no grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..distributions.laws import Family, Interval
from ..graph import Entrywise, Failure, Node
from ..operations import CHOOSE, DIVIDE

_MOST_STAIRS = 1024
_AT_WHOLES = int, np.int64, math.floor, math.ceil, math.trunc, np.floor, np.ceil, np.trunc
_AT_HALVES = round, np.rint


class Staircase(NamedTuple):
    """A function with ``values[k]`` from ``starts[k - 1]`` up to just before ``starts[k]``."""

    starts: tuple[float, ...]
    values: tuple


def intervals_of(nodes: list[Node]) -> dict[Node, Interval]:
    """The interval of each function of continuous draws and constants, where it is easy to tell."""
    intervals: dict[Node, Interval] = {}
    for node in nodes:
        if (own := _interval(node, intervals)) is not None:
            intervals[node] = own
    return intervals


def staircases(
    nodes: list[Node], intervals: dict[Node, Interval], examples: dict
) -> dict[Node, Staircase]:
    """The staircases among the nodes: lookups in edges, and roundings of a bounded number."""
    found = {}
    for node in nodes:
        if len(node.operands) == len(node.inputs) == 1:
            edges = _edges(node.function, intervals.get(node.inputs[0]))
            kind = np.float64 if isinstance(examples.get(node.inputs[0]), np.generic) else float
            if 0 < len(edges) <= _MOST_STAIRS and (stairs := _measured(node, edges, kind)):
                found[node] = stairs
    return found


def _interval(node: Node, intervals: dict[Node, Interval]) -> Interval | None:
    if isinstance(node.function, Family):
        return None if node.function.is_whole else node.function.support
    if not node.operation.keeps_continuous or (
        node.operation is DIVIDE and type(node.operands[1]) is Node
    ):
        return None
    ends: list = [
        intervals.get(each) if type(each) is Node else (each, each) for each in node.operands
    ]
    ends[0] = (False, True) if node.operation is CHOOSE else ends[0]
    try:
        low, high = map(float, node.operation.rule("reach")(*ends))
    except (ArithmeticError, TypeError, ValueError):  # an operand has no range, or is no number
        return None
    return Interval(low, high) if low <= high else None


def _edges(function: Any, reach: Interval | None) -> np.ndarray:
    """The points at which the function may jump."""
    if isinstance(function, Entrywise) and function.edges is not None:
        edges = function.edges
        return edges[np.isfinite(edges)].astype(float) if edges.dtype.kind in "iuf" else np.zeros(0)
    at_halves = any(function is each for each in _AT_HALVES)
    rounds = at_halves or any(function is each for each in _AT_WHOLES)
    if rounds and reach and reach.high - reach.low < _MOST_STAIRS:
        return np.arange(math.floor(reach.low), math.ceil(reach.high) + 1) + at_halves / 2
    return np.zeros(0)


def _measured(node: Node, edges: np.ndarray, kind: type) -> Staircase | None:
    """The node as a staircase with these edges, unless it fails somewhere.

    The function itself says to which side each edge belongs, since a value may lie on one.
    """

    def at(point: float) -> Any:
        return node.computed([kind(point)])

    beyond = np.nextafter(edges, np.inf).tolist()
    starts = [
        edge if at(edge) == at(past) else past
        for edge, past in zip(edges.tolist(), beyond, strict=True)
    ]
    values = (at(np.nextafter(edges[0], -np.inf)), *map(at, starts))
    return (
        None
        if any(type(value) is Failure for value in values)
        else Staircase(tuple(starts), values)
    )
