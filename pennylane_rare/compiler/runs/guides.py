"""The *guide* of a truth value: how far a run is from making it true, in standard deviations.

The guide of a comparison is its sides' difference. ``or`` takes the greater of two guides, ``and``
the lesser, and ``not`` turns the sign. A guide only steers splitting: a poor one costs runs, but
what counts as the event is always the truth value itself.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ...search.conditions import where_conditions_hold
from ...search.crowd import Crowd
from ..distributions.laws import FARTHEST
from ..distributions.methods import UNIFORM
from ..graph import NORMAL_RANK, Entrywise, Failure, Node, Path, ancestors, single_draws
from ..operations import CHOOSE, EQUAL, MAXIMUM, MINIMUM, NONZERO, SAME, UNEQUAL, WHOLE, ZERO
from ..tracing.recorder import Recorder
from .columns import Columns, as_floats, normal_of

_LINE = np.linspace(-FARTHEST, FARTHEST, 341)  # normals at which a single draw is tried
_TRIALS = 171  # plain runs, which give each guide its scale to about 5 %
_TINY = 1e-300
_AND = operator.and_, operator.mul, np.bitwise_and, np.logical_and, np.minimum, np.multiply
_OR = operator.or_, operator.add, np.bitwise_or, np.logical_or, np.maximum, np.add
_INVERSES = operator.invert, np.invert
_RUNS = 256, 2048  # ordinary ones, at least and at most; what these show, the ladders meet unaided
_ENTRIES = 1 << 24  # truth values of all those runs
_OF_LINE, _MOST_PATHS = 2, 24  # conditions that size the registers: of a line, and in all
_LONGEST_PATH = 32  # conditions; a longer one lies deep in a loop, whose first turns stand for it


class _Claim(NamedTuple):
    """The claim that ``test`` holds of a node's value."""

    operand: Any
    test: Callable = bool


class _Rule(NamedTuple):
    """A claim's guide is ``combine`` of the guides of its ``parts``."""

    combine: Callable
    parts: tuple[_Claim, ...] = ()


def guide_of(record: Recorder, truth: Any) -> Any:
    """The node, or the constant, that is the guide of a node of this graph."""
    return _Guides(record, [truth]).guides[0]


def guides_of_paths(record: Recorder, paths: Sequence[Path]) -> list:
    """The guide of each path. It is fine enough for a narrow window between two comparisons."""
    nodes = list(dict.fromkeys(node for path in paths for node, _ in path))
    found = _Guides(record, nodes, is_fine=True)
    guides = dict(zip(nodes, found.guides, strict=True))
    return [
        reduce(found._and, (guides[n] if side else found._not(guides[n]) for n, side in path))
        for path in paths
    ]


def is_truth(record: Recorder, operand: Any) -> bool:
    """Whether a node or a constant is a truth value."""
    if type(operand) is Node and operand not in record.placeholders:
        return operand.operation.relation is not None
    values = record.placeholders[operand].examples if type(operand) is Node else [operand]
    return all(isinstance(value, bool | np.bool_ | Failure) for value in values)


class _Guides:
    def __init__(self, record: Recorder, roots: list, is_fine: bool = False) -> None:
        self._record, self._roots, self._is_fine = record, roots, is_fine
        self._is_truth = partial(is_truth, record)
        self._flags: set[Node] = set()  # truth values, and numbers that they pick among constants
        self._draw_behind = single_draws(nodes := ancestors(roots))
        first_free = max([len(record.graph.nodes), *(node.index + 1 for node in nodes)])
        self._numbers = itertools.count(first_free)
        for node in nodes:
            self._note_flag(node)
        rules, order = self._rules(claims := list(map(_Claim, roots)))
        leaves = self._leaves([claim.operand for claim in order if rules[_id(claim)] is None])
        guides: dict[tuple, Any] = {}
        for claim in order:
            if (rule := rules[_id(claim)]) is None:
                guides[_id(claim)] = leaves[claim.operand]
            else:
                guides[_id(claim)] = rule.combine(*(guides[_id(part)] for part in rule.parts))
        self.guides = [guides[_id(claim)] for claim in claims]

    def _note_flag(self, node: Node) -> None:
        passes_on = node.operation in (CHOOSE, SAME, WHOLE)
        if (passes_on and self._flags.issuperset(node.inputs)) or self._is_truth(node):
            self._flags.add(node)

    def _rules(self, roots: list[_Claim]) -> tuple[dict[tuple, _Rule | None], list[_Claim]]:
        """The rule of each claim that the roots need, and the claims with parts before wholes."""
        rules: dict[tuple, _Rule | None] = {}
        order, waiting = [], [(root, False) for root in roots]
        while waiting:
            claim, has_parts = waiting.pop()
            if has_parts:
                order.append(claim)
            elif _id(claim) not in rules:
                rule = rules[_id(claim)] = self._rule(*claim)
                waiting.append((claim, True))
                waiting += [(part, False) for part in rule.parts] if rule else []
        return rules, order

    def _rule(self, node: Any, test: Callable) -> _Rule | None:
        """How the claim follows from others; ``None`` if it is a comparison of numbers."""
        if type(node) is not Node:
            return _constant(type(node) is not Failure and test(node))
        operation, (first, *others) = node.operation, node.operands or (None,)
        if operation is CHOOSE:
            arms = (
                known if _bare(arm) is _bare(first) and self._is_truth(arm) else arm
                for arm, known in zip(others, (True, False), strict=True)
            )
            return _Rule(self._either, (_Claim(first), *(_Claim(arm, test) for arm in arms)))
        if operation in (SAME, WHOLE) and node in self._flags:
            return _Rule(_same, (_Claim(first, test),))
        if test is not bool:
            if test(True) == test(False):
                return _constant(test(True))
            return _Rule(_same if test(True) else self._not, (_Claim(node),))
        if operation in (NONZERO, ZERO):
            return _Rule(_same if operation is NONZERO else self._not, (_Claim(first),))
        parts = tuple(map(_Claim, node.operands))
        if self._is_truth(node):
            ways: list[tuple] = [(_AND, self._and), (_OR, self._or), (_INVERSES, self._not)]
            for functions, combine in ways:
                if any(node.function is each for each in functions):
                    return _Rule(combine, parts)
        if operation.relation and len(node.inputs) == 1 and node.inputs[0] in self._flags:
            return _Rule(_same, (_Claim(node.inputs[0], partial(_holds_with, node)),))
        return None

    def _node(self, function: Callable, *operands: Any) -> Any:
        if not any(type(operand) is Node for operand in operands):
            return function(*operands)
        return Node(next(self._numbers), function, operands, self._record.place, False)

    def _not(self, guide: Any) -> Any:
        return self._node(np.negative, guide)

    def _and(self, first: Any, second: Any) -> Any:
        return self._extreme(np.fmin, math.inf, first, second)

    def _or(self, first: Any, second: Any) -> Any:
        return self._extreme(np.fmax, -math.inf, first, second)

    def _extreme(self, function: Callable, idle: float, first: Any, second: Any) -> Any:
        for one, other in [(first, second), (second, first)]:
            if type(one) is not Node:
                return other if one == idle else one
        return self._node(function, first, second)

    def _either(self, test: Any, then: Any, otherwise: Any) -> Any:
        for arm, other, side in [(then, otherwise, _same), (otherwise, then, self._not)]:
            if type(arm) is not Node and arm > 0:  # a or b, with no "not a" to hold b back
                return self._or(side(test), other)
        return self._or(self._and(test, then), self._and(self._not(test), otherwise))

    def _leaves(self, nodes: list[Node]) -> dict[Node, Any]:
        """The guide of each comparison, from runs with all normals equal, and from plain ones."""
        sides = {node: _sides(node) for node in nodes}
        outputs = [each for node in nodes for each in (node, *sides[node])]
        graph = Columns(self._record.with_draws_alone(), outputs)
        plain = np.random.default_rng(0).standard_normal((graph.width, _TRIALS))
        line = np.broadcast_to(_LINE, (graph.width, len(_LINE)))
        columns = iter(graph.steered(np.hstack([line, plain])).outputs)
        with np.errstate(all="ignore"):
            return {n: self._leaf(n, *itertools.islice(columns, 3)) for n in nodes}

    def _leaf(self, node: Node, truths: np.ndarray, *columns: np.ndarray) -> Any:
        holds = truths[: len(_LINE)].astype(bool)
        is_order = node.operation.relation in (operator.lt, operator.le, operator.gt, operator.ge)
        if (draw := self._draw_behind[node]) is not None and not (is_order and self._is_fine):
            if holds.any() != holds.all():
                return self._of_one_draw(draw, holds)
            # It must not outshine what can change.
            if not self._is_fine and _bare(node) is not _bare(self._roots[0]):
                return math.inf if holds.all() else -math.inf
        greater, lesser = _sides(node)
        if is_order:
            if any(type(side) is Node and side.function is UNIFORM for side in (greater, lesser)):
                return self._node(np.subtract, self._rank(greater), self._rank(lesser))
            if all(column.dtype != object for column in columns):
                return self._difference(greater, lesser, *(1.0 * c[len(_LINE) :] for c in columns))
        if any(column.dtype == object for column in columns):
            greater, lesser = self._node(bool, node), 0
        elif node.operation in (EQUAL, UNEQUAL):
            spread = np.std(1.0 * columns[0][len(_LINE) :] - columns[1][len(_LINE) :]) or 1
            sign = -1 if node.operation is EQUAL else 1
            distance = Entrywise(lambda a, b: sign * np.abs(1.0 * a - b) / spread)
            return self._node(distance, greater, lesser)
        return self._node(Entrywise(lambda value: np.where(value, 1.0, -1.0)), greater)

    def _of_one_draw(self, draw: Node, holds: np.ndarray) -> Node:
        """The distance of the draw's normal from the nearest at which the truth value turns."""
        turns = ((_LINE[1:] + _LINE[:-1]) / 2)[holds[1:] != holds[:-1]]
        normal = self._node(normal_of, draw)
        if len(turns) == 1:
            sides = (normal, turns[0]) if holds[-1] else (turns[0], normal)
            return self._node(np.subtract, *sides)
        distances = np.abs(_LINE[:, None] - turns).min(axis=1) * np.where(holds, 1, -1)
        return self._node(Entrywise(lambda normals: np.interp(normals, _LINE, distances)), normal)

    def _rank(self, side: Any) -> Any:
        """A uniform draw, or the chance with which it is compared, as a standard normal."""
        if type(side) is Node and side.function is UNIFORM:
            return self._node(normal_of, side)
        return self._node(NORMAL_RANK, side)

    def _difference(self, greater: Any, lesser: Any, high: np.ndarray, low: np.ndarray) -> Node:
        """The difference of two sides or of their logarithms, whichever is more like a normal."""
        ways = [_float_difference]
        if min(high.min(), low.min()) > 0 and np.ptp(high - low):
            ways.append(_log_ratio)
        way = min(ways, key=lambda way: np.abs(_skewness(way(high, low))))
        spread = np.nan_to_num(np.nanstd(way(high, low)), posinf=0) or np.abs(high - low).max() or 1
        return self._node(Entrywise(lambda a, b: way(a, b) / spread), greater, lesser)


def _float_difference(high: Any, low: Any) -> Any:
    return np.subtract(high, low, dtype=float)


def _log_ratio(high: Any, low: Any) -> Any:
    return np.log(np.maximum(high, _TINY)) - np.log(np.maximum(low, _TINY))


def _skewness(values: np.ndarray) -> float:
    return np.mean((values - values.mean()) ** 3) / values.std() ** 3


def _id(claim: _Claim) -> tuple[int, int]:
    return id(claim.operand), id(claim.test)


def _same(guide: Any) -> Any:
    return guide


def _constant(holds: Any) -> _Rule:
    return _Rule(lambda: math.inf if holds else -math.inf)


def _holds_with(comparison: Node, value: Any) -> bool:
    operands = [value if type(each) is Node else each for each in comparison.operands]
    return type(found := comparison.computed(operands)) is not Failure and bool(found)


def _bare(operand: Any) -> Any:
    """The operand without its conversions to a truth value."""
    while type(operand) is Node and operand.operation is NONZERO:
        operand = operand.operands[0]
    return operand


def _sides(node: Node) -> tuple[Any, Any]:
    """The two sides of a comparison, with the one first that it claims to be greater."""
    if not node.operation.relation or len(node.operands) == 1:
        return node, 0
    is_less = node.operation.relation in (operator.lt, operator.le)
    return node.operands[::-1] if is_less else node.operands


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
