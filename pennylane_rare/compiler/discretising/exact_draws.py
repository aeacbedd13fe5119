"""Which draws with no end of values can stay exact, and which must be approximated."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..distributions.families import UNIFORM
from ..distributions.laws import Family, Interval
from ..graph import BeyondTables, Entrywise, Failure, Node
from ..operations import ABSOLUTE, CHOOSE, DIVIDE, EXP, LOG, ROOT, SAME, WHOLE

_MOST_PIECES = 500  # of one compared value; each is followed in a call of its own
_OF_WHOLE_NUMBERS = {SAME, WHOLE, CHOOSE}  # other operations would round at the ties
_FIRST_EXACT = {EXP, LOG, ROOT}  # the real functions that the first releases kept exact
_MOST_STAIRS = 1024
_AT_WHOLES = int, np.int64, math.floor, math.ceil, math.trunc, np.floor, np.ceil, np.trunc
_AT_HALVES = round, np.rint


class Staircase(NamedTuple):
    """A function with ``values[k]`` from ``starts[k - 1]`` up to just before ``starts[k]``.

    Lookups in edges are such, and roundings of a bounded number. They keep a continuous draw exact.
    """

    starts: tuple[float, ...]
    values: tuple


class Facts(NamedTuple):
    """What is known of the nodes before any draw is approximated."""

    intervals: dict[Node, Interval]
    stairs: dict[Node, Staircase]
    as_first_released: bool

    @classmethod
    def of(cls, nodes: list[Node], examples: dict) -> "Facts":
        """The intervals and the staircases of these nodes."""
        facts = cls({}, {}, False)
        for node in nodes:
            if (interval := _interval(node, facts.intervals)) is not None:
                facts.intervals[node] = interval
            if len(node.operands) == len(node.inputs) == 1:
                edges = _edges(node.function, facts.intervals.get(node.inputs[0]))
                kind = np.float64 if isinstance(examples.get(node.inputs[0]), np.generic) else float
                if 0 < len(edges) <= _MOST_STAIRS and (stairs := _measured(node, edges, kind)):
                    facts.stairs[node] = stairs
        return facts


def _interval(node: Node, intervals: dict[Node, Interval]) -> Interval | None:
    """Where a function of continuous draws and constants lies, if that is easy to tell."""
    if isinstance(node.function, Family):
        return None if node.function.is_whole else node.function.support
    has_drawn_divisor = node.operation is DIVIDE and type(node.operands[1]) is Node
    if has_drawn_divisor or not node.operation.keeps_continuous:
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
    return None if Failure in map(type, values) else Staircase(tuple(starts), values)


class ExactDraws:
    """Which nodes are functions of exact draws, by operations that a comparison can undo."""

    def __init__(self, approximated: set[Node], facts: Facts) -> None:
        self.approximated, self._facts = approximated, facts
        self._draws: dict[Node, set[Node]] = {}
        self._pieces: dict[Node, int] = {}
        self._positive: set[Node] = set()

    def draws(self, operand: Any) -> set[Node]:
        """The draws, exact so far, of which the operand is such a function."""
        if type(operand) is not Node:
            return set()
        return self._draws.get(operand, set()) - self.approximated

    def staircase(self, node: Node) -> Staircase | None:
        """The node as a staircase, if it is one of continuous draws that are exact."""
        draws = self.draws(node.operands[0]) if node in self._facts.stairs else set()
        is_continuous = draws and not any(draw.function.is_whole for draw in draws)
        return self._facts.stairs[node] if is_continuous else None

    def obstacles(self, node: Node) -> list[list[set[Node]]]:
        """The draws that must be approximated for this node: one set from each list."""
        if not (beneath := [found for found in map(self.draws, node.operands) if found]):
            return []
        if node.operation.relation or self.staircase(node):
            return [beneath] if len(beneath) > 1 else []
        if not self._can_be_undone(node, set().union(*beneath)):
            return [[draws] for draws in beneath]
        return [beneath] if len(beneath) > 1 and not node.operation.is_piecewise else []

    def _can_be_undone(self, node: Node, draws: set[Node]) -> bool:
        """Whether a comparison of the node can be turned into comparisons of its operands."""
        operation, are_whole = node.operation, [draw.function.is_whole for draw in draws]
        came_later = operation.is_rounded and operation not in _FIRST_EXACT
        return (
            (operation in _OF_WHOLE_NUMBERS or not any(are_whole))
            and (operation.keeps_continuous or all(are_whole))
            and self._is_within(node.operands[0], operation.least_operand)
            and not (came_later and self._facts.as_first_released)
            and not (operation is DIVIDE and self.draws(node.operands[1]))
            and not (operation is LOG and len(node.operands) > 1)
            and self._count_pieces(node) <= _MOST_PIECES
        )

    def _is_within(self, operand: Any, least: float) -> bool:
        """Whether the operand is never below ``least``, which is 0 at most."""
        if least == -math.inf or operand in self._positive:
            return True
        return operand in self._facts.intervals and self._facts.intervals[operand].low >= least

    def _count_pieces(self, node: Node) -> int:
        pieces = sum(self._pieces[each] for each in node.inputs if self.draws(each))
        return pieces * (1 + (node.operation is ABSOLUTE))

    def add(self, node: Node) -> None:
        """Take note of a node that has no obstacle."""
        if isinstance(node.function, Family):
            self._draws[node], self._pieces[node] = {node}, 1
        elif not node.operation.relation and not self.staircase(node):
            self._draws[node] = set().union(*map(self.draws, node.operands))
            self._pieces[node] = self._count_pieces(node)
        if self._is_positive(node):
            self._positive.add(node)

    def _is_positive(self, node: Node) -> bool:
        if isinstance(node.function, Family):
            return node.function.support.low >= 0
        if node.operation.keeps_sign:
            return all(
                each in self._positive
                if type(each) is Node
                else isinstance(each, int | float | np.number) and each >= 0
                for each in node.operands
            )
        return node.operation in (EXP, ROOT, ABSOLUTE)


def draws_to_approximate(
    nodes: list[Node],
    used_whole: Sequence,
    facts: Facts,
    start: set[Node],
    may_approximate: Callable[[Node], bool],
) -> tuple[set[Node], set[Node]]:
    """The draws that the program does more with than compare, and the forced ones among them.

    Where two draws meet, approximating either is enough, so neither is forced.
    """
    users, exact, forced = _fan_out(nodes), ExactDraws(set(start), facts), set[Node]()

    def urgency(draw: Node) -> tuple:
        """Approximate the draw on which more depends. Uniform cells have no tail: spare one."""
        return users[draw], facts.as_first_released or draw.function is not UNIFORM, -draw.index

    def approximate(draws: set[Node], node: Node, how: str) -> None:
        if refused := [draw for draw in draws if not may_approximate(draw)]:
            first = min(refused, key=lambda draw: draw.index)
            raise BeyondTables(
                node.place,
                f"the {first.function.name} draw of line {first.place.line} has no end of values, "
                f"and is {how}.",
            )
        exact.approximated.update(draws)

    for node in nodes:
        while obstacles := exact.obstacles(node):
            side = max(obstacles[0], key=lambda draws: max(map(urgency, draws)))
            how = "used here" if len(obstacles[0]) == 1 else "combined with another here"
            approximate(side, node, how)
        exact.add(node)
    for node in used_whole:
        approximate(exact.draws(node), node, "returned, or a parameter of another draw")
    # With all draws still exact, what stands in the way of a node is forced.
    untouched = ExactDraws(forced, facts)
    for node in nodes:
        if (obstacles := untouched.obstacles(node)) and len(obstacles[0]) == 1:
            forced.update(*(sides[0] for sides in obstacles))
        if not obstacles or len(obstacles[0]) == 1:
            untouched.add(node)
    forced.update(*map(untouched.draws, used_whole))
    return exact.approximated, forced & exact.approximated


def _fan_out(nodes: list[Node]) -> Counter[Node]:
    """About how many comparisons each node reaches."""
    users: Counter[Node] = Counter()
    for node in reversed(nodes):
        for each in node.inputs:
            users[each] += 1 if node.operation.relation else max(users[node], 1)
    return users
