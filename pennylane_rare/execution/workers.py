"""Runs of a simulation as tasks, here or on an executor, with their bill and their limits."""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

import numpy as np

from .. import progress
from ..arguments import marked
from ..compiler import Runs
from ..parcel import Parcel
from ..search.crowd import Crowd, Steerable
from .clock import Clock

Outcome = TypeVar("Outcome")

WAY_OUT = marked(
    "Raise `rtol` or `max_seconds`, set `max_runs`, or share the runs out with executor=."
)
_COPIES = 16  # of the simulation are sent at one time, to workers that may not have it yet
_KEPT = 2  # simulations in each process
_received: dict[str, Runs] = {}


class Workers(Steerable):
    """Each task has a seed of its own, so the answer is the same on any executor.

    Args:
        most: The runs that may be made, those that ``runs`` has counted already among them.

    Attributes:
        runs: For work that is done here, and is billed with the tasks.
    """

    def __init__(
        self,
        runs: Runs,
        executor: Executor | None,
        rng: np.random.Generator,
        clock: Clock,
        most: float = math.inf,
    ) -> None:
        self.runs, self.rng, self.clock, self.most = runs, rng, clock, most
        self._executor, self._parcel = executor, Parcel(runs)
        self._name, self._is_sent = uuid.uuid4().hex, False
        self.has_score = runs.has_score

    @property
    def lines(self) -> np.ndarray:  # type: ignore[override]
        """Those of the runs."""
        return self.runs.lines

    @property
    def left(self) -> float:
        """The runs that may still be made."""
        return max(self.most - self.runs.calls, 0)

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        self.clock.require(normals.shape[1], "Splitting", WAY_OUT)
        return self.runs.steered_by(self.map, normals, is_wild)

    def rare_conditions(self) -> list[list[Any]]:
        return self.runs.rare_conditions()

    def nearness(self, conditions: Sequence[Any]) -> Callable[[np.ndarray], np.ndarray]:
        return self.runs.nearness(conditions)

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        self.runs.confirm(normals, rng)

    def require_results(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        self.runs.require_results(normals, rng)

    def map(self, task: Callable[..., Outcome], arguments: Sequence[tuple]) -> list[Outcome]:
        """``task(runs, rng, *each)`` for each of the arguments."""
        seeds = self.rng.integers(2**63, size=len(arguments)).tolist()
        orders = [(task, *pair) for pair in zip(seeds, arguments, strict=True)]
        start, before = time.perf_counter(), self.runs.calls
        if self._executor is None or len(orders) == 1:
            outcomes = [self._billed(*_work(self.runs, *order)) for order in orders]
        else:
            outcomes = self._shared_out(self._executor, orders)
        self.clock.note(self.runs.calls - before, time.perf_counter() - start)
        return outcomes

    def _billed(self, outcome: Outcome, calls: int) -> Outcome:
        self.runs.calls += calls
        progress.tick()
        self.clock.require(0, "This question", WAY_OUT)
        return outcome

    def _shared_out(self, executor: Executor, orders: list[tuple]) -> list:
        """A worker keeps the simulation. It is sent again only if one turns out not to have it."""
        outcomes: dict[int, Any] = {}
        while waiting := [k for k in range(len(orders)) if k not in outcomes]:
            futures: dict[int, Future] = {}
            try:
                for k in waiting:
                    parcel = self._parcel if not self._is_sent and len(futures) < _COPIES else None
                    futures[k] = executor.submit(_work_elsewhere, self._name, parcel, *orders[k])
                for k, future in futures.items():
                    if (found := future.result()) is not None:
                        outcomes[k] = self._billed(*found)
            finally:  # after an error or Ctrl-C, what has not started never does
                for future in futures.values():
                    future.cancel()
            self._is_sent = len(outcomes) == len(orders)
        return [outcomes[k] for k in range(len(orders))]


def _work(runs: Runs, task: Callable, seed: int, arguments: tuple) -> tuple[Any, int]:
    runs = runs.apart()
    return task(runs, np.random.default_rng(seed), *arguments), runs.calls


def _work_elsewhere(name: str, parcel: Parcel[Runs] | None, *order: Any) -> tuple[Any, int] | None:
    """The work of a task, or ``None`` if this process does not have its simulation."""
    if (runs := _received.get(name)) is None:
        if parcel is None:
            return None
        runs = _received[name] = parcel.content
        for old in list(_received)[:-_KEPT]:
            _received.pop(old, None)
    return _work(runs, *order)
