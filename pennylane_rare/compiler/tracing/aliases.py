"""Containers that a draw has picked. The pick is a copy, so a change to one misses the other."""

from collections import defaultdict
from typing import Any

from ..graph import Place


class Aliases:
    """Which containers may be the same object. Each is known by what holds its entries.

    Attributes:
        stale: On the present path, those that have missed a change, with the line of that change.
    """

    def __init__(self) -> None:
        self._sources: dict[int, list] = {}
        self._picks: dict[int, list] = defaultdict(list)
        self.stale: dict[int, Place] = {}

    def link(self, pick: Any, sources: list) -> None:
        """The ``pick`` stands for one of the ``sources``. Holding them keeps their ids unique."""
        self._sources[id(pick)] = sources
        for source in sources:
            self._picks[id(source)].append(pick)

    def __contains__(self, container: Any) -> bool:
        return id(container) in self._sources or id(container) in self._picks

    def unlink(self, pick: Any) -> None:
        """Forget the sources of a pick, whose changes are about to be stored in them."""
        self._sources.pop(id(pick), None)

    def note_change(self, container: Any, place: Place) -> bool:
        """Mark a changed container's sources and picks as stale, and tell whether it has any."""
        found: dict[int, Place] = {}
        for links in (self._sources, self._picks):
            waiting = list(links.get(id(container), ()))
            while waiting:
                if (key := id(waiting.pop())) not in found and key not in self.stale:
                    found[key] = place
                    waiting += links.get(key, ())
        if found:  # a new dict, as the other arm of a branch still has the old one
            self.stale = self.stale | found
        return bool(found)
