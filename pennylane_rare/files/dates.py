"""Whether a column of dates rises or falls."""

import contextlib
import itertools
import re
import warnings

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    rf"(?i)\d{{4}}[-/:]\d\d?(\D.*)?|\d{{4}}[- ]?[qmw]\d\d?"
    rf"|\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}([ T].*)?"
    rf"|([a-z]+,? )?(\d\d?[-. ]*)?{_MONTH}[-, ]*\d.*|(18|19|20)\d\d(0\d|1[0-2])([0-3]\d)?|1\d{{12}}"
)
TIME = re.compile(r"(.*[ _])?(date|datetime|time|timestamp|year|quarter|month|week|day|period)")


def directions(cells: list[str]) -> set[str]:
    """Which of "rising" and "falling" these dates can be, with the day or the month first."""
    found = set()
    for day_first in (False, True):
        with (
            contextlib.suppress(ValueError, OverflowError),
            warnings.catch_warnings(action="ignore"),
        ):
            steps = list(itertools.pairwise(_moment(cell, day_first) for cell in cells))
            if all(a <= b for a, b in steps):
                found.add("rising")
            elif all(a >= b for a, b in steps):
                found.add("falling")
    return found


def _moment(cell: str, day_first: bool) -> tuple:
    from dateutil import parser

    if re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return (float(cell),)
    year_first = re.match(r"\d{4}\D", cell)
    if year_first and not re.search(r"(?i)[ap]m$|[a-z]{3}|:\d\d[-+]", cell):
        return tuple(map(int, re.findall(r"\d+", cell)))
    return tuple(parser.parse(cell, dayfirst=day_first and not year_first).utctimetuple()[:6])
