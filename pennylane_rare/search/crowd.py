"""Runs as the search sees them: standard normals go in, and a score comes out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import tuning


class Crowd(NamedTuple):
    """Some runs, with a column for each.

    Attributes:
        figures: The first row is the score: the greater, the worse. It is infinite in an event,
            and NaN where the function failed.
        normals: NaN stands for one that the run has not read, and which is therefore still free.
        weights: The probability that each run stands for, where that is known.
    """

    figures: np.ndarray
    normals: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, figures: np.ndarray, normals: np.ndarray) -> "Crowd":
        """Runs that weigh 1 each."""
        return cls(figures, normals, np.ones(figures.shape[1]))

    @classmethod
    def joined(cls, parts: Iterable["Crowd"]) -> "Crowd":
        """The runs of several crowds together."""
        figures, normals, weights = zip(*parts, strict=True)
        return cls(np.hstack(figures), side_by_side(normals), np.concatenate(weights))

    @property
    def scores(self) -> np.ndarray:
        """The first row of figures."""
        return self.figures[0]

    @property
    def size(self) -> int:
        """The number of runs."""
        return len(self.weights)

    def where(self, kept: np.ndarray | slice) -> "Crowd":
        """The runs that are ``kept``."""
        return Crowd(self.figures[:, kept], self.normals[:, kept], self.weights[kept])

    def times(self, factors: np.ndarray | float) -> "Crowd":
        """The same runs, with their weights multiplied."""
        return self._replace(weights=self.weights * factors)

    def bare(self) -> "Crowd":
        """The runs without their normals, which take most of the memory."""
        return self._replace(normals=np.zeros((0, self.size)))

    def thinned(self, most: int, rng: np.random.Generator) -> "Crowd":
        """At most so many runs, with weights that keep every mean right on average."""
        if self.size <= most:
            return self
        order = np.argsort(self.scores, kind="stable")
        picked, copies = np.unique(
            order[evenly(self.weights[order], most, rng)], return_counts=True
        )
        return self.where(picked)._replace(weights=copies * self.weights.sum() / most)

    def chance(self, row: int = 0) -> float:
        """The probability of the event, in which this figure is infinite."""
        return float(self.weights[self.figures[row] == np.inf].sum())

    def quantile(self, tail_chance: float, row: int = 0) -> float:
        """The least value of this figure above which the runs weigh no more than so much."""
        order = np.argsort(-self.figures[row])
        place = np.cumsum(self.weights[order])[:-1].searchsorted(tail_chance, side="right")
        return float(self.figures[row, order[place]])

    def excess(self, bound: float, row: int = 0) -> float:
        """The mean excess of this figure over a bound."""
        is_above = self.figures[row] > bound
        return float(self.weights[is_above] @ (self.figures[row, is_above] - bound))

    def risk_figures(self, tail_chance: float, row: int = 0) -> tuple[float, float]:
        """The value at risk and the shortfall of this figure."""
        value = self.quantile(tail_chance, row)
        return value, value + self.excess(value, row) / tail_chance


class Steerable:
    """What the search needs of a simulation.

    Attributes:
        lines: For each normal, a number that it shares with those from the same line of code.
            It grows as a function is seen to make more draws.
        has_score: Whether runs outside the event differ in how near they come.
    """

    lines: np.ndarray
    has_score = True

    @property
    def width(self) -> int:
        """How many normals a run is known to read."""
        return len(self.lines)

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        """A run on each column of normals. A wild one may be cut short, and then counts as mild."""
        raise NotImplementedError

    def rare_conditions(self) -> list[list[Any]]:
        """For each line of code, the sides of its conditions that ordinary runs never show."""
        return []

    def nearness(self, conditions: Sequence[Any]) -> Callable[[np.ndarray], np.ndarray]:
        """From normals to a row of scores for each condition, which are infinite where it holds."""
        raise NotImplementedError

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        """Raise if the function does not do on these normals what its stand-in does."""

    def require_results(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        """Raise the error of a run that fails on these normals."""


def padded(normals: np.ndarray, width: int, value: float = np.nan) -> np.ndarray:
    """The normals with exactly so many rows. Those that are added are free."""
    if len(normals) >= width:
        return normals[:width]
    return np.vstack([normals, np.full((width - len(normals), normals.shape[1]), value)])


def side_by_side(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The columns of several arrays of normals together."""
    width = max(map(len, parts))
    return np.hstack([padded(part, width) for part in parts])


def at_rest(normals: np.ndarray) -> np.ndarray:
    """The normals with 0 for those that are free."""
    return np.where(np.isnan(normals), 0.0, normals)


def filled(normals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A copy of the normals, with fresh ones where they were free."""
    normals, is_free = normals.copy(), np.isnan(normals)
    normals[is_free] = rng.standard_normal(np.count_nonzero(is_free))
    return normals


def evenly(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Pick ``count`` places by their weights, at equal steps along the running sum."""
    running = np.cumsum(weights)
    points = (rng.random() + np.arange(count)) / count * running[-1]
    return running[:-1].searchsorted(points, side="right")


def batch_sizes(count: int, width: int) -> Iterator[int]:
    """Parts of ``count`` runs whose normals fit in one batch."""
    most = max(tuning.ENTRIES // max(width, 1), 1)
    return (min(most, count - start) for start in range(0, count, most))
