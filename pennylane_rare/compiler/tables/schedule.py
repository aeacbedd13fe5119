"""The order in which a graph's variables are computed, so that few are needed at any one time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..graph import Node
from ..operations import FLOOR_DIVIDE, rounding_of

# A variable is let go at once if that takes no draw, and at most so many steps. More, such as one
# for each loan of a book, would take more columns than they free.
_FEW_STEPS = 12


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

    The program's own order suits loops, and the longest chain first suits whole arrays.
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
