"""The steps of a program's rounded part: which values get a register, and by which rule."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..discretising.finite_graph import ExactPart
from ..distributions.laws import Family, Interval
from ..distributions.methods import NORMAL
from ..graph import Failure, Node, Untraceable
from ..grids import Grid
from ..operations import (
    ADD,
    CHOOSE,
    DIVIDE,
    FLOOR_DIVIDE,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NEGATE,
    REMAINDER,
    SAME,
    SUBTRACT,
    WHOLE,
)
from ..runs.columns import NUMBERS, values_along
from ..tables.analysis import Analysis
from ..tables.rows import LOOSE_ROWS
from ..tables.steps import listed, variable_of
from . import tuning
from .polynomials import Polynomial
from .registers import Precision, Range, Registers, Value
from .rewriting import (
    OFFSETS,
    Rewritten,
    chain_of,
    curves_of,
    is_affine,
    is_rounding,
    shape_of,
)
from .trials import ranges_of

_WHOLES = (int, np.integer, np.bool_)
_POLYNOMIAL = {ADD, SUBTRACT, NEGATE, SAME, WHOLE, MULTIPLY, CHOOSE, MAXIMUM, MINIMUM}


class RegisterPlanner:
    """The plan of all registers that some results need. Discrete values keep their exact steps.

    Attributes:
        rows: For the node of each draw that it adds, its place among the trace's draws.
    """

    def __init__(
        self,
        program: Rewritten,
        part: ExactPart,
        analysis: Analysis,
        precision: Precision,
        results: Sequence,
    ) -> None:
        self._program, self._part, self._analysis = program, part, analysis
        self._grid = Grid(None, precision.tail)
        self._registers = Registers(part.graph, analysis, precision)
        self._results = {each for each in results if type(each) is Node}
        self._curves = curves_of(program)
        self._steps: dict[Node, Node] = {}
        self._polynomials: dict[Node, Polynomial] = {}
        self.rows: dict[Node, int] = {}
        nodes, self._users = self._needed()
        self._require_limits(nodes, precision)
        exact = [part.finite(each) for each in self._users if each not in program.kinds]
        analysis.follow(exact, [], LOOSE_ROWS)
        numbers = [node for node in nodes if issubclass(program.kinds[node], NUMBERS)]
        sized = [node for node in numbers if not self._is_truth(node) and not node.is_draw]
        self._ranges = ranges_of(program.record, sized, program.paths(), precision) if sized else {}
        for node in nodes:
            self._plan(node)

    def _needed(self) -> tuple[list[Node], Counter[Node]]:
        """The nodes that lie within no curve, and how often each is used."""
        users, needed = Counter(self._results), []
        for node in reversed(self._program.nodes):
            if users[node]:
                needed.append(node)
                users.update([self._curves[node]] if node in self._curves else node.inputs)
        return needed[::-1], users

    def _require_limits(self, nodes: list[Node], precision: Precision) -> None:
        costly = [
            node
            for node in nodes
            if node in self._program.real
            and (node in self._curves or (node.operation is MULTIPLY and not is_affine(node)))
        ]
        most = int(tuning.MOST_PRODUCTS * min(tuning.BITS / precision.usual_bits, 1) ** 2)
        products = f"products and functions of real numbers at {precision.usual_bits} bits"
        limits = [
            (costly, most, products),
            (nodes, tuning.MOST_OPERATIONS, "operations on real numbers"),
        ]
        for own, limit, what in limits:
            if len(own) > limit:
                raise Untraceable(
                    own[limit].place,
                    f"the program takes {len(own):,} {what}, above the limit of {limit:,}. Shorten "
                    "its loops or its arrays.",
                )

    def _is_truth(self, node: Node) -> bool:
        return issubclass(self._program.kinds[node], bool | np.bool_)

    def _value(self, node: Node) -> Value:
        program, unknown = self._program, Range(np.nan, np.nan, np.nan, 0.0)
        return Value(
            program.names[node],
            node.place,
            program.kinds[node],
            self._ranges.get(node, unknown),
            node in program.real,
            node in self._results,
        )

    def step(self, operand: Any) -> Any:
        """The node of the exact part's graph whose step has this value; or else a constant."""
        if type(operand) is not Node:
            return operand
        if operand not in self._program.kinds:
            return self._part.finite(operand)
        if operand not in self._steps:
            self._hold(
                operand, self._registers.held(self._polynomials[operand], self._value(operand))
            )
        return self._steps[operand]

    def _hold(self, node: Node, step: Node) -> None:
        self._steps[node] = step
        self._polynomials.pop(node, None)

    def _polynomial(self, operand: Any) -> Polynomial:
        if type(operand) is Node and operand in self._polynomials:
            return self._polynomials[operand]
        if type(step := self.step(operand)) is not Node:
            return Polynomial.of_constant(0.0 if type(step) is Failure else self._finite(step))
        found = self._polynomials[operand] = self._registers.polynomial(step)
        return found

    def _finite(self, constant: Any) -> float:
        if not isinstance(constant, NUMBERS) or not np.isfinite(float(constant)):
            raise Untraceable(
                self._place,
                f"a real number meets {constant!r} here, which no register can hold. Use a finite "
                "number in its place.",
            )
        return float(constant)

    def _simple(self, operand: Any) -> Polynomial:
        """The operand as at most one register, shifted and scaled."""
        if not self._polynomial(operand).is_simple:
            self.step(operand)
        return self._polynomial(operand)

    def _plan(self, node: Node) -> None:
        """Give a node its step or its polynomial, by the cheapest rule that fits."""
        self._place, real = node.place, self._program.real
        if node.function is NORMAL:
            self._steps[node] = self._registers.normal(self._program.rows[node], node.place)
        elif node in self._curves:
            self._steps[node] = self._curve(node, self._curves[node])
        elif is_rounding(node) and node.inputs[0] in real:
            own, offset = self._polynomial(node.inputs[0]), OFFSETS[node.function]
            self._steps[node] = self._registers.whole(own, offset, self._value(node))
        elif self._is_arithmetic(node):
            self._plan_polynomial(node)
        elif not real.isdisjoint(node.inputs):
            self._steps[node] = self._selected_curve(node)
        elif self._is_too_wide_to_list(node):
            self._steps[node] = self._curve(node, node.inputs[0])
        else:
            self._steps[node] = self._listed(node)

    def _is_arithmetic(self, node: Node) -> bool:
        """Whether an adder computes it. One discrete operand with few values is better renamed."""
        operation, kinds = node.operation, self._program.kinds
        if not (operation in _POLYNOMIAL or operation.relation or is_affine(node)):
            return False
        if not self._program.real.isdisjoint(node.inputs):
            return issubclass(kinds[node], NUMBERS)
        is_logic = self._is_truth(node) and not operation.relation
        if is_logic or not all(map(self._is_number, node.operands)):
            return False
        if operation is WHOLE and not issubclass(kinds[node.inputs[0]], _WHOLES):
            return False
        return len(set(node.inputs)) > 1 or is_affine(node) or not self._is_short(node.inputs[0])

    def _is_number(self, operand: Any) -> bool:
        if type(operand) is not Node:
            return isinstance(operand, (*NUMBERS, Failure))
        if operand in self._program.kinds:
            return issubclass(self._program.kinds[operand], NUMBERS)
        return isinstance(self._program.record.placeholders[operand].example, NUMBERS)

    def _is_short(self, operand: Node) -> bool:
        """Whether a discrete operand has few enough values to call a function on each."""
        steps, step = self._analysis.steps, self.step(operand)
        return (
            type(step) is not Node
            or len(steps[variable_of(steps, step.index)].values) <= tuning.LISTED
        )

    def _is_too_wide_to_list(self, node: Node) -> bool:
        is_divided = node.operation in (FLOOR_DIVIDE, REMAINDER)  # the analysis does that exactly
        is_float = issubclass(self._program.kinds[node], float | np.floating)
        is_single = len(set(node.inputs)) == 1 and not node.is_draw and not is_rounding(node)
        return is_single and is_float and not is_divided and not self._is_short(node.inputs[0])

    def _plan_polynomial(self, node: Node) -> None:
        [first, *others] = set(node.inputs)
        is_view = not others and first in self._steps and first not in self._program.real
        if is_view and self._is_short(first):  # as a result, it keeps the function's own values
            self._steps[node] = self._listed(node)
        if is_view and not is_affine(node) and node in self._steps:
            return
        found = self._polynomials[node] = self._calculated(node)
        is_shared = self._users[node] > 1 and not found.is_simple
        if is_shared or len(found.terms) > tuning.MOST_TERMS:
            self.step(node)

    def _calculated(self, node: Node) -> Polynomial:
        operation, operands = node.operation, node.operands
        if operation is MULTIPLY and not is_affine(node):
            return self._simple(operands[0]).times(self._simple(operands[1]))
        if operation is CHOOSE:
            return self._chosen(self._simple(operands[0]), *operands[1:])
        if operation in (MAXIMUM, MINIMUM):
            first, second = map(self._simple, operands)
            lead = first.minus(second).scaled(1 if operation is MAXIMUM else -1)
            return self._chosen(self._registers.is_not_negative(lead, node.place), *operands)
        first, *others = map(self._polynomial, operands)
        if operation.relation:
            return self._compared(operation.relation, first.minus(*others) if others else first)
        if operation is DIVIDE:
            return first.scaled(1 / others[0].constant if others[0].constant else 0)
        if operation in (SAME, WHOLE, NEGATE):
            return first.scaled(-1) if operation is NEGATE else first
        return {ADD: first.plus, SUBTRACT: first.minus, MULTIPLY: first.times}[operation](*others)

    def _compared(self, relation: Any, difference: Polynomial) -> Polynomial:
        """A comparison with 0, from whether the difference is at least 0 and whether at most 0."""
        below, equal, above = (float(relation(sign, 0)) for sign in (-1, 0, 1))
        found = Polynomial.of_constant(below + above - equal)
        for sign, weight in [(1, equal - below), (-1, equal - above)]:
            if weight:
                holds = self._registers.is_not_negative(difference.scaled(sign), self._place)
                found = found.plus(holds.scaled(weight))
        return found._replace(bounds=Interval(max(found.bounds.low, 0), min(found.bounds.high, 1)))

    def _chosen(self, test: Polynomial, *arms: Any) -> Polynomial:
        """A choice as the second arm plus the test times the arms' difference.

        Terms that the arms share cancel.
        """
        if not test.terms:
            return self._polynomial(arms[0] if test.constant else arms[1])
        then, otherwise = map(self._polynomial, arms)
        if not (change := then.minus(otherwise)).is_linear or len(change.terms) > 2:
            then, otherwise = map(self._simple, arms)
        ends = [*then.bounds, *otherwise.bounds]
        found = otherwise.plus(test.times(then.minus(otherwise)))
        return found._replace(bounds=Interval(min(ends), max(ends)))

    def _listed(self, node: Node) -> Node:
        """The exact step of a function of discrete values, or of a draw with such shapes."""
        graph, operands = self._part.graph, list(map(self.step, node.operands))
        if node.is_draw:
            law = node.function
            law = self._grid.law(law) if isinstance(law, Family) else law
            step = graph.draw(law, operands, node.place)
            self.rows[step] = self._program.rows[node]
        else:
            step = graph.operation(node.function, operands, node.place)
        self._analysis.add_listed(step)
        return step

    def _curve(self, node: Node, root: Node) -> Node:
        self._require_number(node)
        chain, value = chain_of(node, root), self._value(node)
        value = value._replace(is_real=issubclass(value.kind, float | np.floating))
        function = partial(values_along, chain, root, {})
        # Only a draw's curves have ranges that are the same whenever their shapes are.
        key = (shape_of(chain), value.is_shown) if root.is_draw else None
        return self._registers.curve(self.step(root), None, [function], value, key)

    def _require_number(self, node: Node) -> None:
        if not issubclass(self._program.kinds[node], NUMBERS):
            raise Untraceable(
                node.place,
                f"{self._program.names[node]} is no number, but is computed from a real one, so it "
                "has no gates. Compare or round the real number first.",
            )

    def _selected_curve(self, node: Node) -> Node:
        """A function of one real value and some discrete ones, whose values pick its curve."""
        inputs = list(dict.fromkeys(node.inputs))
        real, *more = (each for each in inputs if each in self._program.real)
        if more:
            raise Untraceable(
                node.place,
                f"{self._program.names[node]} comes from several real numbers, and has no gates. A "
                "circuit has sums, products, quotients, powers, comparisons, min, max, and any "
                "function of one value. Write it with those.",
            )
        self._require_number(node)
        others = [each for each in inputs if each is not real]
        joined = self._part.graph.operation(_joined, list(map(self.step, others)), node.place)
        self._analysis.add_listed(joined)
        values = listed(self._analysis.steps[joined.index].values)
        if len(values) > tuning.MOST_SHAPES:
            raise Untraceable(
                node.place,
                f"{self._program.names[node]} depends on {len(values):,} combinations of discrete "
                f"values beside a real one, above the limit of {tuning.MOST_SHAPES}. Use fewer.",
            )

        def function(case: Any, points: np.ndarray) -> np.ndarray:
            if type(case) is Failure:
                return np.full(len(points), np.nan)
            return values_along([node], real, dict(zip(others, case, strict=True)), points)

        functions = [
            partial(function, case) for case in self._analysis.evaluator.book.decoded(values)
        ]
        selector = self._registers.renamed(joined, np.arange(len(values)))
        return self._registers.curve(self.step(real), selector, functions, self._value(node))


def _joined(*values: Any) -> tuple:
    return values
