"""Cutting a draw into cells, and the account of what that leaves out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .graph import Place
from .laws import Family, Interval, Outcomes, possible

TAIL_POWER = 4  # n cells reach out to the chance n^−this, so more cells also reach further
_WIDTH_BITS = 4  # of a cell's width, so that sums of cut draws are not rounded and share values


@dataclass(frozen=True)
class Approximation:
    """How the draws of one line were cut.

    Attributes:
        place: The file and the line.
        law: ``"uniform"``, ``"normal"``, ``"exponential"`` or ``"Poisson"``.
        draws: How many the line makes.
        cells: The values that each can take. A draw is rounded to the nearest.
        low: Where the cells start, before the draw is shifted and scaled.
        high: Where they end.
        cut_off: The chance that one draw lies outside. It then counts for the outermost value.
    """

    place: str
    law: str
    draws: int
    cells: int
    low: float
    high: float
    cut_off: float

    def __str__(self) -> str:
        law = self.law if self.law == "Poisson" else f"standard {self.law}"
        draws = f"a {law} draw is" if self.draws == 1 else f"{self.draws} {law} draws are"
        text = (
            f"{self.place}: {draws} cut into {self.cells} cells from {self.low:g} to {self.high:g}"
        )
        return text + (f", outside which lies a chance of {self.cut_off:.2g}" * bool(self.cut_off))


class Cells:
    """The finite law of one draw on a grid.

    Attributes:
        reach: The ends of its cells, for the parameters that leave out most, …
        cut_off: … and the chance outside them.
    """

    def __init__(self, family: Family, count: int, tail: float) -> None:
        self.family, self.count, self._tail = family, count, tail
        self.reach, self.cut_off = family.support, -math.inf

    def __call__(self, *parameters: float) -> Outcomes:
        """Each cell's middle, with the cell's chance."""
        edges = self._edges(*parameters)
        middles = ((edges[:-1] + edges[1:]) / 2).astype(int if self.family.is_whole else float)
        outside = self.family.below(edges[0], *parameters) + self.family.above(
            edges[-1], *parameters
        )
        if outside > self.cut_off:
            self.reach, self.cut_off = Interval(*edges[[0, -1]].tolist()), float(outside)
        edges[[0, -1]] = self.family.support
        return possible(middles.tolist(), self.family.chance(edges[:-1], edges[1:], *parameters))

    def _edges(self, *parameters: float) -> np.ndarray:
        steps = np.arange(self.count + 1)
        if self.family.reach is None:  # whole numbers about their mean
            return max(round(parameters[0]) - self.count // 2, 0) - 1 / 2 + steps
        low, high = self.family.reach(self._tail)
        if math.isfinite(self.family.support.high):
            return np.linspace(low, high, self.count + 1)
        fraction, exponent = math.frexp((high - low) / self.count)
        width = math.ldexp(math.ceil(fraction * 2**_WIDTH_BITS), exponent - _WIDTH_BITS)
        return (steps - (self.count / 2 if low < 0 else 0)) * width


@dataclass(frozen=True)
class Grid:
    """A number of cells, which leave out at most the chance ``tail`` at each open end."""

    cells: int
    tail: float

    def law(self, family: Family) -> Cells:
        """The finite law for one draw."""
        return Cells(family, self.cells, self.tail)


def approximations(draws: list[tuple[Place, Cells]]) -> tuple[Approximation, ...]:
    """One for each line and family, from draws whose laws have met all their parameters."""
    found: dict[tuple, Approximation] = {}
    for place, law in draws:
        own = Approximation(
            str(place), law.family.name, 1, law.count, *law.reach, max(law.cut_off, 0)
        )
        if (earlier := found.get(key := (place, own.law))) is not None:
            worst = max(earlier, own, key=lambda each: each.cut_off)
            own = replace(worst, draws=earlier.draws + 1)
        found[key] = own
    return tuple(found.values())
