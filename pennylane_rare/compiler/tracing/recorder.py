"""The record of one trace: its graph, the path that is being followed, and what that changed."""

import copy
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from ..graph import Failure, Graph, Node, Path, Place, Untraceable
from .aliases import Aliases

MUTABLE = (list, dict, set, deque, np.ndarray)
DEFAULT_TAIL = 1e-10  # a hundredth of the least probability that the defaults are good for
_RECORDER: ContextVar["Recorder"] = ContextVar("recorder")


class NotWorthTracing(Untraceable):
    """Tracing has taken all the steps that it was given."""


class Use(NamedTuple):
    """A node, or a `Failure`, and the path on which the program comes to it."""

    value: Any
    path: Path

    @property
    def is_overrun(self) -> bool:
        """Whether a loop would go on past its bound here."""
        return type(self.value) is Failure and self.value.truncated_at is not None


class Unrolling(NamedTuple):
    """How far loops of drawn length, and functions of whole arrays, are followed.

    Attributes:
        tail: The chance with which a drawn ``range`` or ``size=`` may pass its bound.
        max_steps: The most turns of a ``while`` loop that draws end, if it may be truncated.
        has_grid: Whether real numbers will be listed, so that no function need be spelt out.
    """

    tail: float = DEFAULT_TAIL
    max_steps: int | None = None
    has_grid: bool = False


class Change(NamedTuple):
    """A container, a copy of its entries at some time, and where it was first changed."""

    container: Any
    entries: Any
    place: Place


class Changes:
    """What one branch has changed, kept so that it can be undone before the other branch runs.

    Variables count too, as the entries of a dict.
    """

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


class Rules(NamedTuple):
    """What is done with placeholders. Its modules build on theirs, so it is handed in.

    Attributes:
        call: Any function. The others are Python's operators, and NumPy's functions.
    """

    call: Callable
    operate: Callable
    item: Callable
    store: Callable
    entries: Callable
    attribute: Callable
    numpy: Callable


class Recorder:
    """All that tracing has found so far.

    Args:
        most_steps: The statements, operations and merged values after which it gives up.

    Attributes:
        placeholders: The `Drawn` of each node.
        draws: Each draw, in the order in which the plain function would make it.
        uses: Each operation that the function asks for, and each error that it raises.
        conditions: Each drawn condition of a branch.
        suspects: What tracing may have misread, in words, by the line where it stands.
        assumed: The truth of the conditions that hold on the present path.
        changes: What the present branch has changed.
        aliases: The containers that draws have picked.
        shadows: For each NumPy array that took a drawn entry, itself and the cells in its place.
        locate: Where the user's code stands.
        call: How any function is called on placeholders.
        draw: What gives the generator a draw of a law.
    """

    def __init__(
        self,
        place: Place,
        rules: Rules,
        draw: Callable,
        unrolling: Unrolling,
        most_steps: float = math.inf,
    ) -> None:
        self.unrolling, self._most_steps, self._steps = unrolling, most_steps, 0
        self.graph, self.place, self.rules, self.draw = Graph(), place, rules, draw
        self.call = rules.call
        self.placeholders: dict[Node, Any] = {}
        self.draws: list[Use] = []
        self.uses: list[Use] = []
        self.conditions: list[Use] = []
        self.suspects: dict[Place, str] = {}
        self.path: Path = ()
        self.assumed: dict[Node, bool] = {}
        self.changes, self.aliases = Changes(), Aliases()
        self.shadows: dict[int, Sequence] = {}
        self.locate: Callable[[], Place] = lambda: self.place

    def count(self, steps: int = 1) -> None:
        """Note some work, and give up at too much. Unlike time, it is the same in every run."""
        self._steps += steps
        if self._steps > self._most_steps:
            raise NotWorthTracing(self.locate(), "the function is too long to be worth tracing.")

    def overrun(self, condition: Node, turns: int | None, reason: str) -> None:
        """Note that the trace falls short where this holds, as when a loop would go on.

        A circuit may end that loop after ``turns``. With ``None`` it must not come to that.
        """
        failure = Failure(self.locate(), reason, is_limit=True, truncated_at=turns)
        self.uses.append(Use(failure, (*self.path, (condition, True))))

    def suspect(self, construct: str) -> None:
        """Note what tracing may be misreading here, for the error if the guard finds it so."""
        self.suspects.setdefault(self.locate(), construct)

    def before_changing(self, container: Any) -> None:
        """Note that the user's code is about to change this container."""
        self.changes.before_changing(container, self.locate())
        if self.aliases.note_change(container, self.locate()):
            self.suspect("this may change an object that a draw has picked, under a second name")

    def continued(self) -> "Recorder":
        """A recorder that goes on from here, and leaves this one's lists as they are."""
        twin = Recorder(self.place, self.rules, self.draw, self.unrolling, self._most_steps)
        twin.graph, twin.placeholders = self.graph, dict(self.placeholders)
        twin.draws, twin.uses = list(self.draws), list(self.uses)
        return twin

    def with_draws_alone(self) -> "Recorder":
        """A recorder for computing some nodes in every run, whatever path that run follows."""
        twin = Recorder(self.place, self.rules, self.draw, self.unrolling)
        twin.placeholders = self.placeholders
        twin.draws = twin.uses = [Use(node, ()) for node, _ in self.draws]
        return twin

    @contextmanager
    def recording(self) -> Iterator[None]:
        """A block in which placeholders record here.

        Afterwards the user's objects are as they were.
        """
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


def made(value: Any) -> Any:
    """The value, noted as made by the present branch if it is a container and not a view."""
    if isinstance(value, MUTABLE) and getattr(value, "base", None) is None:
        recorder().changes.made(value)
    return value
