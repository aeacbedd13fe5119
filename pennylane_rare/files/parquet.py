"""Parquet, of which only the head and the columns that are needed are unpacked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from .. import memory
from .cells import HEAD, NESTED, CellGrid, Stored
from .layout import Refusal, readable

_DAMAGED = "Parquet file", "Write or fetch it again."


def from_parquet(data: bytes, limit: int) -> CellGrid:
    """The table, if the columns that are read take at most ``limit`` bytes."""

    def tables(places: list[int], size: int) -> Iterator[pa.Table]:
        line, taken = 1, 0
        for batch in file.iter_batches(size, columns=[names[k] for k in places], use_threads=False):
            if (taken := taken + batch.nbytes) > limit:
                raise Refusal(f"the unpacked content is above the limit of {limit / 1e6:g} MB.")
            table = {"line": np.arange(line, line := line + len(batch), dtype=np.int32)}
            for k in places:
                table |= _cells(str(k), batch[names[k]])
            yield pa.table(table)

    def rest(places: list[int], _: Any) -> Iterator[pa.Table]:
        parts = (t.filter(pc.greater(t["line"], len(rows))) for t in tables(places, 1 << 16))
        with readable(*_DAMAGED):
            yield from filter(len, parts)

    with readable(*_DAMAGED):
        file = parquet.ParquetFile(pa.py_buffer(data))
    count = file.metadata.num_rows
    memory.require(150 * count, f"Reading {count:,} rows", "Use a smaller file.")
    with readable(*_DAMAGED):
        # pandas saves its index last, and one without a name under a name of its own.
        names = sorted(file.schema_arrow.names, key=lambda name: not name.startswith("__index_"))
        head = next(tables(list(range(len(names))), HEAD), pa.table({})).to_pylist()
    rows = [(row["line"], [_cell(row, k) for k in range(len(names))]) for row in head]
    shown = ["" if name == "__index_level_0__" else name for name in names]
    return CellGrid([(0, shown), *rows], "Parquet", rest=rest)


def _cell(row: dict, k: int) -> str:
    return row[str(k)] if row.get(f"{k}=") is None else Stored(row[str(k)])


def _cells(name: str, column: pa.Array) -> dict[str, Any]:
    kind = column.type
    try:
        text = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, structures or raw bytes
        return {name: pa.repeat(NESTED, len(column))}
    cells = {name: pc.utf8_trim_whitespace(text.fill_null(""))}
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        cells[f"{name}="] = text.cast(pa.float64())  # by way of text, a float32's 0.1 stays 0.1
    return cells
