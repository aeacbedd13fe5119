"""The format of a register: its width, its step, and where its range starts."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from scipy import special

from ..distributions.laws import Interval
from ..graph import Place, Untraceable
from ..tables.values import Lattice
from . import tuning

_NOISE = 1e-6  # of a step: a bound that misses a point of the lattice by less lies on it


class Range(NamedTuple):
    """What trial runs have shown of a value.

    Attributes:
        spread: How far its usual values lie apart; 0 if plain runs show only one.
    """

    low: float
    median: float
    high: float
    spread: float

    def has_room_for(self, other: "Range") -> bool:
        """Whether its headroom holds another range. A value that was never seen has none."""
        low, high = (
            self.within(Interval(-math.inf, math.inf)) if self.low < self.high else self[:3:2]
        )
        return bool(low <= other.low and other.high <= high)

    def within(self, bounds: Interval) -> Interval:
        """What a register must hold: the range with some headroom, as far as it can be reached."""
        if not self.low < self.high:  # no trial has seen it change
            return bounds
        low = self.low - tuning.HEADROOM * (self.median - self.low)
        high = self.high + tuning.HEADROOM * (self.high - self.median)
        low, high = max(low, bounds.low), min(high, bounds.high)
        return Interval(low, high) if low < high else bounds


@dataclass(frozen=True)
class Precision:
    """The user's choice: the chance to which registers reach, and their bits if those are fixed."""

    tail: float
    bits: int | None

    @property
    def usual_bits(self) -> int:
        """The width of a register whose value has no long tail."""
        return self.bits or tuning.BITS

    @property
    def reach(self) -> float:
        """The standard deviations beyond which a normal has the chance ``tail``."""
        return float(-special.ndtri(self.tail))

    @property
    def whole_slack(self) -> float:
        """The error that a number may have before it is rounded to a whole one."""
        return 2.0 ** -max(self.usual_bits - tuning.BITS_BEFORE_THE_POINT, tuning.FRACTION_BITS)

    def bits_for(self, window: Interval, spread: float, name: str, place: Place) -> int:
        """The width for a real value, or the error that no register can hold it."""
        spreads = (window.high - window.low) / spread if spread else 1.0
        most = max(tuning.MOST_BITS, self.usual_bits)
        if (
            not math.isfinite(window.high - window.low)
            or spreads * tuning.FEWEST_SPREAD_STEPS > 2**most
        ):
            raise Untraceable(
                place,
                f"no register can hold {name}: it reaches from {window.low:.3g} to "
                f"{window.high:.3g} within a chance of {self.tail:g}, but its usual values lie "
                f"only {spread:.3g} apart. Cap it where it arises, as in np.clip(x, low, high), or "
                "raise tail.",
            )
        wanted = math.ceil(math.log2(max(spreads * tuning.SPREAD_STEPS, 1)))
        return self.bits or min(max(wanted, tuning.BITS), most)


def step_for(window: Interval, bits: int, unit: float) -> Fraction:
    """The finest step, a power of two times the ``unit``, with which the bits hold a window."""
    length = window.high - window.low or abs(window.high) or 1
    step = math.ldexp(unit, math.ceil(math.log2(length / ((1 << bits) - 1) / unit)))
    low, high = enclosing_codes(window, Fraction(0), Fraction(step))
    return Fraction(step if high - low < 1 << bits else 2 * step)


def enclosing_codes(interval: Interval, origin: Fraction, step: Fraction) -> tuple[int, int]:
    """The points of a lattice that enclose an interval, counted from its origin."""
    low, high = ((end - float(origin)) / float(step) for end in interval)
    return math.floor(low + _NOISE), math.ceil(high - _NOISE)


def lattice_for(
    window: Interval, bounds: Interval, origin: Fraction, step: Fraction, bits: int
) -> Lattice:
    """A lattice of so many bits around the window, with nothing beyond the bounds."""
    (low, high), (least, most) = (enclosing_codes(each, origin, step) for each in (window, bounds))
    last = (1 << bits) - 1
    start = max(least, min(low - (last - (high - low)) // 2, most - last))
    return Lattice(origin + step * start, step, min(last, most - start))
