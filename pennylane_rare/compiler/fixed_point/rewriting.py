"""The rounded part of a program, rewritten in the few operations that have gates.

Its only real draws are standard normals. All else is a sum, a product, a comparison, a choice, a
rounding to a whole number, or a *curve*, which is a function of one real value.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...arguments import marked
from ..discretising.finite_graph import ExactPart
from ..distributions.finite import BINOMIAL
from ..distributions.laws import Family
from ..distributions.methods import NORMAL, UNIFORM
from ..distributions.quantiles import values_at
from ..graph import NORMAL_RANK, Entrywise, Node, Path, Untraceable, ancestors, key_of
from ..operations import (
    ADD,
    CHOOSE,
    DIVIDE,
    EQUAL,
    FLOOR_DIVIDE,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NEGATE,
    REMAINDER,
    SAME,
    SUBTRACT,
    UNEQUAL,
    choose,
    rounding_of,
)
from ..tracing.recorder import Recorder, Use
from ..tracing.trace import Trace

# What each rounding adds before it takes the whole part. A ceiling is a floor of the negative.
OFFSETS: dict[Any, float] = {np.floor: 0.0, np.rint: 1 / 2}

_ARITHMETIC = {ADD, SUBTRACT, MULTIPLY, DIVIDE, CHOOSE, MAXIMUM, MINIMUM}
_POWERS, _HYPOTENUSES = (operator.pow, pow, math.pow, np.power), (math.hypot, np.hypot)


class Rewritten:
    """New nodes for the rounded ones of a trace. They rest on the trace's own exact nodes.

    Attributes:
        nodes: The new ones, in order.
        kinds: For each, the type of its values.
        real: Those whose values are not discrete, and so are rounded in a register.
        rows: For each new draw, its place among the trace's.
        names: For each new node, what the user would call it.
        record: What `Columns` needs to run them.
    """

    def __init__(self, trace: Trace, part: ExactPart) -> None:
        self.nodes: list[Node] = []
        self.kinds: dict[Node, type] = {}
        self.real: set[Node] = set()
        self.rows: dict[Node, int] = {}
        self.names: dict[Node, str] = {}
        self._trace, self._new, self._known = trace, dict[Node, Node](), dict[tuple, Node]()
        self._origins: dict[Node, Node] = {}
        self._numbers = itertools.count(len(trace.record.graph.nodes))
        self._normals: dict[Node, Node] = {}  # behind each uniform draw
        self._quantiles: dict[Any, Entrywise] = {}
        self._rows = {use.value: row for row, use in enumerate(trace.draws)}
        self.record: Recorder = trace.record.with_draws_alone()
        self.record.placeholders = dict(self.record.placeholders)
        for node in part.rounded:
            self._old = node
            self._new[node] = self._rewritten(node, list(map(self.new, node.operands)))
            self.record.placeholders.setdefault(self._new[node], trace.record.placeholders[node])

    def new(self, operand: Any) -> Any:
        """What stands for an operand of the trace."""
        return self._new.get(operand, operand) if type(operand) is Node else operand

    @property
    def normal_rows(self) -> list[int]:
        """The places among the trace's draws of those that come from a register."""
        return [row for node, row in self.rows.items() if node.function is NORMAL]

    def paths(self) -> dict[Node, Path]:
        """For each new node that only one branch uses, the conditions of that branch."""
        used: dict[Node, set[Path]] = {}
        for value, path in self._trace.uses:
            if type(value) is Node:
                used.setdefault(value, set()).add(path)
        known, found = set(ancestors(self.nodes)), {}
        for node, old in self._origins.items():
            paths = used.get(old.operands[0] if old.operation is CHOOSE else old, ())
            if len(paths) == 1:
                [path] = paths
                found[node] = tuple(
                    (self.new(c), holds) for c, holds in path if self.new(c) in known
                )
        return found

    def _node(
        self, function: Any, *operands: Any, kind: type = float, is_draw: bool = False
    ) -> Node:
        key = key_of(function), kind, *map(key_of, operands)
        if is_draw or key not in self._known:
            node = Node(next(self._numbers), function, operands, self._old.place, is_draw)
            self._known[key], self.kinds[node], self._origins[node] = node, kind, self._old
            self.names[node] = f"this {description_of(self._old)}"
            self.nodes.append(node)
            if self._must_be_rounded(node):
                self.real.add(node)
        return self._known[key]

    def _must_be_rounded(self, node: Node) -> bool:
        if not issubclass(self.kinds[node], float | np.floating) or is_rounding(node):
            return False
        combines = node.operation in _ARITHMETIC and len(set(node.inputs)) > 1
        return node.is_draw or combines or not self.real.isdisjoint(node.inputs)

    def _is_real(self, operand: Any) -> bool:
        """Whether the operand is a real value."""
        return type(operand) is Node and operand in self.real

    def _rewritten(self, old: Node, operands: list) -> Node:
        kind = type(self._trace.examples[old])
        if old.is_draw:
            return self._draw(old, operands, kind)
        if self._is_real(operands[0]) and (found := self._rounding(old, kind, *operands)):
            return found
        has_two_drawn = len(operands) == 2 and all(type(each) is Node for each in operands)
        if has_two_drawn and (found := self._of_two(old, kind, *operands)):
            return found
        return self._node(old.function, *operands, kind=kind)

    def _new_draw(self, old: Node, law: Any, shapes: Sequence, kind: type) -> Node:
        node = self._node(law, *shapes, kind=kind, is_draw=True)
        row = self.rows[node] = self._rows[old]
        self.record.draws[row] = Use(node, ())
        return node

    def _draw(self, old: Node, shapes: list, kind: type) -> Node:
        law = old.function
        is_one_trial = law is BINOMIAL and type(shapes[0]) is not Node and shapes[0] == 1
        if is_one_trial and self._is_real(shapes[1]):
            normal = self._new_draw(old, NORMAL, (), float)
            bound = self._node(NORMAL_RANK, shapes[1])
            hit = self._node(operator.gt, normal, self._node(operator.neg, bound), kind=bool)
            return self._node(int, hit, kind=int)
        if any(map(self._is_real, shapes)):
            raise Untraceable(
                old.place,
                marked(
                    f"the shape of this {law.name} draw is a real number that was drawn, and a "
                    "circuit can only load shapes from a list. Round the shape to a few values, "
                    "as in round(x, 1), compare rng.random() with a chance, or pass `grid=`."
                ),
            )
        if law.is_whole and (old.inputs or not isinstance(law, Family)):
            return self._new_draw(old, law, shapes, kind)
        normal = self._new_draw(old, NORMAL, (), float)
        if law is NORMAL:
            return normal
        quantile = self._quantiles.setdefault(law, Entrywise(partial(_quantile, law)))
        value = self._node(quantile, normal, *shapes)
        if law is UNIFORM:
            self._normals[value] = normal
        return self._node(np.rint, value, kind=kind) if law.is_whole else value

    def _rounding(self, old: Node, kind: type, value: Node, *others: Any) -> Node | None:
        """The operation as floors and nearest whole numbers, if it rounds a real value."""
        rounding = rounding_of(old.function)
        if old.operation is FLOOR_DIVIDE:
            return self._node(np.floor, self._quotient(value, *others), kind=kind)
        if old.operation is REMAINDER:
            times = self._node(np.floor, self._quotient(value, *others))
            return self._node(operator.sub, value, self._node(operator.mul, times, *others))
        if rounding is np.rint and not old.inputs[1:]:
            if not any(others):
                return self._node(np.rint, value, kind=kind)
            # A power of ten is a float without error only if it is at least 1.
            there, back = (operator.mul, operator.truediv)[:: 1 if others[0] > 0 else -1]
            whole = self._node(np.rint, self._node(there, value, 10.0 ** abs(others[0])))
            return self._node(back, whole, 10.0 ** abs(others[0]), kind=kind)
        if rounding is np.floor:
            return self._node(np.floor, value, kind=kind)
        if rounding not in (np.ceil, np.trunc):
            return None
        floor = self._node(np.floor, self._node(operator.neg, value), kind=int)
        whole = self._node(operator.neg, floor, kind=int)
        if rounding is np.trunc:
            is_negative = self._node(operator.lt, value, 0, kind=bool)
            floor = self._node(np.floor, value, kind=int)
            whole = self._node(choose, is_negative, whole, floor, kind=int)
        return self._node(kind, whole, kind=kind)

    def _quotient(self, dividend: Any, divisor: Any) -> Node:
        if type(divisor) is not Node:
            return self._node(operator.truediv, dividend, divisor)
        inverse = self._node(np.divide, 1.0, divisor)
        self.names[inverse] = "one over this divisor"
        return self._node(operator.mul, dividend, inverse)

    def _of_two(self, old: Node, kind: type, first: Node, second: Node) -> Node | None:
        """An operation on two drawn values, if it needs another form."""
        operation, function = old.operation, old.function
        if first is second:  # a function of one value, and x / x is exactly 1
            return None
        if operation is DIVIDE:
            return self._quotient(first, second)
        if function is np.logaddexp:
            lead = self._node(np.logaddexp, self._node(operator.sub, first, second), 0.0)
            return self._node(operator.add, second, lead)
        if _is_among(function, _POWERS) and self._is_real(second):
            logarithm = self._node(operator.mul, second, self._node(np.log, first))
            return self._node(np.exp, logarithm)
        if _is_among(function, _HYPOTENUSES):
            squares = (self._node(np.square, each) for each in (first, second))
            return self._node(np.sqrt, self._node(operator.add, *squares))
        is_ordered = operation.relation and operation not in (EQUAL, UNEQUAL)
        if is_ordered and (first in self._normals or second in self._normals):
            # No register of a uniform draw resolves a small chance, but that of its normal does.
            ranks = (
                self._normals.get(each) or self._node(NORMAL_RANK, each) for each in (first, second)
            )
            return self._node(function, *ranks, kind=kind)
        return None


def _quantile(law: Any, normals: np.ndarray, *shapes: Any) -> np.ndarray:
    return np.asarray(values_at(law, normals, *shapes), float)


def _is_among(function: Callable, functions: Any) -> bool:
    return any(function is each for each in functions)


def description_of(node: Node) -> str:
    """What the user would call a node of a trace."""
    if node.is_draw:
        return f"{node.function.name} draw"
    if node.operation.functions:
        return node.operation.name
    function = node.function
    function = function.function if isinstance(function, Entrywise) else function
    name = getattr(function, "__name__", "<lambda>")
    # The tracer's own lambdas gather drawn values, as for the chances of a choice.
    return "list of drawn values" if name == "<lambda>" else f"result of {name}"


def is_affine(node: Node) -> bool:
    """Whether the node only adds its drawn operands, shifts them or scales them."""
    operation = node.operation
    if operation in (MULTIPLY, DIVIDE):
        return len(node.inputs) == 1 and (operation is MULTIPLY or type(node.operands[0]) is Node)
    return operation in (ADD, SUBTRACT, NEGATE, SAME)


def is_rounding(node: Node) -> bool:
    """Whether the node is a floor or the nearest whole number."""
    return _is_among(node.function, OFFSETS)


def curves_of(program: Rewritten) -> dict[Node, Node]:
    """For each node that is best computed as a curve, the real value of which it is one.

    A chain of operations on one value is one curve, however long it is. Nothing within it needs a
    register, so a cap also tames what came before it.
    """
    roots: dict[Node, Node | None] = {}
    straight, curves = set[Node](), {}
    for node in program.nodes:
        behind = {roots.get(each) for each in node.inputs}
        root = roots[node] = behind.pop() if len(behind) == 1 and not node.is_draw else None
        if root is None and node in program.real:
            roots[node] = node
            straight.add(node)
        elif root is None or program.real.isdisjoint(node.inputs) or is_rounding(node):
            roots[node] = None if is_rounding(node) else root
        elif straight.issuperset(node.inputs) and is_affine(node):
            straight.add(node)
        elif not (straight.issuperset(node.inputs) and node.operation.relation):
            curves[node] = root
    return curves


def chain_of(node: Node, root: Node) -> list[Node]:
    """The nodes after the root, up to this one, in order."""
    found, waiting = set[Node](), [node]
    while waiting:
        if (each := waiting.pop()) is not root and each not in found:
            found.add(each)
            waiting += each.inputs
    return sorted(found, key=lambda each: each.index)


def shape_of(chain: Sequence[Node]) -> tuple:
    """What is equal for chains that compute the same function of their roots."""
    places = {node: k for k, node in enumerate(chain)}
    return tuple(
        (
            key_of(node.function),
            *(("node", places.get(x)) if type(x) is Node else key_of(x) for x in node.operands),
        )
        for node in chain
    )
