"""The order of a series: its groups, and the check of its clock on every row."""

import contextlib
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import MARKERS, note
from .dates import DAY, day_number, seconds

Clock = dict[str, pa.ChunkedArray]  # the columns of time under their titles, from the coarsest

_PARTS = r"^(?P<day>.*?)[ T,]*(?P<clock>\d\d?:\d\d.*)?$"
_GROUP = "If the file holds several series, set group to the column that names them."
_NO_CLOCK = "Set time to false if each row is a step as it stands."
_SPLIT = 1.45  # the least ratio of prices in a split, which is three shares for two
_LONE = 8  # how many times greater its logarithm is than that of nine in ten changes


def in_order(groups: np.ndarray, clock: Clock, lines: np.ndarray, falls: bool | None) -> np.ndarray:
    """Each group's rows from the oldest on, with −1 between. A user may say that time ``falls``."""
    rows = np.argsort(groups, kind="stable")
    if clock:
        is_blank = pc.is_in(pc.ascii_lower(next(iter(clock.values()))), pa.array(MARKERS))
        dated = rows[~np.asarray(is_blank)[rows]]
        if (within := np.diff(groups[dated]) == 0).any():
            known = list(filter(None, (_readings(text.take(dated)) for text in clock.values())))
            options = [_steps(each)[within] for each in itertools.product(*known) if each]
            falls = _checked(options, lines[dated[1:][within]], " and ".join(clock), falls)
    rows = np.insert(rows, np.flatnonzero(np.diff(groups[rows])) + 1, -1)
    return rows[::-1] if falls else rows


def _checked(options: list[np.ndarray], lines: np.ndarray, title: str, told: bool | None) -> bool:
    """Whether time falls, by the steps of each possible reading. It must go one way throughout."""
    dates, way_out = f"dates in {title}", "Set newest_first to say which way they run, or set time."
    if not options:
        if told is None:
            raise ValueError(
                f"the {dates} are not understood, so their order is not known. {way_out}"
            )
        return told
    steps = min(options, key=lambda each: min(np.sum(each <= 0), np.sum(each >= 0)))
    rises, falls = bool((steps > 0).any()), bool((steps < 0).any())
    if rises and falls:
        line = lines[steps < 0 if steps.sum() >= 0 else steps > 0].min()
        raise ValueError(f"line {line}: the {dates} step back. Sort them. {_GROUP} {_NO_CLOCK}")
    if not steps.all():
        raise ValueError(
            f"line {lines[steps == 0].min()}: the {dates} repeat. {_GROUP} {_NO_CLOCK}"
        )
    if told is not None:
        return told
    if any((each == -steps).all() for each in options):
        raise ValueError(
            f"the {dates} are in no clear order: the day or the month may be first. {way_out}"
        )
    if falls:
        note(f"The {dates} fall, so the series is turned round. If not, set newest_first to false.")
    return falls


def _steps(columns: tuple[np.ndarray, ...]) -> np.ndarray:
    """The sign of each row's step: that of the first column that changes."""
    steps = np.zeros(len(columns[0]) - 1)
    for column in columns:
        steps = np.where(steps, steps, np.sign(np.diff(column)))
    return steps


def _readings(text: pa.ChunkedArray) -> list[np.ndarray]:
    """The cells' moments, with the month or the day first; none if a cell is not understood."""
    for kind in (pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with contextlib.suppress(pa.ArrowInvalid):
            return [np.asarray(text.cast(kind).cast(pa.int64()))]
    # Days and times of day have few distinct values, even in a long series.
    parts = pc.extract_regex(text, _PARTS).combine_chunks()
    days = (_each(parts.field("day"), partial(day_number, first)) for first in (False, True))
    clock = _each(parts.field("clock"), seconds)
    return [moments for day in days if not np.isnan(moments := DAY * day + clock).any()]


def _each(text: pa.Array, read: Callable[[str], float]) -> np.ndarray:
    coded = text.fill_null("?").dictionary_encode()
    return np.array([read(cell) for cell in coded.dictionary.to_pylist()])[coded.indices]


def changes(prices: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The change from each price to the next, in percent. ``lines`` are those of the prices."""
    sizes = np.abs(np.diff(np.log(prices)))
    if np.isnan(sizes).all():
        raise ValueError("returns needs two prices in a row, but there are none.")
    usual = np.nanquantile(sizes, 0.9, method="lower")
    for k in np.flatnonzero(sizes > max(np.log(_SPLIT), _LONE * usual))[:1]:
        note(
            f"line {lines[k + 1]}: the change from {prices[k]:g} to {prices[k + 1]:g} is kept, but "
            "looks like a split, a new unit or another series. Adjust the prices, or set group."
        )
    # Rounding keeps a step from 100 to 98 on the cut at −2.
    return (100 * np.diff(prices.astype(float)) / prices[:-1]).round(10)
