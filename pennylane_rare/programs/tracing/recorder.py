"""The record of one trace: its graph, the path that is being followed, and what is known there."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from ..graph import Graph, Node, Path, Place, Untraceable
from .changes import Changes

_RECORDER: ContextVar["Recorder"] = ContextVar("recorder")


class Use(NamedTuple):
    """A node, or a `Failure`, and the path on which the program comes to it."""

    value: Any
    path: Path


class Recorder:
    """All that tracing has found so far.

    Attributes:
        placeholders: The `Drawn` of each node.
        draws: Each draw, in the order in which the plain function would make it.
        uses: Each operation that the function asks for, and each error that it raises.
        assumed: The truth of the conditions that hold on the present path.
        changes: What the present branch has changed.
        shadows: For each NumPy array that took a drawn entry, itself and the cells in its place.
        locate: Where the user's code stands.
        call: How any function is called on placeholders.
        draw: What gives the generator a draw of a law.
    """

    def __init__(self, place: Place, call: Callable, draw: Callable) -> None:
        self.graph, self.place, self.call, self.draw = Graph(), place, call, draw
        self.placeholders: dict[Node, Any] = {}
        self.draws: list[Use] = []
        self.uses: list[Use] = []
        self.path: Path = ()
        self.assumed: dict[Node, bool] = {}
        self.changes = Changes()
        self.shadows: dict[int, Sequence] = {}
        self.locate: Callable[[], Place] = lambda: self.place

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Meanwhile placeholders record here. Afterwards the user's objects are as they were."""
        token = _RECORDER.set(self)
        try:
            yield
        finally:
            self.changes.undo()
            _RECORDER.reset(token)


def recorder() -> Recorder:
    """The recorder of the trace that is running."""
    if (found := _RECORDER.get(None)) is None:
        raise TypeError("a drawn value is used outside the function that drew it")
    return found


def refusal(reason: str) -> Untraceable:
    """The error for what the user's code is doing now."""
    return Untraceable(recorder().locate(), reason)
