"""From a file's columns to weights and labels, or to a series of symbols."""

import contextlib
import logging
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import memory
from ..arguments import number
from ..silence import no_warnings
from .bulk import MAYBE_HEADER, gathered
from .cells import HEAD, NESTED, UNSAVED, CellGrid, key, note
from .columns import LONE_COLUMN, FileColumns
from .formats import load
from .header import split
from .layout import FORMULA, Column, File, Layout, listed
from .missing import Missing
from .numbers import by_cast, matches, numbers, require_no_codes
from .series import changes, in_order
from .spelling import Spelled
from .totals import NAMED, require_no_whole, total_rows

_LOG = logging.getLogger(__package__)
_PLAIN_NUMBER = r"[-+]?(0|[1-9]\d*)?([.,]\d+)?([eE][-+]?\d+)?%?"
_FAULTS = {
    UNSAVED: "a formula has no saved value. Open the workbook in a spreadsheet, and save it",
    NESTED: "the data is nested too deeply to be a table",
}


class Reader:
    """One file, read once: as a table of weights, as observations or as a series.

    Attributes:
        doubt: Why a table's labels may not be the numbers that the user means, and the way out.
    """

    doubt: str | None = None

    def __init__(self, file: File, wanted: Sequence, missing: Any, layout: Layout) -> None:
        self._missing, self._layout = Missing(missing), layout
        self._groups: list[int] = []
        self._clock: list[int] = []
        wanted = [*wanted, *listed(layout.group), *listed(layout.time)]
        asked = {key(name) for name in wanted if isinstance(name, str)}
        data = load(file, layout, asked)
        self._array = None if isinstance(data, CellGrid) else data[: -1 if layout.totals else None]
        if isinstance(data, CellGrid):
            self._columns = FileColumns(data, *split(data, asked, layout.header, layout.row_names))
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
            self._missing.settle(np.isnan(weights), self._lines, self._text(place), "number")
            total = np.nansum(weights)
            if str(self._text(place)[0]).endswith("%") and abs(total - 100) > 1:
                note(f"The percentages sum to {total:g}, and are scaled to 100.")
            if not label and weight is None:
                self.doubt = self._columns.doubt_of_losses(places, place, weights)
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
            # Among numbers, NA is a gap to be skipped. Among words it is a label.
            is_usual = self._missing.skips and self._columns.is_numeric(place)
            gaps = self._missing.among(self._text(place), is_usual) & kept
            self._missing.settle(gaps, self._lines, self._text(place), "label")
            kept &= ~gaps
        texts = [self._text(k) if kept.all() else self._text(k).filter(kept) for k in places]
        del self._table
        parts = [_encoded(texts.pop(0)) for _ in places]
        for codes, labels in parts if self._layout.totals is not False else ():
            require_no_whole(np.bincount(codes, weights[kept]), labels, len(codes))
        codes, labels = parts[0] if len(parts) == 1 else _joint(parts)
        if len(labels) == 1 < len(codes):
            note("All rows have the same label, and so are one event. Set label if that is wrong.")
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
    def _marks(self) -> tuple[str | None, str | None, bool]:
        return self._layout.decimal, self._columns.grid.delimiter, self._columns.has_decimal_comma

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
        self._columns.grid.rest = CellGrid.rest  # lets go of the file's bytes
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
        for places, role in [(self._groups, "groups"), (self._clock, "time")]:
            what += "".join(f", {role} from {self._columns.title(place)}" for place in places)
        _LOG.info(f"read {kind}, lines {self._lines[0]} to {self._lines[-1]}, with {what}.")

    def _numbers(self, place: int) -> np.ndarray:
        """A column's numbers, with NaN for those that are missing."""
        text, stored = self._text(place), f"{place}="
        exact = np.asarray(self._table[stored]) if stored in self._table.column_names else None
        # No usual marker is a finite number, so a column that casts need not be searched for one.
        is_text_alone = exact is None and not self._missing.words
        if is_text_alone and (plain := by_cast(text, self._layout.decimal)) is not None:
            return plain
        if (gaps := self._missing.among(text, usual=True)).any():
            text = pc.if_else(gaps, pa.scalar(None, pa.string()), text)
        values = numbers(text, exact, self._lines, *self._marks)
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
            text = self._text(place)
            rows = np.flatnonzero(_named_totals(text))
            ends = {k: text[k].as_py() for k in (0, len(text) - 1)}
            names = ends | names | {k: text[k].as_py() for k in rows.tolist()}
        kept[total_rows(values, names, self._lines, observed, bool(self._layout.totals))] = False
        self._keep(kept)
        return kept

    def _observed(self, column: Column | None, numeric: bool, series: bool) -> np.ndarray:
        """Gather a column of observations without its totals, and return the numbers summed."""
        columns = self._columns
        groups = list(map(columns.index, listed(self._layout.group)))
        clock = list(map(columns.index, listed(self._layout.time)))
        place = self._place = columns.only(column, groups + clock)
        self._title = columns.title(place)
        if len({place, *groups, *clock}) <= len(groups + clock):
            raise ValueError("column, group and time must be different columns.")
        if series:
            self._groups = groups
            self._clock = columns.clock([place, *groups]) if self._layout.time is None else clock
        kinds = {columns.is_numeric(k): k for k in columns.used}
        summed = place if numeric or columns.is_numeric(place) else kinds.get(True, place)
        names = [k for k in columns.used if not columns.is_numeric(k)][:2]
        self._gather([place], [*columns.used[:1], *names, summed, *self._groups, *self._clock])
        if numeric:
            values = self._numbers(place)
        else:  # Most files have no total, and then no number need be read.
            values = np.full(len(self._lines), np.nan)
            if len(columns.used) == 1:
                return values
            if summed != place:
                self._warn_of_header(place, summed)
            if any(_named_totals(self._text(k)).any() for k in {*names, columns.used[0]}):
                with no_warnings(), contextlib.suppress(ValueError):
                    values = self._numbers(summed)
        return values[self._drop_totals(values, names, observed=True)]

    def _warn_of_header(self, place: int, numeric: int) -> None:
        """Among words, another header shows only by its word in a column of numbers."""
        text = self._text(numeric)
        rows = np.flatnonzero(matches(text, r"\pL.*") & ~self._missing.among(text, usual=True))
        words = self._text(place)
        if len(rows) and pc.sum(pc.equal(words, words[rows[0]])).as_py() == 1:
            note(MAYBE_HEADER.format(self._lines[rows[0]]))

    def _values(self, column: Column | None, returns: bool, series: bool) -> np.ndarray:
        """The observations as numbers, with NaN at the gaps."""
        if self._array is not None:
            values = self._flat()
        else:
            values = self._observed(column, True, series)
            self._missing.settle(np.isnan(values), self._lines, self._text(self._place), "number")
            self._tell(f"{'returns' if returns else 'numbers'} from {self._title}")
        if not self._missing.words:
            require_no_codes(values, self._lines)
        if returns and (values <= 0).any():
            k = (values <= 0).argmax()
            raise ValueError(
                f"line {self._lines[k]}: returns needs prices above 0, not {values[k]:g}. Leave it "
                "out if these are changes already, or list a code in missing=."
            )
        if not series:
            return values
        values, lines = self._in_time(values, np.nan)
        return changes(values, lines) if returns else values

    def _words(self, column: Column | None, series: bool) -> tuple[np.ndarray, list]:
        """The place of each observation among the labels, or −1 at a gap, and the labels."""
        if self._array is not None:
            gaps = np.isnan(self._flat())
            text = pa.chunked_array([list(map(str, self._array.tolist()))])
        else:
            self._observed(column, False, series)
            text = self._text(self._place)
            gaps = self._gaps(text, series)
            self._tell(f"{'symbols' if series else 'observations'} from {self._title}")
        codes = np.full(len(gaps), -1)
        codes[~gaps], labels = _encoded(text.filter(~gaps) if gaps.any() else text)
        return self._in_time(codes, -1)[0] if series else codes, labels

    def _gaps(self, text: pa.ChunkedArray, series: bool) -> np.ndarray:
        """Among numbers, NA is a gap. Among words it is a label, unless a series is to skip."""
        missing, distinct = self._missing, text.unique()
        marked = missing.among(distinct, usual=True)
        plain = distinct.filter(~marked)
        numeric = len(plain) > 0 and matches(plain, _PLAIN_NUMBER).all()
        gaps = missing.among(text, usual=bool(numeric) or (series and missing.skips))
        if numeric and (missing.numbers or matches(plain, r"-?99+([.,]\d*)?").any()):
            with no_warnings():
                values = self._numbers(self._place)
            gaps = np.isnan(values)
            if not self._missing.words:
                require_no_codes(values, self._lines)
        missing.settle(gaps, self._lines, text, "value")
        doubtful = series or missing.skips or self._columns.is_numeric(self._place)
        if doubtful and marked.any() and (kept := missing.among(text, usual=True) & ~gaps).any():
            word, line = str(text[int(kept.argmax())]), self._lines[kept.argmax()]
            note(f"line {line}: {word!r} is kept. If it marks a gap, set missing=[{word!r}].")
        return gaps

    def _in_time(self, series: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Each group's series from the oldest on, with a gap between, and each entry's line."""
        groups, lines = np.zeros(len(series), int), self._lines
        for text in map(self._text, self._groups):
            if (empty := self._missing.among(text, usual=False)).any():
                raise ValueError(f"line {lines[empty.argmax()]}: the group is missing. Fill it in.")
            codes, names = _encoded(text)
            groups = np.unique(groups * len(names) + codes, return_inverse=True)[1]
        blanks, skips = np.diff(lines, prepend=lines[0]) > 1, self._missing.skips
        if self._array is None and len(self._columns.used) == 1 and blanks.any():
            how = "taken as gaps" if skips else "passed over. Set missing='skip' for gaps"
            note(f"Blank lines, from line {lines[blanks.argmax() - 1] + 1} on, are {how}.")
            groups = skips * blanks.cumsum()
        clock = {self._columns.title(place): self._text(place) for place in self._clock}
        rows = in_order(groups, clock, lines, self._layout.newest_first)
        return np.where(rows < 0, gap, series[rows]), lines[rows]


def _named_totals(text: pa.ChunkedArray) -> np.ndarray:
    """The pattern is slow, so it sees neither an index nor the same few words again and again."""
    if pc.all(pc.ascii_is_decimal(text)).as_py():
        return np.zeros(len(text), bool)
    if 2 * len(text[:HEAD].unique()) > HEAD:
        return matches(text, NAMED.pattern)
    distinct = text.unique()
    named = distinct.filter(matches(distinct, NAMED.pattern))
    return np.asarray(pc.is_in(text, named)) if len(named) else np.zeros(len(text), bool)


def _encoded(text: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """The place of each cell among the distinct labels, and those in order of appearance."""
    memory.require(100 * len(text), f"Counting {len(text):,} labels", "Use a smaller file.")
    coded = text.dictionary_encode().combine_chunks()
    codes, distinct = np.asarray(coded.indices), coded.dictionary
    memory.require(200 * len(distinct), f"Holding {len(distinct):,} labels", "Use a smaller file.")
    is_odd = pc.or_(pc.invert(pc.string_is_ascii(distinct)), pc.starts_with(distinct, "'"))
    odd = pc.any(is_odd).as_py()
    cased = odd or not pc.ascii_lower(distinct).equals(distinct)
    pa.default_memory_pool().release_unused()
    labels = distinct.to_numpy(zero_copy_only=False).tolist()
    if odd:
        texts = (unicodedata.normalize("NFC", label) for label in labels)
        bare = (text[1:] if text[:1] == "'" and FORMULA.match(text) else text for text in texts)
        codes, labels = _merged(codes, bare)
    # Hashes find a likely pair without a second copy of every label.
    folded = np.sort(np.fromiter(map(hash, map(str.casefold, labels if cased else ())), np.int64))
    spellings: dict[str, str] = {}
    for label in labels if (folded[1:] == folded[:-1]).any() else ():
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            note(f"{other!r} and {label!r} differ only in case, and count as two events.")
            break
    return codes, labels


def _joint(columns: list[tuple[np.ndarray, list[str]]]) -> tuple[np.ndarray, list]:
    """A code for each row, and the labels, which are tuples from several columns."""
    parts = [np.array(labels, object)[codes] for codes, labels in columns]
    return _merged(np.arange(len(parts[0])), zip(*parts, strict=True))


def _merged(codes: np.ndarray, labels: Any) -> tuple[np.ndarray, list]:
    places: dict = {}
    new = np.fromiter((places.setdefault(label, len(places)) for label in labels), int)
    return new[codes], list(places)
