"""Any supported file as rows of cells. The content decides the format, not the name."""

import bz2
import contextlib
import datetime
import gzip
import io
import json
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from .. import memory
from ..arguments import marked
from ..silence import no_warnings
from .layout import HEAD, CellGrid, File, Layout, Row, RowBlock, note
from .spelling import NESTED, UNSAVED, WEIGHT, Stored, is_known, key
from .text import decoded, delimited

MAX_BYTES = 500_000_000
_MAX_CELLS = 20_000_000  # of a sheet
_ZIP = b"PK\x03\x04"
_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2,
    rb"\xfd7zXZ\0": lzma,
}
_PACKING_FAULTS = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_SAVE_AGAIN = "Save it again from a spreadsheet, as a plain Excel workbook or as CSV."
_BINARY = (
    "this is not a table: expected text, JSON, Parquet, .npy or .xlsx, but line {line} has a zero "
    "byte. If rows were appended in UTF-16, save the whole file as UTF-8."
)
# How files start that are no tables.
_OTHERS = {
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
_NETWORKS = {
    "XMLBIF": r"(?i:\s*<.{0,4000}?<bif[ >]|<bif[ >])",
    "GeNIe": r"(\s*<.{0,1000}?)?<smile[ >]",
    "Hugin": r"(?:\s|%[^\n]*\n)*+(net|class \w+)\s*\{",
    "UAI": r"\s*(BAYES|MARKOV)\s+\d+\s+\d",
    "Netica": r"// ~->\[DNET",
    "DSC": r'\s*belief network "',
}
# Possessive repeats never backtrack, so that no file takes more than linear time.
BIF_BLANK = r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+"
BIF_START = rf"(?is){BIF_BLANK}(?:network|variable)\b[^\n,;{{]*+{BIF_BLANK}\{{"


def load(file: File, layout: Layout, asked: set[str]) -> CellGrid | np.ndarray:
    """The file's rows. A flat array of numbers stays an array, since it may be huge."""
    data = content(file)
    if isinstance(data, bytes):
        data = data if _is_office_file(data) else unpacked(data)
        _refuse_others(data)
        if data.startswith(b"\x93NUMPY"):
            return _array(data)
        if data.startswith(b"PAR1\x15"):
            return _parquet(data)
        if data.startswith(_ZIP):
            _require_size(sum(part.file_size for part in _parts(data)))
            return _workbook(data, layout.sheet)
    task = f"Reading {len(data):,} bytes of text"
    memory.require(4 * len(data), task, "Save it as .npy.")
    data = decoded(data, layout.encoding, _BINARY)
    refuse_networks(data)  # an open text file or UTF-16 shows its start only now
    if re.match(BIF_START, data[:65_536]):
        raise ValueError("this is a network in the BIF format. Read it with Network.read.")
    if re.match(r"\s*[\[{]", data):
        memory.require(50 * len(data), task, "Save it as CSV.")
        try:
            return _json(data, asked)
        except (json.JSONDecodeError, RecursionError) as error:
            # Labels such as [0, 1) start with a bracket too.
            if str(file).lower().endswith(".json") or re.match(r'\s*(\{\s*"|\[\s*[\[{])', data):
                raise ValueError(f"this is not valid JSON: {error}.") from error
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


def unpacked(data: bytes) -> bytes:
    """The content of a compressed file, within the limit. Any other file stays as it is."""
    limit, packed = min(MAX_BYTES, memory.available() // 4), io.BytesIO(data)
    with unpacking(packed) as stream:
        if stream is packed:
            return data
        # A seek unpacks without keeping anything, so too much is refused before memory is taken.
        if stream.seek(limit + 1) > limit:
            raise _too_large(limit)
        stream.seek(0)
        return stream.read()


def _too_large(limit: int) -> ValueError:
    return _Refusal(f"the unpacked content is above the limit of {limit / 1e6:g} MB.")


@contextlib.contextmanager
def unpacking(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """A stream that can seek, unpacked if it is gzip, bz2, xz, or a zip archive of one file."""
    start = stream.read(10)
    stream.seek(0)
    try:
        if start.startswith(_ZIP):
            yield _only_file(zipfile.ZipFile(stream))
        else:
            packer = next((_PACKERS[mark] for mark in _PACKERS if re.match(mark, start)), None)
            yield packer.open(stream) if packer else stream
    except _PACKING_FAULTS as error:
        raise ValueError(f"the file cannot be unpacked: {error}.") from error


def _only_file(archive: zipfile.ZipFile) -> IO[bytes]:
    # macOS adds a folder of its own to every archive.
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX/")]
    if len(names) != 1:
        raise ValueError(f"a zip archive must hold one file, not {len(names)}. Unpack it first.")
    return archive.open(names[0])


def _is_office_file(data: bytes) -> bool:
    """Workbooks are zip archives too, but are read as they are."""
    names = {part.filename for part in _parts(data)} if data.startswith(_ZIP) else set()
    return bool(names & {"[Content_Types].xml", "mimetype"})


def _parts(data: bytes) -> list[zipfile.ZipInfo]:
    with _readable(".xlsx workbook or zip archive", "Save or fetch it again."):
        return zipfile.ZipFile(io.BytesIO(data)).filelist


def refuse_networks(text: str) -> None:
    """Refuse a Bayesian network in another format than BIF."""
    for name, start in _NETWORKS.items():
        if re.match(start, text[:65_536], re.DOTALL | re.ASCII):
            way_out = "Load it with pgmpy or pyAgrum, and pass it to Network or save it as BIF."
            raise ValueError(f"this is a network in the {name} format. {way_out}")


def _refuse_others(data: bytes) -> None:
    """Refuse what is known to be no table that can be read."""
    refuse_networks(data[:65_536].decode("utf-8-sig", "replace"))
    for kind, start in _OTHERS.items():
        if re.match(start, data, re.DOTALL):
            raise ValueError(f"this is {kind}. Save it as CSV, with one record a line.")


@contextlib.contextmanager
def _readable(kind: str, way_out: str) -> Iterator[None]:
    """While a library reads a file. Damage can make it raise anything at all."""
    try:
        yield
    except (_Refusal, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"this is not a readable {kind} ({cause}). {way_out}") from error


class _Refusal(ValueError):
    """One of our own, which `_readable` lets through."""


def _array(data: bytes) -> CellGrid | np.ndarray:
    with _readable("array", "It is damaged, or is a pickle, which is never loaded."):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    array = np.atleast_1d(array.ravel() if array.ndim == 2 and 1 in array.shape else array)
    if array.ndim == 1 and array.dtype.kind in "iuf":
        return array
    memory.require(300 * array.size, f"Reading {array.size:,} cells", "Save one flat array.")
    return _as_grid(array.tolist(), array.dtype.names, "an array")


def _parquet(data: bytes) -> CellGrid:
    """Only the head and the columns that are needed are unpacked."""

    def blocks(places: list[int], size: int) -> Iterator[RowBlock]:
        line, taken, columns = 1, 0, [names[k] for k in places]
        with _readable(*damaged):
            for batch in file.iter_batches(size, columns=columns, use_threads=False):
                if (taken := taken + batch.nbytes) > MAX_BYTES:
                    raise _too_large(MAX_BYTES)
                lines = np.arange(line, line := line + len(batch), dtype=np.int32)
                yield RowBlock(lines, {k: _parquet_cells(batch[names[k]]) for k in places})

    def rest(places: list[int], _: Any) -> Iterator[RowBlock]:
        return (block.where(block.lines > len(rows)) for block in blocks(places, 1 << 16))

    parquet, damaged = _parquet_library(), ("Parquet file", "Write or fetch it again.")
    with _readable(*damaged):
        file = parquet.ParquetFile(io.BytesIO(data))
        # pandas saves its index last, and one without a name under a name of its own.
        names = sorted(file.schema_arrow.names, key=lambda name: not name.startswith("__index_"))
    head = next(blocks(list(range(len(names))), HEAD), None)
    rows = list(enumerate(map(list, zip(*head.cells.values(), strict=True)), 1)) if head else []
    shown = ["" if name == "__index_level_0__" else name for name in names]
    return CellGrid([(0, shown), *rows], "Parquet", size=file.metadata.num_rows, rest=rest)


def _parquet_library() -> Any:
    if not sys.modules.get("pyarrow.parquet"):  # whose libraries must fit under a ulimit
        memory.require(250_000_000, "Loading the reader of Parquet", "Raise the limit.")
        if memory.available() < 4e9:  # Arrow's own allocator reserves a gigabyte of addresses.
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise ImportError(
            "Reading Parquet needs the extra 'parquet': pip install 'pennylane-rare[parquet]'."
        ) from error
    return parquet


def _parquet_cells(column: Any) -> np.ndarray:
    from pyarrow import ArrowInvalid, ArrowNotImplementedError, types

    try:  # By way of text, a float32's 0.1 stays 0.1.
        texts = column.cast("string").fill_null("").to_pylist()
    except (ArrowInvalid, ArrowNotImplementedError):  # lists, structures or raw bytes
        return np.full(len(column), NESTED, object)
    kinds = types.is_floating, types.is_integer, types.is_decimal
    cell = Stored if any(is_kind(column.type) for is_kind in kinds) else str.strip
    return np.fromiter((text and cell(text) for text in texts), object, len(texts))


def _workbook(data: bytes, name: str | None) -> CellGrid:
    """The sheet of this name, or else the first visible one with data."""
    import openpyxl  # slow to import

    def opened(**how: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, **how)

    # It warns of styles and extensions that it drops.
    with _readable(".xlsx workbook", _SAVE_AGAIN), no_warnings():
        book = opened(data_only=True)
        sheets = {s.title: s for s in book.worksheets if name or s.sheet_state == "visible"}
        wanted = [t for t in sheets if name is None or t.casefold() == name.casefold()]
        filled = ((t, rows) for t in wanted if (rows := _sheet_rows(sheets[t], opened)))
        title, rows = next(filled, ("", []))
    if not sheets:
        raise ValueError(f"no visible sheet is found: it may be Strict Open XML. {_SAVE_AGAIN}")
    if not wanted:
        raise ValueError(f"there is no sheet {name!r}, only {list(sheets)}.")
    if len(wanted) > 1:
        way_out = marked("Set `sheet` to choose another.")
        note(f"The sheet {title!r} is read, out of {wanted}. " + way_out)
    return CellGrid(rows, f"the sheet {title!r}")


def _sheet_rows(sheet: Any, opened: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows, blanks, count = [], set[tuple[int, int]](), 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(cells) + 1) > _MAX_CELLS:
            raise _Refusal(f"the sheet is above the limit of {_MAX_CELLS:,} cells.")
        rows.append((line, [_shown(cell) for cell in cells]))
        written = (cell for cell in cells if hasattr(cell, "row") and cell.data_type == "n")
        blanks.update((line, cell.column) for cell in written if cell.value is None)
    if blanks:  # Only a second reading tells a formula without a value from an empty cell.
        (formulas := opened()[sheet.title]).reset_dimensions()
        for line, cells in enumerate(formulas.iter_rows(max_row=max(blanks)[0]), 1):
            for cell in cells:
                if cell.data_type == "f" and (line, cell.column) in blanks:
                    rows[line - 1][1][cell.column - 1] = UNSAVED
    return [row for row in rows if any(row[1])]


def _shown(cell: Any) -> str:
    """The cell as the spreadsheet shows it, where that is 007 or 2.5%."""
    text = _as_cell(cell.value)
    if isinstance(text, Stored):
        # Quoted and escaped characters are only decoration: such a % does not scale.
        style = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", cell.number_format).split(";")[0]
        if "%" in style:
            sign, digits = "+" * ("+" in cell.number_format[:2]), re.search(r"\.([0#?]*)|$", style)
            places = len(digits[1] or "") if digits else 0
            shown = Stored(f"{cell.value:{sign}.{places}%}")
            shown.exact = 100 * cell.value
            return shown
        if re.fullmatch("00+", cell.number_format):
            return Stored(text.zfill(len(cell.number_format)))
    return text


def _as_cell(value: Any) -> str:
    """The text of any value."""
    if isinstance(value, Stored):
        return value
    if isinstance(value, list | dict):
        return NESTED
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    text = value.decode() if isinstance(value, bytes) else "" if value is None else str(value)
    return text.strip()


def _as_grid(records: Iterable, names: Sequence | None = None, kind: str = "JSON") -> CellGrid:
    """Records are numbered from 1, in place of lines."""
    listed = (record if isinstance(record, list | tuple) else [record] for record in records)
    rows = [(k, list(map(_as_cell, record))) for k, record in enumerate(listed, 1)]
    if names is not None:
        return CellGrid([(0, list(map(str, names))), *rows], kind)
    return CellGrid(rows, kind, header=None if rows and len(rows[0][1]) > 1 else False)


class _Object(dict):
    """A JSON object. ``pairs`` still has its repeated keys."""

    def __init__(self, pairs: list) -> None:
        super().__init__(pairs)
        self.pairs = pairs if len(pairs) > len(self) else self.items()


def _json(text: str, asked: set[str]) -> CellGrid:
    """JSON or JSON Lines. ``asked`` are names of columns."""
    decode = json.JSONDecoder(
        object_pairs_hook=_Object, parse_int=Stored, parse_float=Stored, parse_constant=Stored
    ).raw_decode
    values: list = []
    end = 0
    while (start := json.decoder.WHITESPACE.match(text, end).end()) < len(text):  # type: ignore[attr-defined]
        if values and not (isinstance(values[0], dict) and "\n" in text[end:start]):
            raise json.JSONDecodeError("Extra data", text, start)
        value, end = decode(text, start)
        values.append(value)
    data = values[0] if len(values) == 1 else values
    return _object(data, asked) if isinstance(data, dict) else _list(data, asked)


def _list(data: list, asked: set[str]) -> CellGrid:
    if not data or not all(isinstance(record, dict) for record in data):
        return _as_grid(data)
    names = list(dict.fromkeys(name for record in data for name in record))
    if len(data) == 1 and not asked:
        numbers = all(isinstance(value, Stored) for value in data[0].values())
        if (numbers and not any(map(is_known, names))) or any(_counts(data[0])):
            return _object(data[0], asked)
    elif not asked and not "".join(names).strip("01 ") and max(map(len, names), default=0) > 1:
        raise ValueError(f"there are {len(data)} sets of counts. Save the one that is meant.")
    return _as_grid((list(map(record.get, names)) for record in data), names)


def _object(data: Any, asked: set[str]) -> CellGrid:
    nested = {name: value for name, value in data.items() if isinstance(value, list | dict)}
    if not nested:
        return _as_grid(data.pairs, ["label", "weight"])
    parts: list[Any] = list(nested.values())
    if data.keys() - {"index"} == {"columns", "data"}:  # pandas: orient="split"
        return _indexed(data.get("index", range(len(data["data"]))), data["data"], data["columns"])
    if (
        len(parts) == len(data)
        and all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts)
        and not any(_counts(parts))
    ):
        return _frame(data, asked)
    if len(found := list(_counts(data))) > 1:
        raise ValueError(f"there are {len(found)} sets of counts. Save the one that is meant.")
    if found and "version" in data and {type(e) for e in nested.get("events", ())} == {list}:
        # A network's saved samples: the keys of their counts are only the tuples' text.
        counts = Counter(tuple(map(_as_cell, event)) for event in data["events"])
        names = ["label"] * len(data["events"][0])
        return _as_grid(([*event, n] for event, n in counts.items()), [*names, "count"])
    if found and asked <= {"label", "weight"}:
        return _as_grid(found[0].pairs, ["label", "weight"])
    tables = [p for p in parts if isinstance(p, list) and p[:1] and isinstance(p[0], dict)]
    if len(tables) == 1:
        return _list(list(map(_unindexed, tables[0])) if "schema" in data else tables[0], asked)
    if any(isinstance(part, dict) for part in parts) or len(parts) == 1 < len(data):
        raise ValueError(
            "JSON must map labels to weights, or hold lists of equal length, or such a map under "
            "the name 'counts'."
        )
    if len(set(map(len, parts))) > 1:
        raise ValueError(f"the lists {list(nested)} differ in length.")
    return _as_grid(zip(*parts, strict=True), list(nested))


def _unindexed(record: Any) -> Any:
    """One of pandas' with orient="table", without the name of an index of whole numbers."""
    if not isinstance(record, dict):
        return record
    return {"" if k == "index" and str(v).isdigit() else k: v for k, v in record.items()}


def _counts(data: Any) -> Iterator[_Object]:
    """The maps of numbers, at any depth, that are called counts or the like."""
    for name, value in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(value, _Object) and WEIGHT.fullmatch(key(str(name)).split("_")[-1]):
            yield value
        elif isinstance(value, list | dict):
            yield from _counts(value)


def _frame(data: dict, asked: set[str]) -> CellGrid:
    """An object of like objects: pandas' columns by default, or its rows with orient="index"."""
    outer, inner = list(data), list(next(iter(data.values())))
    by_inner = [[part[name] for part in data.values()] for name in inner]
    by_outer = [[part[name] for name in inner] for part in data.values()]

    def signs(names: list[str], columns: list[list]) -> tuple:
        """What speaks for these being the columns, with the weightiest first."""
        alike = all(len({type(v) for v in column if v is not None}) < 2 for column in columns)
        named = bool(asked & set(map(key, names))), alike, any(map(is_known, names))
        return *named, not all(map(str.isdigit, names)), len(names) == 1

    if signs(inner, by_inner) > signs(outer, by_outer):
        return _indexed(outer, by_outer, inner)
    if signs(inner, by_inner) == signs(outer, by_outer):
        way_out = marked("Set `weight` or `column` to a name if they are rows.")
        note(f"{outer[:3]} are taken as columns. " + way_out)
    return _indexed(inner, by_inner, outer)


def _indexed(index: Sequence, rows: list, names: list) -> CellGrid:
    """A data frame. An index of whole numbers stays without a name, as in pandas' CSV."""
    if not all(isinstance(part, list) for part in (rows, names, *rows)) or len(index) != len(rows):
        raise ValueError("'index', 'data' and 'columns' must be lists, as pandas writes them.")
    name = "" if all(re.fullmatch(r"0|[1-9]\d*", str(label)) for label in index) else "index"
    return _as_grid(([k, *row] for k, row in zip(index, rows, strict=True)), [name, *names])
