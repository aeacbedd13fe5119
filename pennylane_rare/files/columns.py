"""Finding the header and the columns of a grid."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from .cells import Row, is_number, note
from .formats import Grid

Column: TypeAlias = str | int

_WEIGHT = re.compile(
    r"(weight|count|prob|probabilit(y|ie)|freq|frequenc(y|ie)|percent|percentage|share|p|n|%)s?"
)
_LABEL = re.compile(r"(label|event|name|categor(y|ie)|outcome|bin|observation|symbol|value|x)s?")
_BAD_NUMBER = re.compile(r"|n/?a|nan|null|none|[-+]?inf(inity)?|[-–?.]+|#\S+|[-+<>~]?\d\S*")
_GUESSED_HEADER = "line {} is taken as the header. Set header to false if it is data."
_GUESSED_TITLE = "line {} is skipped as a title."
_SAMPLE = 1000  # rows that decide what a column holds
_PREAMBLE = 100  # rows that are searched for a header


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


class Columns:
    """The data rows of a grid, below any title and header. Empty columns are dropped."""

    def __init__(self, grid: Grid, wanted: Sequence[Column | None], header: bool | None) -> None:
        rows = _trimmed(grid.rows)
        if not rows:
            raise ValueError("there is no data.")
        self.width = Counter(len(cells) for _, cells in rows[:-_SAMPLE:-1]).most_common(1)[0][0]
        header = grid.header if header is None else header
        asked = {_key(name) for name in wanted if isinstance(name, str)}
        found = (k for k, (_, c) in enumerate(rows[:_PREAMBLE]) if asked <= set(map(_key, c)))
        at = next(found, None) if asked and header is not False else None
        start, named = (at + 1, True) if at is not None else self._start(rows, header)
        self.names = rows[start - 1][1] if named else []
        self.width = max(self.width, len(self.names))
        self.lines, self._rows = [], []
        for line, cells in rows[start:]:
            if len(cells) > self.width:
                raise ValueError(
                    f"line {line} has {len(cells)} cells, but the table has {self.width} columns. "
                    "Quote any cell that holds the delimiter."
                )
            if cells != self.names or self.width == 1:  # joined files repeat their header
                self.lines.append(line)
                self._rows.append(cells)
        if not self._rows:
            raise ValueError("there is no data below the header.")

    def _start(self, rows: list[Row], header: bool | None) -> tuple[int, bool]:
        """The first data row, and whether the row before it is a header."""
        full = [k for k, (_, cells) in enumerate(rows[:_PREAMBLE]) if len(cells) >= self.width]
        if len(rows) == 1 and header is None and _is_known_header(rows[0][1]):
            return 1, True
        if not full:
            raise ValueError(
                f"line {rows[0][0]}: the table does not start within {_PREAMBLE} rows."
            )
        if header is not None:
            return full[0] + 1 if header else 0, header
        numeric = [k for k in full if any(map(is_number, rows[k][1]))]
        if not numeric or (self.width == 1 and 2 * len(numeric) < len(full) - 3):
            return _start_of_words(rows, full[0])
        first = numeric[0]
        line, top = rows[first]
        if first == full[0] and _key(top[0]) in ("", "label", "event", "category"):  # as in ",0"
            note(_GUESSED_HEADER.format(line))
            return first + 1, True
        above = [k for k in full if k < first]
        if known := [k for k in above if _is_known_header(rows[k][1])]:
            return known[-1] + 1, True
        while above and _BAD_NUMBER.fullmatch(_key(rows[above[-1]][1][-1])):
            first = above.pop()  # data, whose error must be shown
        if skipped := (above[:-1] if above else range(first)):
            note(_GUESSED_TITLE.format(rows[skipped[-1]][0]))
        return (above[-1] + 1, True) if above else (first, False)

    def cells(self, index: int, limit: int | None = None) -> list[str]:
        """One column, or the top of it."""
        return [cells[index] if index < len(cells) else "" for cells in self._rows[:limit]]

    def is_numeric(self, index: int) -> bool:
        """Whether the column is mostly numbers."""
        sample = list(filter(None, self.cells(index, _SAMPLE)))
        return 2 * sum(map(is_number, sample)) >= len(sample)

    def _is_signed(self, index: int) -> bool:
        sample = self.cells(index, _SAMPLE)
        return 3 * sum(cell.startswith(("+", "-", "−")) for cell in sample) > max(len(sample), 6)

    def index(self, column: Column) -> int:
        """The place of a column that is given by name, in any case, or by number from 1."""
        places = [k for k, name in enumerate(self.names) if _key(name) == _key(str(column))]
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

    def table(self, label: Column | None, weight: Column | None) -> tuple[int | None, int]:
        """The places of the labels, if there are any, and of the weights."""
        labels = None if label is None else self.index(label)
        if weight is not None:
            weights = self.index(weight)
        else:
            free = [k for k in self._named if k != labels]
            numeric = [k for k in free if self.is_numeric(k)] or free
            likely = self._matching(numeric, _WEIGHT)
            if not likely:
                likely = numeric[-1:] if len(free) <= 2 else numeric
                unsigned = [k for k in numeric if not self._is_signed(k)]
                if len(unsigned) == 1 and unsigned != likely:
                    note(
                        f"Column {unsigned[0] + 1} is taken as the weights: the others have signs."
                    )
                    likely = unsigned
            weights = self._one_of(likely, "the weights: set weight")
        if labels is None and self.width > 1:
            free = [k for k in self._named if k != weights] or [0]
            varied = [k for k in free if len(set(self.cells(k, _SAMPLE))) > 1] or free
            known = self._matching(free, _LABEL)
            text = [k for k in varied if not self.is_numeric(k)]
            labels = self._one_of(known or text or varied, "the labels: set label")
            if not known and len(varied) > 1:
                note(f"Column {labels + 1} is taken as the labels. Set label to choose another.")
        if labels == weights:
            raise ValueError("label and weight must be two different columns.")
        return labels, weights

    @property
    def _named(self) -> list[int]:
        """All columns but a first one without a name, which is an index."""
        return list(range(bool(self.names and not self.names[0]), self.width))

    def _matching(self, places: list[int], pattern: re.Pattern) -> list[int]:
        return [k for k in places if k < len(self.names) and pattern.fullmatch(_key(self.names[k]))]

    def _one_of(self, places: list[int], what: str) -> int:
        if len(places) != 1:
            raise ValueError(
                f"it is not clear which column holds {what} to one of {self._listing}."
            )
        return places[0]

    @property
    def _listing(self) -> str:
        return str(self.names[:30]) if self.names else f"the numbers 1 to {self.width}"


def _is_known_header(cells: list[str]) -> bool:
    names = [_key(cell) for cell in cells]
    return all(_LABEL.fullmatch(name) or _WEIGHT.fullmatch(name) for name in names)


def _start_of_words(rows: list[Row], first: int) -> tuple[int, bool]:
    """Among words, titles and headers never come again; but neither may a rare event."""

    def recurs(k: int) -> bool:
        return k + 1 >= len(rows) or any(cells == rows[k][1] for _, cells in rows[k + 1 :])

    lonely = list(itertools.takewhile(lambda k: not recurs(k), range(first, first + 5)))
    titles = [k for k in lonely if rows[k + 1][0] > rows[k][0] + 1 or rows[k][1][0].startswith("#")]
    start = titles[-1] + 1 if titles else first
    if known := [k for k in lonely if k <= start and _is_known_header(rows[k][1])]:
        return known[-1] + 1, True
    if titles:
        note(_GUESSED_TITLE.format(rows[start - 1][0]))
    if start in lonely:
        note(_GUESSED_HEADER.format(rows[start][0]))
        return start + 1, True
    return start, False


def _trimmed(rows: list[Row]) -> list[Row]:
    """The rows without trailing empty cells, and without columns that are empty throughout."""
    used: set[int] = set()
    for _, cells in rows:
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        if not used.issuperset(range(len(cells))):
            used.update(k for k, cell in enumerate(cells) if cell)
    if len(used) > max(used, default=-1):
        return rows
    return [(line, [cell for k, cell in enumerate(cells) if k in used]) for line, cells in rows]
