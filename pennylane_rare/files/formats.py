"""Any supported file as rows of cells. The content decides the format, not the name."""

import datetime
import io
import json
import os
import re
import sys
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

import numpy as np

from .. import memory
from .cells import Row, Stored, note
from .text import decoded, delimited

File: TypeAlias = str | os.PathLike | IO

MAX_BYTES = 500_000_000
_MAX_SHEET_CELLS = 20_000_000
_REFUSED = {
    rb"\x80[\x02-\x05]": "pickles can run code, and are never loaded. Save it as CSV or .npy.",
    rb"\xd0\xcf\x11\xe0": "old or encrypted Excel files are not read. Save it as .xlsx or CSV.",
    rb"\x1f\x8b": "the file is compressed. Unpack it first.",
}


@dataclass
class Grid:
    """The rows of a file, with what the format says of them."""

    rows: list[Row]
    delimiter: str | None = None
    header: bool | None = None


def load(
    file: File, encoding: str | None, delimiter: str | None, sheet: str | None
) -> Grid | np.ndarray:
    """The file's rows. A flat array of numbers stays an array, since it may be huge."""
    data = _content(file)
    if isinstance(data, bytes):
        for start, reason in _REFUSED.items():
            if re.match(start, data):
                raise ValueError(reason)
        if data.startswith(b"\x93NUMPY"):
            return _array(data)
        if data.startswith(b"PK\x03\x04"):
            return _workbook(data, sheet)
    memory.require(50 * len(data), f"Reading {len(data):,} bytes of text", "Save it as .npy.")
    text = decoded(data, encoding) if isinstance(data, bytes) else data.lstrip("\ufeff")
    if re.match(r"\s*[\[{]", text):
        try:
            return _json(text)
        except (json.JSONDecodeError, RecursionError) as error:
            # Labels such as [0, 1) start with a bracket too.
            if str(file).lower().endswith(".json") or re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
                raise ValueError(f"this is not valid JSON: {error}.") from error
    return Grid(*delimited(text, delimiter))


def _content(file: File) -> bytes | str:
    if file == "-":
        file = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(file, str | os.PathLike):
        size = os.stat(file).st_size
        _require_size(size)
        memory.require(4 * size, f"Reading {size:,} bytes", "Use a smaller file.")
        with open(file, "rb") as opened:
            return _content(opened)
    chunks, size = [], 0
    while chunk := file.read(1 << 24):
        chunks.append(chunk)
        _require_size(size := size + len(chunk))
    return chunk[:0].join(chunks)


def _require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the content is above the limit of {MAX_BYTES // 10**6} MB.")


def _cell(value: Any) -> str:
    if isinstance(value, list | dict):
        raise ValueError("the data is nested too deeply to be a table.")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, Stored):
        return value
    return (
        ""
        if value is None
        else (value.decode() if isinstance(value, bytes) else str(value)).strip()
    )


def _grid(records: list, names: Sequence | None = None) -> Grid:
    """Records are numbered from 1, in place of lines."""
    listed = (record if isinstance(record, list | tuple) else [record] for record in records)
    rows = [(k, list(map(_cell, record))) for k, record in enumerate(listed, 1)]
    if names is not None:
        return Grid([(0, list(map(str, names))), *rows], header=True)
    return Grid(rows, header=None if rows and len(rows[0][1]) > 1 else False)


def _array(data: bytes) -> Grid | np.ndarray:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, MemoryError, EOFError, SyntaxError) as error:
        raise ValueError(
            f"the array is damaged, or is a pickle, which is never loaded ({error})."
        ) from error
    array = np.atleast_1d(array.ravel() if array.ndim == 2 and 1 in array.shape else array)
    if array.ndim == 1 and array.dtype.kind in "iuf":
        return array
    memory.require(300 * array.size, f"Reading {array.size:,} cells", "Save one flat array.")
    return _grid(array.tolist(), array.dtype.names)


class _Pairs(list):
    """A JSON object, with its repeated keys."""


def _json(text: str) -> Grid:
    data = json.loads(
        text, object_pairs_hook=_Pairs, parse_int=Stored, parse_float=Stored, parse_constant=Stored
    )
    if isinstance(data, _Pairs):
        nested = {key: value for key, value in data if isinstance(value, list)}
        if not nested:
            return _grid(data, ["label", "weight"])
        if any(isinstance(value, _Pairs) for value in nested.values()) or len(nested) == 1 < len(
            data
        ):
            raise ValueError("JSON must map labels to weights, or hold lists of equal length.")
        if len(set(map(len, nested.values()))) > 1:
            raise ValueError(f"the lists {list(nested)} differ in length.")
        return _grid(list(zip(*nested.values(), strict=True)), list(nested))
    if data and all(isinstance(record, _Pairs) for record in data):
        names = list(dict.fromkeys(key for record in data for key, _ in record))
        return _grid([list(map(dict(record).get, names)) for record in data], names)
    return _grid(data)


def _workbook(data: bytes, name: str | None) -> Grid:
    import openpyxl  # slow to import

    try:
        _require_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {s.title: s for s in book.worksheets if name or s.sheet_state == "visible"}
            wanted = [
                title for title in sheets if name is None or title.casefold() == name.casefold()
            ]
            filled = ((title, rows) for title in wanted if (rows := _sheet(sheets[title])))
            title, rows = next(filled, ("", []))
    except (zipfile.BadZipFile, KeyError, SyntaxError, OSError) as error:
        raise ValueError(f"this is not a readable .xlsx workbook ({error}).") from error
    if not wanted:
        raise ValueError(f"there is no sheet {name!r}, only {list(sheets)}.")
    if len(wanted) > 1:
        note(f"The sheet {title!r} is read, out of {wanted}. Set sheet to choose another.")
    return Grid(rows)


def _sheet(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows, count = [], 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(cells) + 1) > _MAX_SHEET_CELLS:
            raise ValueError(f"the sheet is above the limit of {_MAX_SHEET_CELLS:,} cells.")
        if any(shown := [_shown(cell) for cell in cells]):
            rows.append((line, shown))
    return rows


def _shown(cell: Any) -> str:
    """The cell as the spreadsheet shows it, where that is 007 or 2.5%."""
    text = _cell(cell.value)
    if isinstance(text, Stored):
        if percent := re.match(r"(\+?)0\.?(0*)%", cell.number_format):
            return Stored(f"{cell.value:{percent[1]}.{len(percent[2])}%}", 100 * cell.value)
        if re.fullmatch("00+", cell.number_format):
            return Stored(text.zfill(len(cell.number_format)))
    return text
