"""What plain draws prove of S(c), the chance of a loss above the rank c, and of the excess."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...circuits.codes import Counts
from .betting import Bets, Bounds
from .budget import ErrorBudget
from .quantile import Quantile

_NOTHING = Counts(np.zeros(0, int), np.zeros(0, np.int64))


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
