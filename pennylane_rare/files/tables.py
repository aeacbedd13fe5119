"""From a file's columns to weights and labels, or to a series of symbols."""

import contextlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..arguments import number
from .cells import note, numbers
from .columns import Column, Columns
from .formats import File, Grid, load

# The ' that keeps a spreadsheet from running a label as a formula.
FORMULA = re.compile(r"'*[-+=@\t\r]")

_TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|sum|summe|(ins)?gesamt(summe|ergebnis)?|somme|suma|totale|totaal"
    r"|total général|итого|合计|合計)\W*"
)
_MAYBE_TOTAL = re.compile(r"|all\b.*|overall|.*\b(total|sum)\b.*")


@dataclass(frozen=True)
class Layout:
    """What a user may say about how a file is written; see `Distribution.read`."""

    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@contextlib.contextmanager
def naming(file: File) -> Iterator[None]:
    """Put the file's name before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else "input"
        raise ValueError(f"{'standard input' if name == '-' else name}: {error}") from None


class Reader:
    """One file, read as a table of weights or as a series."""

    def __init__(self, file: File, wanted: Sequence[Column | None], layout: Layout) -> None:
        self._data = load(file, layout.encoding, layout.delimiter, layout.sheet)
        self._decimal = layout.decimal
        if isinstance(self._data, Grid):
            self._columns = Columns(self._data, wanted, layout.header)
        elif any(name is not None for name in wanted):
            raise ValueError("a flat array has no columns to choose from.")

    @property
    def is_text(self) -> bool:
        """Whether the file is one column of words, which can only be observations."""
        return (
            isinstance(self._data, Grid)
            and self._columns.width == 1
            and not self._columns.is_numeric(0)
        )

    def _numbers(self, index: int) -> np.ndarray:
        assert isinstance(self._data, Grid)
        cells, lines = self._columns.cells(index), self._columns.lines
        return numbers(cells, lines, self._decimal, self._data.delimiter)

    def words(self, column: Column | None) -> list[str]:
        """The observations in a column, as text."""
        if isinstance(self._data, np.ndarray):
            self.values(column)
            return list(map(str, self._data.tolist()))
        cells = self._columns.cells(self._columns.only(column))
        if "" in cells:
            raise ValueError(f"line {self._columns.lines[cells.index('')]}: the value is missing.")
        return _labels(cells)

    def values(self, column: Column | None) -> np.ndarray:
        """The observations in a column, as numbers."""
        if isinstance(self._data, Grid):
            return self._numbers(self._columns.only(column))
        if not (finite := np.isfinite(self._data)).all():
            raise ValueError(f"entry {finite.argmin() + 1} is not a finite number.")
        return self._data

    def counted(self, column: Column | None, bin_width: float | None) -> tuple[list, list[str]]:
        """How often each observation, or each bin, occurs."""
        if bin_width is None:
            counts = Counter(self.words(column))
            return list(counts.values()), list(counts)
        width = number("bin_width", bin_width, 0)
        bins, sizes = np.unique(
            np.floor(self.values(column) / width + 0.5 + 1e-9), return_counts=True
        )
        number("The largest observation over bin_width", np.abs(bins).max(initial=0), 0, 1e15, "[]")
        step = Decimal(repr(width)).normalize()
        return sizes.tolist(), [f"{int(k) * step:f}" for k in bins]

    def weighted(
        self, label: Column | None, weight: Column | None, totals: bool | None
    ) -> tuple[np.ndarray, list[str] | None]:
        """The weights, with their labels if there are any. Repeated labels are summed."""
        if isinstance(self._data, np.ndarray):
            return self._data[: -1 if totals else None], None
        columns, lines = self._columns, self._columns.lines
        names, place = columns.table(label, weight)
        weights = self._numbers(place)
        if weights.min() < 0:
            raise ValueError(
                f"line {lines[int((weights < 0).argmax())]}: a weight must not be negative. If "
                "these are observations, set bin_width to have them counted."
            )
        labels = None if names is None else _labels(columns.cells(names))
        kept = np.ones(len(weights), bool)
        kept[_total_rows(weights, labels, lines) if totals is None else [-1] * totals] = False
        if (
            columns.cells(place, 1)[0].endswith("%")
            and abs((total := weights[kept].sum()) - 100) > 1
        ):
            note(f"The percentages sum to {total:g}, and are scaled to 100.")
        if labels is None:
            return weights[kept], None
        summed: dict[str, float] = {}
        for name, value, line, keep in zip(labels, weights.tolist(), lines, kept, strict=True):
            if keep and not name:
                raise ValueError(f"line {line}: the label is missing.")
            if keep:
                summed[name] = summed.get(name, 0) + value
        if len(summed) == 1 < kept.sum():
            note("All rows have the same label, and so are one event. Set label if that is wrong.")
        return np.array(list(summed.values())), list(summed)


def _labels(cells: list[str]) -> list[str]:
    texts = (unicodedata.normalize("NFC", str(cell)) for cell in cells)
    labels = [text[1:] if text.startswith("'") and FORMULA.match(text) else text for text in texts]
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            note(f"{other!r} and {label!r} differ only in case, and count as two events.")
            break
    return labels


def _total_rows(weights: np.ndarray, labels: list[str] | None, lines: list[int]) -> list[int]:
    """The rows that are sums of others. A row that is merely suspect is kept, with a warning."""
    names = [name.casefold() for name in labels or []]
    called = [k for k, name in enumerate(names) if _TOTAL.fullmatch(name)]
    whole, last = weights.sum() - weights[called].sum(), len(weights) - 1
    for before, k in zip([-1, *called], called, strict=False):
        if not np.isclose(weights[k], [whole, weights[before + 1 : k].sum()], 0.01, 0).any():
            raise ValueError(
                f"line {lines[k]}: {names[k]!r} looks like a total, but the other rows sum to "
                f"{whole:g}. Delete the row, or set totals to false if it is an event."
            )
    for k in () if called else dict.fromkeys([last, 0]):
        if (
            names
            and _MAYBE_TOTAL.fullmatch(names[k])
            and np.isclose(2 * weights[k], whole, 0.005, 0)
        ):
            called = [k]
    if called:
        note(f"line {lines[called[-1]]} is a total of other rows, and is left out.")
    elif last > 2 and whole and np.isclose(2 * weights[last], whole, 1e-4, 0):
        note(
            f"line {lines[last]} equals the sum of the others, but is kept. Set totals to drop it."
        )
    return called
