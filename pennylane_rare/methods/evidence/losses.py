"""Bounds on a value at risk and on a shortfall."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...circuits.codes import Counts
from .angle import QUARTER, Angle
from .budget import ErrorBudget
from .intervals import Bets, Bounds

_NOTHING = Counts(np.zeros(0, int), np.zeros(0, np.int64))


# Bounds on the value at risk, from bounds on S(c): the chance of a loss above the rank c.
#
# The value at risk is the least rank with S ≤ α, the *tail chance*. S falls with the rank, so each
# bound on it is a bound for all ranks on one side.


@dataclass
class Crossing:
    """Ranks on either side of where S falls through a window of chances.

    Attributes:
        before: The highest rank that is known to have S > ``least``.
        after: The lowest rank that is known to have S ≤ ``most``.
    """

    least: float
    most: float
    before: int
    after: int

    def note(self, rank: int, low: float, high: float) -> None:
        """Move the crossing's ranks by these bounds on S(rank)."""
        if low > self.least:
            self.before = max(self.before, rank)
        if high <= self.most:
            self.after = min(self.after, rank)

    @property
    def is_found(self) -> bool:
        """Whether no rank lies between the two."""
        return self.after <= self.before + 1


class Quantile:
    """An interval of ranks for the value at risk, among ``count`` losses.

    Once both `crossings` are found, it lies between the quantiles at the chances (1 ± 2 rtol) α.
    """

    def __init__(self, count: int, tail_chance: float, rtol: float) -> None:
        self.tail_chance = tail_chance
        self._seek(rtol, 0, count - 1)

    def _seek(self, rtol: float, first: int, last: int) -> None:
        chance, slack = self.tail_chance, 2 * rtol * self.tail_chance
        self.crossings = (
            Crossing(chance, chance + slack, first - 1, last),
            Crossing(chance - slack, chance, first - 1, last),
        )

    def narrow(self, rtol: float) -> None:
        """Seek a finer interval within the present one."""
        self._seek(rtol, *self.ranks)

    def note(self, rank: int, low: float, high: float) -> None:
        """Narrow the interval by these bounds on S(rank)."""
        for crossing in self.crossings:
            crossing.note(rank, low, high)

    @property
    def is_found(self) -> bool:
        """Whether the interval is as narrow as promised."""
        return all(crossing.is_found for crossing in self.crossings)

    @property
    def ranks(self) -> tuple[int, int]:
        """The ends of the interval.

        The crossings give them in the wrong order only if a bound has failed.
        """
        low, high = self.crossings[0].before + 1, self.crossings[1].after
        return min(low, high), max(low, high)


def between_ranks(angles: Mapping[int, Angle], rank: int) -> tuple[float, float]:
    """Bounds on the angle of S(rank), from the ``angles`` at other ranks, since S falls."""
    low = max((angle.low for other, angle in angles.items() if other > rank), default=0.0)
    high = min((angle.high for other, angle in angles.items() if other <= rank), default=QUARTER)
    return low if low < high else 0.0, high


@dataclass
class LossCounts:
    """How often some ``draws`` have ``seen`` each rank.

    Attributes:
        values: The loss of each rank.
        noiseless: Turns bounds on a mean that the device shows into bounds on the true one.
    """

    values: np.ndarray
    for_chances: Bets
    for_excess: Bets
    noiseless: Callable[[float, float], Bounds]
    seen: Counts = _NOTHING
    draws: float = 0

    @staticmethod
    def per_rank(budget: ErrorBudget) -> ErrorBudget:
        """The budget of the bets ``for_chances``, which serve two lower and two upper bounds.

        The bounds on S fall with the rank, as S does. So if one of a quantile's four claims is
        wrong at any rank, it is wrong at a fixed one: the nearest at which it is false.
        """
        return budget.split(2)[0]

    def add(self, found: Counts, draws: int) -> None:
        """Count a batch of ``draws``, which ``found`` these ranks."""
        self.seen = Counts.joined([self.seen, found])
        self.draws += draws

    def imagined(self, factor: float) -> "LossCounts":
        """A copy for plans only: with no noise, and with all counts greater by this factor."""
        seen = Counts(self.seen.codes, factor * self.seen.counts)
        return replace(self, noiseless=lambda *same: same, seen=seen, draws=factor * self.draws)

    def narrow(self, quantile: Quantile) -> None:
        """Note the bounds on S at the last rank before each crossing, and at the first after it."""
        ranks, counts = self.seen
        # The ranks from edges[k] up to the one before edges[k + 1] have above[k] draws above them.
        edges = np.concatenate([[0], ranks, [len(self.values) - 1]]).tolist()
        above = np.append(np.cumsum(counts[::-1])[::-1], 0)

        @cache
        def bounds(k: int) -> Bounds:
            return self.noiseless(
                *self.for_chances.bounds(np.ones(1), above[k : k + 1], self.draws)
            )

        places = range(len(above) if self.draws else 0)
        for crossing in quantile.crossings:
            if end := bisect_left(places, -crossing.least, key=lambda k: -bounds(k)[0]):
                quantile.note(edges[end] - 1, bounds(end - 1)[0], 1)
            if (
                first := bisect_left(places, -crossing.most, key=lambda k: -bounds(k)[1])
            ) in places:
                quantile.note(edges[first], 0, bounds(first)[1])

    def reach(self, rank: int) -> Bounds:
        """Bounds on the mean share that a loss goes of the way from this rank to the greatest."""
        ranks, counts = self.seen.where(self.seen.codes > rank)
        shares = (self.values[ranks] - self.values[rank]) / (self.values[-1] - self.values[rank])
        return self.for_excess.bounds(shares, counts, self.draws)

    def excess(self, rank: int) -> Bounds:
        """Bounds on E (L − v)⁺, for the loss v of this rank."""
        if not (width := self.values[-1] - self.values[rank]):
            return 0.0, 0.0
        low, high = self.noiseless(*self.reach(rank))
        return width * low, width * high


# Bounds on the expected shortfall: v + E (L − v)⁺ / α, where v is the value at risk.
#
# E (L − v)⁺ is called the *excess* over v. The losses L are known by their ranks in ``values``.


def from_any_excess(
    values: np.ndarray, quantile: Quantile, excess: Callable[[int], Bounds], step: float
) -> Bounds:
    """Bounds on the shortfall, from bounds on the ``excess`` that need hold only at the true v.

    The bounds on the excess fall as the rank rises, so those at the ends of a group of ranks cover
    each v within it. A group spans at most ``step``.
    """
    (first, last), lows, highs = quantile.ranks, [], []
    while first <= last:
        end = min(int(values.searchsorted(values[first] + step, side="right")) - 1, last)
        at_first = excess(first)
        at_end = at_first if end == first else excess(end)
        lows.append(values[first] + at_end[0] / quantile.tail_chance)
        highs.append(values[end] + at_first[1] / quantile.tail_chance)
        first = end + 1
    return _possible(min(lows), max(highs), values, quantile)


def from_layers(
    values: np.ndarray, quantile: Quantile, widths: np.ndarray, masses: np.ndarray
) -> Bounds:
    """Bounds on the shortfall, from layers of these ``widths`` above the quantile's lowest rank.

    Args:
        masses: For each layer, bounds on the mean share of its width that a loss reaches.
    """
    low, high = values[quantile.ranks[0]] + widths @ masses / quantile.tail_chance
    return _possible(low - overshoot(values, quantile), high, values, quantile)


def overshoot(values: np.ndarray, quantile: Quantile) -> float:
    """The most by which x + E (L − x)⁺ / α exceeds the shortfall, at the quantile's lowest x.

    It is least at v (Rockafellar and Uryasev, 2000), and until then falls with the slope S / α − 1.
    """
    first, last = quantile.ranks
    steepest = quantile.crossings[0].most / quantile.tail_chance - 1
    return float(steepest * (values[last] - values[first]))


def _possible(low: float, high: float, values: np.ndarray, quantile: Quantile) -> Bounds:
    low, high = np.clip([low, high], values[quantile.ranks[0]], values[-1]).tolist()
    return low, high
