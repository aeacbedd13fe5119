"""Dividing a draw into cells, and the account of what that leaves out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .distributions.families import EXPONENTIAL, NORMAL, POISSON, UNIFORM
from .distributions.laws import Family, Interval, Outcomes, counted, possible
from .graph import Node, Place

TAIL_POWER = 4  # n cells reach out to the chance n^−this, so more cells also reach further
_WIDTH_BITS = 4  # of a cell's width, so that sums of such draws are not rounded and share values
_MOST_COUNTS = 4096  # values of a count that are listed where no grid is given; a register has more
LOOP = "loop"  # in place of a law's name
_STANDARD = {family.name for family in (UNIFORM, NORMAL, EXPONENTIAL)}


@dataclass(frozen=True)
class Approximation:
    """How the draws of one line were divided into cells, or its loop of drawn length truncated.

    Attributes:
        place: The file and the line.
        law: Its name, such as ``"uniform"``, ``"normal"``, ``"gamma"`` or ``"Poisson"``; or
            ``"loop"``, which then takes from ``low`` to ``high`` turns.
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
        if self.law == LOOP:
            return (
                f"{self.place}: a drawn length ends at {self.cells - 1:,}, and would be greater "
                f"with a chance of about {self.cut_off:.1g}"
            )
        law = f"standard {self.law}" if self.law in _STANDARD else self.law
        draws = f"a {law} draw is" if self.draws == 1 else f"{self.draws} {law} draws are"
        text = (
            f"{self.place}: {draws} cut into {self.cells} cells from {self.low:g} to {self.high:g}"
        )
        return text + (f", outside which lies a chance of {self.cut_off:.2g}" * bool(self.cut_off))


class Cells:
    """The finite law of one draw on a grid.

    Args:
        count: The cells; with none, each whole number within reach of the ``tail`` has its own.

    Attributes:
        reach: The ends of its cells, for the parameters that leave out most, …
        cut_off: … and the chance outside them.
    """

    def __init__(self, family: Family, count: int | None, tail: float) -> None:
        self.family, self.count, self._tail = family, count, tail
        self.reach, self.cut_off = family.support, -math.inf

    def __call__(self, *shapes: float) -> Outcomes:
        """Each cell's middle, with the cell's chance."""
        self.family.require(*shapes)
        edges, middles = self._cells(*shapes)
        outside = self.family.below(edges[0], *shapes) + self.family.above(edges[-1], *shapes)
        if outside > self.cut_off:
            self.reach, self.cut_off = Interval(*edges[[0, -1]].tolist()), float(outside)
        edges[[0, -1]] = self.family.support
        return possible(middles.tolist(), self.family.chance(edges[:-1], edges[1:], *shapes))

    def rounded(self, values: np.ndarray, *shapes: float | np.ndarray) -> np.ndarray:
        """The middle of each value's cell. A shape may differ from value to value."""
        if not any(map(np.ndim, shapes)):
            edges, middles = self._cells(*map(float, shapes))
            return middles[edges[1:-1].searchsorted(values)]
        cases, which = np.unique(np.broadcast_arrays(*shapes), axis=1, return_inverse=True)
        found = np.empty_like(values)
        for k, case in enumerate(cases.T):
            found[which.ravel() == k] = self.rounded(values[which.ravel() == k], *case)
        return found

    def _cells(self, *shapes: float) -> tuple[np.ndarray, np.ndarray]:
        """The edges and the middles."""
        if self.count is None:
            first, last = _ends(self.family, self._tail, *shapes)
            wholes = first + np.arange(counted(last - first + 1) + 1)
            return wholes - 1 / 2, wholes[:-1]
        family, steps, farthest = self.family, np.arange(self.count + 1), -special.ndtri(self._tail)
        edges: np.ndarray
        # By name, since a copy in another process is not the same object.
        if family.name == UNIFORM.name:
            edges = np.linspace(0, 1, self.count + 1)
        elif family.name == NORMAL.name:
            edges = (steps - self.count / 2) * _short(2 * farthest / self.count)
        elif family.name == EXPONENTIAL.name:
            edges = steps * _short(-math.log(self._tail) / self.count)
        elif family.name == POISSON.name:
            edges = max(round(shapes[0]) - self.count // 2, 0) - 1 / 2 + steps
        else:
            return self._by_normal(self.count, farthest, *shapes)
        return edges, ((edges[:-1] + edges[1:]) / 2).astype(int if family.is_whole else float)

    def _by_normal(
        self, count: int, farthest: float, *shapes: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cells that are equally wide in the normal behind the draw, and so follow a heavy tail."""
        points = self.family.from_normal(np.linspace(-1, 1, 2 * count + 1) * farthest, *shapes)
        if not self.family.is_whole:
            return points[::2].copy(), points[1::2]
        low, high = int(points[0]), int(points[-1])
        if high - low < count:  # each whole number can have a cell of its own
            low = max(low - (count - (high - low)) // 2, math.ceil(self.family.support.low))
            return low - 1 / 2 + np.arange(count + 1), low + np.arange(count)
        starts = np.unique([*points[:-1:2], high + 1])
        return starts - 1 / 2, (starts[:-1] + starts[1:] - 1) // 2


def _ends(family: Family, tail: float, *shapes: float) -> list[int]:
    """The least and the greatest whole number that leave out at most the tail at either end."""
    return family.from_normal(special.ndtri(tail) * np.array([1, -1]), *shapes).tolist()


def _short(width: float) -> float:
    """The next width up that has few bits."""
    fraction, exponent = math.frexp(width)
    return math.ldexp(math.ceil(fraction * 2**_WIDTH_BITS), exponent - _WIDTH_BITS)


@dataclass(frozen=True)
class Grid:
    """A number of cells, which leave out at most the chance ``tail`` at each open end.

    With no number it only lists the values of a count, and leaves all other draws to registers.
    """

    cells: int | None
    tail: float

    def has_cells_for(self, draw: Node) -> bool:
        """Whether the grid has cells for this draw."""
        if self.cells is not None:
            return True
        if draw.inputs or not draw.function.is_whole:
            return draw.function.is_whole
        first, last = _ends(draw.function, self.tail, *draw.operands)
        return last - first < _MOST_COUNTS

    def law(self, family: Family) -> Cells:
        """The finite law for one draw."""
        return Cells(family, self.cells, self.tail)


def approximation_of(place: Place, law: Cells) -> Approximation:
    """The approximation of one draw whose law has met all its parameters."""
    cells = law.count or round(law.reach.high - law.reach.low)
    return Approximation(str(place), law.family.name, 1, cells, *law.reach, max(law.cut_off, 0))


def by_line(draws: Iterable[Approximation]) -> tuple[Approximation, ...]:
    """One approximation for each line and family, from one for each draw."""
    found: dict[tuple, Approximation] = {}
    for own in draws:
        if (earlier := found.get(key := (own.place, own.law))) is not None:
            worst = max(earlier, own, key=lambda each: each.cut_off)
            own = replace(worst, draws=earlier.draws + 1)
        found[key] = own
    return tuple(found.values())
