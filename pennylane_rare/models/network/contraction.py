"""Sums over the hidden variables of a product of tables, by variable elimination.

Every intermediate entry is a probability, and enters the result with a factor of at most 1. So
nothing needs rescaling: what underflows is below the smallest float in the result too.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import memory, progress

Scope: TypeAlias = tuple[int, ...]  # the variable on each axis

_MAX_ENTRIES = 1 << 22  # of the hidden variables in one step
_MAX_WORK = 1 << 22  # products for each event: some 10 ms, and a search asks about thousands
_MAX_TABLE_WORK = 1 << 34  # products for a table of all events: about a minute
_TABULATED = 1 << 15  # a step with a result this small is done once for all events
_CHUNK = 1 << 22  # entries of all steps together, for one chunk of events
BATCH = -1  # the axis of the events, as a variable


class Factor(NamedTuple):
    """An array with an axis for each variable in its scope."""

    scope: Scope
    values: np.ndarray


class _Step(NamedTuple):
    """The product of two factors, summed down to ``scope``. It becomes the next factor."""

    left: int
    right: int
    scope: Scope
    work: int


def table(factors: Sequence[Factor], sizes: Sequence[int], events: Scope) -> np.ndarray:
    """The sum for every value of the events, flat, with the last of them running fastest."""
    task, advice = "The table of this network's events", "Choose fewer events, or use probability."
    memory.require(16 * size_of(events, sizes), task, advice)
    steps = _plan(factors, set(events), sizes, _MAX_TABLE_WORK)
    if steps is None or sum(step.work for step in steps) > _MAX_TABLE_WORK:
        raise ValueError(
            f"{task} needs more than the limit of {_MAX_TABLE_WORK:.2g} products: the network is "
            f"too dense to contract. {advice}"
        )
    memory.require(
        24 * max((size_of(step.scope, sizes) for step in steps), default=1), task, advice
    )
    live = dict(enumerate(factors))
    for k, step in enumerate(steps, len(live)):
        live[k] = product(live.pop(step.left), live.pop(step.right), step.scope)
    [(scope, values)] = live.values()
    return values.transpose([scope.index(v) for v in events if v in scope]).ravel()


def steps_given(factors: Sequence[Factor], sizes: Sequence[int], events: Scope) -> list[_Step]:
    """The steps of the sum, where the values of the events are given."""
    given = set(events)
    costs = [1 if v in given else size for v, size in enumerate(sizes)]
    if (steps := _plan(factors, given, costs, _MAX_ENTRIES)) is None:
        raise _too_dense(f"{_MAX_ENTRIES:,} entries in one table")
    return steps


class Likelihood:
    """The sum for given values of the events. Making it finds the order of the steps."""

    def __init__(self, factors: Sequence[Factor], sizes: Sequence[int], events: Scope) -> None:
        self._sizes, self._column = sizes, {v: k for k, v in enumerate(events)}
        costs = [1 if v in self._column else size for v, size in enumerate(sizes)]
        steps = steps_given(factors, sizes, events)
        known, room = dict(enumerate(factors)), 4 * _MAX_ENTRIES
        self._steps: dict[int, _Step] = {}
        for k, step in enumerate(steps, len(known)):
            size = size_of(step.scope, sizes)
            small = size <= _TABULATED or self._column.keys().isdisjoint(step.scope)
            if small and size <= room and step.left in known and step.right in known:
                pair = known.pop(step.left), known.pop(step.right)
                known[k] = product(*pair, step.scope)
                room += sum(factor.values.size for factor in pair) - size
            else:
                self._steps[k] = step._replace(scope=(*self._hidden(step.scope), BATCH))
        if sum(step.work for step in self._steps.values()) > _MAX_WORK:
            raise _too_dense(f"{_MAX_WORK:,} products for each event")
        self._known = {k: self._events_last(factor) for k, factor in known.items()}
        scopes = [step.scope for step in self._steps.values()] + [f.scope for f in known.values()]
        entries = [size_of(set(scope) - {BATCH}, costs) for scope in scopes]
        self._rows = min(max(_CHUNK // sum(entries), 1), 8192)

    def __call__(self, digits: np.ndarray) -> np.ndarray:
        """The sum for each row, which holds a state's number for each event."""
        found = np.empty(len(digits))
        for start in range(0, len(digits), self._rows):
            if start:
                progress.report(f"Probabilities: {start:,} of {len(digits):,} events")
            found[start : start + self._rows] = self._chunk(digits[start : start + self._rows].T)
        return found

    def _chunk(self, columns: np.ndarray) -> np.ndarray:
        live: dict[int, Factor] = {}

        def taken(k: int) -> Factor:
            if k in live:
                return live.pop(k)
            factor, events = self._known[k]
            if not events:
                return factor
            index = flat_index((columns[self._column[v]], self._sizes[v]) for v in events)
            return Factor(factor.scope, factor.values.take(index, axis=-1))

        for k, step in self._steps.items():
            left, right = taken(step.left), taken(step.right)
            scope = tuple(v for v in step.scope if v in left.scope or v in right.scope)
            live[k] = product(left, right, scope)
        return taken(max(self._steps or self._known)).values

    def _hidden(self, scope: Scope) -> Scope:
        return tuple(v for v in scope if v not in self._column)

    def _events_last(self, factor: Factor) -> tuple[Factor, Scope]:
        """The factor with all its events on one last axis, and those events."""
        hidden, events = self._hidden(factor.scope), [v for v in factor.scope if v in self._column]
        if not events:
            return factor, ()
        values = factor.values.transpose([factor.scope.index(v) for v in (*hidden, *events)])
        values = np.ascontiguousarray(values).reshape(*values.shape[: len(hidden)], -1)
        return Factor((*hidden, BATCH), values), tuple(events)


def flat_index(digits: Iterable[tuple[np.ndarray, int]]) -> np.ndarray:
    """The numbers that these digits spell, each given with its base; the last is the lowest."""
    index = np.zeros(1, np.intp)
    for digit, base in digits:
        index = index * base + digit
    return index


def _too_dense(limit: str) -> ValueError:
    return ValueError(
        "The network is too dense to contract: summing over its hidden variables needs more than "
        f"the limit of {limit}. Remove arcs, or make more of the variables events."
    )


def size_of(scope: Iterable[int], sizes: Sequence[int]) -> int:
    """The entries of a factor."""
    return math.prod(sizes[v] for v in scope)


def product(left: Factor, right: Factor, scope: Scope) -> Factor:
    """The product of two factors, summed down to ``scope``."""
    # Each step numbers its own axes, since einsum has only 52 names.
    name = {v: k for k, v in enumerate(dict.fromkeys(left.scope + right.scope))}
    a, b, out = ([name[v] for v in axes] for axes in (left.scope, right.scope, scope))
    # The result keeps its operands' layout: forcing C order puts short axes innermost, 4× slower.
    return Factor(scope, np.einsum(left.values, a, right.values, b, out))


def _plan(
    factors: Sequence[Factor], events: set[int], costs: Sequence[int], limit: int
) -> list[_Step] | None:
    """The cheaper steps of two greedy orders, or ``None`` if both have a step past ``limit``.

    An axis counts as being of its variable's length in ``costs``.
    """
    scopes = [factor.scope for factor in factors]
    weighed = [[v for v in scope if costs[v] > 1] for scope in scopes]
    orders = (_order(weighed, events, costs, limit, by_fill) for by_fill in (True, False))
    plans = [_steps(scopes, order, costs) for order in orders if order is not None]
    return min(plans, key=lambda steps: sum(step.work for step in steps), default=None)


def _order(
    scopes: list[list[int]], events: set[int], costs: Sequence[int], limit: int, by_fill: bool
) -> list[int] | None:
    """The hidden variables: next is the one that links the fewest others, or is the cheapest."""
    linked: dict[int, set[int]] = defaultdict(set)  # a variable is linked to itself
    for scope in scopes:
        for v in scope:
            linked[v].update(scope)

    def score(v: int) -> tuple[float, float]:
        near = linked[v]
        if len(near) > limit.bit_length() or (size := size_of(near, costs)) > limit:
            return math.inf, math.inf
        return sum(len(near - linked[u]) for u in near) if by_fill else 0, size

    scores = {v: score(v) for v in linked if v not in events}
    heap, order = sorted((value, v) for v, value in scores.items()), []
    while scores:
        value, v = heapq.heappop(heap)
        if scores.get(v) != value:
            continue
        if value[0] == math.inf:
            return None
        order.append(v)
        del scores[v]
        near = linked.pop(v) - {v}
        for u in near:
            linked[u] |= near
            linked[u].remove(v)
        for u in near - events:
            scores[u] = score(u)
            heapq.heappush(heap, (scores[u], u))
    return order


def _steps(given: list[Scope], order: list[int], costs: Sequence[int]) -> list[_Step]:
    """For each variable in turn, multiply the factors that hold it, smallest first, and sum."""
    rank, last = {v: k for k, v in enumerate(order)}, len(order)
    buckets: list[list[tuple]] = [[] for _ in range(last + 1)]
    scopes: list[Scope] = []
    steps: list[_Step] = []
    holders: Counter[int] = Counter()

    def add(scope: Scope) -> None:
        ranks = sorted(rank[v] for v in scope if v in rank)
        entry = size_of(scope, costs), ranks, len(scopes)
        heapq.heappush(buckets[min(ranks, default=last)], entry)
        scopes.append(scope)
        holders.update(scope)

    for scope in given:
        add(scope)
    for bucket in buckets:
        while len(bucket) > 1:
            left, right = heapq.heappop(bucket)[-1], heapq.heappop(bucket)[-1]
            both = {*scopes[left], *scopes[right]}
            holders.subtract(scopes[left] + scopes[right])
            # A hidden variable starts in two tables at least, and goes when its last two meet.
            kept = [v for v in both if holders[v] or v not in rank]
            steps.append(_Step(left, right, tuple(sorted(kept)), size_of(both, costs)))
            add(steps[-1].scope)
    return steps
