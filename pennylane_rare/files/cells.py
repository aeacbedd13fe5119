"""The cells of a table, and the numbers that they spell."""

import re
import warnings
from collections.abc import Sequence
from typing import Self, TypeAlias

import numpy as np

Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

_SIGNS = str.maketrans({"−": "-", "’": "'", "\xa0": " ", "\u2009": " ", "\u202f": " "})
_UNITS = re.compile(r"^[$€£] ?| ?[%$€£]$")


def _pattern(decimal: str, groups: str) -> re.Pattern:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups} ']\d{{2,3}})*[{groups} ']\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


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


def _bare(cell: str) -> str:
    plain = cell.isascii() and cell[-1:].isdigit() and cell[0] != "$"
    return cell if plain else _UNITS.sub("", cell.translate(_SIGNS))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return isinstance(cell, Stored) or any(s.fullmatch(_bare(cell)) for s in _SPELLINGS.values())


def numbers(
    cells: Sequence[str], lines: Sequence[int], decimal: str | None, delimiter: str | None
) -> np.ndarray:
    """A column's numbers. One decimal mark must suit them all; percent signs are dropped."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    typed = {k: _bare(cell) for k, cell in enumerate(cells) if not isinstance(cell, Stored)}
    misfits = {
        mark: next((k for k, text in typed.items() if not _SPELLINGS[mark].fullmatch(text)), None)
        for mark in decimal or ".,"
    }
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        k = max(misfit for misfit in misfits.values() if misfit is not None)
        cause = f"{cells[k][:60]!r} is not a number" if cells[k] else "the number is missing"
        if is_number(cells[k]):
            cause = f"{cells[k]!r} does not have the column's decimal mark"
        raise ValueError(f"line {lines[k]}: {cause}.")
    mark = marks[0] if len(marks) == 1 else _likelier_mark(typed, lines, delimiter)
    values = np.array([getattr(cell, "value", 0.0) for cell in cells], float)
    values[list(typed)] = [float(text.translate(_TO_PLAIN[mark])) for text in typed.values()]
    if not np.isfinite(values).all():
        k = int(np.isfinite(values).argmin())
        raise ValueError(f"line {lines[k]}: {cells[k][:60]!r} is not a finite number.")
    percent = np.array([cell.endswith("%") for cell in cells])
    if percent.any() and (plain := ~percent & (values != 0)).any():
        k = int(plain.argmax())
        raise ValueError(f"line {lines[k]}: {cells[k]!r} stands among percentages, but has no %.")
    return values


def _likelier_mark(typed: dict[int, str], lines: Sequence[int], delimiter: str | None) -> str:
    """For a column in which every mark has three digits behind it, such as 1,234."""
    k = next((k for k, text in typed.items() if "." in text or "," in text), None)
    if k is None:
        return "."
    seen, other = ".," if "." in typed[k] else ",."
    # Beside whole numbers, the mark more likely groups thousands.
    whole = any(text.isdigit() and text != "0" for text in typed.values())
    grouping = (seen == ",") if delimiter == "," else whole
    mark = other if grouping else seen
    if (whole or seen == ",") and not (grouping and delimiter == ","):
        value = float(typed[k].translate(_TO_PLAIN[mark]))
        note(f"line {lines[k]}: {typed[k]!r} is read as {value:g}. Set decimal if that is wrong.")
    return mark
