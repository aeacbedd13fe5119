"""Which column holds what, as judged from the head of a table."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .cells import HEAD, LABEL, MARKERS, UNSAVED, WEIGHT, Grid, Row, is_number, key, note
from .dates import DATE, TIME
from .header import trimmed, usual_width

Column: TypeAlias = str | int


class Columns:
    """The names and the first rows of a table. Empty columns keep their numbers."""

    def __init__(self, grid: Grid, names: list[str], rows: list[Row]) -> None:
        if not rows:
            raise ValueError("there is no data below the header.")
        self.grid, self.names, self.rows = grid, names, rows
        self._head = [row for row in rows[:HEAD] if not self.is_header(row[1])] or rows
        self.usual = usual_width(self._head)  # with any empty cells at the end
        self.width = max(usual_width([(k, trimmed(c)) for k, c in self._head]), len(names))
        if not names and all(len(cells) == self.usual for _, cells in self._head):
            self.width = self.usual
        self.used = [k for k in range(self.width) if self.name(k) or any(self.cells(k))] or [0]
        # A first column without a name is an index.
        self._named = self.used[bool(names and not self.name(self.used[0])) :]
        self._numeric: dict[int, bool] = {}

    def name(self, index: int) -> str:
        """The column's name, or nothing."""
        return self.names[index] if index < len(self.names) else ""

    def title(self, index: int) -> str:
        """The column as a message calls it."""
        return f"column {self.name(index)!r}" if self.name(index) else f"column {index + 1}"

    def is_header(self, cells: list[str]) -> bool:
        """Whether a row repeats the header, as in joined files."""
        names = self.names
        return (
            cells[: len(names)] == names
            and len(list(filter(None, names))) + (names[:1] == [""]) > 1
        )

    def is_dated(self, cells: list[str]) -> bool:
        """Whether a row starts with a date."""
        return bool(DATE.fullmatch(cells[min(self.used[0], len(cells) - 1)]))

    def cells(self, index: int) -> list[str]:
        """The top of a column."""
        return [cells[index] if index < len(cells) else "" for _, cells in self._head]

    def is_numeric(self, index: int) -> bool:
        """Whether the column is mostly numbers."""
        if index not in self._numeric:
            filled = [cell for cell in self.cells(index) if cell not in ("", UNSAVED)]
            gaps = sum(cell.lower() in MARKERS for cell in filled)
            count = sum(map(is_number, filled))
            self._numeric[index] = count > 0 and 2 * count >= len(filled) - gaps
        return self._numeric[index]

    def dates(self, besides: int) -> int | None:
        """The place of the first column of dates or times that changes."""
        for k in self.used:
            cells = set(self.cells(k)[:100]) - {""}
            named = TIME.fullmatch(key(self.name(k))) and self.is_numeric(k)
            dated = 2 * sum(bool(DATE.fullmatch(cell)) for cell in cells) > len(cells)
            if k != besides and (named or dated) and len(set(self.cells(k))) > 1:
                return k
        return None

    def index(self, column: Column) -> int:
        """The place of a column that is given by name, in any case, or by number from 1."""
        places = [k for k, name in enumerate(self.names) if key(name) == key(str(column))]
        if len(places) > 1:
            places = [
                k for k in places if self.names[k].startswith("#") == str(column).startswith("#")
            ]
        if len(places) > 1:
            raise ValueError(f"several columns are named {column!r}. Give the number of one.")
        if places and isinstance(column, str):
            return places[0]
        if str(column).isdecimal() and 1 <= int(column) <= self.width:
            return int(column) - 1
        raise ValueError(f"there is no column {column!r} among {self._listing}.")

    def only(self, column: Column | None) -> int:
        """The place of the column, which need not be given if there is no other."""
        if column is not None:
            return self.index(column)
        return self._one_of(self._named, "the observations: set column")

    def table(self, label: Sequence[Column], weight: Column | None) -> tuple[list[int], int]:
        """The places of the labels, of which there may be none or several, and of the weights."""
        labels = [self.index(column) for column in label]
        weights = self._weights(labels) if weight is None else self.index(weight)
        if not labels and len(self.used) > 1:
            labels = self._labels(weights)
        if weights in labels:
            raise ValueError("label and weight must be two different columns.")
        return labels, weights

    def _weights(self, labels: list[int]) -> int:
        free = [k for k in self._named if k not in labels]
        numeric = [k for k in free if self.is_numeric(k)] or free
        if not (likely := self._matching(numeric, WEIGHT)):
            likely = numeric[-1:] if len(free) <= 2 else numeric
            unsigned = [k for k in numeric if not self._is_signed(k)]
            if len(unsigned) == 1 and unsigned != likely:
                note(f"Column {unsigned[0] + 1} is taken as the weights: the others have signs.")
                likely = unsigned
            elif not labels and len(free) == len(numeric) == 2 and self._may_be_swapped(*free):
                note(f"The weights are taken from {self.title(free[1])}. Set weight to change it.")
        return self._one_of(likely, "the weights: set weight")

    def _labels(self, weights: int) -> list[int]:
        free = [k for k in self._named if k != weights] or self.used[:1]
        varied = [k for k in free if len(set(self.cells(k))) > 1] or free
        known = self._matching(free, LABEL)
        likely = known or [k for k in varied if not self.is_numeric(k)] or varied
        # Samples of a network are saved with a column for each variable, and then the count.
        joint = len(free) > 1 and self.names[weights:] == ["count"]
        if joint and len(likely) > 1:
            return free
        place = self._one_of(likely, "the labels: set label")
        repeats = len(set(self.cells(place))) < len(self._head)
        if (not known and len(varied) > 1) or (joint and (repeats or not known)):
            note(f"Column {place + 1} is taken as the labels. Set label to choose one or several.")
        return [place]

    def _is_signed(self, index: int) -> bool:
        sample = self.cells(index)
        return 3 * sum(cell.startswith(("+", "-", "−")) for cell in sample) > max(len(sample), 6)

    def _may_be_swapped(self, first: int, second: int) -> bool:
        """Whether the second of two columns of numbers looks more like labels than the first."""
        try:
            a, b = (np.diff(np.array(self.cells(k), float)).round(9) for k in (first, second))
        except ValueError:
            return False
        if self._matching([first], LABEL) or len(set(self.cells(second))) < len(self._head):
            return False
        return bool((a <= 0).any()) or len(set(b)) < len(set(a))

    def _matching(self, places: list[int], pattern: re.Pattern) -> list[int]:
        return [k for k in places if pattern.fullmatch(key(self.name(k)))]

    def _one_of(self, places: list[int], what: str) -> int:
        if len(places) != 1:
            raise ValueError(
                f"it is not clear which column holds {what} to one of {self._listing}."
            )
        return places[0]

    @property
    def _listing(self) -> str:
        return str(self.names[:30]) if self.names else f"the numbers 1 to {self.width}"
