"""How a file is laid out: what a user says of it, the rows found in it, and how faults are told."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple, TypeAlias

import numpy as np

from ..arguments import marked, message_of

File: TypeAlias = str | os.PathLike | IO
Column: TypeAlias = str | int
Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

HEAD = 1100  # rows that settle the layout
# The ' that keeps a spreadsheet from running a label as a formula.
FORMULA = re.compile(r"'*[-+=@\t\r]")


@dataclass(frozen=True)
class Layout:
    """What a user may say about how a file is written; see `Distribution.read`."""

    header: bool | None = None
    totals: bool | None = None
    row_names: bool | None = None
    newest_first: bool | None = None
    quotes: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    group: Column | Sequence[Column] | None = None
    time: Column | Sequence[Column] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(marked("`decimal` must be '.' or ','") + f", not {self.decimal!r}.")


class RowBlock(NamedTuple):
    """Many rows of a few columns: their lines, and an array of cells for each column's place."""

    lines: np.ndarray
    cells: dict[int, np.ndarray]

    def where(self, rows: np.ndarray) -> "RowBlock":
        """The rows that this mask keeps."""
        if rows.all():
            return self
        return RowBlock(self.lines[rows], {k: cells[rows] for k, cells in self.cells.items()})


@dataclass
class CellGrid:
    """A file's rows, or the head of them, with what its format says. Row 0 is a sure header."""

    rows: list[Row]
    kind: str
    delimiter: str | None = None
    header: bool | None = None
    quoted: bool = False  # whether the text starts with a quote
    is_text: bool = False  # if not, the file may store cells as numbers
    size: int = 0  # the most rows that `rest` may yield
    # Takes the places of columns and a test of blocks. Yields blocks that pass, and lists of rows.
    rest: Callable[[list[int], Callable], Iterator[RowBlock | list[Row]]] = lambda *_: iter(())


def listed(columns: Column | Sequence[Column] | None) -> list[Column]:
    """One column, several or none, as a list."""
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return list(columns)
    return [] if columns is None or columns is False else [columns]


@contextlib.contextmanager
def naming(file: File) -> Iterator[None]:
    """Put the file's name before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        name = (
            os.fspath(file)
            if isinstance(file, str | os.PathLike)
            else getattr(file, "name", "input")
        )
        raise ValueError(
            f"{'standard input' if name == '-' else name}: " + message_of(error)
        ) from None


def note(message: str) -> None:
    """Say how something ambiguous was read."""
    warnings.warn(message, stacklevel=2)
