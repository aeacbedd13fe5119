"""Errors that end a workflow, each with what had been paid."""

import sys
import traceback
from collections.abc import Hashable
from itertools import takewhile


class NoRareEventsError(ValueError):
    """No rare events were found, down to the smallest mass that was searched for.

    Attributes:
        max_mass: The rare mass is below this. Where it is not, the error comes with a chance of at
            most the workflow's ``tolerance``, or 1 − ``confidence`` if it takes one.
        sampler_calls: What the search cost.
    """

    def __init__(self, message: str, max_mass: float = 0.0, sampler_calls: int = 0) -> None:
        super().__init__(message)
        self.max_mass, self.sampler_calls = max_mass, sampler_calls


class NoiseError(ValueError):
    """Control circuits show that the device errs too often for the workflow to keep its promise.

    Attributes:
        sampler_calls: What had been paid, the controls included.
    """

    def __init__(self, message: str, sampler_calls: int = 0) -> None:
        super().__init__(message)
        self.sampler_calls = sampler_calls


class BudgetError(ValueError):
    """The next batch of circuits would have passed the ``budget`` of a `Hardware`.

    Attributes:
        sampler_calls: What had been paid.
        events: The rare events that `sample` had found. They lean to those settled soonest.
        causes: Their causes, if those were asked for.
    """

    def __init__(self, message: str, sampler_calls: int = 0) -> None:
        super().__init__(message)
        self.sampler_calls = sampler_calls
        self.events: list[Hashable] = []
        self.causes: list[dict] | None = None


def nothing_rare(
    threshold: float,
    floor: float,
    calls: int,
    of: str = "",
    advice: str = "Raise threshold, or lower min_rare_mass to search further.",
) -> NoRareEventsError:
    """The error for a search that ended at the mass ``floor``."""
    return NoRareEventsError(
        f"No rare events{of}: those with P ≤ {threshold:g} hold a mass below {floor:g}, by "
        f"{calls:,} sampler calls. " + advice,
        floor,
        calls,
    )


def users_level() -> int:
    """The ``stacklevel`` at which a warning names the first caller outside this package."""
    modules = (
        frame.f_globals.get("__package__") or frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(sys._getframe(1))
    )
    # Entry points are wrapped by contextlib, to keep PennyLane from recording.
    ours = takewhile(lambda name: name.startswith(("pennylane_rare", "contextlib")), modules)
    return 1 + sum(1 for _ in ours)
