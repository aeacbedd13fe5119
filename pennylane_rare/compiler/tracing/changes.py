"""What a branch changes, kept so that it can be undone before the other branch runs."""

import copy
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..graph import Place

MUTABLE = (list, dict, set, deque, np.ndarray)


class Change(NamedTuple):
    """A container, a copy of its entries at some time, and where it was first changed."""

    container: Any
    entries: Any
    place: Place


class Changes:
    """The containers that one branch has changed. Variables are the entries of a dict."""

    def __init__(self) -> None:
        self._before: dict[int, Change] = {}
        self._made: dict[int, Any] = {}  # holding them keeps their ids from being reused

    def made(self, container: Any) -> Any:
        """Note that the branch made this container. No other sees it, so it is not undone."""
        self._made[id(container)] = container
        return container

    def has_made(self, container: Any) -> bool:
        """Whether `made` has noted this container."""
        return id(container) in self._made

    def adopt(self, inner: "Changes") -> None:
        """Count what a branch within this one made as its own."""
        self._made |= inner._made

    def before_changing(self, container: Any, place: Place) -> None:
        """Keep the container's entries, unless they are kept already."""
        if id(container) not in self._before and id(container) not in self._made:
            self._before[id(container)] = Change(container, copy.copy(container), place)

    def undo(self) -> dict[int, Change]:
        """Put all containers back, and give the entries that the branch left in them."""
        left = {}
        for key, (container, entries, place) in self._before.items():
            left[key] = Change(container, copy.copy(container), place)
            refill(container, entries)
        return left


def refill(container: Any, entries: Any) -> None:
    """Give the container these entries, in place."""
    if isinstance(container, np.ndarray):
        container[...] = entries
        return
    container.clear()
    (container.extend if isinstance(container, list | deque) else container.update)(entries)
