"""A trace as a graph of finite draws: all of it, or the part that needs no register."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..distributions.laws import Family
from ..graph import Failure, Graph, Node, Path, ancestors
from ..grids import Grid
from ..operations import ABSOLUTE, ADD, CHOOSE, DIVIDE, MULTIPLY, SAME, SUBTRACT, WHOLE, choose
from ..tracing.recorder import Use
from ..tracing.trace import Trace, leaves_of, with_leaves
from . import sides
from .exact_draws import ExactDraws, Facts, Staircase, draws_to_approximate

_MOST_FLOATS = 4096  # values of a discrete sum or product that stay listed beside real numbers


class FiniteDraw(NamedTuple):
    """A draw of the plain function, as the finite graph knows it.

    Attributes:
        value: Its value, or else the `Interval` in which its comparisons leave it.
    """

    law: Any
    parameters: Sequence
    value: Any
    is_interval: bool
    path: Path


class FiniteGraph(NamedTuple):
    """A `Trace` in which every draw is finite.

    Attributes:
        rows: For each draw of the graph, the number of the trace's draw that it stands for.
        overruns: The paths on which a loop would go on past its bound.
    """

    graph: Graph
    result: Any
    draws: list[FiniteDraw]
    uses: list[Use]
    conditions: list[Use]
    rows: dict[Node, int]
    overruns: list[Path]


def finite_graph(trace: Trace, grid: Grid | None, as_first_released: bool = False) -> FiniteGraph:
    """The traced program with finite draws alone.

    With no ``grid``, it approximates no draw and truncates no loop. With ``as_first_released`` it
    gives cells to the same draws as the first releases did, as their journals need.
    """
    conditions = [node for use in trace.draws for node, _ in use.path]
    conditions += [node for use in trace.uses if type(use.value) is Failure for node, _ in use.path]
    leaves = leaves_of(trace.result)
    parameters = [parameter for use in trace.draws for parameter in use.value.operands]
    needed = ancestors([*leaves, *conditions, *parameters])
    every = ancestors([*needed, *trace.examples])
    facts = Facts({}, {}, True) if as_first_released else Facts.of(every, trace.examples)
    approximate = partial(draws_to_approximate, needed, [*leaves, *parameters], facts)
    has_cells = grid.has_cells_for if grid else lambda _: False
    approximated, forced = approximate(set(), has_cells)
    if not as_first_released:  # where two draws meet, one that needs cells anyway spares the other
        approximated, _ = approximate(forced, has_cells)
    new = _Rebuilder(trace, every, grid, ExactDraws(approximated, facts))
    uses, branches = new.finite_uses(trace.uses), new.finite_uses(trace.record.conditions)
    draws = [new.finite_draw(node, path) for node, path in trace.draws]
    overruns = [use.path for use in uses if grid and use.is_overrun]
    uses = [use for use in uses if not (grid and use.is_overrun)]
    result = with_leaves(trace.result, map(new.finite, leaves))
    return FiniteGraph(new.graph, result, draws, uses, branches, new.rows, overruns)


class ExactPart(NamedTuple):
    """The nodes of a program that depend on no register, as a graph with finite draws alone.

    Attributes:
        finite: From such a node of the trace, to its node or constant in the graph.
        rows: As for `FiniteGraph`.
        rounded: The other nodes of the trace that the result needs, in order.
    """

    graph: Graph
    finite: Callable[[Any], Any]
    rows: dict[Node, int]
    rounded: list[Node]


def exact_part(trace: Trace, grid: Grid) -> ExactPart:
    """The part of a trace that needs no register. It has the draws that are only compared."""
    nodes = ancestors(leaves := leaves_of(trace.result))
    facts = Facts.of(nodes, trace.examples)
    approximated, rounded = set[Node](), dict[Node, None]()
    while True:  # a rounded value makes the draws that it meets take registers too
        count = len(rounded)
        met = [each for node in nodes for each in node.inputs if node.is_draw or node in rounded]
        start = approximated | {node for node in rounded if isinstance(node.function, Family)}
        approximated, _ = draws_to_approximate(nodes, [*leaves, *met], facts, start, lambda _: True)
        for node in nodes:
            needs_register = node in approximated and not grid.has_cells_for(node)
            follows_rounded = any(each in rounded for each in node.inputs)
            if needs_register or _has_many_floats(node, trace) or follows_rounded:
                rounded[node] = None
        if len(rounded) == count:
            break
    listed = [node for node in nodes if node not in rounded]
    new = _Rebuilder(trace, listed, grid, ExactDraws(approximated, facts))
    return ExactPart(new.graph, new.finite, new.rows, [node for node in nodes if node in rounded])


def _has_many_floats(node: Node, trace: Trace) -> bool:
    drawn = trace.record.placeholders[node]
    combines = node.operation in (ADD, SUBTRACT, MULTIPLY, DIVIDE) and len(set(node.inputs)) > 1
    is_discrete_float = isinstance(trace.examples[node], float) and not drawn.is_continuous
    return combines and is_discrete_float and drawn.most_values > _MOST_FLOATS


class _Rebuilder:
    """A copy of a graph in which comparisons of exact draws are draws of truth values.

    Attributes:
        rows: As for `FiniteGraph`.
    """

    def __init__(
        self, trace: Trace, nodes: list[Node], grid: Grid | None, exact: ExactDraws
    ) -> None:
        self.graph, self._examples, self._grid, self._exact = Graph(), trace.examples, grid, exact
        self.rows: dict[Node, int] = {}
        self._old_rows = {use.value: row for row, use in enumerate(trace.draws)}
        self._new: dict[Node, Any] = {}
        self._lost: set[Node] = set()  # no result depends on these, and they would need a grid
        self._intervals: dict[Node, Any] = {}
        for node in nodes:
            self._rebuild(node)

    def finite(self, operand: Any) -> Any:
        """An operand's counterpart in the new graph."""
        return self._new[operand] if type(operand) is Node else operand

    def finite_uses(self, uses: list[Use]) -> list[Use]:
        """The counterparts of those uses whose value and path the new graph has."""
        return [
            Use(self.finite(value), self._finite_path(path))
            for value, path in uses
            if (type(value) is not Node or value in self._new)
            and all(node in self._new for node, _ in path)
        ]

    def finite_draw(self, draw: Node, path: Path) -> FiniteDraw:
        """What the new graph knows of a draw."""
        value = self._intervals[draw] if (is_exact := draw in self._intervals) else self._new[draw]
        parameters = list(map(self.finite, draw.operands))
        return FiniteDraw(draw.function, parameters, value, is_exact, self._finite_path(path))

    def _finite_path(self, path: Path) -> Path:
        return tuple((self._new[node], holds) for node, holds in path)

    def _rebuild(self, node: Node) -> None:
        """Copy a node whose inputs are done."""
        if self._lost.intersection(node.inputs) or self._exact.obstacles(node):
            self._lost.add(node)
            return
        self._exact.add(node)
        self._place, law = node.place, node.function
        if node in self._exact.approximated:
            assert self._grid is not None
            parameters = list(map(self.finite, node.operands))
            self._new[node] = self.graph.draw(self._grid.law(law), parameters, node.place)
        elif isinstance(law, Family):
            self._intervals[node] = law.support
        elif node.operation.relation and any(map(self._exact.draws, node.operands)):
            self._new[node] = self._comparison(node)
        elif stairs := self._exact.staircase(node):
            self._new[node] = self._climbed(node.operands[0], stairs)
        elif not self._exact.draws(node):
            add = self.graph.draw if node.is_draw else self.graph.operation
            self._new[node] = add(law, list(map(self.finite, node.operands)), node.place)
        if node.is_draw and node in self._new:
            self.rows[self._new[node]] = self._old_rows[node]

    def _apply(self, function: Callable, *operands: Any) -> Any:
        if any(type(operand) is Node for operand in operands):
            return self.graph.operation(function, operands, self._place)
        return Node(-1, function, operands, self._place, False).computed(operands)

    def _comparison(self, node: Node) -> Any:
        left, right = (*node.operands, 0)[:2]
        relation = node.operation.rule("relation")
        if not self._exact.draws(left):
            left, right, relation = right, left, sides.MIRRORED[relation]
        holds = partial(self._holds, left, [], self.finite(right))
        if relation in (operator.eq, operator.ne):
            found = self._apply(choose, holds(operator.le), holds(operator.ge), False)
            found = found if relation is operator.eq else self._apply(operator.not_, found)
        else:
            found = holds(relation)
        if isinstance(self._examples.get(node), np.bool_):
            return self._apply(np.bool_, found)
        return found if type(found) is Node and found.is_draw else self._apply(bool, found)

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
        outer, draws = list(outer), self._exact.draws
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
        first = holds(value.operands[0])
        if value.operation is ABSOLUTE:  # the greater of a value and its negative
            negation = Node(-1, operator.neg, value.operands, value.place, False)
            second = holds(value.operands[0], outer=[*outer, (negation, 0)])
        else:
            second = holds(value.operands[1])
        return self._apply(sides.of_extreme, value.function, side, first, second)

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
                others = self._others(step, position)
                side = self._apply(sides.undone, step.operation, position, side, *others)
        return side

    def _drawn(self, draw: Node, side: Any) -> Node:
        family, before = draw.function, self._intervals[draw]
        parameters = [family, before, side, *map(self.finite, draw.operands)]
        found = self.graph.draw(sides.lies_on, parameters, self._place)
        self.rows[found] = self._old_rows[draw]
        self._intervals[draw] = self._apply(sides.after, family, before, side, found)
        return found
