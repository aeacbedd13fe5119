"""Any supported file as rows of cells. The content decides the format, not the name."""

import contextlib
import io
import json
import os
import re
import sys
import zipfile
from typing import IO, TYPE_CHECKING, TypeAlias

import numpy as np

from .. import memory
from .cells import Grid
from .packing import unpacked
from .records import as_grid, from_json
from .text import delimited, utf8
from .workbook import from_workbook

if TYPE_CHECKING:
    from .tables import Layout

File: TypeAlias = str | os.PathLike | IO

MAX_BYTES = 500_000_000
_REFUSED = {
    "a pickle, which can run code and is never loaded": rb"\x80[\x02-\x05]",
    "an old or encrypted Excel file": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument file": rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis",
    "compressed twice": rb"\x1f\x8b|\xfd7zXZ\0|BZh[1-9]1AY&SY",
    "a Zstandard, 7z or RAR archive": rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a",
    "a tar archive": rb".{257}ustar(\x0000|  \0)",
    "an HDF5, NetCDF or MATLAB file": rb"\x89HDF|CDF[\1\2\5]|MATLAB \d\.\d MAT",
    "a Feather or Arrow file": rb"ARROW1\0|FEA1\0",
    "an SQLite database": rb"SQLite format 3\0",
    "an R data file": rb"RD[XA][23]\n|X\n\0\0\0",
    "a Stata, SPSS or SAS file": rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81|HEADER RECORD\*{7}",
    "a PDF file or a picture": rb"%PDF-|\x89PNG|\xff\xd8\xff",
    "HTML or XML": rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype |html[ >]|\?xml |table[ >]))",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a FASTA or FASTQ file": rb"[>@][^\n]*\n([A-Z]{20,}|[ACGTUNacgtun]{6,})(\r?\n|$)",
}


def load(file: File, layout: "Layout", asked: set[str]) -> Grid | np.ndarray:
    """The file's rows. A flat array of numbers stays an array, since it may be huge."""
    data = content(file)
    if isinstance(data, bytes):
        if _is_packed(data):
            data = unpacked(io.BytesIO(data), min(MAX_BYTES, memory.available() // 4))
        for kind, start in _REFUSED.items():
            if re.match(start, data, re.DOTALL):
                raise ValueError(f"this is {kind}. Save it as CSV, with one record a line.")
        if data.startswith(b"\x93NUMPY"):
            return _array(data)
        if data.startswith(b"PAR1\x15"):
            from .parquet import from_parquet

            return from_parquet(data, MAX_BYTES)
        if data.startswith(b"PK\x03\x04"):
            with contextlib.suppress(zipfile.BadZipFile):
                _require_size(sum(p.file_size for p in zipfile.ZipFile(io.BytesIO(data)).filelist))
            return from_workbook(data, layout.sheet)
    task = f"Reading {len(data):,} bytes of text"
    memory.require(4 * len(data), task, "Save it as .npy.")
    data = utf8(data, layout.encoding)
    if re.match(rb"\s*[\[{]", data):
        memory.require(50 * len(data), task, "Save it as CSV.")
        try:
            return from_json(data.decode(), asked)
        except (json.JSONDecodeError, RecursionError) as error:
            # Labels such as [0, 1) start with a bracket too.
            if str(file).lower().endswith(".json") or re.match(rb'\s*(\{\s*"|\[\s*[\[{])', data):
                raise ValueError(f"this is not valid JSON: {error}.") from error
    memory.require(2 * len(data) + 80 * data.count(b"\n"), task, "Save it as .npy.")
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
        with contextlib.suppress(zipfile.BadZipFile):
            names = zipfile.ZipFile(io.BytesIO(data)).namelist()
            return not {"[Content_Types].xml", "mimetype"} & set(names)
    return data.startswith((b"\x1f\x8b", b"BZh", b"\xfd7z"))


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
    return as_grid(array.tolist(), array.dtype.names, "an array")
