"""Delimited text: its encoding, its delimiter and its rows."""

import csv
import itertools
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arguments import Mention, Message, marked
from .layout import HEAD, CellGrid, Row, RowBlock, note
from .spelling import MARKERS, WEIGHT, is_number, is_title, key

_SAMPLE = 500  # rows that decide the delimiter
_BLOCK = 1 << 17  # characters that go to NumPy at once, or else to the slower csv module
_NO_MARK = "\x1f"  # the delimiter of a single column
_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"  # what `str.strip` takes off within ASCII, besides line ends
_SET_DELIMITER = marked("Set `delimiter` if that is wrong.")
_stripped = np.frompyfunc(str.strip, 1, 1)


def decoded(data: bytes | str, encoding: str | None, binary: str) -> str:
    """The text with plain line ends. ``binary`` is the error for a zero byte in a ``{line}``."""
    try:
        text = (
            data if isinstance(data, str) else data.decode(encoding or json.detect_encoding(data))
        )
    except LookupError as error:
        raise ValueError(Message(Mention("encoding", repr(encoding)), " is not known.")) from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        way_out = marked(
            "Set `encoding`: a file that Windows saved in western Europe or America mostly has "
            "`encoding='cp1252'`."
        )
        name = encoding or error.encoding.upper()
        raise ValueError(f"line {line} is not {name} text. " + way_out) from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    for end in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
        text = text.replace(end, "\n")
    if "\0" in text:
        raise ValueError(binary.format(line=text.count("\n", 0, text.index("\0")) + 1))
    return text


def delimited(text: str, delimiter: str | None, quotes: bool, asked: set[str]) -> CellGrid:
    """The head of the text, and the way to the rest. ``asked`` are names of its columns."""
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if delimiter is not None and len(delimiter := delimiter.replace("\\t", "\t")) != 1:
        raise ValueError(marked("`delimiter` must be one character") + f", not {delimiter!r}.")
    top, names = text[:1_000_000], list[Row]()
    if delimiter in (None, " ") and _has_counts_first(top):
        if delimiter is None:
            note("Each line is taken as a count and a label. " + _SET_DELIMITER)
        kind, delimiter, names = "counts before labels", " ", [(0, ["count", "label"])]
        cursor = _Cursor(re.sub(r"(?m)^ *([0-9]+) ", rf"\1{_NO_MARK}", text), _NO_MARK, False)
    else:
        delimiter = delimiter or _delimiter(top, quotes, asked)
        kind = f"text separated by {delimiter!r}" if delimiter else "one column of text"
        cursor = _Cursor(text, delimiter or _NO_MARK, quotes)
    rows, quoted, size = names + cursor.rows(0, HEAD), top[:1] == '"', text.count("\n")
    return CellGrid(
        rows, kind, delimiter, quoted=quoted, is_text=True, size=size, rest=cursor.blocks
    )


class _Cursor:
    """A place in delimited text. NumPy reads the regular blocks, and the csv module the others."""

    def __init__(self, text: str, mark: str, quotes: bool) -> None:
        self._text, self._mark, self._quotes, self._at = text, mark, quotes, 0
        self._line = self._start = self._width = 0  # lines read, those before this row, its cells

    def _end_of_line(self, at: int) -> int:
        return self._text.find("\n", at) + 1 or len(self._text)

    def _lines(self) -> Iterator[str]:
        mark = re.escape(self._mark)
        while line := self._text[self._at : self._end_of_line(self._at)]:
            self._at, self._line = self._at + len(line), self._line + 1
            if self._quotes and '" ' in line:  # a space after a closing quote is no fault
                line = re.sub(rf'(?<=[^"{mark}])("(?:"")*) +(?={mark}|$)', r"\1", line)
            if self._quotes and self._line == self._start + 1 and line.count('"') == 1:
                # A quote that is a whole cell is a word. At the end of CSV it may open a cell.
                after = mark if self._mark in ",;" else f"{mark}|$"
                line = re.sub(rf'(^|{mark})"(?={after})', r'\1""""', line)
            yield line

    def records(self, strict: bool = True) -> Iterator[Row]:
        """The rows that are not blank."""
        quoting = csv.QUOTE_MINIMAL if self._quotes else csv.QUOTE_NONE
        style: dict[str, Any] = {"quoting": quoting, "skipinitialspace": True, "strict": strict}
        self._start = self._line
        try:
            for record in csv.reader(self._lines(), delimiter=self._mark, **style):
                cells = [cell.strip() for cell in record]
                line, self._start = self._start + 1, self._line
                if strict and line < self._line and self._holds_rows(cells):
                    way_out = marked("Set `quotes=False` if they are rows.")
                    note(f"line {line}: a cell spans lines. " + way_out)
                if any(cells):
                    yield line, cells[:-1] if self._mark == " " and not cells[-1] else cells
        except csv.Error as error:
            if strict:
                way_out = marked("Check its quotes, or set `quotes=False`.")
                raise ValueError(f"line {self._start + 1}: {error}. " + way_out) from error

    def _holds_rows(self, cells: list[str]) -> bool:
        row = rf"(?m){re.escape(self._mark)} *[\d.]+\n|\n *[\d.]+{re.escape(self._mark)}"
        return self._mark == _NO_MARK or any(re.search(row, cell) for cell in cells)

    def rows(self, end: int, count: int = 0) -> list[Row]:
        """At least ``count`` rows, up to the place ``end``. A title stays with what follows it."""
        rows = []
        for row in self.records():
            rows.append(row)
            done = len(rows) >= count and self._at >= end
            if done and (self._mark == _NO_MARK or not is_title(row[1])):
                self._width = self._width or Counter(len(c) for _, c in rows).most_common(1)[0][0]
                break
        return rows

    def blocks(self, places: list[int], is_plain: Callable) -> Iterator[RowBlock | list[Row]]:
        """The rest: blocks of these columns if ``is_plain`` agrees, and otherwise rows."""
        while self._at < len(self._text):
            end = self._end_of_line(self._at + _BLOCK)
            block = self._regular(self._text[self._at : end].removesuffix("\n"), places)
            if block is None or not is_plain(block):
                yield self.rows(end)
            else:
                self._at, self._line = end, self._line + len(block.lines)
                yield block

    def _regular(self, text: str, places: list[int]) -> RowBlock | None:
        """Lines of the usual width, or ``None`` if the csv module might read them otherwise."""
        quoted = self._quotes and '"' in text
        if max(places) >= self._width or (quoted and not self._has_plain_quotes(text)):
            return None
        if self._mark == " ":
            while "  " in text:
                text = text.replace("  ", " ")
            text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
        if not all(lines := text.split("\n")):
            return None
        # With a field for every column, a line of another width is an error.
        fields = [(str(k), object if k in places else "U1") for k in range(self._width)]
        style: dict[str, Any] = {"delimiter": self._mark, "quotechar": '"' if quoted else None}
        try:
            table = np.loadtxt(lines, fields, comments=None, ndmin=1, **style)
        except ValueError:
            return None
        may_be_padded = not text.isascii() or any(space in text for space in _SPACES)
        cells = {
            k: _stripped(table[str(k)]) if may_be_padded else table[str(k)].copy() for k in places
        }
        return RowBlock(self._line + 1 + np.arange(len(table), dtype=np.int32), cells)

    def _has_plain_quotes(self, text: str) -> bool:
        """Whether each quoted cell is quoted whole, on one line, and keeps its spaces."""
        if self._mark == " " and "  " in text:
            return False
        mark, indent = re.escape(self._mark), "" if self._mark == " " else " *+"
        cell = rf'(?:(?:"[^"\n]*+")++|{indent}(?!")[^{mark}\n]*+)'
        return bool(re.fullmatch(rf"{cell}(?:[{mark}\n]{cell})*+", text))


def _has_counts_first(top: str) -> bool:
    """Whether this is the output of ``uniq -c``, with or without its padding."""
    first = top.split("\n", _SAMPLE)[:_SAMPLE]
    lines = [line for line in first if line.strip()]
    found = [m for line in lines if (m := re.fullmatch(r"( *\d+) (\S.*|)", line))]
    if len(found) < max(len(lines), 1):
        return False
    if {len(m[1]) for m in found if m[1][0] == " "} == {7}:  # the width of GNU's counts
        return not all(" " in m[2] and is_number(m[2].split()[-1]) for m in found)
    labels = {m[2] for m in found}
    tabular = sum(is_number(re.split("[ ,;|\t]", m[2].strip())[-1]) for m in found)
    spread = all(re.search("[,;|\t]", label) for label in labels)
    return len(labels) == len(found) > max(2 * tabular, 1) and not spread


def _delimiter(top: str, quotes: bool, asked: set[str]) -> str | None:
    """The one under which most rows are equally wide and hold a number."""
    samples = {mark: _sample(_Cursor(top, mark, quotes)) for mark in "\t;|, "}

    def score(mark: str) -> float:
        rows = [cells for cells in samples[mark] if len(cells) > 1]
        if 2 * len(rows) < len(samples[mark]) - 6 or not rows:
            return 0
        width = Counter(map(len, rows)).most_common(1)[0][0]
        return sum((len(cells) == width) + any(map(is_number, cells)) / 2 for cells in rows)

    best = max("\t;|,", key=score)
    rows = samples[best]
    # Under any other delimiter, a space and more text after a closing quote would be a fault.
    is_spaced = quotes and score(" ") and re.search(r'(?ma)^"[^"\n,;|\t]+" +[-"\w]', top[:50_000])
    if score(best) and not is_spaced and not len(rows[-1]) == 1 == len(rows[len(rows) // 2]):
        return None if best == "," and _commas_are_in_numbers(rows) else best
    rows = samples[" "]
    if is_spaced or (rows and score(" ") >= len(rows) - 3 and _spaces_part(rows, asked)):
        note("Spaces are taken to separate the columns. " + _SET_DELIMITER)
        return " "
    return None


def _sample(cursor: _Cursor) -> list[list[str]]:
    """The first rows, from the last comment to where a blank line and words follow numbers."""
    rows: list[Row] = []
    for line, cells in itertools.islice(cursor.records(strict=False), _SAMPLE):
        if len(rows) > 2 and line > rows[-1][0] + 1:
            numeric = [any(map(is_number, c)) for c in (rows[-2][1], rows[-1][1], cells)]
            if numeric == [True, True, False]:
                break
        if len(rows) == 1 and all(re.match("#+( |$)", c[0]) for c in (rows[0][1], cells)):
            rows.clear()
        rows.append((line, cells))
    return [cells for _, cells in rows]


def _head_and_body(rows: list[list[str]]) -> tuple[list[list[str]], list[list[str]]]:
    """The rows above the first number, and the others."""
    head = list(itertools.takewhile(lambda cells: not any(map(is_number, cells)), rows))
    return head, rows[len(head) :]


def _spaces_part(rows: list[list[str]], asked: set[str]) -> bool:
    """Whether spaces separate columns, and not words or the thousands of 1 870."""
    head, body = _head_and_body(rows)
    header = head[-1:] if body else head[:1]
    names = [key(name) for cells in header for name in cells if name != "#"]
    if asked == {" ".join(names)}:
        return False
    fitting = sum(len(cells) == len(names) > 1 for cells in body or rows)
    known = asked <= set(names) if asked else body and any(map(WEIGHT.fullmatch, names))
    if known and 2 * fitting > len(body or rows):
        return True
    ends = [c[-1] if len(c) > 1 else "?" for c in body[-3:]]
    if not body or not all(is_number(cell) or cell.lower() in MARKERS for cell in ends):
        return False
    if any(len(cells) > 1 and not is_number(" ".join(cells)) for cells in body):
        return True
    if len(set(map(len, body))) > 1 or any(c.startswith("0") for cells in body for c in cells[1:]):
        return False
    if len(names) != len(body[0]):
        way_out = marked("Set `delimiter=' '` if it is two.")
        note(f"{' '.join(body[0])!r} is read as one number. " + way_out)
    return len(names) == len(body[0])


def _commas_are_in_numbers(rows: list[list[str]]) -> bool:
    """Whether lines such as 0,25 are one number each, and not a label and a weight."""
    head, body = _head_and_body(rows)
    if not body or (head and len(head[-1]) > 1) or not all(is_number(",".join(c)) for c in body):
        return False
    firsts = [cells[0] for cells in body]
    if set(firsts) == {"0"} or (head and any(len(cells) == 1 for cells in body)):
        return True
    single = bool(head) or any(len(cells) == 1 for cells in body)
    if single or len(set(firsts)) < len(firsts):
        example = next(",".join(cells) for cells in body if len(cells) > 1)
        reading = "one number" if single else "a label and a weight"
        way_out = marked("Set `delimiter` to ',' or ';' to say which it is.")
        note(f"{example!r} is read as {reading}. " + way_out)
    return single
