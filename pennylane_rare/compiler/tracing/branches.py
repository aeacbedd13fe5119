"""Branches on drawn conditions: both run, and the condition chooses between their values."""

import operator
from collections import deque
from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..graph import Failure, Node, Place, Untraceable
from ..operations import ADD, CHOOSE, NONZERO, NOTHING, SUBTRACT, ZERO, decrease, increase
from .drawn import (
    GROWN,
    Drawn,
    NeedsValue,
    Pair,
    apply,
    is_continuous,
    is_same,
    kind_of,
    placeholder_of,
    select,
    truth,
)
from .recorder import Change, Changes, Use, recorder, refill, refusal
from .structures import (
    SCALARS,
    Grown,
    as_array,
    boxed,
    cells_of,
    entries_for,
    from_cells,
    frozen,
    has_grown,
    is_array,
    opened,
    owner,
    pairs_in,
    parts_of,
    picked,
    seen,
)

UNSET = object()  # a value that does not matter, so that the other branch's stands
_MOST_INFERRED = 32  # facts drawn from one condition; those of a long loop's early turns are idle
_CONDITIONAL = {
    **dict.fromkeys([operator.add, increase], increase),
    **dict.fromkeys([operator.sub, decrease], decrease),
}


class Scope(dict):
    """The variables of one call. Unlike a user's dict, it may gain an entry in one branch."""


class _Arm(NamedTuple):
    value: Any
    changes: dict[int, Change]
    error: Exception | None
    stale: dict[int, Place]


def branch(condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """``then() if condition else otherwise()``, with the side effects of the one that is taken."""
    record, condition = recorder(), truth(condition)
    if type(condition) is Drawn:
        condition = record.assumed.get(condition.node, condition)
    if type(condition) is not Drawn:
        return then() if condition else otherwise()
    record.conditions.append(Use(condition.node, record.path))
    merger, place = _Merger(condition, len(record.graph.nodes)), record.place
    arms = _run(condition.node, True, then), _run(condition.node, False, otherwise)
    record.place = place
    if not (alive := [arm for arm in arms if arm.error is None]):
        raise arms[1].error  # type: ignore[misc]
    if alive[0].stale is not record.aliases.stale or alive[-1].stale is not record.aliases.stale:
        record.aliases.stale = alive[0].stale | alive[-1].stale
    changes = arms[0].changes | arms[1].changes if len(alive) == 2 else alive[0].changes
    # Variables come last, so that a container which they are merged from is up to date.
    for key, (container, _, at) in sorted(changes.items(), key=lambda c: type(c[1][0]) is Scope):
        first, second = (
            arm.changes[key].entries if key in arm.changes else container
            for arm in (alive[0], alive[-1])
        )
        entries = merger.entries(first, second, at)
        record.changes.before_changing(container, at)
        refill(container, entries)
    return merger.value(alive[0].value, alive[-1].value)


def under(condition: Any, work: Callable[[], Any], otherwise: Any = UNSET) -> Any:
    """``work()`` where the condition holds. By default its value means nothing elsewhere."""
    return branch(condition, work, lambda: otherwise)


def either(condition: Any, then: Any, otherwise: Any) -> Any:
    """``then if condition else otherwise``. Unlike `select`, it takes containers too."""
    return branch(condition, lambda: then, lambda: otherwise)


def _run(condition: Node, holds: bool, work: Callable[[], Any]) -> _Arm:
    """Run one arm of a branch, and undo its changes."""
    record, value, error = recorder(), None, None
    outer, stale = (record.path, record.assumed, record.changes), record.aliases.stale
    record.path = (*record.path, (condition, holds))
    record.assumed = record.assumed | _inferred(condition, holds)
    record.changes = inner = Changes()
    try:
        value = work()
    except (Untraceable, NeedsValue, RecursionError, MemoryError):
        raise
    except Exception as raised:  # an error only if this path can occur
        record.uses.append(Use(Failure.of(raised, record.locate()), record.path))
        error = raised
    finally:
        record.path, record.assumed, record.changes = outer
        changes = inner.undo()
    record.changes.adopt(inner)
    stale, record.aliases.stale = record.aliases.stale, stale
    return _Arm(value, changes, error, stale)


def _inferred(condition: Node, holds: bool) -> dict[Node, bool]:
    """The condition, and what follows from it through `not`, `and` and `or`."""
    facts: dict[Node, bool] = {}
    waiting: deque[tuple[Any, bool]] = deque([(condition, holds)])
    while waiting and len(facts) < _MOST_INFERRED:
        node, holds = waiting.popleft()
        if type(node) is not Node:
            continue
        facts[node] = holds
        if node.operation in (NONZERO, ZERO):
            waiting.append((node.operands[0], holds == (node.operation is NONZERO)))
        elif node.operation is CHOOSE:
            test, then, otherwise = node.operands
            for ruled_out, taken, side in [(then, otherwise, False), (otherwise, then, True)]:
                if ruled_out is (not holds):
                    waiting += [(test, side), (taken, holds)]
    return facts


def known(value: Any) -> Any:
    """A variable as the present path sees it: a constant, if the path decides which."""
    found, assumed = value, recorder().assumed
    while type(found) is Drawn and found.node.operation is CHOOSE:
        test, then, otherwise = found.node.operands
        if test not in assumed:
            break
        found = placeholder_of(then if assumed[test] else otherwise)
        if type(otherwise if assumed[test] else then) is Failure:
            value = found  # it was set on this path alone
    return found if isinstance(found, SCALARS) else value


class _Merger:
    """The join of what two branches leave. They made the nodes from index ``start`` on."""

    def __init__(self, condition: Drawn, start: int) -> None:
        self._condition, self._start = condition, start

    def entries(self, first: Any, second: Any, place: Place) -> Any:
        """The entries of a container that was changed in place."""
        if first is second:
            return first
        recorder().count(getattr(first, "size", None) or len(first))
        if type(first) is Scope:
            return {name: self._variable(name, first, second) for name in first | second}
        if isinstance(first, np.ndarray):
            return boxed(list(map(self.value, first.flat, second.flat)), first.shape)
        if isinstance(first, dict) and first.keys() == second.keys():
            return {key: self.value(first[key], second[key]) for key in first}
        if type(first) is list and (
            has_grown(first) or has_grown(second) or len(first) != len(second)
        ):
            return self._grown(pairs_in(first), pairs_in(second))
        if isinstance(first, list | deque) and len(first) == len(second):
            return list(map(self.value, first, second))
        if isinstance(first, set) and first == second:
            return set(first)
        raise Untraceable(
            place,
            f"this {type(first).__name__} grows or shrinks under a drawn condition. Append to a "
            "list, or give it all its entries beforehand and assign to them.",
        )

    def _grown(self, first: list[Pair], second: list[Pair]) -> list:
        """The entries of a list whose length differs between the branches, place by place."""
        pairs = [
            ours
            if ours[0] is theirs[0] and ours[1] is theirs[1]
            else (select(self._condition, ours[0], theirs[0]), self.value(ours[1], theirs[1]))
            for ours, theirs in zip_longest(first, second, fillvalue=(False, UNSET))
        ]
        return entries_for(pairs)

    def _variable(self, name: str, first: Scope, second: Scope) -> Any:
        values = first.get(name, UNSET), second.get(name, UNSET)
        if name.isidentifier() and any(value is UNSET for value in values):
            unbound = Failure(recorder().locate(), f"UnboundLocalError: {name} is not set")
            if any(isinstance(value, Drawn | int | float | np.generic) for value in values):
                return select(self._condition, *(unbound if v is UNSET else v for v in values))
        return self.value(*values)

    def value(self, first: Any, second: Any) -> Any:
        """One value that is the first where the condition holds, and else the second."""
        if first is UNSET or second is UNSET or is_same(first, second):
            return second if first is UNSET else first
        first, second = seen(first), seen(second)
        if Grown in (type(first), type(second)):
            lists = [each.entries if type(each) is Grown else each for each in (first, second)]
            if not all(type(each) is list for each in lists):
                raise refusal(GROWN)
            if lists[0] is lists[1]:
                return lists[0]
            return picked(recorder().changes.made(self._grown(*map(pairs_in, lists))), *lists)
        if is_array(first) and is_array(second):
            if (merged := self._arrays(as_array(first), as_array(second))) is not None:
                return picked(merged, first, second)
        elif (parts := parts_of(first)) and _are_alike(first, second):
            others = [second[key] for key in first] if isinstance(first, dict) else None
            entries = map(self.value, parts[0], others or parts_of(second)[0])  # type: ignore[index]
            return picked(recorder().changes.made(parts[1](list(entries))), first, second)
        return picked(opened(self._accumulated(frozen(first), frozen(second))), first, second)

    def _arrays(self, first: Any, second: Any) -> Any:
        """The join of two arrays, entry by entry; ``None`` if they must be chosen whole."""
        ours, theirs = cells_of(first), cells_of(second)
        masks = [getattr(array, "mask", None) for array in (first, second)]
        if ours.shape != theirs.shape:
            return None
        if masks[0] is not None or masks[1] is not None:
            own, other = (np.full(ours.shape, True, object) if m is None else m for m in masks)
            masks[0] = self.entries(own, other, recorder().place)
        elif owner(ours) is owner(theirs) and ours.ctypes.data == theirs.ctypes.data:
            return first if ours.strides == theirs.strides else None
        cells = self.entries(ours, theirs, recorder().place)
        return from_cells(cells, np.promote_types(first.dtype, second.dtype), masks[0])

    def _accumulated(self, first: Any, second: Any) -> Any:
        """The join of two single values, as an addition if it can be one.

        ``if c: total += k`` adds ``k if c else NOTHING``, which a circuit does in place.
        """
        (total, ours), (other, theirs) = self._additions(first), self._additions(second)
        if type(total) is not Drawn or total is not other:
            return select(self._condition, first, second)
        kind = kind_of(first) if kind_of(first) is kind_of(second) else None
        for function, term in ours:
            total = apply(function, total, select(self._condition, term, NOTHING))
        for function, term in theirs:
            total = apply(function, total, select(self._condition, NOTHING, term))
        total.kind = kind
        return total

    def _additions(self, value: Any) -> tuple[Any, list[tuple[Callable, Any]]]:
        """The value from before the branch, and the terms that the branch added or subtracted."""
        terms = []
        while type(value) is Drawn and value.node.index >= self._start:
            node = value.node
            if node.operation not in (ADD, SUBTRACT) or node.function not in _CONDITIONAL:
                break
            earlier, term = map(placeholder_of, node.operands)
            if is_continuous(term):  # chosen whole, each branch's can still be compared exactly
                break
            terms.append((_CONDITIONAL[node.function], term))
            value = earlier
        return value, terms[::-1]


def _are_alike(first: Any, second: Any) -> bool:
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        return first.keys() == second.keys()
    return not isinstance(first, tuple | list | deque) or len(first) == len(second)
