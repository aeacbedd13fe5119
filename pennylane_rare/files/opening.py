"""An opened file: from its columns to weights and labels, or to a series of symbols."""

import contextlib
import logging
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .. import memory
from ..arguments import Mention, Message, marked, number
from ..silence import no_warnings
from .formats import load
from .layout import FORMULA, CellGrid, Column, File, Layout, RowBlock, listed, note
from .series import changes, in_order
from .spelling import (
    NESTED,
    UNSAVED,
    Marks,
    Missing,
    Spelled,
    by_cast,
    factorized,
    key,
    numbers,
    passing,
    require_no_codes,
)
from .table import LONE_COLUMN, MAYBE_HEADER, FileColumns, gathered
from .totals import named_totals, require_no_whole, total_rows

_LOG = logging.getLogger(__package__)
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)?([.,]\d+)?([eE][-+]?\d+)?%?", re.ASCII)
_NINES = re.compile(r"-?99+([.,]\d*)?")
_FAULTS = {
    UNSAVED: "a formula has no saved value. Open the workbook in a spreadsheet, and save it",
    NESTED: "the data is nested too deeply to be a table",
}


def opened(file: File, wanted: Sequence, missing: Any, layout: Layout) -> "Reader":
    """A reader of the file, in which the columns ``wanted`` will be asked for."""
    return Reader(file, wanted, missing, layout)


class Reader:
    """One file, read once: as a table of weights, as observations or as a series.

    Attributes:
        doubt: Why a table's labels may not be the numbers that the user means, and the way out.
    """

    doubt: str | None = None
    _lines: np.ndarray  # of the rows that are kept
    _cells: dict[int, np.ndarray]  # of those rows, by the place of their column

    def __init__(self, file: File, wanted: Sequence, missing: Any, layout: Layout) -> None:
        self._missing, self._layout = Missing(missing), layout
        self._groups: list[int] = []
        self._clock: list[int] = []
        wanted = [*wanted, *listed(layout.group), *listed(layout.time)]
        asked = {key(name) for name in wanted if isinstance(name, str)}
        data = load(file, layout, asked)
        self._array = None if isinstance(data, CellGrid) else data[: -1 if layout.totals else None]
        if isinstance(data, CellGrid):
            self._columns = FileColumns(data, asked, layout)
        elif any(name is not None for name in wanted):
            raise ValueError("a flat array has no columns to choose from.")

    @property
    def is_text(self) -> bool:
        """Whether the file is one column of words, which can only be observations."""
        if self._array is not None or len(used := self._columns.used) > 1:
            return False
        return not self._columns.is_numeric(used[0]) and any(self._columns.cells(used[0]))

    def weighted(self, label: Sequence[Column], weight: Column | None) -> tuple[np.ndarray, Any]:
        """The weights, with their labels if there are any. Repeated labels are summed."""
        places: list[int] = []
        if self._array is not None:
            weights, self.doubt = self._flat(), LONE_COLUMN
        else:
            places, place = self._columns.table(label, weight)
            self._gather([place, *places], self._columns.used[:1])
            weights = self._numbers(place)
            if np.isnan(weights).all() and not any(self._columns.cells(place)):
                raise ValueError(
                    f"{self._columns.title(place)} should hold the weights, but is empty."
                )
            weights = weights[self._drop_totals(weights, places, observed=False)]
            self._missing.settle(np.isnan(weights), self._lines, self._cells[place], "number")
            total = np.nansum(weights)
            if self._cells[place][0].endswith("%") and abs(total - 100) > 1:
                note(f"The percentages sum to {total:g}, and are scaled to 100.")
            if not label and weight is None:
                self.doubt = self._columns.doubt_of_losses(places, place, weights)
            names = " and ".join(map(self._columns.title, places)) or "their places"
            self._tell(f"labels from {names}, weights from {self._columns.title(place)}")
        if (weights < 0).any():
            raise ValueError(
                f"line {self._lines[(weights < 0).argmax()]}: a weight must not be negative. "
                + marked("If these are observations, set `bin_width`. ")
                + marked("If it marks a gap, list it in `missing=`.")
            )
        kept = ~np.isnan(weights)
        if not places:
            return (weights, None) if kept.all() else (weights[kept], np.flatnonzero(kept).tolist())
        for place in places:
            # Among numbers, NA is a gap to be skipped. Among words it is a label.
            is_usual = self._missing.skips and self._columns.is_numeric(place)
            gaps = self._missing.among(self._cells[place], is_usual) & kept
            self._missing.settle(gaps, self._lines, self._cells[place], "label")
            kept &= ~gaps
        self._cells = {k: self._cells[k][kept] for k in places}  # lets go of the others
        parts = [_encoded(self._cells[k]) for k in places]
        for codes, labels in parts if self._layout.totals is not False else ():
            require_no_whole(np.bincount(codes, weights[kept]), labels, len(codes))
        codes, labels = parts[0] if len(parts) == 1 else _joint(parts)
        if len(labels) == 1 < len(codes):
            way_out = marked("Set `label` if that is wrong.")
            note("All rows have the same label, and so are one event. " + way_out)
        spelled = self._spelled(codes, labels, self._lines[kept]) if len(parts) == 1 else labels
        return np.bincount(codes, weights[kept]), spelled

    def _spelled(self, codes: np.ndarray, labels: list, lines: np.ndarray) -> Sequence:
        """Labels from text, with what it takes to read them as numbers. Stored ones are plain."""
        if self._array is not None or not (self._columns.grid.delimiter or self._layout.decimal):
            return labels
        own = np.empty(len(labels), lines.dtype)
        own[codes[::-1]] = lines[::-1]
        return Spelled.of(labels, own, self._marks)

    @property
    def _marks(self) -> Marks:
        columns = self._columns
        return Marks(self._layout.decimal, columns.grid.delimiter, columns.has_decimal_comma)

    def counted(self, column: Column | None, bin_width: float | None, returns: bool) -> tuple:
        """How often each observation, or each bin, occurs."""
        if bin_width is None:
            codes, labels = self._words(column, series=False)
            kept = codes >= 0
            return np.bincount(codes[kept]), self._spelled(codes[kept], labels, self._lines[kept])
        width = number("bin_width", bin_width, 0)
        values = self._values(column, returns, series=returns)
        nearest = np.floor(values[~np.isnan(values)] / width + 0.5 + 1e-9)
        bins, sizes = np.unique(nearest, return_counts=True)
        ratio = marked("The largest observation over `bin_width`")
        number(ratio, np.abs(bins).max(initial=0), 0, 1e15, "[]")
        step = Decimal(repr(width)).normalize()
        return sizes, [f"{int(k) * step:f}" for k in bins]

    def series(self, column: Column | None, cuts: list[float] | None, returns: bool) -> list:
        """The symbols from the oldest on, with ``np.ma.masked`` at each gap."""
        if self._array is None and len(self._columns.rows) == 1:
            raise ValueError("there is only one row. Write the series with one symbol per line.")
        symbols: list
        if cuts is None:
            codes, symbols = self._words(column, series=True)
        else:
            values = self._values(column, returns, series=True)
            codes = np.where(np.isnan(values), -1, np.digitize(values, cuts))
            symbols = list(range(len(cuts) + 1))
            if codes[codes >= 0].min() == (only := codes.max()):
                side = {0: "below", len(cuts): "above"}.get(only, "between two of")
                note(
                    f"Every value lies {side} the cuts, which leaves one symbol. They run from "
                    f"{np.nanmin(values):g} to {np.nanmax(values):g}. "
                    + marked("Change `cuts`")
                    + marked("." if returns else ", or set `returns=True` if these are prices.")
                )
        symbols.append(np.ma.masked)
        return [symbols[code] for code in codes.tolist()]

    def _gather(self, needed: list[int], naming: list[int], others: Sequence[int] = ()) -> None:
        """Read the ``needed`` columns, which may hold no fault, with those for totals and order."""
        table = gathered(self._columns, [*needed, *others], naming)
        count = len(table.lines)
        self._keep(table, np.arange(count) < count - bool(self._layout.totals))
        for place in () if self._columns.grid.is_text else needed:
            for mark, cause in _FAULTS.items():
                if (is_faulty := self._cells[place] == mark).any():
                    raise ValueError(f"line {self._lines[is_faulty.argmax()]}: {cause}.")

    def _keep(self, table: RowBlock, rows: np.ndarray) -> None:
        if not rows.any():
            raise ValueError("there is no data below the header.")
        self._lines, self._cells = table.where(rows)

    def _tell(self, what: str) -> None:
        kind = "an array" if self._array is not None else self._columns.grid.kind
        for places, role in [(self._groups, "groups"), (self._clock, "time")]:
            what += "".join(f", {role} from {self._columns.title(place)}" for place in places)
        _LOG.info(f"read {kind}, lines {self._lines[0]} to {self._lines[-1]}, with {what}.")

    def _numbers(self, place: int) -> np.ndarray:
        """A column's numbers, with NaN for those that are missing."""
        cells = self._cells[place]
        # No usual marker is a finite number, so a column that casts need not be searched for one.
        may_cast = self._columns.grid.is_text and not self._missing.words
        if may_cast and (plain := by_cast(cells, self._layout.decimal)) is not None:
            return plain
        filled, values = ~self._missing.among(cells, usual=True), np.full(len(cells), np.nan)
        values[filled] = numbers(cells[filled], self._lines[filled], self._marks)
        values[np.isin(values, self._missing.numbers)] = np.nan
        return values

    def _flat(self) -> np.ndarray:
        """The numbers of a flat array, as its one column."""
        if (values := self._array) is None or not len(values):
            raise ValueError("there is no data.")
        if np.isinf(values).any():
            raise ValueError(f"entry {np.isinf(values).argmax() + 1} is not a finite number.")
        self._lines = np.arange(1, len(values) + 1, dtype=np.int32)
        codes = np.array(self._missing.numbers, np.result_type(values, np.float32))
        gaps = np.isnan(values) | np.isin(values, codes)
        self._missing.settle(gaps, self._lines, values, "number")
        self._tell("no labels")
        return np.where(gaps, np.nan, values) if gaps.any() else values

    def _drop_totals(self, values: np.ndarray, labels: list[int], observed: bool) -> np.ndarray:
        """Leave out the totals, named in ``labels`` or the first column. Returns the rows kept."""
        kept, names = np.ones(len(values), bool), dict[int, str]()
        if self._layout.totals is False:
            return kept
        first = self._columns.used[:1] if len(self._columns.used) > 1 else []
        for place in dict.fromkeys(labels + first):
            cells = self._cells[place]
            ends = {k: cells[k] for k in (0, len(cells) - 1)}
            names = ends | names | {k: cells[k] for k in named_totals(cells).tolist()}
        kept[total_rows(values, names, self._lines, observed, bool(self._layout.totals))] = False
        self._keep(RowBlock(self._lines, self._cells), kept)
        return kept

    def _observed(self, column: Column | None, numeric: bool, series: bool) -> np.ndarray:
        """Gather a column of observations without its totals, and return the numbers summed."""
        columns = self._columns
        groups = list(map(columns.index, listed(self._layout.group)))
        clock = list(map(columns.index, listed(self._layout.time)))
        place = self._place = columns.only(column, groups + clock)
        self._title = columns.title(place)
        if len({place, *groups, *clock}) <= len(groups + clock):
            raise ValueError(marked("`column`, `group` and `time` must be different columns."))
        if series:
            self._groups = groups
            self._clock = columns.clock([place, *groups]) if self._layout.time is None else clock
        kinds = {columns.is_numeric(k): k for k in columns.used}
        summed = place if numeric or columns.is_numeric(place) else kinds.get(True, place)
        names = [k for k in columns.used if not columns.is_numeric(k)][:2]
        self._gather([place], columns.used[:1] + names, [summed, *self._groups, *self._clock])
        if numeric:
            values = self._numbers(place)
        else:  # Most files have no total, and then no number need be read.
            values = np.full(len(self._lines), np.nan)
            if len(columns.used) == 1:
                return values
            if summed != place:
                self._warn_of_header(place, summed)
            if any(named_totals(self._cells[k]).size for k in {*names, columns.used[0]}):
                with no_warnings(), contextlib.suppress(ValueError):
                    values = self._numbers(summed)
        return values[self._drop_totals(values, names, observed=True)]

    def _warn_of_header(self, place: int, numeric: int) -> None:
        """Among words, another header shows only by its word in a column of numbers."""
        cells, words = self._cells[numeric], self._cells[place]
        rows = np.flatnonzero(passing(cells, lambda cell: cell[:1].isalpha()))
        rows = rows[~self._missing.among(cells[rows], usual=True)]
        if len(rows) and np.count_nonzero(words == words[rows[0]]) == 1:
            note(MAYBE_HEADER.format(self._lines[rows[0]]))

    def _values(self, column: Column | None, returns: bool, series: bool) -> np.ndarray:
        """The observations as numbers, with NaN at the gaps."""
        if self._array is not None:
            values = self._flat()
        else:
            values = self._observed(column, True, series)
            self._missing.settle(np.isnan(values), self._lines, self._cells[self._place], "number")
            self._tell(f"{'returns' if returns else 'numbers'} from {self._title}")
        if not self._missing.words:
            require_no_codes(values, self._lines)
        if returns and (values <= 0).any():
            k = (values <= 0).argmax()
            raise ValueError(
                marked(f"line {self._lines[k]}: `returns` needs prices above 0, not {values[k]:g}.")
                + marked(
                    " Leave it out if these are changes already, or list a code in `missing=`."
                )
            )
        if not series:
            return values
        values, lines = self._in_time(values, np.nan)
        return changes(values, lines) if returns else values

    def _words(self, column: Column | None, series: bool) -> tuple[np.ndarray, list]:
        """The place of each observation among the labels, or −1 at a gap, and the labels."""
        if self._array is not None:
            gaps = np.isnan(self._flat())
            text = np.array(list(map(str, self._array.tolist())), object)
        else:
            self._observed(column, False, series)
            text = self._cells[self._place]
            gaps = self._gaps(text, series)
            self._tell(f"{'symbols' if series else 'observations'} from {self._title}")
        codes = np.full(len(gaps), -1)
        codes[~gaps], labels = _encoded(text[~gaps])
        return self._in_time(codes, -1)[0] if series else codes, labels

    def _gaps(self, text: np.ndarray, series: bool) -> np.ndarray:
        """Among numbers, NA is a gap. Among words it is a label, unless a series is to skip."""
        missing, distinct = self._missing, np.array(list(set(text.tolist())), object)
        is_marker = missing.among(distinct, usual=True)
        plain = distinct[~is_marker]
        numeric = len(plain) > 0 and all(map(_PLAIN_NUMBER.fullmatch, plain))
        gaps = missing.among(text, usual=numeric or (series and missing.skips))
        if numeric and (missing.numbers or any(map(_NINES.fullmatch, plain))):
            with no_warnings():
                values = self._numbers(self._place)
            gaps = np.isnan(values)
            if not self._missing.words:
                require_no_codes(values, self._lines)
        missing.settle(gaps, self._lines, text, "value")
        doubtful = series or missing.skips or self._columns.is_numeric(self._place)
        if doubtful and is_marker.any() and (kept := missing.among(text, usual=True) & ~gaps).any():
            word, line = text[kept.argmax()], self._lines[kept.argmax()]
            told = f"line {line}: {word!r} is kept. If it marks a gap, set "
            note(Message(told, Mention("missing", repr([word])), "."))
        return gaps

    def _in_time(self, series: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Each group's series from the oldest on, with a gap between, and each entry's line."""
        groups, lines = np.zeros(len(series), int), self._lines
        for text in (self._cells[place] for place in self._groups):
            if (empty := self._missing.among(text, usual=False)).any():
                raise ValueError(f"line {lines[empty.argmax()]}: the group is missing. Fill it in.")
            codes, names = _encoded(text)
            groups = np.unique(groups * len(names) + codes, return_inverse=True)[1]
        blanks, skips = np.diff(lines, prepend=lines[0]) > 1, self._missing.skips
        if self._array is None and len(self._columns.used) == 1 and blanks.any():
            how = "taken as gaps" if skips else "passed over. Set `missing='skip'` for gaps"
            note(marked(f"Blank lines, from line {lines[blanks.argmax() - 1] + 1} on, are {how}."))
            groups = skips * blanks.cumsum()
        clock = {self._columns.title(place): self._cells[place] for place in self._clock}
        rows = in_order(groups, clock, lines, self._layout.newest_first)
        return np.where(rows < 0, gap, series[rows]), lines[rows]


def _encoded(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The place of each cell among the distinct labels, and those in order of appearance."""
    memory.require(150 * len(cells), f"Counting {len(cells):,} labels", "Use a smaller file.")
    codes, labels = factorized(cells.tolist())
    labels = list(map(str, labels))  # which a stored number is too, from now on
    text = "".join(labels)
    if "'" in text or not text.isascii():
        merged, labels = factorized(list(map(_plain_label, labels)))
        codes = merged[codes]
    # Hashes find a likely pair without a second copy of every label.
    cased = labels if text != text.casefold() else []
    folded = np.sort(np.fromiter(map(hash, map(str.casefold, cased)), np.int64))
    spellings: dict[str, str] = {}
    for label in labels if (folded[1:] == folded[:-1]).any() else ():
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            note(f"{other!r} and {label!r} differ only in case, and count as two events.")
            break
    return codes, labels


def _plain_label(text: str) -> str:
    """The label with its accents composed, and without the ' that guards a formula."""
    text = unicodedata.normalize("NFC", text)
    return text.removeprefix("'") if FORMULA.match(text) else text


def _joint(columns: list[tuple[np.ndarray, list[str]]]) -> tuple[np.ndarray, list]:
    """A code for each row, and the labels, which are tuples from several columns."""
    parts = [np.array(labels, object)[codes] for codes, labels in columns]
    return factorized(list(zip(*parts, strict=True)))
