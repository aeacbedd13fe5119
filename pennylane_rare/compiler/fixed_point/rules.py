"""How a register is filled: by a normal draw, by a sum, or by a function of one value.

A rule is plain data. Its `build` adds the gates, and gives the wires of its result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import special

from ..gates.arithmetic import Number
from ..gates.builder import Builder
from ..gates.instructions import Wires
from ..gates.rounded_sums import Rounding, Term, rounded_sum
from ..tables.values import Lattice
from . import tuning
from .pieces import Pieces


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
