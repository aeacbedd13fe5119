"""Collections whose entries are each there only under a drawn condition."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .recorder import refusal

Pair = tuple[Any, Any]  # the condition on which an entry is there, and its value

GROWN = (
    "this collection grows under a drawn condition. It can be appended to, summed, counted, looped "
    "over and read at its end, or passed to any, all, min or max. For more, keep every entry: "
    "x if condition else 0."
)


class Stream:
    """The values of a generator expression, each with the condition on which it is there."""

    def __init__(self, pairs: Iterable[Pair]) -> None:
        self.pairs = iter(pairs)

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> Any:
        condition, value = next(self.pairs)
        if condition is not True:
            raise refusal(GROWN)
        return value


class Selection:
    """A list comprehension under a drawn condition, or a range of drawn length."""

    def __init__(self, pairs: list[Pair]) -> None:
        self.pairs = pairs

    def __iter__(self) -> Stream:
        return Stream(self.pairs)


@dataclass(frozen=True, eq=False)
class Maybe:
    """An entry of a user's list, from the first on that was appended under a drawn condition."""

    is_there: Any
    value: Any


class Grown(Selection):
    """How traced code sees a list that ends in a `Maybe`. Other code never gets the list."""

    def __init__(self, entries: list) -> None:
        self.entries = entries

    @property
    def pairs(self) -> list[Pair]:  # type: ignore[override]
        """The pairs that the list holds now."""
        return pairs_in(self.entries)


def has_grown(value: Any) -> bool:
    """Whether the value is a list that `Grown` must stand for."""
    return type(value) is list and bool(value) and type(value[-1]) is Maybe


def pairs_in(entries: list) -> list[Pair]:
    """Each entry of a list, with the condition on which it is there."""
    return [(e.is_there, e.value) if type(e) is Maybe else (True, e) for e in entries]


def entries_for(pairs: list[Pair]) -> list:
    """The inverse of `pairs_in`."""
    sure = next((k for k, (there, _) in enumerate(pairs) if there is not True), len(pairs))
    return [value for _, value in pairs[:sure]] + [Maybe(*pair) for pair in pairs[sure:]]
