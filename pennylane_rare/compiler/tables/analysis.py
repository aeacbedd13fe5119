"""Following a graph with the joint distribution of its live variables, which gives its steps.

Where that takes too many rows the program is *tangled*. The analysis then forgets how variables
depend on each other, and goes on with all the combinations that might occur. That still gives
every step, so draws and gates remain; only the probabilities are lost.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..graph import BeyondTables, Node, Untraceable, ancestors
from ..operations import CHOOSE, FLOOR_DIVIDE, NOTHING, OPAQUE, rounding_of
from .evaluation import Evaluator
from .rows import LARGEST_KEY, LOOSE_ROWS, Block, Joint, distinct_keys
from .steps import (
    KIND_OF,
    OTHER,
    Arithmetic,
    Cases,
    Choice,
    Lookup,
    Operand,
    Span,
    Steps,
    Values,
    View,
    is_arithmetic,
    keys_of,
    places_of,
    values_of,
    variable_of,
)

MAX_CASES = 1 << 20  # of one step, once the program is tangled
MAX_STORED = 30_000_000  # cases of all steps
_LISTED = 1 << 14  # cases, above which arithmetic in a tangled program is not listed

# A variable is let go at once if that takes no draw, and at most so many steps. More, such as one
# for each loan of a book, would take more columns than they free.
_FEW_STEPS = 12


class Analysis:
    """The steps of all nodes that were followed so far.

    Args:
        keeps_strides: Whether a multiple of a wide sum has only the values that it can reach.
            The first releases gave it all whole numbers in between, and their journals need those.
        holds_roundings: As for `Variables`.

    Attributes:
        failing: The nodes that raise an error for some operands, on a path that may not occur.
    """

    def __init__(self, keeps_strides: bool = True, holds_roundings: bool = False) -> None:
        self._holds_roundings = holds_roundings
        self.evaluator, self._keeps_strides = Evaluator(), keeps_strides
        self.steps: Steps = {}
        self.failing: set[Node] = set()
        self._stored = 0

    def follow(
        self, roots: Sequence[Any], kept: Sequence[Any], most_rows: int
    ) -> tuple[Joint, list[int]]:
        """The joint distribution of the ``kept`` nodes' variables, and the order of all steps."""
        variables = Variables(ancestors(roots), self._holds_roundings)
        joint, order = Joint(most_rows), []
        lasting = {variables.of[node] for node in kept if type(node) is Node}
        for node, released in scheduled(variables, lasting):
            self._advance(node, joint, {each.index for each in released})
            for view in variables.views[node]:
                self._view(view)
            order += [each.index for each in (node, *variables.views[node])]
        return joint, order

    def add_views(self, roots: Sequence[Any]) -> list[int] | None:
        """The new steps, if all that is new up to these nodes is views; else ``None``."""
        variables = Variables(nodes := ancestors(roots), self._holds_roundings)
        if any(node.index not in self.steps for node in variables.parents):
            return None
        new = [node for node in nodes if node.index not in self.steps]
        for node in new:
            self._view(node)
        return [node.index for node in new]

    def follow_loosely(self, roots: Sequence[Any]) -> None:
        """Find the steps of nodes whose chances do not matter, unless they have too many cases."""
        with contextlib.suppress(Untraceable):
            if self.add_views(roots) is None:
                self.follow(roots, [], LOOSE_ROWS)

    def add_listed(self, node: Node) -> None:
        """The step of a node whose operands have steps, for all combinations of their values."""
        sizes = self._sizes(node)
        if len(sizes) == 1 and not node.is_draw:
            self._view(node)
        elif not self._is_unlisted(node, math.prod(sizes.values())):
            self._step(node, sizes, Joint(0).together(sizes))

    def add_renaming(self, index: int, source: int, wholes: np.ndarray) -> None:
        """A view that has one of these whole numbers for each value of the ``source`` step."""
        variable = variable_of(self.steps, source)
        places = places_of(self.steps, source, np.arange(len(self.steps[variable].values)))
        kinds = np.full(len(places), KIND_OF[int], np.uint8)
        values, results = Values(kinds, wholes[places]).distinct()
        self.steps[index] = View(values, (variable,), OPAQUE, (source,), results)

    def operands_in_cases(self, step: Choice) -> list[tuple]:
        """The parameters of a draw in each of its cases."""
        columns = dict(zip(step.parents, step.cases.columns, strict=True))
        operands = self._in_cases(step.operands, columns, len(step.cases))
        return list(zip(*map(self.evaluator.book.decoded, operands), strict=True))

    def _sizes(self, node: Node) -> dict[int, int]:
        """The variables that a node is computed from, with their numbers of values."""
        parents = (variable_of(self.steps, each.index) for each in node.inputs)
        return {parent: len(self.steps[parent].values) for parent in parents}

    def _view(self, node: Node) -> None:
        """Add the step of a node that is a function of one variable."""
        if node.index in self.steps:
            return
        sizes = self._sizes(node)
        is_wide = any(isinstance(self.steps[parent], Arithmetic) for parent in sizes)
        if is_wide and self._is_unlisted(node, math.prod(sizes.values())):
            return
        if len(sizes) > 1:  # of views that were too wide to be views
            self._step(node, sizes, Joint(0).together(sizes))
            return
        [(parent, size)] = sizes.items()
        operands = self._operands(node)
        values, results = self._results(node, operands, {parent: np.arange(size)}, size)
        self.steps[node.index] = View(values, (parent,), node.operation, operands, results)

    def _advance(self, node: Node, joint: Joint, released: set[int]) -> None:
        """Add the node's column, and sum over the variables that are released."""
        sizes = self._sizes(node)
        was_unlisted = isinstance(self.steps.get(node.index), Arithmetic)
        if was_unlisted or not joint.has_room_for(sizes):
            joint.forget(list(sizes), node.place)
        if joint.tangled_at and self._is_unlisted(node, joint.rows(sizes)):
            for block in joint.of(list(sizes)):
                joint.drop(block)
            return
        block = joint.together(sizes)
        step, places = self._step(node, sizes, block)
        joint.drop(block)
        if places.min() < 0:  # an earlier, sharper pass has shown that these rows cannot occur
            block, places = block.at(places >= 0), places[places >= 0]
        if isinstance(step, Choice):
            rows = int(np.diff(step.starts)[step.laws[places]].sum())
            if not joint.has_room(rows, len(block.columns) + 1):
                joint.forget([], node.place)
                return
        block = block.with_step(node.index, step, places)
        block = block.only([v for v in block.columns if v not in released])
        if len(block) <= joint.most_rows:
            joint.put(block)

    def _step(self, node: Node, sizes: dict[int, int], block: Block) -> tuple[Any, np.ndarray]:
        """The node's step, and the case of each row."""
        if (size := math.prod(sizes.values())) >= LARGEST_KEY:
            raise _too_many(node, size)
        keys = keys_of([block.columns[v] for v in sizes], list(sizes.values()), len(block))
        if (step := self.steps.get(node.index)) is not None:
            assert isinstance(step, Lookup | Choice)
            return step, step.cases.places(keys)
        distinct, places = distinct_keys(keys, size)
        cases, operands = Cases(tuple(sizes.values()), distinct), self._operands(node)
        columns = dict(zip(sizes, cases.columns, strict=True))
        if node.is_draw:
            step = self._choice(node, operands, cases, columns)
        else:
            values, results = self._results(node, operands, columns, len(cases))
            step = Lookup(values, tuple(sizes), node.operation, operands, cases, results)
        self.steps[node.index] = step
        return step, places

    def _operands(self, node: Node) -> tuple[Operand, ...]:
        encoded = self.evaluator.book.encoded
        return tuple(
            each.index if type(each) is Node else encoded([each]) for each in node.operands
        )

    def _in_cases(self, operands: Sequence[Operand], columns: dict, count: int) -> list[Values]:
        return [
            each.at(np.zeros(count, int))
            if isinstance(each, Values)
            else self.steps[each].values.at(
                places_of(self.steps, each, columns[variable_of(self.steps, each)])
            )
            for each in operands
        ]

    def _results(
        self, node: Node, operands: Sequence[Operand], columns: dict, count: int
    ) -> tuple[Values, np.ndarray]:
        self._store(node, count)
        found = self.evaluator.results(node, self._in_cases(operands, columns, count))
        if found.has_failed:
            self.failing.add(node)
        return found.distinct()

    def _choice(self, node: Node, operands: tuple, cases: Cases, columns: dict) -> Choice:
        laws, which = self.evaluator.laws(node, self._in_cases(operands, columns, len(cases)))
        starts = np.cumsum([0, *(len(chances) for _, chances in laws)])
        self._store(node, len(cases) + int(starts[-1]))
        kinds, bits, chances = map(
            np.concatenate, zip(*((v.kinds, v.bits, c) for v, c in laws), strict=True)
        )
        values, outcomes = Values(kinds, bits).distinct()
        if values.has_failed:
            self.failing.add(node)
        return Choice(
            values, tuple(columns), OPAQUE, operands, cases, which, starts, outcomes, chances
        )

    def _store(self, node: Node, cases: int) -> None:
        self._stored += cases
        if self._stored > MAX_STORED:
            raise BeyondTables(
                node.place,
                f"the program's steps have more than the limit of {MAX_STORED:,} cases. Round its "
                "numbers to coarser units, or take a coarser grid.",
            )

    def _is_unlisted(self, node: Node, cases: int) -> bool:
        """Whether the node has no list of cases.

        One with many becomes a step of arithmetic here, if it can be one.
        """
        if node.index in self.steps:
            return isinstance(self.steps[node.index], Arithmetic) or cases > MAX_CASES
        if cases > _LISTED and (span := self._span(node)) is not None:
            parents, operands = tuple(self._sizes(node)), self._operands(node)
            self.steps[node.index] = Arithmetic(span, parents, node.operation, operands)
            return True
        if cases > MAX_CASES:
            raise _too_many(node, cases)
        return False

    def _span(self, node: Node) -> Span | None:
        """The results of arithmetic on whole numbers, if the node is that."""
        operands = [values_of(self.steps, each) for each in self._operands(node)]
        lattices = [v.lattice for v in operands if v.lattice and v.lattice.is_whole]
        if len(lattices) < len(operands) or not is_arithmetic(node.operation, lattices):
            return None
        # The last value of each, as the first may be the 0 from which a sum started.
        samples = [values.at(np.array([len(values) - 1])) for values in operands]
        if node.operation is CHOOSE:
            kind = max(int(sample.kinds[0]) for sample in samples[1:])
        else:
            kind = int(self.evaluator.results(node, samples).kinds[0])
        kind = KIND_OF[int] if kind == KIND_OF[type(NOTHING)] else kind
        low, high = node.operation.rule("reach")(*((int(v.low), int(v.high)) for v in lattices))
        strides = node.operation.rule("gates").strides(*lattices) if self._keeps_strides else ()
        span = Span.of_wholes(low, high, kind, math.gcd(*map(int, strides)) or 1)
        return span if kind < OTHER and span.is_exact else None


def _too_many(node: Node, cases: int) -> BeyondTables:
    return BeyondTables(
        node.place,
        f"this has {cases:.2g} cases, above the limit of {MAX_CASES:,} for anything but "
        "arithmetic on whole numbers. Round what is summed to whole units, as in "
        "round(exposure / 1000), or take a coarser grid.",
    )


def is_coarsening(node: Node) -> bool:
    """Whether a node gives one result for a whole stretch of its operand's values."""
    return rounding_of(node.function) is not None or node.operation is FLOOR_DIVIDE


class Variables:
    """The nodes that take a column, and those that each is computed from.

    Args:
        holds_roundings: Whether a rounding of a computed value takes a column too. That costs a
            step, but what follows sees only its few values.

    Attributes:
        of: For each node, the variable of which it is a view, or itself.
        views: For each variable, its views in order.
    """

    def __init__(self, nodes: Sequence[Node], holds_roundings: bool = False) -> None:
        self.of: dict[Node, Node] = {}
        self.parents: dict[Node, list[Node]] = {}
        self.users: dict[Node, list[Node]] = defaultdict(list)
        self.views: dict[Node, list[Node]] = defaultdict(list)
        for node in nodes:
            parents = list(dict.fromkeys(self.of[each] for each in node.inputs))
            is_held = holds_roundings and is_coarsening(node) and not parents[0].is_draw
            if len(parents) == 1 and not node.is_draw and not is_held:
                self.of[node] = parents[0]
                self.views[parents[0]].append(node)
                continue
            self.of[node], self.parents[node] = node, parents
            for parent in parents:
                self.users[parent].append(node)


def scheduled(variables: Variables, kept: set[Node]) -> list[tuple[Node, list[Node]]]:
    """Each variable in turn, with those that are not needed after it. The ``kept`` always are.

    Few variables should be needed at any one time. The program's own order suits loops, and the
    longest chain first suits whole arrays.
    """
    depths: dict[Node, int] = {}
    for node, parents in variables.parents.items():
        depths[node] = 1 + max(map(depths.__getitem__, parents), default=0)
    ends = [node for node in variables.parents if not variables.users[node]]
    as_written = [node for node in variables.parents if not node.is_draw] + ends
    orders = [
        list(_with_releases(variables, kept, _Order(variables, depths, kept).following(wanted)))
        for wanted in (as_written, sorted(ends, key=depths.__getitem__, reverse=True))
    ]
    return min(orders, key=_crowding)


class _Order:
    """An order that takes draws only when something needs them, and lets variables go early."""

    def __init__(self, variables: Variables, depths: dict[Node, int], kept: set[Node]) -> None:
        self._variables, self._depths, self._kept = variables, depths, kept
        self._done: dict[Node, None] = {}
        self._users = {node: set(variables.users[node]) for node in variables.parents}

    def following(self, wanted: Iterable[Node]) -> list[Node]:
        """The variables in order, if these are asked for in turn."""
        for goal in wanted:
            waiting = [goal]
            while waiting:
                if missing := self._missing(waiting[-1]):
                    waiting.append(max(missing, key=self._depths.__getitem__))
                else:
                    self._take(waiting.pop())
        return list(self._done)

    def _missing(self, node: Node) -> list[Node]:
        return [parent for parent in self._variables.parents[node] if parent not in self._done]

    def _take(self, first: Node) -> None:
        ready = [first]
        while ready:
            if (node := ready.pop()) in self._done:
                continue
            self._done[node] = None
            for parent in self._variables.parents[node]:
                self._users[parent].discard(node)
            for variable in (node, *self._variables.parents[node]):
                if variable not in self._kept:
                    ready += self._steps_to_release(variable)[::-1]

    def _steps_to_release(self, variable: Node) -> list[Node]:
        """A variable's remaining users and what they lack, in order; none if that is too much."""
        if len(self._users[variable]) > _FEW_STEPS:
            return []
        steps: set[Node] = set()
        waiting = list(self._users[variable])
        while waiting:
            if (node := waiting.pop()).is_draw or len(steps) >= _FEW_STEPS:
                return []
            steps.add(node)
            waiting += (parent for parent in self._missing(node) if parent not in steps)
        return sorted(steps, key=lambda node: node.index)


def _with_releases(
    variables: Variables, kept: set[Node], order: list[Node]
) -> Iterator[tuple[Node, list[Node]]]:
    last = {each: node for node in order for each in (node, *variables.parents[node])}
    for node in order:
        touched = (node, *variables.parents[node])
        yield node, [each for each in touched if last[each] is node and each not in kept]


def _crowding(order: list[tuple[Node, list[Node]]]) -> tuple[int, int]:
    """The most variables at one time, and their sum over time."""
    alive = most = total = 0
    for _, released in order:
        alive += 1
        most, total, alive = max(most, alive), total + alive, alive - len(released)
    return most, total
