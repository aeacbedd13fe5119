"""Runs of a simulation as tasks, here or on an executor, with their bill and their speed."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

import numpy as np

from .. import progress
from ..parcel import Parcel
from ..programs.runs.plain import Runs
from .clock import Clock

Outcome = TypeVar("Outcome")


class Workers:
    """Each task has a seed of its own, so the answer is the same on any executor.

    Attributes:
        runs: For work that is done here, and is billed with the tasks.
        on_first_repeats: If set, splitting ends after those, and tells it the runs that it needs.
    """

    on_first_repeats: Callable[[float], None] | None = None

    def __init__(
        self, runs: Runs, executor: Executor | None, rng: np.random.Generator, clock: Clock
    ) -> None:
        self.runs, self.rng, self.clock = runs, rng, clock
        self.is_shared, self._executor = executor is not None, executor
        self._parcel = Parcel(runs)

    def report(self) -> None:
        """Show the bill so far."""
        progress.report(f"{self.runs.calls:,} runs so far")

    def map(self, task: Callable[..., Outcome], arguments: Sequence[tuple]) -> list[Outcome]:
        """``task(runs, rng, *each)`` for each of the arguments."""
        seeds = self.rng.integers(2**63, size=len(arguments)).tolist()
        orders = [(self._parcel, task, *pair) for pair in zip(seeds, arguments, strict=True)]
        start, before, outcomes, futures = time.perf_counter(), self.runs.calls, [], list[Future]()
        try:
            if self._executor is not None:
                futures += (self._executor.submit(_work, *order) for order in orders)
            for k, order in enumerate(orders):
                outcome, calls = futures[k].result() if futures else _work(*order)
                outcomes.append(outcome)
                self.runs.calls += calls
                self.report()
        finally:  # after an error or Ctrl-C, what has not started never does
            for future in futures:
                future.cancel()
        self.clock.note(self.runs.calls - before, time.perf_counter() - start)
        return outcomes


def _work(parcel: Parcel[Runs], task: Callable, seed: int, arguments: tuple) -> tuple[Any, int]:
    runs = parcel.content.apart()
    return task(runs, np.random.default_rng(seed), *arguments), runs.calls
