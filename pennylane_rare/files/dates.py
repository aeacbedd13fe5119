"""Dates and times as numbers that rise with them."""

import contextlib
import datetime
import re

from ..silence import no_warnings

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
_START, DAY = datetime.datetime(2000, 1, 1), 86_400


def day_number(day_first: bool, text: str) -> float:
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


def seconds(text: str) -> float:
    """A time of day's seconds since midnight, in UTC if it has an offset; else NaN."""
    if not (match := re.fullmatch(_CLOCK, text or "0:00")):
        return float("nan")
    hour, minute, second, half, ahead, more = match.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    offset = 60 * int(ahead or 0) + int(ahead[:1] + (more or "0"))
    return 60 * (60 * hours + int(minute) - offset) + float(second or 0)
