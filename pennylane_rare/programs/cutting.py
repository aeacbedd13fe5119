"""Draws with no end of values become finite ones: exactly where they are only compared.

A comparison of such a draw is itself a draw of a truth value, given what the earlier comparisons
of the same draw have shown. Any other use cuts the draw into the cells of a grid, or leaves it
to a fixed-point register.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import sides
from .distributions.laws import Family, Interval
from .distributions.methods import UNIFORM
from .graph import BeyondTables, Failure, Graph, Node, Path, ancestors
from .grids import Grid
from .operations import (
    ABSOLUTE,
    ADD,
    CHOOSE,
    DIVIDE,
    EXP,
    LOG,
    MULTIPLY,
    ROOT,
    SAME,
    SUBTRACT,
    WHOLE,
    choose,
)
from .staircases import Staircase, ranges_of, staircases
from .tracing.recorder import Use
from .tracing.trace import Trace, leaves_of, with_leaves

_MOST_PIECES = 500  # of one compared value; each is followed in a call of its own
_MOST_FLOATS = 4096  # values of a discrete sum or product that stay listed beside real numbers
_OF_WHOLE_NUMBERS = {SAME, WHOLE, CHOOSE}  # other steps would round at the ties
_FIRST_EXACT = {EXP, LOG, ROOT}  # the real functions that the first releases did not cut


class Made(NamedTuple):
    """A draw of the plain function, as the finite graph knows it.

    Attributes:
        value: Its value, or else the `Interval` in which its comparisons leave it.
    """

    law: Any
    parameters: Sequence
    value: Any
    is_interval: bool
    path: tuple


class Finite(NamedTuple):
    """A `Trace` in which every draw is finite.

    Attributes:
        rows: For each draw of the graph, the place among the trace's of the one that it stands for.
        overruns: The paths on which a loop would go on past its bound.
    """

    graph: Graph
    result: Any
    draws: list[Made]
    uses: list[Use]
    conditions: list[Use]
    rows: dict[Node, int]
    overruns: list[Path]


def finite(trace: Trace, grid: Grid | None, cuts_eagerly: bool = False) -> Finite:
    """The same program with finite draws alone. With no grid it cuts no draw and ends no loop.

    With ``cuts_eagerly`` it cuts the draws that the first releases cut, as their journals need.
    """
    conditions = [node for use in trace.draws for node, _ in use.path]
    conditions += [node for use in trace.uses if type(use.value) is Failure for node, _ in use.path]
    leaves = leaves_of(trace.result)
    parameters = [parameter for use in trace.draws for parameter in use.value.operands]
    needed = ancestors([*leaves, *conditions, *parameters])
    every = ancestors([*needed, *trace.examples])
    ranges = {} if cuts_eagerly else ranges_of(every)
    stairs = {} if cuts_eagerly else staircases(every, ranges, trace.examples)
    facts = _Facts(ranges, stairs, cuts_eagerly)
    choose_cuts = partial(_to_cut, needed, [*leaves, *parameters], facts)
    can_cut = grid.can_cut if grid else lambda _: False
    cut, forced = choose_cuts(set(), can_cut)
    if not cuts_eagerly:  # where two draws meet, one that must be cut anyway spares the other
        cut, _ = choose_cuts(forced, can_cut)
    cutter = _Cutter(trace.examples, grid, _Endless(cut, facts))
    for node in every:
        cutter.rebuild(node)
    new = cutter.finite
    uses, branches = (
        [
            Use(new(value), tuple((new(node), holds) for node, holds in path))
            for value, path in each
            if all(map(cutter.is_finite, [value, *(node for node, _ in path)]))
        ]
        for each in (trace.uses, trace.record.conditions)
    )
    draws = [cutter.made(node, path) for node, path in trace.draws]
    overruns = [use.path for use in uses if grid and use.is_overrun]
    uses = [use for use in uses if not (grid and use.is_overrun)]
    result = with_leaves(trace.result, map(new, leaves))
    return Finite(cutter.graph, result, draws, uses, branches, cutter.rows(trace), overruns)


class ExactPart(NamedTuple):
    """The nodes of a program that depend on no register, as a graph with finite draws alone.

    Attributes:
        finite: From such a node of the trace, to its node or constant in the graph.
        rows: As for `Finite`.
        rounded: The other nodes of the trace that the result needs, in order.
    """

    graph: Graph
    finite: Callable[[Any], Any]
    rows: dict[Node, int]
    rounded: list[Node]


def exact_part(trace: Trace, grid: Grid) -> ExactPart:
    """A draw that is only compared with exact values stays exact. Any other takes a register."""
    nodes = ancestors(leaves := leaves_of(trace.result))
    ranges = ranges_of(nodes)
    facts = _Facts(ranges, staircases(nodes, ranges, trace.examples), False)
    cut, rounded = set[Node](), dict[Node, None]()
    while True:  # a rounded value makes the draws that it meets take registers too
        met = [each for node in nodes for each in node.inputs if node.is_draw or node in rounded]
        start = cut | {node for node in rounded if isinstance(node.function, Family)}
        cut, count = _to_cut(nodes, [*leaves, *met], facts, start, lambda _: True)[0], len(rounded)
        for node in nodes:
            starts = (node in cut and not grid.can_cut(node)) or _has_many_floats(node, trace)
            if starts or any(each in rounded for each in node.inputs):
                rounded[node] = None
        if len(rounded) == count:
            break
    cutter = _Cutter(trace.examples, grid, _Endless(cut, facts))
    for node in nodes:
        if node not in rounded:
            cutter.rebuild(node)
    in_order = [node for node in nodes if node in rounded]
    return ExactPart(cutter.graph, cutter.finite, cutter.rows(trace), in_order)


def _has_many_floats(node: Node, trace: Trace) -> bool:
    drawn = trace.record.placeholders[node]
    combines = node.operation in (ADD, SUBTRACT, MULTIPLY, DIVIDE) and len(set(node.inputs)) > 1
    is_discrete_float = isinstance(trace.examples[node], float) and not drawn.is_continuous
    return combines and is_discrete_float and drawn.most_values > _MOST_FLOATS


class _Facts(NamedTuple):
    """What is known of the nodes before any is cut."""

    ranges: dict[Node, Interval]
    stairs: dict[Node, Staircase]
    cuts_eagerly: bool


class _Endless:
    """Which nodes are functions of draws that are not cut, in a way that can be undone."""

    def __init__(self, cut: set[Node], facts: _Facts) -> None:
        self.cut, self._facts, self._stairs = cut, facts, facts.stairs
        self._draws: dict[Node, set[Node]] = {}
        self._pieces: dict[Node, int] = {}
        self._positive: set[Node] = set()

    def draws(self, operand: Any) -> set[Node]:
        """The draws, not cut so far, of which it is such a function."""
        return self._draws.get(operand, set()) - self.cut if type(operand) is Node else set()

    def staircase(self, node: Node) -> Staircase | None:
        """The node's, if it is a staircase of continuous draws that are not cut."""
        draws = self.draws(node.operands[0]) if node in self._stairs else set()
        is_continuous = draws and not any(draw.function.is_whole for draw in draws)
        return self._stairs[node] if is_continuous else None

    def obstacles(self, node: Node) -> list[list[set[Node]]]:
        """What must be cut for this node: one set of draws from each list."""
        if not (beneath := [found for found in map(self.draws, node.operands) if found]):
            return []
        operation, kinds = (
            node.operation,
            {draw.function.is_whole for each in beneath for draw in each},
        )
        if operation.relation or self.staircase(node):
            return [beneath] if len(beneath) > 1 else []
        first = node.operands[0]
        blocked = (
            (True in kinds and operation not in _OF_WHOLE_NUMBERS)
            or (False in kinds and not operation.keeps_continuous)
            or not self._is_within(first, operation.least_operand)
            or (self._facts.cuts_eagerly and operation.is_rounded and operation not in _FIRST_EXACT)
            or (operation is DIVIDE and bool(self.draws(node.operands[1])))
            or (operation is LOG and len(node.operands) > 1)
            or self._count_pieces(node) > _MOST_PIECES
        )
        if blocked:
            return [[draws] for draws in beneath]
        return [beneath] if len(beneath) > 1 and not operation.is_piecewise else []

    def _is_within(self, operand: Any, least: float) -> bool:
        """Whether the operand is never below this, which is 0 at most."""
        if least == -math.inf or operand in self._positive:
            return True
        return operand in self._facts.ranges and self._facts.ranges[operand].low >= least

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


def _to_cut(
    nodes: list[Node],
    used_whole: Sequence,
    facts: _Facts,
    start: set[Node],
    can_cut: Callable[[Node], bool],
) -> tuple[set[Node], set[Node]]:
    """The draws that the program does more with than compare, and those of them with no choice."""
    users, endless, forced = _fan_out(nodes), _Endless(set(start), facts), set[Node]()

    def urgency(draw: Node) -> tuple:
        """Cut the draw that more depends on. Spare a uniform one, whose cells have no tail."""
        return users[draw], facts.cuts_eagerly or draw.function is not UNIFORM, -draw.index

    def cut(draws: set[Node], node: Node, how: str) -> None:
        if uncut := [draw for draw in draws if not can_cut(draw)]:
            first = min(uncut, key=lambda draw: draw.index)
            raise BeyondTables(
                node.place,
                f"the {first.function.name} draw of line {first.place.line} has no end of values, "
                f"and is {how}.",
            )
        endless.cut.update(draws)

    for node in nodes:
        while obstacles := endless.obstacles(node):
            side = max(obstacles[0], key=lambda draws: max(map(urgency, draws)))
            cut(side, node, "used here" if len(obstacles[0]) == 1 else "combined with another here")
        endless.add(node)
    for node in used_whole:
        cut(endless.draws(node), node, "returned, or a parameter of another draw")
    # With nothing cut, what stands in the way of a node is what any choice must cut.
    untouched = _Endless(forced, facts)
    for node in nodes:
        if (obstacles := untouched.obstacles(node)) and len(obstacles[0]) == 1:
            forced.update(*(sides[0] for sides in obstacles))
        if not obstacles or len(obstacles[0]) == 1:
            untouched.add(node)
    forced.update(*map(untouched.draws, used_whole))
    return endless.cut, forced & endless.cut


def _fan_out(nodes: list[Node]) -> Counter[Node]:
    """About how many comparisons each node reaches."""
    users: Counter[Node] = Counter()
    for node in reversed(nodes):
        for each in node.inputs:
            users[each] += 1 if node.operation.relation else max(users[node], 1)
    return users


class _Cutter:
    """It copies a graph, node by node."""

    def __init__(self, examples: dict, grid: Grid | None, endless: _Endless) -> None:
        self.graph, self._examples, self._grid = Graph(), examples, grid
        self._endless = endless
        self._new: dict[Node, Any] = {}
        self._lost: set[Node] = set()  # no result depends on these, and they would need a grid
        self._intervals: dict[Node, Any] = {}
        self._origins: dict[Node, Node] = {}  # of each new draw

    def rows(self, trace: Trace) -> dict[Node, int]:
        """For each new draw, the place among the trace's of the one that it stands for."""
        places = {use.value: row for row, use in enumerate(trace.draws)}
        return {new: places[old] for new, old in self._origins.items()}

    def is_finite(self, operand: Any) -> bool:
        """Whether the new graph has it."""
        return type(operand) is not Node or operand in self._new

    def finite(self, operand: Any) -> Any:
        """An operand's counterpart in the new graph."""
        return self._new[operand] if type(operand) is Node else operand

    def made(self, draw: Node, path: tuple) -> Made:
        """What the new graph knows of a draw."""
        value = self._intervals[draw] if draw in self._intervals else self._new[draw]
        parameters = list(map(self.finite, draw.operands))
        conditions = tuple((self._new[node], holds) for node, holds in path)
        return Made(draw.function, parameters, value, draw in self._intervals, conditions)

    def rebuild(self, node: Node) -> None:
        """Copy a node whose inputs are done."""
        if self._lost.intersection(node.inputs) or self._endless.obstacles(node):
            self._lost.add(node)
            return
        self._endless.add(node)
        self._place, law = node.place, node.function
        if node in self._endless.cut:
            assert self._grid is not None
            parameters = list(map(self.finite, node.operands))
            self._new[node] = self.graph.draw(self._grid.law(law), parameters, node.place)
        elif isinstance(law, Family):
            self._intervals[node] = law.support
        elif node.operation.relation and any(map(self._endless.draws, node.operands)):
            self._new[node] = self._comparison(node)
        elif stairs := self._endless.staircase(node):
            self._new[node] = self._climbed(node.operands[0], stairs)
        elif not self._endless.draws(node):
            add = self.graph.draw if node.is_draw else self.graph.operation
            self._new[node] = add(law, list(map(self.finite, node.operands)), node.place)
        if node.is_draw and node in self._new:
            self._origins[self._new[node]] = node

    def _apply(self, function: Callable, *operands: Any) -> Any:
        if any(type(operand) is Node for operand in operands):
            return self.graph.operation(function, operands, self._place)
        return Node(-1, function, operands, self._place, False).computed(operands)

    def _comparison(self, node: Node) -> Any:
        left, right = (*node.operands, 0)[:2]
        relation = node.operation.rule("relation")
        if not self._endless.draws(left):
            left, right, relation = right, left, sides.MIRRORED[relation]
        holds = partial(self._holds, left, [], self.finite(right))
        if relation in (operator.eq, operator.ne):
            found = self._apply(choose, holds(operator.le), holds(operator.ge), False)
            found = found if relation is operator.eq else self._apply(operator.not_, found)
        else:
            found = holds(relation)
        is_numpys = isinstance(self._examples.get(node), np.bool_)
        is_drawn = type(found) is Node and found.is_draw
        return (
            self._apply(np.bool_, found)
            if is_numpys
            else found
            if is_drawn
            else self._apply(bool, found)
        )

    def _climbed(self, value: Node, stairs: Staircase) -> Any:
        """The staircase's value, by a bisection whose comparisons are exact."""
        steps = len(stairs.starts).bit_length()
        starts = (-math.inf, *stairs.starts) + (math.inf,) * (2**steps - len(stairs.starts) - 1)
        place: Any = 0
        for step in reversed(range(steps)):
            further = self._apply(operator.add, place, 1 << step)
            reaches = self._holds(
                value, [], self._apply(operator.getitem, starts, further), operator.ge
            )
            place = self._apply(choose, reaches, further, place)
        return self._apply(operator.getitem, stairs.values, place)

    def _holds(self, value: Any, outer: list, bound: Any, relation: Callable) -> Any:
        """Whether the relation to ``bound`` holds, once the ``outer`` steps are done to the value.

        A step is a node and the position of the value among its operands.
        """
        outer, draws = list(outer), self._endless.draws
        while draws(value) and (value.operation.inverse or value.operation is WHOLE):
            outer.append((value, position := 0 if draws(value.operands[0]) else 1))
            value = value.operands[position]
        if not draws(value):
            forward = self._forward(value, outer)
            if isinstance(self._examples.get(value) if type(value) is Node else value, float):
                return self._apply(sides.verdict, relation, forward, bound)
            return self._apply(bool, self._apply(relation, forward, bound))
        holds = partial(self._holds, outer=outer, bound=bound, relation=relation)
        if value.operation is CHOOSE:
            test, then, otherwise = value.operands
            return self._apply(choose, self.finite(test), holds(then), holds(otherwise))
        side = self._backward(outer, self._apply(sides.side_of, relation, bound))
        if value.is_draw:
            return self._drawn(value, side)
        if value.operation is ABSOLUTE:
            negation = Node(-1, operator.neg, value.operands, value.place, False)
            pieces = (
                holds(value.operands[0]),
                holds(value.operands[0], outer=[*outer, (negation, 0)]),
            )
        else:
            pieces = holds(value.operands[0]), holds(value.operands[1])
        return self._apply(sides.of_extreme, value.function, side, *pieces)

    def _others(self, step: Node, position: int) -> list:
        return [self.finite(each) for k, each in enumerate(step.operands) if k != position]

    def _forward(self, value: Any, outer: list) -> Any:
        found = self.finite(value)
        for step, position in reversed(outer):
            operands = self._others(step, position)
            found = self._apply(step.function, *operands[:position], found, *operands[position:])
        return found

    def _backward(self, outer: list, side: Any) -> Any:
        for step, position in outer:
            if step.operation not in (SAME, WHOLE):
                side = self._apply(
                    sides.undone, step.operation, position, side, *self._others(step, position)
                )
        return side

    def _drawn(self, draw: Node, side: Any) -> Node:
        family, before = draw.function, self._intervals[draw]
        parameters = [family, before, side, *map(self.finite, draw.operands)]
        found = self.graph.draw(sides.lies_on, parameters, self._place)
        self._origins[found] = draw
        self._intervals[draw] = self._apply(sides.after, family, before, side, found)
        return found
