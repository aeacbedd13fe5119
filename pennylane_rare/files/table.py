"""The table among a file's rows: where it starts, which column holds what, and where it ends."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from .. import memory
from ..arguments import Mention, Message, marked
from .layout import HEAD, CellGrid, Column, Layout, Row, RowBlock, note
from .series import DATE, MAYBE_DATE, TIME, UNITS
from .spelling import LABEL, MARKERS, UNSAVED, WEIGHT, is_known, is_number, is_title, key
from .totals import NAMED, named_totals

MAYBE_HEADER = "line {} is kept, but may head a second table. If so, give that a file of its own."
LONE_COLUMN = marked(
    "The file's only column was read as weights, so the labels are the numbers of its rows. If it "
    "holds the observed values themselves, set `count=True`. If the rows' numbers are meant, pass "
    "rare.Distribution(model.probabilities)."
)
_LOSS = re.compile(r".*(loss|amount|cost|damage|paid|severity|price|return|profit|pnl).*")
_NUMBERED_ROWS = 50  # that count up by 1 are likelier a list of cases than a table of counts
_BAD_NUMBER = re.compile(
    r"|n/?a|<na>|nan|null|none|[-+]?inf(inity)?|[-–?.]+|#\S+|[-+<>~]?\d\S*"
    r"|(about|approx\.?|ca\.?|[<>~≈]) \d.*|\W?\(\W?[\d.,]+%?\)"
)
_INDEX = re.compile(r"id|no\.?|nr|index|rank|row|#|.*[ _]id")
_GUESSED_HEADER = marked("is taken as the header. Set `header=False` if it is data.")
_GUESSED_TITLE = "line {} is skipped as a title."
_PREAMBLE = 100  # rows that are searched for a header
_CELL_BYTES = 70  # of a short string in an array


class FileColumns:
    """The names and the first rows of a table. Empty columns keep their numbers."""

    def __init__(self, grid: CellGrid, asked: set[str], layout: Layout) -> None:
        names, rows = _split(grid, asked, layout.header, layout.row_names)
        if not rows:
            raise ValueError("there is no data below the header.")
        self.grid, self.names, self.rows = grid, names, rows
        self._head = [row for row in rows[:HEAD] if not self.is_header(row[1])] or rows
        self.usual = _usual_width(self._head)  # with any empty cells at the end
        self.width = max(_usual_width([(k, _trimmed(c)) for k, c in self._head]), len(names))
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
        return self._one_of([k for k in self._named if k not in besides], "observations", "column")

    def table(self, label: Sequence[Column], weight: Column | None) -> tuple[list[int], int]:
        """The places of the labels, of which there may be none or several, and of the weights."""
        labels = [self.index(column) for column in label]
        weights = self._weights(labels) if weight is None else self.index(weight)
        if not labels and len(self.used) > 1:
            labels = self._labels(weights)
            is_guess = weight is None and not self._matching([weights], WEIGHT)
            if is_guess and self._is_mostly(labels[0], DATE):
                raise ValueError(
                    f"{self.title(labels[0])} holds dates, so this looks like a series. "
                    + marked("For a price's changes, set `column`, `returns=True` and `bin_width`.")
                    + marked(" If each date is an event, set `weight`.")
                )
        if weights in labels:
            raise ValueError(marked("`label` and `weight` must be two different columns."))
        return labels, weights

    def doubt_of_losses(self, labels: list[int], place: int, weights: np.ndarray) -> str | None:
        """Why the guessed weights may be the losses themselves, each beside its number or year."""
        if not labels:
            return LONE_COLUMN
        if self._matching([place], WEIGHT) or not self.is_numeric(labels[0]):
            return None
        name, cells, total = key(self.name(labels[0])), self.cells(labels[0]), np.nansum(weights)
        is_index = _INDEX.fullmatch(name) or TIME.fullmatch(name) or (self.names and not name)
        counts_up = all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) == {1}
        are_amounts = np.any(weights % 1 > 0) and not np.isclose(total, [1, 100], 0.02).any()
        is_list = counts_up and len(cells) >= _NUMBERED_ROWS
        if not (is_index or is_list or are_amounts or self._matching([place], _LOSS)):
            return None
        column = repr(self.name(place) or place + 1)
        return Message(
            f"The file's {self.title(place)} was read as the weights of {self.title(labels[0])}, "
            "but may hold the values themselves. If so, set ",
            Mention("column", column),
            "; if not, ",
            Mention("weight", column),
            ".",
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
                way_out = marked("Set `weight` to change it.")
                note(f"The weights are taken from {self.title(free[1])}. " + way_out)
        return self._one_of(likely, "weights", "weight")

    def _labels(self, weights: int) -> list[int]:
        free = [k for k in self._named if k != weights] or self.used[:1]
        varied = [k for k in free if len(set(self.cells(k))) > 1] or free
        known = self._matching(free, LABEL)
        likely = known or [k for k in varied if not self.is_numeric(k)] or varied
        # Samples of a network are saved with a column for each variable, and then the count.
        joint = len(free) > 1 and self.names[weights:] == ["count"]
        if joint and len(likely) > 1:
            return free
        place = self._one_of(likely, "labels", "label")
        repeats = len(set(self.cells(place))) < len(self._head)
        if (not known and len(varied) > 1) or (joint and (repeats or not known)):
            way_out = marked("Set `label` to choose one or several.")
            note(f"Column {place + 1} is taken as the labels. " + way_out)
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

    def _one_of(self, places: list[int], what: str, argument: str) -> int:
        if len(places) != 1:
            doubt = marked(f"it is not clear which column holds the {what}: set `{argument}`")
            raise ValueError(doubt + f" to one of {self._listing}.")
        return places[0]

    @property
    def _listing(self) -> str:
        return str(self.names[:30]) if self.names else f"the numbers 1 to {self.width}"


def _usual_width(rows: list[Row]) -> int:
    """The most common number of cells. In a tie, that of the later rows."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def _trimmed(cells: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=1)]


def _split(
    grid: CellGrid, asked: set[str], header: bool | None, row_names: bool | None
) -> tuple[list[str], list[Row]]:
    """The names of the columns, if there are any, and the rows of the head below them."""
    if not grid.rows:
        raise ValueError("there is no data.")
    if grid.rows[0][0] == 0:
        return grid.rows[0][1], grid.rows[1:]
    rows, header = _uncommented(grid), grid.header if header is None else header
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell}) or [0]
    packed = [(line, _trimmed([c[k] for k in used if k < len(c)] or [""])) for line, c in rows]
    found = (k for k, (_, c) in enumerate(rows[:_PREAMBLE]) if asked <= set(map(key, c)))
    at = next(found, None) if asked and header is not False else None
    rest = rows[at or 0 :]
    if header is not False and _lacks_a_name(rest, at is not None, grid.quoted, row_names):
        return ["", *_trimmed(rest[0][1])], rest[1:]
    start, named = (at + 1, True) if at is not None else _start(packed, header)
    if not named:
        return [], rows[start:]
    more = _further_headers([cells for _, cells in rows[start:]], used[0])
    if more:
        note(f"line {rows[start + more - 1][0]} is taken as a further row of the header.")
    body = rows[start + more :]
    firsts = ["".join(cells[used[0] :][:1]) for _, cells in body]
    if len(used) > 1 and len(body) > 2 and not firsts[0] and all(firsts[1:]):
        note(f"line {body[0][0]} lacks its first cell, but is kept. Delete it if it is a header.")
    return _trimmed(rows[start - 1][1]), body


def _uncommented(grid: CellGrid) -> list[Row]:
    """The rows without the comments on top, the last of which may be the header."""
    top = list(itertools.takewhile(lambda row: re.match("#+( |$)", row[1][0]), grid.rows[:-1]))
    rows = grid.rows[len(top) :]
    width = _usual_width(rows)
    # In "# 500" the sign is a label.
    if grid.delimiter == " " and not (top and is_number(" ".join(top[-1][1][1:]))):
        top = [(line, cells[1:]) for line, cells in top[-1:] if not any(map(is_number, cells))]
    return [row for row in top if len(row[1]) == width] + rows


def _lacks_a_name(rows: list[Row], is_header: bool, quoted: bool, row_names: bool | None) -> bool:
    """Whether the header is one cell short because each row starts with its name, as in R."""
    (line, names), body = rows[0], [cells for _, cells in rows[1:]]
    if not body or {len(cells) for cells in body} != {len(names) + 1} or row_names is not None:
        return bool(row_names)
    if not any(cells[-1] for cells in body) or not (is_header or len(names) > 1):
        return False
    firsts = {cells[0] for cells in body}
    numbered = all(map(str.isdigit, firsts))
    if not is_header and (not (numbered or quoted) or any(map(is_number, names))):
        return False
    name = key(names[0])
    own = _INDEX.fullmatch(name) or (not numbered and (TIME.fullmatch(name) or is_known(name)))
    likely = quoted or (not own and (numbered or is_number(body[0][-1])))  # R quotes its names
    shifted = likely and len(firsts) == len(body)
    which = "first column is taken as row names" if shifted else "last column has no name"
    note(
        marked(f"line {line} is one name short, so the {which}. Set `row_names` if that is wrong.")
    )
    return shifted


def _further_headers(body: list[list[str]], first: int) -> int:
    """How many rows of units, formats or further names lie on top of the data."""
    start = next((k for k, cells in enumerate(body[:4]) if any(map(is_number, cells))), 0)
    below = body[start] if start else []
    numeric = [k for k, cell in enumerate(below) if is_number(cell)]
    for count, cells in enumerate(body[:start]):
        cells = cells + [""] * len(below)
        words = [cells[k] for k in numeric if cells[k].lower() not in (*MARKERS, "-", "–", "?")]
        is_under_dates = DATE.fullmatch(below[first]) and first not in numeric
        is_time = len(below) > first + 1 and (is_under_dates or TIME.fullmatch(key(cells[first])))
        # Under several levels of names, pandas puts the name of the index on a row of its own.
        names_index = not any(cells[first + 1 :]) and (count or is_time)
        is_header = (
            all(re.fullmatch(r"\d+[sdn]|:?-{3,}:?|[(\[]\D+[)\]]|", cell) for cell in cells)
            or is_under_dates
            or len(words) > 1
            or (words and not cells[first] and len(below) > first + 1)
        )
        if DATE.fullmatch(cells[first]) or not (names_index or (is_header and (count or words))):
            return count
    return start


def _start(rows: list[Row], header: bool | None) -> tuple[int, bool]:
    """The first data row, and whether the row before it is a header."""
    width = _usual_width(rows)
    if header is None and len(top := rows[0][1]) > 1 and not any(map(is_number, top)):
        # A header alone, or above rows whose last cells are all empty.
        is_wider = all(len(_trimmed(row)) < len(top) and is_number(row[0]) for _, row in rows[1:])
        if is_wider and is_known(top[-1]):
            return 1, True
    full = [k for k, (_, cells) in enumerate(rows[:_PREAMBLE]) if len(cells) >= width]
    if len(rows) == 1 and header is None and all(map(is_known, rows[0][1])):
        return 1, True
    if not full:
        raise ValueError(f"line {rows[0][0]}: the table does not start within {_PREAMBLE} rows.")
    if header is not None:
        return full[0] + 1 if header else 0, header
    numeric = [k for k in full if any(map(is_number, rows[k][1]))]
    if not numeric or (width == 1 and 2 * len(numeric) < len(full) - 3):
        return _start_of_words(rows, full[0])
    first = numeric[0]
    line, top = rows[first]
    if first == full[0] and key(top[0]) in ("", "label", "event", "category"):  # as in ",0"
        note(f"line {line} " + _GUESSED_HEADER)
        return first + 1, True
    above = [k for k in full if k < first]
    if known := [k for k in above if all(map(is_known, rows[k][1]))]:
        return known[-1] + 1, True
    while above and _BAD_NUMBER.fullmatch(rows[above[-1]][1][-1].lower()):
        first = above.pop()  # data, whose error must be shown
    if skipped := (above[:-1] if above else range(first)):
        taken = f" Line {rows[above[-1]][0]} is taken as the header." if above else ""
        note(_GUESSED_TITLE.format(rows[skipped[-1]][0]) + taken)
    return (above[-1] + 1, True) if above else (first, False)


def _start_of_words(rows: list[Row], first: int) -> tuple[int, bool]:
    """Among words, titles and headers never come again; but neither may a rare event."""

    def recurs(k: int) -> bool:
        return k + 1 >= len(rows) or any(cells == rows[k][1] for _, cells in rows[k + 1 :])

    lonely = list(itertools.takewhile(lambda k: not recurs(k), range(first, first + 5)))
    titles = [k for k in lonely if rows[k + 1][0] > rows[k][0] + 1 or rows[k][1][0].startswith("#")]
    start = titles[-1] + 1 if titles else first
    if known := [k for k in lonely if k <= start and all(map(is_known, rows[k][1]))]:
        return known[-1] + 1, True
    if titles:
        note(_GUESSED_TITLE.format(rows[start - 1][0]))
    if start in lonely:
        note(f"line {rows[start][0]} " + _GUESSED_HEADER)
        return start + 1, True
    return start, False


def gathered(columns: FileColumns, needed: list[int], naming: list[int]) -> RowBlock:
    """All rows of the ``needed`` columns, in the first table of the file.

    The columns ``naming`` serve only to find totals. To save memory, their cells may be left empty
    far from any total and from both ends of the table.
    """
    places, needed = list(dict.fromkeys(needed + naming)), list(set(needed))
    grid, beyond = columns.grid, list(range(columns.width, columns.usual))
    task = f"Reading {grid.size:,} rows"
    memory.require(_CELL_BYTES * (len(needed) + 1) * grid.size, task, "Save it as .npy.")

    def is_plain(block: RowBlock) -> bool:
        """Whether a block is free of blank rows, headers and cells beyond the last column."""
        name, cells = columns.name(places[0]), block.cells
        rows = zip(*cells.values(), strict=True)
        is_filled = any(map(all, cells.values())) or all(map(any, rows))
        has_header = name and columns.width > 1 and name in cells[places[0]]
        return is_filled and not has_header and not any(any(cells[k]) for k in beyond)

    blocks, above, told = [], 0, dict[str, str]()
    for part in itertools.chain([columns.rows], grid.rest(places + beyond, is_plain)):
        if isinstance(part, RowBlock):
            for k in places[len(needed) :]:
                if not named_totals(part.cells[k]).size:
                    part.cells[k][:-2] = ""  # the last row may be dropped by `totals=True`
            blocks.append(part)
            above = part.lines.max(initial=above)
        elif part:
            end = _end(columns, part, above)
            blocks.append(_as_block(list(_checked(columns, part[:end], told)), places))
            above = part[-1][0]
            if end < len(part):
                break
    grid.rest = CellGrid.rest  # lets go of the file's content
    for message in told.values():
        note(message)
    cells = {k: np.concatenate([block.cells.pop(k) for block in blocks]) for k in places}
    return RowBlock(np.concatenate([block.lines for block in blocks]), cells)


def _as_block(rows: list[Row], places: list[int]) -> RowBlock:
    def column(place: int) -> np.ndarray:
        return np.array([cells[place] if place < len(cells) else "" for _, cells in rows], object)

    return RowBlock(np.array([line for line, _ in rows], np.int32), {k: column(k) for k in places})


def _end(columns: FileColumns, rows: list[Row], above: int) -> int:
    """Where a second table or the notes at the foot start."""
    numeric = [k for k in columns.used if columns.is_numeric(k)]

    def word(cells: list[str]) -> str:
        """What a header has where the table has numbers."""
        words = [cells[k] for k in numeric if k < len(cells) and cells[k].lower() not in MARKERS]
        return words[0] if words and not any(map(is_number, cells)) else ""

    def years(cells: list[str]) -> bool:
        spelled = [re.fullmatch(r"(19|20)\d\d", cells[k]) for k in numeric if k < len(cells)]
        return bool(spelled) and all(spelled)

    titles, notes = 0, None  # how many titles lie above this row, and the first below a gap
    for k, (line, cells) in enumerate(rows if len(columns.used) > 1 else ()):
        gap, above, repeats = 0 < above < line - 1, line, columns.is_header(cells)
        inside = not any(cells[: columns.used[0] + 1]) and word(cells)  # as in ",close"
        is_note = is_title(cells) or ((gap or notes is not None) and columns.is_comment(cells))
        if is_note and not (repeats or inside or re.match(r"[\d/.: -]+$", "".join(cells))):
            titles, notes = titles + 1, k if gap and notes is None else notes
            continue
        wordy = titles and numeric and not (columns.is_dated(cells) or any(map(is_number, cells)))
        if titles and (repeats or (notes is not None and wordy)):
            start = k - titles if notes is None else notes
            if repeats or any(is_number(cell) for _, later in rows[k:] for cell in later[1:]):
                raise ValueError(
                    f"line {rows[start][0]} starts a second table. Give each a file of its own, or "
                    "join them under one header."
                )
            notes = start
            break
        if gap and repeats:
            note(f"line {line} repeats the header, and the tables are joined.")
        elif gap and word(cells) and not (columns.is_dated(cells) or NAMED.search(cells[0])):
            raise ValueError(
                f"line {line}: {word(cells)[:60]!r} is not a number. If a second table starts "
                "here, give it a file of its own."
            )
        elif gap and years(cells) and not years(columns.rows[0][1]):
            note(MAYBE_HEADER.format(line))
        titles, notes = 0, None
    if notes is not None:
        note(f"line {rows[notes][0]} and what follows are taken as notes, and left out.")
    return len(rows) if notes is None else notes


def _checked(columns: FileColumns, rows: list[Row], told: dict[str, str]) -> Iterator[Row]:
    """The rows without repeated headers and comments. Ragged ones are refused, or ``told`` of."""
    least = min(columns.usual, columns.width) if columns.grid.delimiter else 0
    for line, cells in rows:
        side = cells[columns.width :]
        if cells[0][:1] == "#" and least and len(cells) not in (least, columns.usual):
            told.setdefault("comment", f"line {line} is taken as a comment, and left out.")
            continue
        if any(side) and len(cells) == columns.usual:
            if side[0] and side[-1]:  # its cells may have been shifted
                raise ValueError(f"line {line} has a cell in a column with no name. Name it.")
            told.setdefault("side", f"line {line} has cells beside the table. They are left out.")
        elif any(side) or (len(cells) < least and not NAMED.search(cells[0])):
            fault = f"line {line} has {len(cells)} cells, but the table has {columns.width} columns"
            if any(side):
                raise ValueError(f"{fault}. Quote any cell that holds the delimiter.")
            # Hand-made tables leave off empty cells, and then do so from the top.
            if "short" not in told and line > columns.rows[-1][0]:
                raise ValueError(f"{fault}. Mend or delete the line.")
            told.setdefault("short", f"{fault}. The last are taken as empty.")
        if not columns.is_header(cells):
            yield line, cells
