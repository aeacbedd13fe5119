"""A pool: draws of the source, with a list of common events amplified away.

Amplification keeps the proportions of all other events. So each draw that shows none of the list is
a draw of the source, conditioned on that, and the rare events keep their proportions too.
"""

import math
from collections.abc import Callable

import numpy as np

from ...execution.box import Draws
from .angle import Angle
from .band import COMMON
from .binomial import log_ratio
from .ledger import Ledger


class Pool:
    """The draws made while one list of events was ``known``. With none they are plain draws.

    Attributes:
        known: The codes of the list.
        angle: Of the mass that is not known. For plain draws it is a right angle.
        drawn: The draws that showed no known event.
        events: The ledger's number of each event among them.
        uses: How often each showed.
    """

    def __init__(self, ledger: Ledger, angle: Angle) -> None:
        self._ledger, self.known, self.angle = ledger, ledger.codes[:0], angle
        self.drawn, self.events, self.uses = 0, np.zeros(0, int), np.zeros(0, np.int64)

    def without(self, events: np.ndarray, new_angle: Callable[[float, float], Angle]) -> "Pool":
        """A fresh pool, whose list holds these events too. Its angle starts from known bounds."""
        if (self._ledger.verdicts[events] != COMMON).any():
            raise RuntimeError("Only events that were judged common may be amplified away.")
        pool = Pool(
            self._ledger, new_angle(0.0 if len(events) else self.angle.low, self.angle.high)
        )
        pool.known = np.concatenate([self.known, self._ledger.codes[events]])
        return pool

    @property
    def plain(self) -> bool:
        """Whether nothing is amplified."""
        return not len(self.known)

    @property
    def mass(self) -> float:
        """The best guess of the mass that is not known."""
        return math.sin(self.angle.middle) ** 2

    def add(self, draws: Draws, events: np.ndarray, uses: np.ndarray) -> None:
        """Count the outcome of some draws, and narrow the angle by it if they were amplified."""
        found = int(uses.sum())
        self.drawn += draws.shots if self.plain else found
        if not self.plain:
            self.angle.observe(draws.length, found, draws.shots)
        totals = np.zeros(max(self.events.max(initial=0), events.max(initial=0)) + 1, np.int64)
        totals[self.events] = self.uses
        totals[events] += uses
        self.events = np.flatnonzero(totals)
        self.uses = totals[self.events]

    def total(self, weights: np.ndarray) -> float:
        """The sum over the draws of a weight for each event of the ledger."""
        return float(self.uses @ weights[self.events])

    def evidence_below(self, floor: float, hits: float, bet: float) -> float:
        """The nats that events which make up ``hits`` of the draws hold less mass than ``floor``.

        It is a sequential test, which bets that they hold the share ``bet`` of the floor.
        """
        if (most := floor / self.angle.masses[1]) >= 1:
            return math.inf if most > 1 else -math.inf
        return float(log_ratio(int(hits), self.drawn, most * min(bet, 1), most))
