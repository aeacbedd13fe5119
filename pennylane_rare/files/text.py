"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from .cells import Row, is_number, note

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 500  # rows that decide the delimiter


def decoded(data: bytes, encoding: str | None) -> str:
    """The text, by its byte-order mark, as UTF-8, or else as Windows-1252."""
    chosen = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), None
    )
    even, odd = (data[start:2000:2].count(0) for start in (0, 1))
    if chosen is None and max(even, odd) > 4 * min(even, odd) + len(data[:2000]) / 8:
        chosen = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is not known.") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text, mixed = data.decode("cp1252", "replace"), not data.decode(errors="ignore").isascii()
        if chosen or mixed or "\0" in text or "\ufffd" in text:
            raise ValueError(
                f"line {line} is not {chosen or 'UTF-8'} text. Set encoding."
            ) from error
        note(
            f"line {line} is not UTF-8, so Windows-1252 is used. Set encoding if labels look wrong."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("this is not a table: expected text, JSON, .npy or .xlsx.")
    return text


def delimited(text: str, delimiter: str | None) -> tuple[list[Row], str | None]:
    """The rows that are not blank, and the delimiter; ``None`` for a single column."""
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if delimiter is None:
        delimiter = _delimiter(text[:1_000_000])
    elif len(delimiter := delimiter.replace("\\t", "\t")) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}.")
    return list(_rows(text, delimiter)), delimiter


def _rows(text: str, delimiter: str | None, strict: bool = True) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    # A space after a closing quote is common, and is no reason to refuse a file.
    tidy = (re.sub(r'" +(?=[,;\t|]|$)', '"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=strict)
    start = 1
    try:
        for record in reader:
            if any(cells := [cell.strip() for cell in record]):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {start}: {error}. Check its quotes.") from error


def _delimiter(text: str) -> str | None:
    """The one under which most rows are equally wide and hold a number."""
    samples = {
        mark: [cells for _, cells in itertools.islice(_rows(text, mark, strict=False), _SAMPLE)]
        for mark in "\t;|, "
    }

    def score(mark: str) -> float:
        rows = [cells for cells in samples[mark] if len(cells) > 1]
        if 2 * len(rows) < len(samples[mark]) - 6 or not rows:
            return 0
        width = Counter(map(len, rows)).most_common(1)[0][0]
        return sum((len(cells) == width) + any(map(is_number, cells)) / 2 for cells in rows)

    best = max("\t;|,", key=score)
    if not score(best) or len(samples[best][-1]) == 1 == len(
        samples[best][len(samples[best]) // 2]
    ):
        spaced = samples[" "][-3:]
        is_table = all(
            len(c) > 1 and is_number(c[-1]) and not is_number(" ".join(c)) for c in spaced
        )
        if spaced and is_table and score(" ") >= len(samples[" "]):
            note("Spaces are taken to separate the columns. Set delimiter if that is wrong.")
            return " "
        return None
    return None if best == "," and _commas_are_in_numbers(samples[","]) else best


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
