"""The order of a series: its dates, its groups, and the check of its clock on every row."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from ..arguments import marked
from ..silence import no_warnings
from .layout import note
from .spelling import Missing

Clock = dict[str, np.ndarray]  # the columns of time under their titles, from the coarsest

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    rf"(?i)\d{{4}}[-/:]\d\d?(\D.*)?|\d{{4}}[- ]?[qmw]\d\d?"
    rf"|\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}([ T].*)?"
    rf"|([a-z]+,? )?(\d\d?[-. ]*)?{_MONTH}[-, ]*\d.*|(18|19|20)\d\d(0\d|1[0-2])([0-3]\d)?|1\d{{12}}"
)
MAYBE_DATE = re.compile(r"(.*\D)?(18|19|20)\d\d(\D.*)?|\d{8}\D.*|\d\d?:\d\d.*")
# Names of columns of time. An earlier one counts first, and a later one orders the rows within it.
UNITS = (
    *("date", "datum", "fecha", "datetime", "timestamp", "unix", "epoch", "year", "quarter"),
    *("month", "week", "day", "hour", "minute", "second", "time", "period", "step", "t"),
)
TIME = re.compile(rf"(?:.*[ _])?({'|'.join(UNITS)})")
_CLOCK = r"(?i)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:([-+]\d\d):?(\d\d)?|[a-z]{0,4})"
_START, _DAY = datetime.datetime(2000, 1, 1), 86_400
_ISO_DATE, _TIME_OF_DAY = re.compile(r"\d{4}-\d\d-\d\d"), re.compile(r"\d\d?:\d\d")
_BROKEN_CLOCK = marked(
    "If the file holds several series, set `group` to the column that names them. Set "
    "`time=False` if each row is a step as it stands."
)
_SPLIT = 1.45  # the least ratio of prices in a split, which is three shares for two
_LONE = 8  # how many times greater its logarithm is than that of nine in ten changes


def in_order(groups: np.ndarray, clock: Clock, lines: np.ndarray, falls: bool | None) -> np.ndarray:
    """Each group's rows from the oldest on, with −1 between. A user may say that time ``falls``."""
    rows = np.argsort(groups, kind="stable")
    if clock:
        is_blank = Missing(None).among(next(iter(clock.values())), usual=True)
        dated = rows[~is_blank[rows]]
        if (within := np.diff(groups[dated]) == 0).any():
            known = list(filter(None, (_readings(cells[dated]) for cells in clock.values())))
            options = [_steps(each)[within] for each in itertools.product(*known) if each]
            falls = _checked(options, lines[dated[1:][within]], " and ".join(clock), falls)
    rows = np.insert(rows, np.flatnonzero(np.diff(groups[rows])) + 1, -1)
    return rows[::-1] if falls else rows


def _checked(options: list[np.ndarray], lines: np.ndarray, title: str, told: bool | None) -> bool:
    """Whether time falls, by the steps of each possible reading. It must go one way throughout."""
    dates = f"dates in {title}"
    way_out = marked("Set `newest_first` to say which way they run, or set `time`.")
    if not options:
        if told is None:
            raise ValueError(
                f"the {dates} are not understood, so their order is not known. " + way_out
            )
        return told
    steps = min(options, key=lambda each: min(np.sum(each <= 0), np.sum(each >= 0)))
    rises, falls = bool((steps > 0).any()), bool((steps < 0).any())
    if rises and falls:
        line = lines[steps < 0 if steps.sum() >= 0 else steps > 0].min()
        raise ValueError(f"line {line}: the {dates} step back. Sort them. " + _BROKEN_CLOCK)
    if not steps.all():
        raise ValueError(f"line {lines[steps == 0].min()}: the {dates} repeat. " + _BROKEN_CLOCK)
    if told is not None:
        return told
    if any((each == -steps).all() for each in options):
        raise ValueError(
            f"the {dates} are in no clear order: the day or the month may be first. " + way_out
        )
    if falls:
        way_out = marked("If not, set `newest_first=False`.")
        note(f"The {dates} fall, so the series is turned round. " + way_out)
    return falls


def _steps(columns: tuple[np.ndarray, ...]) -> np.ndarray:
    """The sign of each row's step: that of the first column that changes."""
    steps = np.zeros(len(columns[0]) - 1)
    for column in columns:
        steps = np.where(steps, steps, np.sign(np.diff(column)))
    return steps


def _readings(cells: np.ndarray) -> list[np.ndarray]:
    """The cells' moments, with the month or the day first; none if a cell is not understood."""
    with contextlib.suppress(ValueError, OverflowError):
        return [cells.astype(np.int64)]
    # NumPy warns that it turns a time with an offset into UTC, which is what is wanted.
    with contextlib.suppress(ValueError), no_warnings():
        if _ISO_DATE.match(cells[0]) and not np.isnat(moments := cells.astype("datetime64")).any():
            return [moments.astype(np.int64)]
    # Days and times of day have few distinct values, even in a long series.
    days, times = zip(*map(_day_and_time, cells), strict=True)
    clock = _each(_seconds, times)
    readings = (_DAY * _each(partial(_day_number, first), days) + clock for first in (False, True))
    return [moments for moments in readings if not np.isnan(moments).any()]


def _day_and_time(cell: str) -> tuple[str, str]:
    start = time.start() if (time := _TIME_OF_DAY.search(cell)) else len(cell)
    return cell[:start].rstrip(" T,"), cell[start:]


def _each(read: Callable[[str], float], texts: Sequence[str]) -> np.ndarray:
    return np.fromiter(map(cache(read), texts), float, len(texts))


def _day_number(day_first: bool, text: str) -> float:
    """A number as it is, or a date, month, quarter or week in days; NaN if it is not understood."""
    parts = re.findall(r"\d+", text)
    with contextlib.suppress(ValueError, OverflowError), no_warnings():
        if not text or re.fullmatch(r"-?\d+(\.\d+)?", text):
            return float(text or 0)
        if not re.search(r"(?i)[a-z]{2}", text) and len(parts) in (2, 3) and 4 in map(len, parts):
            if len(parts[0]) != 4:
                parts = parts[::-1] if day_first else parts[-1:] + parts[:-1]
            year, *rest = map(int, parts)
            return datetime.date(year, *rest).toordinal() if rest[1:] else 366 * year + rest[0]
        if len(parts) > 1 or re.search(f"(?i){_MONTH}", text):
            from dateutil.parser import parse

            day_first &= not text[:4].isdigit()
            return parse(text, default=_START, dayfirst=day_first).toordinal()
    return float("nan")


def _seconds(text: str) -> float:
    """A time of day's seconds since midnight, in UTC if it has an offset; else NaN."""
    if not (match := re.fullmatch(_CLOCK, text or "0:00")):
        return float("nan")
    hour, minute, second, half, ahead, more = match.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    offset = 60 * int(ahead or 0) + int(ahead[:1] + (more or "0"))
    return 60 * (60 * hours + int(minute) - offset) + float(second or 0)


def changes(prices: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The change from each price to the next, in percent. ``lines`` are those of the prices."""
    sizes = np.abs(np.diff(np.log(prices)))
    if np.isnan(sizes).all():
        raise ValueError(marked("`returns` needs two prices in a row, but there are none."))
    usual = np.nanquantile(sizes, 0.9, method="lower")
    for k in np.flatnonzero(sizes > max(np.log(_SPLIT), _LONE * usual))[:1]:
        note(
            f"line {lines[k + 1]}: the change from {prices[k]:g} to {prices[k + 1]:g} is kept, but "
            "looks like a split, a new unit or another series. "
            + marked("Adjust the prices, or set `group`.")
        )
    # Rounding keeps a step from 100 to 98 on the cut at −2.
    return (100 * np.diff(prices.astype(float)) / prices[:-1]).round(10)
