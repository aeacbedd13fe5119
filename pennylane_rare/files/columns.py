"""Which column holds what, as judged from the head of a table."""

import re
from collections.abc import Sequence

import numpy as np

from .cells import HEAD, LABEL, MARKERS, UNSAVED, WEIGHT, CellGrid, Row, is_number, key, note
from .dates import DATE, MAYBE_DATE, TIME, UNITS
from .header import INDEX, trimmed, usual_width
from .layout import Column

LONE_COLUMN = (
    "The file's only column was read as weights, so the labels are the numbers of its rows. If it "
    "holds the observed values themselves, set count=True. If the rows' numbers are meant, pass "
    "rare.Distribution(model.probabilities)."
)
_LOSS = re.compile(r".*(loss|amount|cost|damage|paid|severity|price|return|profit|pnl).*")
_NUMBERED_ROWS = 50  # that count up by 1 are likelier a list of cases than a table of counts


class FileColumns:
    """The names and the first rows of a table. Empty columns keep their numbers."""

    def __init__(self, grid: CellGrid, names: list[str], rows: list[Row]) -> None:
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

    def _is_mostly(self, index: int, pattern: re.Pattern) -> bool:
        cells = set(self.cells(index)[:100]) - {""}
        return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)

    def clock(self, besides: list[int]) -> list[int]:
        """The columns that tell the time: dates, then named units, then what may be either."""
        ranks = {}
        for k in set(self.used) - set(besides):
            if self._is_mostly(k, DATE):
                ranks[k] = -1
            elif named := TIME.fullmatch(key(self.name(k))):
                ranks[k] = UNITS.index(named[1])
            elif not self.is_numeric(k) and self._is_mostly(k, MAYBE_DATE):
                ranks[k] = len(UNITS)
        return sorted(ranks, key=lambda k: (ranks[k], k))

    @property
    def has_decimal_comma(self) -> bool:
        """Whether some number shows one beyond doubt."""
        cells = (cell for _, row in self._head[:100] for cell in row)
        return any(re.search(r"\d,(\d\d?|\d{4,})\D*$", c) and is_number(c) for c in cells)

    def is_comment(self, cells: list[str]) -> bool:
        """Whether a row starts with # and does not fit the table."""
        numbers = (cell for k, cell in enumerate(cells) if self.is_numeric(k))
        return cells[0][:1] == "#" and (
            len(cells) != self.usual or not all(map(is_number, numbers))
        )

    def index(self, column: Column) -> int:
        """The place of a column that is given by name, in any case, or by number from 1."""
        places = [k for k, name in enumerate(self.names) if key(name) == key(str(column))]
        if len(places) > 1:
            places = [k for k in places if (self.names[k][:1] == "#") == (str(column)[:1] == "#")]
        if len(places) > 1:
            ways = " or ".join(str(k + 1) for k in places)
            raise ValueError(f"several columns are named {column!r}. Give the number: {ways}.")
        if places and isinstance(column, str):
            return places[0]
        if str(column).isdecimal() and 1 <= int(column) <= self.width:
            return int(column) - 1
        raise ValueError(f"there is no column {column!r} among {self._listing}.")

    def only(self, column: Column | None, besides: list[int]) -> int:
        """The place of the column, which need not be given if there is no other."""
        if column is not None:
            return self.index(column)
        return self._one_of(
            [k for k in self._named if k not in besides], "the observations: set column"
        )

    def table(self, label: Sequence[Column], weight: Column | None) -> tuple[list[int], int]:
        """The places of the labels, of which there may be none or several, and of the weights."""
        labels = [self.index(column) for column in label]
        weights = self._weights(labels) if weight is None else self.index(weight)
        if not labels and len(self.used) > 1:
            labels = self._labels(weights)
            is_guess = weight is None and not self._matching([weights], WEIGHT)
            if is_guess and self._is_mostly(labels[0], DATE):
                raise ValueError(
                    f"{self.title(labels[0])} holds dates, so this looks like a series. For a "
                    "price's changes, set column, returns=True and bin_width. If each date is an "
                    "event, set weight."
                )
        if weights in labels:
            raise ValueError("label and weight must be two different columns.")
        return labels, weights

    def doubt_of_losses(self, labels: list[int], place: int, weights: np.ndarray) -> str | None:
        """Why the guessed weights may be the losses themselves, each beside its number or year."""
        if not labels:
            return LONE_COLUMN
        if self._matching([place], WEIGHT) or not self.is_numeric(labels[0]):
            return None
        name, cells, total = key(self.name(labels[0])), self.cells(labels[0]), np.nansum(weights)
        is_index = INDEX.fullmatch(name) or TIME.fullmatch(name) or (self.names and not name)
        counts_up = all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) == {1}
        are_amounts = np.any(weights % 1 > 0) and not np.isclose(total, [1, 100], 0.02).any()
        is_list = counts_up and len(cells) >= _NUMBERED_ROWS
        if not (is_index or is_list or are_amounts or self._matching([place], _LOSS)):
            return None
        column = self.name(place) or place + 1
        return (
            f"The file's {self.title(place)} was read as the weights of {self.title(labels[0])}, "
            f"but may hold the values themselves. If so, set column={column!r}; if not, "
            f"weight={column!r}."
        )

    def _weights(self, labels: list[int]) -> int:
        free = [k for k in self._named if k not in labels]
        numeric = [k for k in free if self.is_numeric(k)] or free
        empty = [k for k in free if not any(self.cells(k))]
        if not (likely := self._matching(numeric, WEIGHT) or self._matching(empty, WEIGHT)):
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
            doubt = f"it is not clear which column holds {what}"
            raise ValueError(f"{doubt} to one of {self._listing}.")
        return places[0]

    @property
    def _listing(self) -> str:
        return str(self.names[:30]) if self.names else f"the numbers 1 to {self.width}"
