"""Generators that give each draw its normal by where the function makes it: its line and turn.

If normals were read in the order of the draws, a loop of drawn length would shift all later ones.
"""

import functools
import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..graph import Place
from .methods import METHODS
from .steered import Steered, TooLong

Site = tuple[str, int, str]  # a file, a line, and the name of a law

_NO_ROWS = np.zeros(0, int)
_LIBRARIES = "numpy", "pandas", "scipy"
_ARE_PASSED_OVER: dict[str, bool] = {}


class Placement(NamedTuple):
    """Which normals each site reads.

    Attributes:
        rows: For each site, the row of each of its turns.
        lines: For each row, the number of its site, …
        turns: … and its turn there.
    """

    rows: Mapping[Site, np.ndarray] = {}
    lines: np.ndarray = _NO_ROWS
    turns: np.ndarray = _NO_ROWS

    def grown(self, counts: Mapping[Site, int]) -> "Placement":
        """The placement with rows for so many turns of these sites. All earlier rows stay."""
        rows, lines, turns = dict(self.rows), self.lines, self.turns
        for site, count in counts.items():
            if len(new := np.arange(len(known := rows.get(site, _NO_ROWS)), count)):
                rows[site] = np.append(known, len(lines) + np.arange(len(new)))
                lines = np.append(lines, np.full(len(new), list(rows).index(site)))
                turns = np.append(turns, new)
        return Placement(rows, lines, turns)


def _site_of(law: str) -> Site:
    """The site of the draw that is being made, in the innermost frame that is the user's."""
    frame = sys._getframe(4)  # past this, the generator's two steps, and its method
    while True:
        if (is_passed := _ARE_PASSED_OVER.get(file := frame.f_code.co_filename)) is None:
            is_library = str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES
            is_passed = is_library or os.path.dirname(file) == os.path.dirname(__file__)
            _ARE_PASSED_OVER[file] = is_passed
        if not is_passed or frame.f_back is None:
            return file, frame.f_lineno, law
        frame = frame.f_back


class Placed(Steered):
    """Each draw reads the row that a placement gives it, or a fresh normal if it has none.

    Attributes:
        turns: How many normals each site has read in this run.
        unplaced: The fresh ones among those, in parts.
        calls: How often the run has asked for some.
    """

    def __init__(self, placement: Placement) -> None:
        self._rows, self._site = placement.rows, ("", 0, "")
        super().__init__()

    def steer(self, normals: np.ndarray, fresh: np.random.Generator) -> None:
        self.normals, self.used, self._fresh, self.calls = normals, 0, fresh, 0
        self.turns: dict[Site, int] = {}
        self.unplaced: dict[Site, list] = {}

    def _next(self, law: str, shape: tuple[int, ...] | None) -> Any:
        self._site = _site_of(law)
        if shape is not None:
            return self._rows_of(math.prod(shape)).reshape(shape)
        turn, rows = self._advance(1), self._rows.get(self._site, _NO_ROWS)
        if turn < len(rows):
            return self.normals.item(rows[turn])
        self.unplaced.setdefault(self._site, []).append([normal := self._fresh.standard_normal()])
        return normal

    def _advance(self, count: int) -> int:
        """Take so many turns of the site that draws now, and give the first."""
        turn = self.turns.get(self._site, 0)
        self.turns[self._site] = turn + count
        self.used += count
        self.calls += 1
        if self.used > self.most:
            raise TooLong
        return turn

    def _rows_of(self, count: int) -> np.ndarray:
        """The normals of the site's next turns."""
        turn, rows = self._advance(count), self._rows.get(self._site, _NO_ROWS)
        normals = self.normals[rows[turn : turn + count]]
        if len(normals) == count:
            return normals
        fresh = self._fresh.standard_normal((count - len(normals), *normals.shape[1:]))
        self.unplaced.setdefault(self._site, []).append(fresh)
        return np.concatenate([normals, fresh])


class NotAbreast(BaseException):
    """A draw does not have one entry for each run. The function's ``except`` cannot hide this."""


class Abreast(Placed):
    """The same for a function that makes many runs at once. Its normals have a column for each."""

    def _next(self, law: str, shape: tuple[int, ...] | None) -> Any:
        self._site, runs = _site_of(law), self.normals.shape[1]
        if shape is None or shape.count(runs) != 1:
            raise NotAbreast
        axis = shape.index(runs)
        others = shape[:axis] + shape[axis + 1 :]
        return np.moveaxis(self._rows_of(math.prod(others)).reshape(*others, runs), -1, axis)


class Seen(NamedTuple):
    """One draw of a run: its line, its number there, its median, and its value."""

    place: Place
    number: int
    usual: Any
    value: Any


class Watched(Placed):
    """It notes each draw under its normal. With no placement, it reads them in order."""

    def __init__(self, placement: Placement | None) -> None:
        super().__init__(placement or Placement())
        self.seen: dict[float, Seen] = {}
        self._is_placed, self._counts = placement is not None, Counter[Place]()
        self._read: list[float] | None = None

    def _next(self, law: str, shape: tuple[int, ...] | None) -> Any:
        if self._read is None:
            return 0.0 if shape is None else np.zeros(shape)
        self._site = _site_of(law)
        normals = (Placed if self._is_placed else Steered)._next(self, law, shape)
        self._read += np.ravel(normals).tolist()
        return normals

    def _noted(self, draw: Callable[[], Any]) -> Any:
        """Make a draw twice: with its normals at 0 for the usual values, and then in earnest."""
        self._read = None
        usual, self._read = np.ravel(draw()).tolist(), []
        values, place = draw(), Place(*self._site[:2])
        if len(usual) == len(self._read):
            for normal, *pair in zip(self._read, usual, np.ravel(values).tolist(), strict=True):
                self.seen[normal] = Seen(place, self._counts[place], *pair)
                self._counts[place] += 1
        return values


def _watched(name: str) -> Callable[..., Any]:
    def draw(self: Watched, *args: Any, **options: Any) -> Any:
        return self._noted(functools.partial(getattr(Steered, name), self, *args, **options))

    return draw


for _name in (*METHODS, "integers", "choice"):
    setattr(Watched, _name, _watched(_name))
