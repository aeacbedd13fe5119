"""An event that a user names. Which labels belong to it is classical data, like the labels."""

import math
import reprlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arguments import marked, number
from .labels import as_number, as_numbers, codes, is_even, size
from .losses import MAX_LABELS, applied, hash_of

_SHOWN = 4  # labels, in an error


class Atom(NamedTuple):
    """A result that has a probability of its own, such as a cap; and what rounding makes of it."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Condition:
    """``test(label)``, or ``sign * label > bound``; with neither, that the label is true."""

    test: Callable[[Any], Any] | None = None
    sign: int = 1
    bound: float | None = None

    @classmethod
    def checked(cls, event: Any, above: float | None, below: float | None) -> "Condition":
        """The condition for a user's arguments, which are checked first."""
        given = {"event": event, "above": above, "below": below}
        if len(names := [name for name, value in given.items() if value is not None]) > 1:
            raise ValueError(
                marked(
                    f"{' and '.join(names)} each name an event, so pass only one. For a range, "
                    "pass `event=lambda` x: low < x < high."
                )
            )
        if event is not None and not callable(event):
            raise TypeError(
                marked(
                    f"`event` must be a function of a label, not {event!r}. Pass `above=` or "
                    f"`below=` for a bound, or lambda label: label == {event!r}."
                )
            )
        if above is None and below is None:
            return cls(event)
        sign = 1 if below is None else -1
        return cls(None, sign, sign * number(names[0], given[names[0]], -math.inf))

    def __str__(self) -> str:
        if self.bound is not None:
            return f"{'above' if self.sign > 0 else 'below'} {self.sign * self.bound:.15g}"
        return "true" if self.test is None else "as the event's function says"

    @property
    def question(self) -> dict[str, Any]:
        """The arguments of the `Reading` that asks for it of a function's runs."""
        return {"function": self.test, "sign": self.sign, "bound": self.bound}

    def around(self, atom: Atom) -> "Condition":
        """The condition for a circuit, in which the atom's labels count as the atom itself does."""
        if self.bound is None:
            return Condition(lambda x: self.holds(atom.value if atom.low <= x <= atom.high else x))
        low, high = sorted([self.sign * atom.low, self.sign * atom.high])
        if self.holds(atom.value):
            return replace(self, bound=min(self.bound, math.nextafter(low, -math.inf)))
        return replace(self, bound=max(self.bound, high))

    def holds_for(self, numbers: Any) -> Any:
        """Whether a number, or each in an array, belongs to an event that has no ``test``."""
        return numbers != 0 if self.bound is None else self.sign * numbers > self.bound

    def holds(self, label: Hashable) -> bool:
        """Whether the label belongs to the event."""
        if self.test is None:
            if (value := as_number(label)) is None:
                raise ValueError(
                    f"The label {label!r} is no number and no truth value, so it cannot be {self}. "
                    + marked("Pass `event=`, a function from a label to a truth value.")
                )
            return self.holds_for(value)
        found = applied(self.test, label, "event")
        if isinstance(found, str) or (value := as_number(np.asarray(found, object)[()])) is None:
            raise ValueError(f"event must give a truth value, but for {label!r} it gave {found!r}.")
        return value != 0


class Event:
    """A condition on a model's labels. A bound on labels that rise evenly needs no list of them.

    Attributes:
        has_oracle: Whether it is known beforehand which basis states belong to it.
    """

    def __init__(self, labels: Sequence[Hashable], condition: Condition) -> None:
        self._labels, self._condition = labels, condition
        self._turns: np.ndarray | None = None  # the positions at which it starts, or has ended
        if is_even(labels) and condition.test is None:
            self._turns = self._by_bisection()
        elif size(labels) <= MAX_LABELS:
            self._turns = np.flatnonzero(np.diff(self._listed(), prepend=False))
            if condition.test is not None and not len(self._turns):
                some = ", ".join(reprlib.repr(labels[k]) for k in range(min(size(labels), _SHOWN)))
                raise ValueError(
                    f"event is false for every one of the model's labels, which start with {some}. "
                    "Check their type: a file's labels are text, and a network's are tuples."
                )
        else:  # a condition that fits no label is refused before any draw
            condition.holds(labels[0])
        self.has_oracle = self._turns is not None

    def _by_bisection(self) -> np.ndarray:
        labels, condition = self._labels, self._condition
        bound = condition.sign * (condition.bound or 0)
        places = {0, *(search(labels, bound) for search in (bisect_left, bisect_right))}  # type: ignore[type-var]
        starts = np.array(sorted(places - {size(labels)}))
        return starts[np.diff([condition.holds(labels[k]) for k in starts.tolist()], prepend=False)]

    def _listed(self) -> np.ndarray:
        condition = self._condition
        if condition.test is None and (numbers := as_numbers(self._labels)) is not None:
            return condition.holds_for(numbers)
        return np.fromiter(map(condition.holds, self._labels), bool, size(self._labels))

    def holds_at(self, positions: np.ndarray) -> np.ndarray:
        """Whether the labels at these positions belong to it."""
        if self._turns is not None:
            return self._turns.searchsorted(positions, side="right") % 2 == 1
        return np.array([self._condition.holds(self._labels[k]) for k in positions.tolist()], bool)

    @cached_property
    def edges(self) -> np.ndarray:
        """The basis states at which a run of its labels starts, or has ended."""
        assert self._turns is not None
        return self._turns if is_even(self._labels) else codes(self._labels)[self._turns]

    @property
    def signature(self) -> str | None:
        """What a journal knows it by. With no oracle, all circuits are plain draws, and fit any."""
        return None if self._turns is None else hash_of(self._turns)
