"""All rows of a few columns, as one Arrow table.

Its columns are "line", the text of each place such as "0", and "0=" for stored numbers.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from .cells import MARKERS, Row, Stored, is_number, is_title, line_ends, note
from .columns import FileColumns
from .totals import NAMED

MAYBE_HEADER = "line {} is kept, but may head a second table. If so, give that a file of its own."


def parsed(
    block: bytes, mark: str, quotes: bool, width: int, places: list[int], line: int
) -> pa.Table | None:
    """Lines of ``width`` cells each, or ``None`` if the csv module might read them otherwise."""
    if not mark.isascii() or max(places) >= width:
        return None
    if quoted := quotes and b'"' in block:
        m = rf"\x{ord(mark):02x}"
        cell = rf'(?:"(?:[^"\n]|"")*"|{"" if mark == " " else " *"}(?:[^" {m}\n][^{m}\n]*)?)'
        whole = pa.scalar(block, pa.binary())
        if not pc.match_substring_regex(whole, rf"^{cell}(?:[{m}\n]{cell})*$").as_py():
            return None
    if mark == " ":
        if quoted and b"  " in block:
            return None
        while b"  " in block:
            block = block.replace(b"  ", b" ")
        block = block.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
    names, every = list(map(str, places)), list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.py_buffer(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=every),
            csv.ParseOptions(delimiter=mark, quote_char='"' if quotes else False),
            csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, "string")),
        )
    except pa.ArrowInvalid:
        return None
    ends = line_ends(block)
    if len(table) != ends + (not block.endswith(b"\n")):
        return None
    # As signed bytes, every kind of white space is at most a space, within ASCII or not.
    may_be_padded = np.count_nonzero(np.frombuffer(block, np.int8) <= ord(" ")) > ends
    text = {k: pc.utf8_trim_whitespace(table[k]) if may_be_padded else table[k] for k in names}
    return pa.table({"line": np.arange(line, line + len(table), dtype=np.int32), **text})


def gathered(columns: FileColumns, places: list[int]) -> pa.Table:
    """These columns of the first table in the file."""
    names = list(map(str, places))
    beyond = list(range(columns.width, columns.usual))

    def is_plain(table: pa.Table) -> bool:
        """Whether a block is free of blank rows, headers and cells beyond the last column."""
        filled = {k: np.asarray(pc.not_equal(table[k], "")) for k in table.column_names[1:]}
        name = columns.name(places[0])
        return (
            np.any([filled[name] for name in names], axis=0).all()
            and not any(filled[str(k)].any() for k in beyond)
            and not (name and columns.width > 1 and pc.index(table[names[0]], name).as_py() >= 0)
        )

    tables, above, told = [], 0, dict[str, str]()
    for block in chain([columns.rows], columns.grid.rest(places + beyond, is_plain)):
        if not isinstance(block, list):
            tables.append(block.drop_columns(list(map(str, beyond))))
            above = block["line"][-1].as_py()
        elif block:
            end = _end(columns, block, above)
            tables.append(_table(list(_checked(columns, block[:end], told)), places))
            above = block[-1][0]
            if end < len(block):
                break
    for message in told.values():
        note(message)
    return pa.concat_tables(tables, promote_options="default")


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


def _table(rows: list[Row], places: list[int]) -> pa.Table:
    table: dict[str, Any] = {"line": pa.array([line for line, _ in rows], pa.int32())}
    for k in places:
        cells = [cells[k] if k < len(cells) else "" for _, cells in rows]
        table[str(k)] = pa.array(cells, pa.string())
        if Stored in set(map(type, cells)):
            table[f"{k}="] = pa.array([getattr(c, "value", None) for c in cells], pa.float64())
    return pa.table(table)
