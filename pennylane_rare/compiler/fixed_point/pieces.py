"""A function of a register as straight pieces, each over a block of codes that share top bits.

A block is halved until a line fits it. So pieces are short only where the function bends or jumps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import tuning

# From codes of the operand to the function's values, in steps of the result.
Heights = Callable[[np.ndarray], np.ndarray]

_HEIGHT_UNIT = 1 / 4  # of a step; with the slope's rounding, the table errs by a quarter of one


class TooManyPieces(Exception):
    """The function jumps or bends too often."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Straight pieces of some functions.

    From ``starts[k]`` on, the function ``cases[k]`` is ``height + slope·x``, each in its unit.

    Here x is the number in the ``low_bits`` of the operand's code.

    Attributes:
        bounds: The least and the greatest whole number to which that can be rounded.
    """

    cases: np.ndarray
    starts: np.ndarray
    heights: np.ndarray
    slopes: np.ndarray
    low_bits: int
    bounds: tuple[int, int]
    height_unit = _HEIGHT_UNIT

    @property
    def slope_unit(self) -> float:
        """The slope that is 1 in ``slopes``."""
        return _slope_unit(self.low_bits)

    @property
    def whole_heights(self) -> np.ndarray:
        """The result's code in each piece, if none has a slope."""
        return np.rint(self.heights * _HEIGHT_UNIT).astype(np.int64)


class _Lines(NamedTuple):
    """Blocks of codes, each with its function's value at its start, and its slope."""

    cases: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    heights: np.ndarray
    slopes: np.ndarray


def _slope_unit(low_bits: int) -> float:
    return 2.0 ** -(low_bits + 1)


def fitted(functions: Sequence[Heights], last: int, tolerance: Heights | None) -> Pieces:
    """Pieces for each function of the codes up to ``last``.

    Args:
        tolerance: From heights to the error that is allowed there. With none, pieces are flat.
    """
    tolerance = tolerance if last >= tuning.TABLED_CODES else None
    try:
        parts = [_lines(k, each, last, tolerance, True) for k, each in enumerate(functions)]
    except TooManyPieces:  # a staircase so fine that lines may cross its steps
        parts = [_lines(k, each, last, tolerance, False) for k, each in enumerate(functions)]
    lines = _Lines(*map(np.concatenate, zip(*parts, strict=True)))
    return _tabled(lines, min(range(last.bit_length() + 1), key=lambda b: _cost(lines, b)), last)


def _lines(
    case: int, function: Heights, last: int, tolerance: Heights | None, keeps_flats: bool
) -> _Lines:
    """The lines that fit one function, by halving its blocks.

    With ``keeps_flats`` no line runs into a flat stretch, so a floor or a cap stays exact.
    """
    found, starts, count = [], np.zeros(1, np.int64), 0
    for level in range(last.bit_length() + 1):
        size = 1 << last.bit_length() - level
        samples = min(size, max(tuning.FIRST_SAMPLES >> level, tuning.PIECE_SAMPLES))
        lengths = np.minimum(size - 1, last - starts)[:, None]
        along = np.rint(np.linspace(0, 1, samples) * lengths).astype(np.int64)
        heights = function((starts[:, None] + along).ravel()).reshape(along.shape)
        heights = np.rint(heights) if tolerance is None else heights
        slopes = (heights[:, -1:] - heights[:, :1]) / np.maximum(lengths, 1)
        misses = heights - heights[:, :1] - slopes * along
        # The line is moved by its mean miss, so that errors cancel in a long sum.
        offsets = misses.sum(axis=1, keepdims=True) / max(samples - 1, 1)
        fits = np.ptp(heights, axis=1) == 0
        if tolerance is not None and size > 2:  # a jump is no slope
            is_close = (np.abs(misses - offsets) <= tolerance(heights)).all(axis=1)
            has_flat = ((np.diff(heights) == 0) & (np.diff(along) > 0)).any(axis=1)
            fits |= is_close & ~(has_flat & keeps_flats)
        columns = case, starts, size, (heights[:, :1] + offsets).ravel(), slopes.ravel()
        found.append([np.broadcast_to(column, len(starts))[fits] for column in columns])
        starts = np.add.outer(starts[~fits], [0, size // 2]).ravel()
        starts, count = starts[starts <= last], count + int(fits.sum())
        if count + len(starts) > tuning.MOST_PIECES:
            raise TooManyPieces
        if not len(starts):
            break
    return _Lines(*map(np.concatenate, zip(*found, strict=True)))


def _repeats(lines: _Lines, low_bits: int) -> np.ndarray:
    """The entries that each line takes: one with a slope cannot outrun the low bits."""
    return np.where(lines.slopes != 0, np.maximum(lines.sizes >> low_bits, 1), 1)


def _cost(lines: _Lines, low_bits: int) -> int:
    """About the Toffolis: two for each entry, and one for each pair of multiplied bits."""
    steepest = int(np.abs(lines.slopes).max() / _slope_unit(low_bits))
    return 2 * int(_repeats(lines, low_bits).sum()) + 2 * low_bits * steepest.bit_length()


def _tabled(lines: _Lines, low_bits: int, last: int) -> Pieces:
    """The lines as the entries of a lookup table, with whole heights and slopes."""
    repeats = _repeats(lines, low_bits)
    cases, firsts, sizes, heights, slopes = (np.repeat(column, repeats) for column in lines)
    sizes = sizes // np.repeat(repeats, repeats)
    starts = firsts + sizes * (
        np.arange(len(sizes)) - np.repeat(repeats.cumsum() - repeats, repeats)
    )
    kept, half = starts <= last, (np.minimum(sizes - 1, last - starts)) / 2
    middles = heights + slopes * (starts - firsts + half)
    whole_slopes = np.rint(slopes / _slope_unit(low_bits))
    slopes, along = whole_slopes * _slope_unit(low_bits), starts % (1 << low_bits) + half
    whole_heights = np.rint((middles - slopes * along) / _HEIGHT_UNIT)
    ends = (whole_heights * _HEIGHT_UNIT + slopes * (along + np.multiply.outer([-1, 1], half)))[
        :, kept
    ]
    columns = (each[kept].astype(np.int64) for each in (cases, starts, whole_heights, whole_slopes))
    cases, starts, whole_heights, whole_slopes = columns
    bounds = int(np.floor(ends.min())), int(np.ceil(ends.max()))
    return Pieces(cases, starts, whole_heights, whole_slopes, low_bits, bounds)
