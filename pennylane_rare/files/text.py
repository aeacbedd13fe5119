"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import itertools
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from .cells import HEAD, MARKERS, WEIGHT, CellGrid, Row, is_number, is_title, key, note

_SAMPLE = 500  # rows that decide the delimiter
_BLOCK = 1 << 19  # bytes that go to Arrow at once, or else to the slower csv module
_NO_MARK = "\x1f"  # the delimiter of a single column


def decoded(data: bytes, encoding: str | None) -> str:
    """The text, in UTF-8 unless it starts as UTF-16 or UTF-32 does."""
    try:
        text = data.decode(encoding or json.detect_encoding(data))
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is not known.") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not {encoding or error.encoding.upper()} text. Set encoding: a file "
            "that Windows saved in western Europe or America mostly has encoding='cp1252'."
        ) from error
    if "\0" in (text := text.replace("\ufeff", "").rstrip("\x1a\0")):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"this is not a table: expected text, JSON, Parquet, .npy or .xlsx, but line {line} "
            "has a zero byte. If rows were appended in UTF-16, save the whole file as UTF-8."
        )
    return text


def utf8(data: bytes | str, encoding: str | None) -> bytes:
    """`decoded` as UTF-8 with plain line ends. Plain ASCII is not copied."""
    if isinstance(data, bytes) and (encoding or b"\0" in data or not data.isascii()):
        data = decoded(data, encoding)
    data = data.encode() if isinstance(data, str) else data
    data = data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")
    for end in (b"\r\r\n", b"\r\n", b"\r"):
        data = data.replace(end, b"\n") if b"\r" in data else data
    return data.rstrip(b"\x1a")


def delimited(data: bytes, delimiter: str | None, quotes: bool, asked: set[str]) -> CellGrid:
    """The head of the text, and the way to the rest. ``asked`` are names of its columns."""
    if declared := re.match(rb'"?sep=(.)"?(?=\n)', data, re.IGNORECASE):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    if delimiter is not None and len(delimiter := delimiter.replace("\\t", "\t")) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}.")
    top = data[:1_000_000]
    if delimiter in (None, " ") and _has_counts_first(top):
        if delimiter is None:
            note("Each line is taken as a count and a label. Set delimiter if that is wrong.")
        text = _Text(re.sub(rb"(?m)^ *(\d+) ", rb"\1" + _NO_MARK.encode(), data), _NO_MARK, False)
        rows = [(0, ["count", "label"]), *text.rows(0, HEAD)]
        return CellGrid(rows, "counts before labels", " ", rest=text.blocks)
    delimiter = delimiter or _delimiter(top, quotes, asked)
    text = _Text(data, delimiter or _NO_MARK, quotes)
    kind = f"text separated by {delimiter!r}" if delimiter else "one column of text"
    return CellGrid(text.rows(0, HEAD), kind, delimiter, quoted=top[:1] == b'"', rest=text.blocks)


class _Text:
    """A cursor in delimited text. Arrow reads the regular blocks, and the csv module the others."""

    def __init__(self, data: bytes, mark: str, quotes: bool) -> None:
        self._data, self._stream, self._mark, self._quotes = data, io.BytesIO(data), mark, quotes
        self._line = self._start = self._width = 0  # lines read, those before this row, its cells

    def _lines(self) -> Iterator[str]:
        mark = re.escape(self._mark)
        while line := self._stream.readline().decode(errors="replace"):
            self._line += 1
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
                    note(f"line {line}: a cell spans lines. Set quotes to false if they are rows.")
                if any(cells):
                    yield line, cells[:-1] if self._mark == " " and not cells[-1] else cells
        except csv.Error as error:
            if strict:
                raise ValueError(
                    f"line {self._start + 1}: {error}. Check its quotes, or set quotes to false."
                ) from error

    def _holds_rows(self, cells: list[str]) -> bool:
        row = rf"(?m){re.escape(self._mark)} *[\d.]+\n|\n *[\d.]+{re.escape(self._mark)}"
        return self._mark == _NO_MARK or any(re.search(row, cell) for cell in cells)

    def rows(self, end: int, count: int = 0) -> list[Row]:
        """At least ``count`` rows, up to the byte ``end``. A title stays with what follows it."""
        rows = []
        for row in self.records():
            rows.append(row)
            done = len(rows) >= count and self._stream.tell() >= end
            if done and (self._mark == _NO_MARK or not is_title(row[1])):
                self._width = self._width or Counter(len(c) for _, c in rows).most_common(1)[0][0]
                break
        return rows

    def blocks(self, places: list[int], is_plain: Callable) -> Iterator[Any]:
        """The rest: tables of these columns if ``is_plain`` agrees, and otherwise rows."""
        from .bulk import parsed

        while (start := self._stream.tell()) < len(self._data):
            end = self._data.find(b"\n", start + _BLOCK) + 1 or len(self._data)
            block = self._data[start:end]
            table = parsed(block, self._mark, self._quotes, self._width, places, self._line + 1)
            if table is None or not is_plain(table):
                yield self.rows(end)
            else:
                self._stream.seek(end)
                self._line += len(table)
                yield table


def _has_counts_first(top: bytes) -> bool:
    """Whether this is the output of ``uniq -c``, with or without its padding."""
    first = top.decode(errors="replace").split("\n", _SAMPLE)[:_SAMPLE]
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


def _delimiter(top: bytes, quotes: bool, asked: set[str]) -> str | None:
    """The one under which most rows are equally wide and hold a number."""
    samples = {mark: _sample(_Text(top, mark, quotes)) for mark in "\t;|, "}

    def score(mark: str) -> float:
        rows = [cells for cells in samples[mark] if len(cells) > 1]
        if 2 * len(rows) < len(samples[mark]) - 6 or not rows:
            return 0
        width = Counter(map(len, rows)).most_common(1)[0][0]
        return sum((len(cells) == width) + any(map(is_number, cells)) / 2 for cells in rows)

    best = max("\t;|,", key=score)
    rows = samples[best]
    # Under any other delimiter, a space and more text after a closing quote would be a fault.
    is_spaced = quotes and score(" ") and re.search(rb'(?m)^"[^"\n,;|\t]+" +[-"\w]', top[:50_000])
    if score(best) and not is_spaced and not len(rows[-1]) == 1 == len(rows[len(rows) // 2]):
        return None if best == "," and _commas_are_in_numbers(rows) else best
    rows = samples[" "]
    if is_spaced or (rows and score(" ") >= len(rows) - 3 and _spaces_part(rows, asked)):
        note("Spaces are taken to separate the columns. Set delimiter if that is wrong.")
        return " "
    return None


def _sample(text: _Text) -> list[list[str]]:
    """The first rows, from the last comment to where a blank line and words follow numbers."""
    rows: list[Row] = []
    for line, cells in itertools.islice(text.records(strict=False), _SAMPLE):
        if len(rows) > 2 and line > rows[-1][0] + 1:
            numeric = [any(map(is_number, c)) for c in (rows[-2][1], rows[-1][1], cells)]
            if numeric == [True, True, False]:
                break
        if len(rows) == 1 and all(re.match("#+( |$)", c[0]) for c in (rows[0][1], cells)):
            rows.clear()
        rows.append((line, cells))
    return [cells for _, cells in rows]


def _spaces_part(rows: list[list[str]], asked: set[str]) -> bool:
    """Whether spaces separate columns, and not words or the thousands of 1 870."""
    head = list(itertools.takewhile(lambda cells: not any(map(is_number, cells)), rows))
    body = rows[len(head) :]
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
        note(f"{' '.join(body[0])!r} is read as one number. Set delimiter to ' ' if it is two.")
    return len(names) == len(body[0])


def _commas_are_in_numbers(rows: list[list[str]]) -> bool:
    """Whether lines such as 0,25 are one number each, and not a label and a weight."""
    head = list(itertools.takewhile(lambda cells: not any(map(is_number, cells)), rows))
    body = rows[len(head) :]
    if not body or (head and len(head[-1]) > 1) or not all(is_number(",".join(c)) for c in body):
        return False
    firsts = [cells[0] for cells in body]
    if set(firsts) == {"0"} or (head and any(len(cells) == 1 for cells in body)):
        return True
    single = bool(head) or any(len(cells) == 1 for cells in body)
    if single or len(set(firsts)) < len(firsts):
        example = next(",".join(cells) for cells in body if len(cells) > 1)
        reading = "one number" if single else "a label and a weight"
        note(f"{example!r} is read as {reading}. Set delimiter to ',' or ';' to say which it is.")
    return single
