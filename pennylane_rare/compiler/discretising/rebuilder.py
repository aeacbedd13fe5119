"""The copy of a graph in which comparisons of exact draws are draws of truth values."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..distributions.laws import Family
from ..graph import Graph, Node
from ..grids import Grid
from ..operations import ABSOLUTE, CHOOSE, SAME, WHOLE, choose
from ..tracing.trace import Trace
from . import sides
from .exact_draws import ExactDraws
from .staircases import Staircase


class FiniteDraw(NamedTuple):
    """A draw of the plain function, as the finite graph knows it.

    Attributes:
        value: Its value, or else the `Interval` in which its comparisons leave it.
    """

    law: Any
    parameters: Sequence
    value: Any
    is_interval: bool
    path: tuple


class Rebuilder:
    """A copy of a graph with finite draws alone, which is made node by node."""

    def __init__(self, examples: dict, grid: Grid | None, exact: ExactDraws) -> None:
        self.graph, self._examples, self._grid = Graph(), examples, grid
        self._exact = exact
        self._new: dict[Node, Any] = {}
        self._lost: set[Node] = set()  # no result depends on these, and they would need a grid
        self._intervals: dict[Node, Any] = {}
        self._origins: dict[Node, Node] = {}  # of each new draw

    def rows(self, trace: Trace) -> dict[Node, int]:
        """For each new draw, the number of the trace's draw that it stands for."""
        places = {use.value: row for row, use in enumerate(trace.draws)}
        return {new: places[old] for new, old in self._origins.items()}

    def is_finite(self, operand: Any) -> bool:
        """Whether the new graph has a counterpart of the operand."""
        return type(operand) is not Node or operand in self._new

    def finite(self, operand: Any) -> Any:
        """An operand's counterpart in the new graph."""
        return self._new[operand] if type(operand) is Node else operand

    def finite_draw(self, draw: Node, path: tuple) -> FiniteDraw:
        """What the new graph knows of a draw."""
        value = self._intervals[draw] if draw in self._intervals else self._new[draw]
        parameters = list(map(self.finite, draw.operands))
        conditions = tuple((self._new[node], holds) for node, holds in path)
        return FiniteDraw(draw.function, parameters, value, draw in self._intervals, conditions)

    def rebuild(self, node: Node) -> None:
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
            self._origins[self._new[node]] = node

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
