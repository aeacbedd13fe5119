"""Which draws with no end of values can stay exact, and which must be approximated."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..distributions.families import UNIFORM
from ..distributions.laws import Family, Interval
from ..graph import BeyondTables, Node
from ..operations import ABSOLUTE, CHOOSE, DIVIDE, EXP, LOG, ROOT, SAME, WHOLE
from .staircases import Staircase, intervals_of, staircases

_MOST_PIECES = 500  # of one compared value; each is followed in a call of its own
_OF_WHOLE_NUMBERS = {SAME, WHOLE, CHOOSE}  # other operations would round at the ties
_FIRST_EXACT = {EXP, LOG, ROOT}  # the real functions that the first releases kept exact


class Facts(NamedTuple):
    """What is known of the nodes before any draw is approximated."""

    intervals: dict[Node, Interval]
    stairs: dict[Node, Staircase]
    as_first_released: bool

    @classmethod
    def of(cls, nodes: list[Node], examples: dict) -> "Facts":
        """The intervals and the staircases of these nodes."""
        intervals = intervals_of(nodes)
        return cls(intervals, staircases(nodes, intervals, examples), False)


class ExactDraws:
    """Which nodes are functions of exact draws, by operations that a comparison can undo."""

    def __init__(self, approximated: set[Node], facts: Facts) -> None:
        self.approximated, self._facts, self._stairs = approximated, facts, facts.stairs
        self._draws: dict[Node, set[Node]] = {}
        self._pieces: dict[Node, int] = {}
        self._positive: set[Node] = set()

    def draws(self, operand: Any) -> set[Node]:
        """The draws, exact so far, of which the operand is such a function."""
        return (
            self._draws.get(operand, set()) - self.approximated if type(operand) is Node else set()
        )

    def staircase(self, node: Node) -> Staircase | None:
        """The node as a staircase, if it is one of continuous draws that are exact."""
        draws = self.draws(node.operands[0]) if node in self._stairs else set()
        is_continuous = draws and not any(draw.function.is_whole for draw in draws)
        return self._stairs[node] if is_continuous else None

    def obstacles(self, node: Node) -> list[list[set[Node]]]:
        """The draws that must be approximated for this node: one set from each list."""
        if not (beneath := [found for found in map(self.draws, node.operands) if found]):
            return []
        operation = node.operation
        kinds = {draw.function.is_whole for each in beneath for draw in each}
        if operation.relation or self.staircase(node):
            return [beneath] if len(beneath) > 1 else []
        first = node.operands[0]
        blocked = (
            (True in kinds and operation not in _OF_WHOLE_NUMBERS)
            or (False in kinds and not operation.keeps_continuous)
            or not self._is_within(first, operation.least_operand)
            or (
                self._facts.as_first_released
                and operation.is_rounded
                and operation not in _FIRST_EXACT
            )
            or (operation is DIVIDE and bool(self.draws(node.operands[1])))
            or (operation is LOG and len(node.operands) > 1)
            or self._count_pieces(node) > _MOST_PIECES
        )
        if blocked:
            return [[draws] for draws in beneath]
        return [beneath] if len(beneath) > 1 and not operation.is_piecewise else []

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
            approximate(
                side, node, "used here" if len(obstacles[0]) == 1 else "combined with another here"
            )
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
