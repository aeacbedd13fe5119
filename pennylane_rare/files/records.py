"""Records as rows of cells, and the shapes in which JSON holds them."""

import datetime
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .cells import NESTED, WEIGHT, CellGrid, Stored, is_known, key, note


def as_cell(value: Any) -> str:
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


def as_grid(records: Iterable, names: Sequence | None = None, kind: str = "JSON") -> CellGrid:
    """Records are numbered from 1, in place of lines."""
    listed = (record if isinstance(record, list | tuple) else [record] for record in records)
    rows = [(k, list(map(as_cell, record))) for k, record in enumerate(listed, 1)]
    if names is not None:
        return CellGrid([(0, list(map(str, names))), *rows], kind)
    return CellGrid(rows, kind, header=None if rows and len(rows[0][1]) > 1 else False)


class _Object(dict):
    """A JSON object. ``pairs`` still has its repeated keys."""

    def __init__(self, pairs: list) -> None:
        super().__init__(pairs)
        self.pairs = pairs if len(pairs) > len(self) else self.items()


def from_json(text: str, asked: set[str]) -> CellGrid:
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
        return as_grid(data)
    names = list(dict.fromkeys(name for record in data for name in record))
    if len(data) == 1 and not asked:
        numbers = all(isinstance(value, Stored) for value in data[0].values())
        if (numbers and not any(map(is_known, names))) or any(_counts(data[0])):
            return _object(data[0], asked)
    elif not asked and not "".join(names).strip("01 ") and max(map(len, names), default=0) > 1:
        raise ValueError(f"there are {len(data)} sets of counts. Save the one that is meant.")
    return as_grid((list(map(record.get, names)) for record in data), names)


def _object(data: Any, asked: set[str]) -> CellGrid:
    nested = {name: value for name, value in data.items() if isinstance(value, list | dict)}
    if not nested:
        return as_grid(data.pairs, ["label", "weight"])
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
        counts = Counter(tuple(map(as_cell, event)) for event in data["events"])
        names = ["label"] * len(data["events"][0])
        return as_grid(([*event, n] for event, n in counts.items()), [*names, "count"])
    if found and asked <= {"label", "weight"}:
        return as_grid(found[0].pairs, ["label", "weight"])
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
    return as_grid(zip(*parts, strict=True), list(nested))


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
        note(f"{outer[:3]} are taken as columns. Set weight or column to a name if they are rows.")
    return _indexed(inner, by_inner, outer)


def _indexed(index: Sequence, rows: list, names: list) -> CellGrid:
    """A data frame. An index of whole numbers stays without a name, as in pandas' CSV."""
    if not all(isinstance(part, list) for part in (rows, names, *rows)) or len(index) != len(rows):
        raise ValueError("'index', 'data' and 'columns' must be lists, as pandas writes them.")
    name = "" if all(re.fullmatch(r"0|[1-9]\d*", str(label)) for label in index) else "index"
    return as_grid(([k, *row] for k, row in zip(index, rows, strict=True)), [name, *names])
