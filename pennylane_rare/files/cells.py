"""Rows of cells, and what one cell may spell."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

HEAD = 1100  # rows that settle the layout
_PIECE = 1 << 20  # bytes that are compared at once, so that no large array is made
MARKERS = ("", ".", "na", "n/a", "nan", "null", "#n/a", "<na>")  # of a missing value, in any case
UNSAVED, NESTED = "#UNSAVED!", "#NESTED!"  # cells that are an error only if they are needed
WEIGHT = re.compile(
    r"(weight|count|prob|probabilit(y|ie)|freq|frequenc(y|ie)|occurrence|percent|percentage|share"
    r"|p|n|%)s?"
)
LABEL = re.compile(r"(label|event|name|categor(y|ie)|outcome|bin|observation|symbol|value|x)s?")

# These patterns serve both Python, for the head, and Arrow, for whole columns.
ORNAMENTS = {
    "−": "-",
    "’": "'",
    "[\xa0\u2009\u202f]": " ",
    r"^([-+(]?)[$€£] *": r"\1",
    r" ?[%$€£](\)?)$": r"\1",
}


def _spelling(decimal: str, groups: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups} ']\d{{2,3}})*[{groups} ']\d{{3}}"
    return rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_NUMBER = re.compile("|".join(SPELLINGS.values()), re.ASCII)


@dataclass
class CellGrid:
    """A file's rows, or the head of them, with what its format says. Row 0 is a sure header."""

    rows: list[Row]
    kind: str
    delimiter: str | None = None
    header: bool | None = None
    quoted: bool = False  # whether the text starts with a quote
    # Takes the places of columns and a test of blocks. Yields Arrow tables, and lists of rows.
    rest: Callable[[list[int], Callable], Iterator[Any]] = lambda *_: iter(())


class Stored(str):
    """A cell that its file holds as a number. It is the text shown, with the exact ``value``."""

    value: float

    def __new__(cls, text: str, value: float | None = None) -> Self:
        cell = super().__new__(cls, text)
        cell.value = float(text) if value is None else value
        return cell


def note(message: str) -> None:
    """Say how something ambiguous was read."""
    warnings.warn(message, stacklevel=2)


def line_ends(text: bytes) -> int:
    """The number of line ends. NumPy counts them several times faster than `bytes.count`."""
    pieces = np.array_split(np.frombuffer(text, np.uint8), 1 + len(text) // _PIECE)
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)


def key(name: str) -> str:
    """A column's name, without its case, its spacing and the # of a comment."""
    return re.sub(r"^#+ ?(?=.)", "", " ".join(name.casefold().split()))


def is_known(name: str) -> bool:
    """Whether this is a usual name for labels or for weights."""
    return bool(LABEL.fullmatch(key(name)) or WEIGHT.fullmatch(key(name)))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if isinstance(cell, Stored) or _NUMBER.fullmatch(cell):
        return True
    if cell[:1].isalpha():
        return False
    for ornament, plain in ORNAMENTS.items():
        cell = re.sub(ornament, plain, cell)
    return bool(_NUMBER.fullmatch(cell))


def is_title(cells: list[str]) -> bool:
    """Whether a row is one piece of text."""
    return len(cells) - cells.count("") == 1 and not any(map(is_number, cells))
