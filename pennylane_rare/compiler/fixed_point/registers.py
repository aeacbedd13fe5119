"""New steps whose values are held in registers, each with its width, its step and its rule."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arguments import marked
from ..distributions.laws import Interval
from ..gates.rounded_sums import Rounding
from ..graph import Graph, Node, Place, Untraceable
from ..operations import OPAQUE
from ..tables.analysis import Analysis
from ..tables.steps import FLOAT, KIND_OF, OTHER, Lattice, Rounded, Rule, Span, variable_of
from . import tuning
from .polynomials import Polynomial
from .rules import Curve, Normal, Sum, TooManyPieces, fitted

_NOISE = 1e-6  # of a step: a bound that misses a point of the lattice by less lies on it

_FINER = 4  # bits beyond the usual, with which a discrete float enters a sum

ArrayFunction = Callable[[np.ndarray], np.ndarray]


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
        is_seen = self.low < self.high
        low, high = self.within(Interval(-math.inf, math.inf)) if is_seen else (self.low, self.high)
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
        is_endless = not math.isfinite(window.high - window.low)
        if is_endless or spreads * tuning.FEWEST_SPREAD_STEPS > 2**most:
            raise Untraceable(
                place,
                marked(
                    f"no register can hold {name}: it reaches from {window.low:.3g} to "
                    f"{window.high:.3g} within a chance of {self.tail:g}, but its usual values lie "
                    f"only {spread:.3g} apart. Cap it where it arises, as in np.clip(x, low, "
                    "high), or raise `tail`."
                ),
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


class Value(NamedTuple):
    """A value that needs a register.

    Attributes:
        name: What the user would call it.
        kind: The type of its values.
        is_real: Whether it may be rounded.
        is_shown: Whether it is a result, whose step should then be a round number.
    """

    name: str
    place: Place
    kind: type
    range: Range
    is_real: bool
    is_shown: bool


class Registers:
    """The maker of registers. It adds their steps to an analysis, and their nodes to its graph."""

    def __init__(self, graph: Graph, analysis: Analysis, precision: Precision) -> None:
        self._graph, self._analysis, self._precision = graph, analysis, precision
        self._steps = analysis.steps
        self._curves: dict[Hashable, tuple[Curve, Lattice]] = {}

    def lattice(self, index: int) -> Lattice:
        """The lattice of a step which a polynomial holds."""
        found = self._steps[index].values.lattice
        assert found is not None
        return found

    def _added(
        self, rule: Rule, operands: Sequence[int], lattice: Lattice, kind: type, place: Place
    ) -> Node:
        node = self._graph.stand_in(place)
        parents = tuple(dict.fromkeys(variable_of(self._steps, each) for each in operands))
        values = Span(lattice, KIND_OF.get(kind, FLOAT if issubclass(kind, np.floating) else 1))
        self._steps[node.index] = Rounded(values, parents, OPAQUE, tuple(operands), rule)
        return node

    def polynomial(self, node: Node) -> Polynomial:
        """A step's value. Listed numbers that lie on no lattice are rounded onto a fine one."""
        values, last = self._steps[node.index].values, 1 << self._precision.usual_bits + _FINER
        if values.lattice and (values.lattice.is_whole or isinstance(values, Span)):
            return Polynomial.of_step(node.index, values.lattice)
        assert not isinstance(values, Span)
        # What is no number lies on a path that is not taken, or the function itself fails.
        is_number = (values.kinds < OTHER) & np.isfinite(values.floats)
        distinct = np.unique(values.floats[is_number]) if is_number.any() else np.zeros(1)
        origin, step = 0.0, float(step_for(Interval(*distinct[[0, -1]]), last.bit_length(), 1))
        if len(distinct) <= 2:
            origin, step = float(distinct[0]), float(np.ptp(distinct)) or 1.0
        codes = np.rint((np.where(is_number, values.floats, distinct[0]) - origin) / step)
        index = self.renamed(node, codes.astype(np.int64)).index
        multiple = Polynomial.of_step(index, self.lattice(index)).scaled(step)
        return multiple.plus(Polynomial.of_constant(origin))

    def renamed(self, node: Node, wholes: np.ndarray) -> Node:
        """A view that has a whole number for each value of a step."""
        view = self._graph.stand_in(node.place)
        self._analysis.add_renaming(view.index, node.index, wholes)
        return view

    def normal(self, row: int, place: Place) -> Node:
        """A standard normal draw."""
        rule = Normal(row, self._precision.usual_bits, self._precision.reach)
        return self._added(rule, (), rule.lattice, float, place)

    def _sum(
        self, polynomial: Polynomial, lattice: Lattice, rounding: Rounding, kind: type, place: Place
    ) -> Node:
        operands = list(dict.fromkeys(index for steps in polynomial.terms for index in steps))
        step = float(lattice.step)
        terms = tuple(
            (factor / step, tuple(map(operands.index, steps)))
            for steps, factor in polynomial.terms.items()
        )
        rule = Sum(float(Fraction(polynomial.constant) - lattice.low) / step, terms, rounding)
        return self._added(rule, operands, lattice, kind, place)

    def held(self, polynomial: Polynomial, value: Value) -> Node:
        """A register for a polynomial. It is exact if that takes no more bits than are allowed."""
        polynomial = polynomial.tightened(self.lattice)
        bounds, window = polynomial.bounds, value.range.within(polynomial.bounds)
        origin, step = polynomial.exact_values(self.lattice)
        countable = max(step, Fraction(window.high - window.low) / 2**60)
        low, high = enclosing_codes(window, origin, countable)
        bits, is_round = (high - low).bit_length(), step.numerator == 1 or step.denominator == 1
        most = self._precision.usual_bits if value.is_real else tuning.WHOLE_BITS
        if bits <= most and (is_round or not (value.is_real and value.is_shown)):
            lattice = _exact_lattice(window, bounds, origin, step, most)
        else:
            bits = self._precision.bits_for(window, value.range.spread, value.name, value.place)
            step = step_for(window, bits, 1 if value.is_shown else self._leading_unit(polynomial))
            lattice = lattice_for(window, bounds, Fraction(0), step, bits)
        rounding = Rounding(lattice.last, enclosing_codes(bounds, lattice.low, lattice.step))
        return self._sum(polynomial, lattice, rounding, value.kind, value.place)

    def _leading_unit(self, polynomial: Polynomial) -> float:
        """The unit of the term with the most rows, which then needs no multiplier."""
        units = polynomial.units(self.lattice)

        def rows(steps: tuple[int, ...]) -> tuple[int, float]:
            lasts = [self.lattice(index).last for index in steps]
            return min(lasts) if lasts[1:] else 1, units[steps] * math.prod(lasts)

        return units[max(units, key=rows)] if units else 1

    def whole(self, polynomial: Polynomial, offset: float, value: Value) -> Node:
        """A register for the whole part of a polynomial plus an offset."""
        polynomial, slack = polynomial.tightened(self.lattice), self._precision.whole_slack
        low, high = (end + offset for end in polynomial.bounds)
        bounds = Interval(math.floor(low), math.floor(high + slack))
        window = value.range.within(bounds)
        self._precision.bits_for(window, value.range.spread, value.name, value.place)
        lattice = _exact_lattice(window, bounds, Fraction(0), Fraction(1), tuning.WHOLE_BITS)
        codes = enclosing_codes(bounds, lattice.low, lattice.step)
        rounding = Rounding(lattice.last, codes, offset, slack, is_centred=False)
        return self._sum(polynomial, lattice, rounding, value.kind, value.place)

    def is_not_negative(self, polynomial: Polynomial, place: Place) -> Polynomial:
        """1 where the polynomial is at least 0, and else 0."""
        polynomial = polynomial.tightened(self.lattice)
        low, high = polynomial.bounds
        if not low < 0 <= high:
            return Polynomial.of_constant(float(low >= 0))
        origin, step = polynomial.exact_values(self.lattice)
        if step * 2**tuning.WHOLE_BITS > high - low and step * 2**_FINER > self._slack(polynomial):
            # Zero is moved halfway between two values, where no error can turn the answer.
            slack, shift = float(step) / 4, float(step / 2 - origin % step)
        else:
            slack, shift = self._slack(polynomial), 0.0
        # The sum is the top bit of a register that reaches as far to either side.
        unit = self._leading_unit(polynomial)
        half = math.ldexp(unit, math.ceil(math.log2((max(-low, high) + 4 * slack) / unit)))
        shifted = polynomial.plus(Polynomial.of_constant(shift + half)).scaled(1 / half)
        rounding = Rounding(1, (0, 1), 0, slack / half, is_centred=False)
        lattice = Lattice(Fraction(0), Fraction(1), 1)
        return self.polynomial(self._sum(shifted, lattice, rounding, bool, place))

    def _slack(self, polynomial: Polynomial) -> float:
        """The error that a comparison may have: less than its real operands have already."""
        units = polynomial.units(self.lattice)
        length = polynomial.bounds.high - polynomial.bounds.low
        return tuning.COMPARED_SLACK * min(length / 2**self._precision.usual_bits, *units.values())

    def curve(
        self,
        operand: Node,
        selector: Node | None,
        functions: Sequence[ArrayFunction],
        value: Value,
        key: Hashable | None = None,
    ) -> Node:
        """A register for a function of one step, or for the one of several that a selector picks.

        Curves with equal ``key`` on equal lattices share their pieces.
        """
        source = self.lattice(operand.index)
        if key is None or (key, source) not in self._curves:
            self._curves[key, source] = self._fitted(source, functions, value)
        rule, lattice = self._curves[key, source]
        operands = [node.index for node in (operand, selector) if node is not None]
        return self._added(rule, operands, lattice, value.kind, value.place)

    def _fitted(
        self, source: Lattice, functions: Sequence[ArrayFunction], value: Value
    ) -> tuple[Curve, Lattice]:
        """The straight pieces of some functions of one lattice, and the lattice of their result."""

        def at(function: ArrayFunction, codes: np.ndarray) -> np.ndarray:
            return function(float(source.low) + float(source.step) * codes)

        codes = np.unique(np.linspace(0, source.last, tuning.FIRST_SAMPLES).round())
        samples = np.array([at(function, codes) for function in functions])
        finite = samples[np.isfinite(samples)]
        if not value.is_real and (fractions := finite[finite % 1 != 0]).size:
            raise Untraceable(
                value.place,
                f"{value.name} can be the float {fractions[0]:g}, but tracing took its type to be "
                "an integer. Give it one type on every path, as with 0.0 in place of 0.",
            )
        lattice = self._lattice_of_curve(finite, value)
        low, step = float(lattice.low), float(lattice.step)

        def heights(function: ArrayFunction, row: np.ndarray) -> ArrayFunction:
            """The function in steps of the result.

            Where it fails, as a root does below 0, it keeps its nearest value.
            """
            known = ~np.isnan(row) if not np.isnan(row).all() else np.arange(len(row)) == 0

            def of(wanted: np.ndarray) -> np.ndarray:
                found = at(function, wanted)
                if (fails := np.isnan(found)).any():
                    places = codes[known].searchsorted(wanted[fails]).clip(None, known.sum() - 1)
                    found[fails] = np.nan_to_num(row[known][places], nan=low)
                return ((found - low) / step).clip(0, lattice.last)

            return of

        # Far from the usual values, an error counts against that distance. No more is asked than
        # the square of bits allows in pieces.
        bits, median = self._precision.usual_bits, (value.range.median - low) / step
        finest = max(2.0**-bits, float(bits) ** -4 if bits > tuning.BITS else 0)
        least = max(1.0, finest * 2**bits)

        def tolerance(found: np.ndarray) -> np.ndarray:
            return np.fmax(least, 2 * finest * np.abs(found - median))

        try:
            own = list(map(heights, functions, samples))
            pieces = fitted(own, source.last, tolerance if value.is_real else None)
        except TooManyPieces:
            raise Untraceable(
                value.place,
                marked(
                    f"{value.name} jumps or bends so often that it takes more than the limit of "
                    f"{tuning.MOST_PIECES:,} straight pieces. Round its operand first, or lower "
                    "`bits`."
                ),
            ) from None
        if pieces.bounds[1] > lattice.last and pieces.slopes.any():
            all_ones = (1 << lattice.last.bit_length()) - 1
            lattice = lattice._replace(last=min(pieces.bounds[1], all_ones))
        return Curve(pieces, lattice.last), lattice

    def _lattice_of_curve(self, samples: np.ndarray, value: Value) -> Lattice:
        # The samples may step over a peak that trial runs have met.
        seen = [end for end in (value.range.low, value.range.high) if not math.isnan(end)]
        ends = (
            [*samples[[samples.argmin(), samples.argmax()]].tolist(), *seen]
            if len(samples)
            else seen
        )
        bounds = Interval(min(ends, default=0.0), max(ends, default=0.0))
        window = value.range.within(bounds)
        if issubclass(value.kind, bool | np.bool_):
            return Lattice(Fraction(0), Fraction(1), 1)
        bits = self._precision.bits_for(window, value.range.spread, value.name, value.place)
        if not value.is_real:
            return _exact_lattice(window, bounds, Fraction(0), Fraction(1), tuning.WHOLE_BITS)
        # A cap or a floor must lie on the lattice, as 0 does.
        flats = [abs(end) for end in window if end and np.count_nonzero(samples == end) > 1]
        step = step_for(window, bits, flats[-1] if flats else 1)
        return lattice_for(window, bounds, Fraction(0), step, bits)


def _exact_lattice(
    window: Interval, bounds: Interval, origin: Fraction, step: Fraction, most_bits: int
) -> Lattice:
    """A lattice of all values within the bounds, unless the window alone takes far fewer bits."""
    few, all_ = (
        (high - low).bit_length()
        for low, high in (enclosing_codes(e, origin, step) for e in (window, bounds))
    )
    saturates = all_ - few >= tuning.LEAST_SAVED_BITS or all_ > most_bits
    return lattice_for(window, bounds, origin, step, few if saturates else all_)
