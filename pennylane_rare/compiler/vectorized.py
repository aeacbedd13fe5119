"""A function of ``rng`` and n that makes n runs at once, seen as a function of one run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..arguments import marked


class WrongCount(ValueError):
    """A vectorised function has not returned one result for each run."""


@dataclass(frozen=True)
class OneRun:
    """The first run of ``func(rng, 1)``."""

    func: Callable

    def __call__(self, rng: Any) -> Any:
        """The result of one run."""
        return run_of(self.func(rng, 1), 0, 1)


def run_of(results: Any, run: int, count: int) -> Any:
    """One of ``count`` runs: from an array with a row for each, or a dict or a tuple of those."""
    if isinstance(results, dict):
        return {key: run_of(each, run, count) for key, each in results.items()}
    if isinstance(results, tuple):
        return tuple(run_of(each, run, count) for each in results)
    return rows_of(results, count)[run]


def rows_of(results: Any, count: int) -> Any:
    """The results, which must have a row for each of ``count`` runs."""
    rows = results.to_numpy() if type(results).__module__.startswith("pandas") else results
    length = len(rows) if getattr(rows, "shape", isinstance(rows, list)) else None
    if length != count:
        raise WrongCount(
            marked(
                "With `vectorized=True`, function(rng, n) must return n results, but for "
                f"n={count:,} it returned {'a single one' if length is None else f'{length:,}'}."
            )
        )
    return rows
