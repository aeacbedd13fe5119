"""How a register is filled: by a normal draw, by a sum, or by a function of one value.

A rule is plain data. Its `build` adds the gates, and gives the wires of its result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..gates.arithmetic import Builder, Number
from ..gates.instructions import Wires
from ..gates.rounded_sums import Rounding, Term, rounded_sum
from ..tables.steps import Lattice
from . import tuning

# From codes of the operand to the function's values, in steps of the result.
Heights = Callable[[np.ndarray], np.ndarray]

_HEIGHT_UNIT = 1 / 4  # of a step; with the slope's rounding, the table errs by a quarter of one


@dataclass(frozen=True)
class Normal:
    """A standard normal. Its top bits are loaded by rotations, and the others by Hadamards.

    Attributes:
        row: Which of the program's draws it is.
        reach: The standard deviations at which its register ends.
    """

    row: int
    bits: int
    reach: float

    @property
    def lattice(self) -> Lattice:
        """The middles of equal cells."""
        step = Fraction(self.reach) / (1 << self.bits - 1)
        return Lattice(step / 2 - Fraction(self.reach), step, (1 << self.bits) - 1)

    def build(self, builder: Builder, _: Sequence[Number]) -> Wires:
        """Add the gates that load the normal, and give its wires."""
        return builder.draw_normal(self.bits, _upper_weights(self.bits, self.reach), self.row)


@lru_cache(maxsize=16)
def _upper_weights(bits: int, reach: float) -> np.ndarray:
    """The chances of the rotated bits' cells above 0, whose number grows as the square of bits.

    The Hadamards spread each cell evenly, which adds to the variance. The weights come from a
    normal that has so much less, or the tail of a long sum would be too heavy.
    """
    more = max(round(2 * math.log2(bits / tuning.BITS)), 0)
    cells = 1 << min(bits, tuning.ROTATED_BITS + more) - 1
    width, step = reach / cells, reach / (1 << bits - 1)
    variance = 1 - (width**2 - step**2) / 12
    density = np.exp(-(((np.arange(cells) + 1 / 2) * width) ** 2) / (2 * variance))
    beyond = 2 * special.ndtr(-reach)
    weights = density / density.sum() * (1 - beyond)
    weights[-1] += beyond
    return weights


@dataclass(frozen=True)
class Sum:
    """A constant plus some terms, in steps of the result from its least value.

    Attributes:
        terms: A factor each, and the places of the one or two operands that it multiplies.
    """

    constant: float
    terms: tuple[tuple[float, tuple[int, ...]], ...]
    rounding: Rounding

    def build(self, builder: Builder, operands: Sequence[Number]) -> Wires:
        """Add the gates of the sum, and give its wires."""
        terms = [Term(factor, tuple(operands[k] for k in places)) for factor, places in self.terms]
        return rounded_sum(builder, self.constant, terms, self.rounding)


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

    Each piece covers a block of codes that share their top bits, and a block is halved until a line
    fits it. So pieces are short only where the function bends or jumps.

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
    turns = np.arange(len(sizes)) - np.repeat(repeats.cumsum() - repeats, repeats)
    starts = firsts + sizes * turns
    kept, half = starts <= last, (np.minimum(sizes - 1, last - starts)) / 2
    middles = heights + slopes * (starts - firsts + half)
    whole_slopes = np.rint(slopes / _slope_unit(low_bits))
    slopes, along = whole_slopes * _slope_unit(low_bits), starts % (1 << low_bits) + half
    whole_heights = np.rint((middles - slopes * along) / _HEIGHT_UNIT)
    ends = whole_heights * _HEIGHT_UNIT + slopes * (along + np.multiply.outer([-1, 1], half))
    columns = (each[kept].astype(np.int64) for each in (cases, starts, whole_heights, whole_slopes))
    cases, starts, whole_heights, whole_slopes = columns
    bounds = int(np.floor(ends[:, kept].min())), int(np.ceil(ends[:, kept].max()))
    return Pieces(cases, starts, whole_heights, whole_slopes, low_bits, bounds)


@dataclass(frozen=True)
class Curve:
    """A function of its first operand: a lookup of `Pieces`, and a product with a piece's slope.

    A second operand, if there is one, is the number of the function that applies.

    Attributes:
        last: The greatest code of the result.
    """

    pieces: Pieces
    last: int

    def build(self, builder: Builder, operands: Sequence[Number]) -> Wires:
        """Add the gates of the curve, and give its wires.

        The looked-up height and slope stay as garbage.
        """
        pieces, registers = self.pieces, [number.wires for number in operands]
        codes = [pieces.starts]
        codes += [
            (pieces.cases - int(each.origin)) // (int(each.step) or 1) for each in operands[1:]
        ]
        if not pieces.slopes.any():
            wires = builder.kept(self.last.bit_length())
            builder.look_up(registers, codes, pieces.whole_heights.clip(0, self.last), wires)
            return wires
        (height, heights), (slope, slopes) = (
            _register_for(builder, entries) for entries in (pieces.heights, pieces.slopes)
        )
        both = heights.astype(object) + (slopes.astype(object) << len(height.wires))
        builder.look_up(registers, codes, both, height.wires + slope.wires)
        within = Lattice(Fraction(0), Fraction(1), (1 << pieces.low_bits) - 1)
        along = Number.on(registers[0][: pieces.low_bits], within)
        terms = [Term(pieces.height_unit, (height,)), Term(pieces.slope_unit, (slope, along))]
        return rounded_sum(builder, 0, terms, Rounding(self.last, pieces.bounds))


def _register_for(builder: Builder, entries: np.ndarray) -> tuple[Number, np.ndarray]:
    """The narrowest register for these whole numbers with no multiplier, and the code of each."""
    common = int(np.bitwise_or.reduce(entries))
    step, low = common & -common or 1, int(entries.min())
    # An origin that is 0, or minus a power of two, adds the fewest rows to a product.
    low = 0 if low >= 0 else -(1 << (-low - 1).bit_length())
    codes = (entries - low) // step
    lattice = Lattice(Fraction(low), Fraction(step), int(codes.max()))
    return Number.on(builder.kept(lattice.last.bit_length()), lattice), codes
