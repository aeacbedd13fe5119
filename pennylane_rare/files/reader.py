"""From a file's columns to weights and labels, or to a series of symbols."""

import contextlib
import logging
import unicodedata
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import memory
from ..arguments import number
from .bulk import MAYBE_HEADER, gathered
from .cells import MARKERS, NESTED, UNSAVED, Grid, key, note
from .columns import Column, Columns
from .dates import DATE, directions
from .formats import File, load
from .header import split
from .missing import Missing
from .numbers import matches, numbers, warn_of_codes
from .tables import FORMULA, Layout
from .totals import NAMED, total_rows

_LOG = logging.getLogger(__package__)
_FAULTS = {
    UNSAVED: "a formula has no saved value. Open the workbook in a spreadsheet, and save it",
    NESTED: "the data is nested too deeply to be a table",
}
_DATES = 300  # rows on top, and as many spread over the rest, that show the order of time


class Reader:
    """One file, read once: as a table of weights, as observations or as a series."""

    def __init__(self, file: File, wanted: Sequence, missing: Any, layout: Layout) -> None:
        self._missing, self._layout = Missing(missing), layout
        asked = {key(name) for name in wanted if isinstance(name, str)}
        data = load(file, layout, asked)
        self._array = None if isinstance(data, Grid) else data[: -1 if layout.totals else None]
        if isinstance(data, Grid):
            self._columns = Columns(data, *split(data, asked, layout.header, layout.row_names))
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
            weights = self._flat()
        else:
            places, place = self._columns.table(label, weight)
            self._gather([place, *places], self._columns.used[:1])
            weights = self._numbers(place)
            weights = weights[self._drop_totals(weights, places, observed=False)]
            self._missing.settle(np.isnan(weights), self._lines, self._text(place), "number")
            if (
                str(self._text(place)[0]).endswith("%")
                and abs((total := np.nansum(weights)) - 100) > 1
            ):
                note(f"The percentages sum to {total:g}, and are scaled to 100.")
            names = " and ".join(map(self._columns.title, places)) or "their places"
            self._tell(f"labels from {names}, weights from {self._columns.title(place)}")
        if (weights < 0).any():
            raise ValueError(
                f"line {self._lines[(weights < 0).argmax()]}: a weight must not be negative. If "
                "these are observations, set bin_width. If it marks a gap, list it in missing=."
            )
        kept = ~np.isnan(weights)
        if not places:
            return (weights, None) if kept.all() else (weights[kept], np.flatnonzero(kept).tolist())
        for place in places:
            gaps = self._missing.among(self._text(place), usual=False) & kept
            self._missing.settle(gaps, self._lines, self._text(place), "label")
            kept &= ~gaps
        texts = [self._text(k) if kept.all() else self._text(k).filter(kept) for k in places]
        del self._table
        codes, labels = _encoded(texts.pop()) if len(texts) == 1 else _joint(texts)
        if len(labels) == 1 < len(codes):
            note("All rows have the same label, and so are one event. Set label if that is wrong.")
        return np.bincount(codes, weights[kept]), labels

    def counted(self, column: Column | None, bin_width: float | None, returns: bool) -> tuple:
        """How often each observation, or each bin, occurs."""
        if bin_width is None:
            codes, labels = self._words(column, series=False)
            return np.bincount(codes[codes >= 0]), labels
        width = number("bin_width", bin_width, 0)
        values = self._values(column, returns, series=returns)
        bins, sizes = np.unique(
            np.floor(values[~np.isnan(values)] / width + 0.5 + 1e-9), return_counts=True
        )
        number("The largest observation over bin_width", np.abs(bins).max(initial=0), 0, 1e15, "[]")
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
                    f"{np.nanmin(values):g} to {np.nanmax(values):g}. Change cuts"
                    + ("." if returns else ", or set returns=True if these are prices.")
                )
        symbols.append(np.ma.masked)
        return [symbols[code] for code in codes.tolist()]

    def _gather(self, needed: list[int], others: list[int]) -> None:
        self._table = gathered(self._columns, list(dict.fromkeys(needed + others)))
        self._columns.grid.rest = Grid.rest  # lets go of the file's bytes
        self._keep(np.arange(len(self._table)) < len(self._table) - bool(self._layout.totals))
        for place in needed if self._columns.grid.delimiter is None else ():
            for mark, cause in _FAULTS.items():
                if (k := pc.index(self._text(place), mark).as_py()) >= 0:
                    raise ValueError(f"line {self._lines[k]}: {cause}.")

    def _keep(self, rows: np.ndarray) -> None:
        if not rows.any():
            raise ValueError("there is no data below the header.")
        self._table = self._table if rows.all() else self._table.filter(rows)
        self._lines = np.asarray(self._table["line"])

    def _text(self, place: int) -> pa.ChunkedArray:
        return self._table[str(place)]

    def _tell(self, what: str) -> None:
        kind = "an array" if self._array is not None else self._columns.grid.kind
        _LOG.info(f"read {kind}, lines {self._lines[0]} to {self._lines[-1]}, with {what}.")

    def _numbers(self, place: int) -> np.ndarray:
        """A column's numbers, with NaN for those that are missing."""
        text, stored = self._text(place), f"{place}="
        if (gaps := self._missing.among(text, usual=True)).any():
            text = pc.if_else(gaps, pa.scalar(None, pa.string()), text)
        exact = np.asarray(self._table[stored]) if stored in self._table.column_names else None
        marks = self._layout.decimal, self._columns.grid.delimiter
        values = numbers(text, exact, self._lines, *marks)
        values[np.isin(values, self._missing.numbers)] = np.nan
        return values

    def _flat(self) -> np.ndarray:
        """The same for a flat array."""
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
            text = self._text(place)
            rows = np.flatnonzero(matches(text, NAMED.pattern))
            ends = {k: text[k].as_py() for k in (0, len(text) - 1)}
            names = (
                ends | names | dict(zip(rows.tolist(), text.take(rows).to_pylist(), strict=True))
            )
        kept[total_rows(values, names, self._lines, observed, bool(self._layout.totals))] = False
        self._keep(kept)
        return kept

    def _observed(self, column: Column | None, numeric: bool, series: bool) -> np.ndarray:
        """Gather a column of observations without its totals, and return the numbers summed."""
        columns = self._columns
        place = self._place = columns.only(column)
        self._dates = columns.dates(place) if series else None
        kinds = {columns.is_numeric(k): k for k in columns.used}
        summed = place if numeric or columns.is_numeric(place) else kinds.get(True, place)
        names = [k for k in columns.used if not columns.is_numeric(k)][:2]
        self._gather([place], [*columns.used[:1], *names, summed, *filter(None, [self._dates])])
        if numeric:
            values = self._numbers(place)
        else:  # Most files have no total, and then no number need be read.
            values = np.full(len(self._lines), np.nan)
            if len(columns.used) == 1:
                return values
            if summed != place:
                self._warn_of_header(place, summed)
            if any(matches(self._text(k), NAMED.pattern).any() for k in {*names, columns.used[0]}):
                with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
                    values = self._numbers(summed)
        return values[self._drop_totals(values, names, observed=True)]

    def _warn_of_header(self, place: int, numeric: int) -> None:
        """Among words, another header shows only by its word in a column of numbers."""
        text = self._text(numeric)
        rows = np.flatnonzero(matches(text, r"\pL.*") & ~self._missing.among(text, usual=True))
        if (
            len(rows)
            and pc.sum(pc.equal(self._text(place), self._text(place)[rows[0]])).as_py() == 1
        ):
            note(MAYBE_HEADER.format(self._lines[rows[0]]))

    def _values(self, column: Column | None, returns: bool, series: bool) -> np.ndarray:
        """The observations as numbers, with NaN at the gaps."""
        if self._array is not None:
            values = self._flat()
        else:
            values = self._observed(column, True, series)
            self._missing.settle(np.isnan(values), self._lines, self._text(self._place), "number")
            self._tell(
                f"{'returns' if returns else 'numbers'} from {self._columns.title(self._place)}"
            )
        warn_of_codes(values, self._lines)
        if returns and (values <= 0).any():
            k = (values <= 0).argmax()
            raise ValueError(
                f"line {self._lines[k]}: returns needs prices above 0, not {values[k]:g}. Leave it "
                "out if these are changes already, or list a code in missing=."
            )
        values = self._in_time(values, np.nan) if series else values
        if returns:
            # Rounding keeps a step from 100 to 98 on the cut at −2.
            values = (100 * np.diff(values.astype(float)) / values[:-1]).round(10)
            if np.isnan(values).all():
                raise ValueError("returns needs two prices in a row, but there are none.")
        return values

    def _words(self, column: Column | None, series: bool) -> tuple[np.ndarray, list]:
        """The place of each observation among the labels, or −1 at a gap, and the labels."""
        if self._array is not None:
            gaps = np.isnan(self._flat())
            text = pa.chunked_array([list(map(str, self._array.tolist()))])
        else:
            self._observed(column, False, series)
            text = self._text(self._place)
            gaps = self._gaps(text, series)
            self._tell(
                f"{'symbols' if series else 'observations'} from {self._columns.title(self._place)}"
            )
        codes = np.full(len(gaps), -1)
        codes[~gaps], labels = _encoded(text.filter(~gaps) if gaps.any() else text)
        return self._in_time(codes, -1) if series else codes, labels

    def _gaps(self, text: pa.ChunkedArray, series: bool) -> np.ndarray:
        """Among numbers, NA is a gap. Among words it is a label, unless a series is to skip."""
        missing, distinct = self._missing, text.unique()
        marked = missing.among(distinct, usual=True)
        plain = distinct.filter(~marked)
        numeric = (
            len(plain) > 0
            and matches(plain, r"[-+]?(0|[1-9]\d*)?([.,]\d+)?([eE][-+]?\d+)?%?").all()
        )
        gaps = missing.among(text, usual=bool(numeric) or (series and missing.skips))
        if numeric and (missing.numbers or matches(plain, r"-?99+([.,]\d*)?").any()):
            with warnings.catch_warnings(action="ignore"):
                values = self._numbers(self._place)
            gaps = np.isnan(values)
            warn_of_codes(values, self._lines)
        missing.settle(gaps, self._lines, text, "value")
        doubtful = series or missing.skips or self._columns.is_numeric(self._place)
        if doubtful and marked.any() and (kept := missing.among(text, usual=True) & ~gaps).any():
            word, line = str(text[int(kept.argmax())]), self._lines[kept.argmax()]
            note(f"line {line}: {word!r} is kept. If it marks a gap, set missing=[{word!r}].")
        return gaps

    def _in_time(self, series: np.ndarray, gap: float) -> np.ndarray:
        """The series from the oldest on. Blank lines in a single column may be gaps."""
        falling = self._layout.newest_first
        if self._array is None and falling is None and self._dates is not None:
            falling = self._dates_fall(self._dates)
        blanks = np.flatnonzero(np.diff(self._lines) > 1)
        if self._array is None and len(self._columns.used) == 1 and blanks.size:
            how = (
                "taken as gaps"
                if self._missing.skips
                else "passed over. Set missing='skip' for gaps"
            )
            note(f"Blank lines, from line {self._lines[blanks[0]] + 1} on, are {how}.")
            series = (
                np.insert(series.astype(type(gap)), blanks + 1, gap)
                if self._missing.skips
                else series
            )
        return series[::-1] if falling else series

    def _dates_fall(self, place: int) -> bool:
        count, title = len(self._lines), self._columns.title(place)
        rows = np.union1d(
            np.arange(min(count, _DATES)), np.linspace(0, count - 1, _DATES, dtype=int)
        )
        cells = [c for c in self._text(place).take(rows).to_pylist() if c.lower() not in MARKERS]
        found = directions(cells)
        if found == {"falling"}:
            note(
                f"The dates in {title} fall, so the series is turned round. Set newest_first to "
                "false if that is wrong."
            )
        elif found != {"rising"} and DATE.fullmatch(cells[0]):
            note(
                f"The dates in {title} are in no clear order, so the rows keep theirs. Sort them, "
                "or set newest_first."
            )
        return found == {"falling"}


def _encoded(text: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """The place of each cell among the distinct labels, and those in order of appearance."""
    memory.require(100 * len(text), f"Counting {len(text):,} labels", "Use a smaller file.")
    coded = text.dictionary_encode().combine_chunks()
    codes, distinct = np.asarray(coded.indices), coded.dictionary
    memory.require(200 * len(distinct), f"Holding {len(distinct):,} labels", "Use a smaller file.")
    odd = pc.any(
        pc.or_(pc.invert(pc.string_is_ascii(distinct)), pc.starts_with(distinct, "'"))
    ).as_py()
    cased = odd or not pc.ascii_lower(distinct).equals(distinct)
    pa.default_memory_pool().release_unused()
    labels = distinct.to_numpy(zero_copy_only=False).tolist()
    if odd:
        texts = (unicodedata.normalize("NFC", label) for label in labels)
        codes, labels = _merged(
            codes, (t[t[:1] == "'" and bool(FORMULA.match(t)) :] for t in texts)
        )
    # Hashes find a likely pair without a second copy of every label.
    folded = np.sort(np.fromiter(map(hash, map(str.casefold, labels if cased else ())), np.int64))
    spellings: dict[str, str] = {}
    for label in labels if (folded[1:] == folded[:-1]).any() else ():
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            note(f"{other!r} and {label!r} differ only in case, and count as two events.")
            break
    return codes, labels


def _joint(texts: list[pa.ChunkedArray]) -> tuple[np.ndarray, list]:
    """The same for labels that are tuples, from several columns."""
    parts = [np.array(labels, object)[codes] for codes, labels in map(_encoded, texts)]
    return _merged(np.arange(len(parts[0])), zip(*parts, strict=True))


def _merged(codes: np.ndarray, labels: Any) -> tuple[np.ndarray, list]:
    places: dict = {}
    new = np.fromiter((places.setdefault(label, len(places)) for label in labels), int)
    return new[codes], list(places)
