"""Where a table starts: below comments, titles and a header of one or more rows."""

import itertools
import re
from collections import Counter

from .cells import MARKERS, CellGrid, Row, is_known, is_number, key, note
from .dates import DATE, TIME

_BAD_NUMBER = re.compile(
    r"|n/?a|<na>|nan|null|none|[-+]?inf(inity)?|[-–?.]+|#\S+|[-+<>~]?\d\S*"
    r"|(about|approx\.?|ca\.?|[<>~≈]) \d.*|\W?\(\W?[\d.,]+%?\)"
)
INDEX = re.compile(r"id|no\.?|nr|index|rank|row|#|.*[ _]id")
_GUESSED_HEADER = "line {} is taken as the header. Set header to false if it is data."
_GUESSED_TITLE = "line {} is skipped as a title."
_PREAMBLE = 100  # rows that are searched for a header


def usual_width(rows: list[Row]) -> int:
    """The most common number of cells. In a tie, that of the later rows."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def trimmed(cells: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=1)]


def split(
    grid: CellGrid, asked: set[str], header: bool | None, row_names: bool | None
) -> tuple[list[str], list[Row]]:
    """The names of the columns, if there are any, and the rows of the head below them."""
    if not grid.rows:
        raise ValueError("there is no data.")
    if grid.rows[0][0] == 0:
        return grid.rows[0][1], grid.rows[1:]
    rows, header = _uncommented(grid), grid.header if header is None else header
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell}) or [0]
    packed = [(line, trimmed([c[k] for k in used if k < len(c)] or [""])) for line, c in rows]
    found = (k for k, (_, c) in enumerate(rows[:_PREAMBLE]) if asked <= set(map(key, c)))
    at = next(found, None) if asked and header is not False else None
    rest = rows[at or 0 :]
    if header is not False and _lacks_a_name(rest, at is not None, grid.quoted, row_names):
        return ["", *trimmed(rest[0][1])], rest[1:]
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
    return trimmed(rows[start - 1][1]), body


def _uncommented(grid: CellGrid) -> list[Row]:
    """The rows without the comments on top, the last of which may be the header."""
    top = list(itertools.takewhile(lambda row: re.match("#+( |$)", row[1][0]), grid.rows[:-1]))
    rows = grid.rows[len(top) :]
    width = usual_width(rows)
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
    own = INDEX.fullmatch(name) or (not numbered and (TIME.fullmatch(name) or is_known(name)))
    likely = quoted or (not own and (numbered or is_number(body[0][-1])))  # R quotes its names
    shifted = likely and len(firsts) == len(body)
    which = "first column is taken as row names" if shifted else "last column has no name"
    note(f"line {line} is one name short, so the {which}. Set row_names if that is wrong.")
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
    width = usual_width(rows)
    if header is None and len(top := rows[0][1]) > 1 and not any(map(is_number, top)):
        # A header alone, or above rows whose last cells are all empty.
        is_wider = all(len(trimmed(row)) < len(top) and is_number(row[0]) for _, row in rows[1:])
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
        note(_GUESSED_HEADER.format(line))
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
        note(_GUESSED_HEADER.format(rows[start][0]))
        return start + 1, True
    return start, False
