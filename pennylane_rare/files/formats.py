"""Any supported file as rows of cells. The content decides the format, not the name."""

import io
import json
import os
import re
import sys
import zipfile

import numpy as np

from .. import memory
from .cells import CellGrid, line_ends
from .layout import File, Layout, readable
from .packing import unpacked
from .records import as_grid, from_json
from .signatures import BIF_START, refuse_networks, refuse_others
from .text import delimited, utf8
from .workbook import from_workbook

MAX_BYTES = 500_000_000


def load(file: File, layout: Layout, asked: set[str]) -> CellGrid | np.ndarray:
    """The file's rows. A flat array of numbers stays an array, since it may be huge."""
    data = content(file)
    if isinstance(data, bytes):
        if _is_packed(data):
            data = unpacked(io.BytesIO(data), min(MAX_BYTES, memory.available() // 4))
        refuse_others(data)
        if data.startswith(b"\x93NUMPY"):
            return _array(data)
        if data.startswith(b"PAR1\x15"):
            from .parquet import from_parquet

            return from_parquet(data, MAX_BYTES)
        if data.startswith(b"PK\x03\x04"):
            _require_size(sum(part.file_size for part in _parts(data)))
            return from_workbook(data, layout.sheet)
    task = f"Reading {len(data):,} bytes of text"
    memory.require(4 * len(data), task, "Save it as .npy.")
    data = utf8(data, layout.encoding)
    refuse_networks(data)  # an open text file or UTF-16 shows its start only now
    if re.match(BIF_START, data[:65_536].decode("ascii", "ignore")):
        raise ValueError("this is a network in the BIF format. Read it with Network.read.")
    if re.match(rb"\s*[\[{]", data):
        memory.require(50 * len(data), task, "Save it as CSV.")
        try:
            return from_json(data.decode(), asked)
        except (json.JSONDecodeError, RecursionError) as error:
            # Labels such as [0, 1) start with a bracket too.
            if str(file).lower().endswith(".json") or re.match(rb'\s*(\{\s*"|\[\s*[\[{])', data):
                raise ValueError(f"this is not valid JSON: {error}.") from error
    memory.require(2 * len(data) + 80 * line_ends(data), task, "Save it as .npy.")
    return delimited(data, layout.delimiter, layout.quotes is not False, asked)


def content(file: File) -> bytes | str:
    """All of a path, an open file or standard input, within the limit."""
    if file == "-":
        file = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(file, str | os.PathLike):
        size = os.stat(file).st_size
        _require_size(size)
        memory.require(2 * size, f"Reading {size:,} bytes", "Use a smaller file.")
        with open(file, "rb") as opened:
            return opened.read(size) if size and os.path.isfile(file) else content(opened)
    chunks, size = [], 0
    while chunk := file.read(1 << 24):
        chunks.append(chunk)
        _require_size(size := size + len(chunk))
    return chunk[:0].join(chunks)


def _require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the content is above the limit of {MAX_BYTES // 10**6} MB.")


def _is_packed(data: bytes) -> bool:
    """Whether this is compressed. Workbooks are zip archives too, but are read as they are."""
    if data.startswith(b"PK\x03\x04"):
        return not {"[Content_Types].xml", "mimetype"} & {part.filename for part in _parts(data)}
    return data.startswith((b"\x1f\x8b", b"BZh", b"\xfd7z"))


def _parts(data: bytes) -> list[zipfile.ZipInfo]:
    with readable(".xlsx workbook or zip archive", "Save or fetch it again."):
        return zipfile.ZipFile(io.BytesIO(data)).filelist


def _array(data: bytes) -> CellGrid | np.ndarray:
    with readable("array", "It is damaged, or is a pickle, which is never loaded."):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    array = np.atleast_1d(array.ravel() if array.ndim == 2 and 1 in array.shape else array)
    if array.ndim == 1 and array.dtype.kind in "iuf":
        return array
    memory.require(300 * array.size, f"Reading {array.size:,} cells", "Save one flat array.")
    return as_grid(array.tolist(), array.dtype.names, "an array")
