"""The ledger of events, pools of draws, and the bounds on the rare mass that a full pool gives."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...execution.box import Draws
from .angle import Angle
from .band import COMMON, OPEN, RARE
from .budget import ErrorBudget
from .intervals import clopper_pearson, log_ratio

_BLANKS = {
    "counts": 0,
    "uses": 0,
    "places": np.inf,
    "counted": False,
    "ranks": 0,
    "verdicts": OPEN,
    "entries": -1,
}
# Whether bounds on a mass answer the question. It takes arrays too.
Enough = Callable[[Any, Any], Any]


class Ledger:
    """Columns with an entry for each event, which keeps its number as more are seen.

    Attributes:
        codes: Its basis state.
        counts: How often plain draws of the sampler showed it.
        uses: How often it was drawn as a candidate.
        places: The number of candidates before its first, or infinity.
        counted: Whether that first one is among its ``counts``.
        ranks: What fixes its error chance: its place if it is ``counted``, and otherwise the
            number of distinct candidates before it.
        verdicts: `RARE`, `COMMON` or `OPEN`.
        entries: Its number in the filter test, or −1.
    """

    def __init__(self, nothing: np.ndarray) -> None:
        self.codes, self._sorted, self._order = nothing, nothing, np.zeros(0, int)
        self.counts = self.uses = self.entries = np.zeros(0, np.int64)
        (self.places, self.ranks), self.counted = np.zeros((2, 0)), np.zeros(0, bool)
        self.verdicts = np.zeros(0, np.int8)

    def __len__(self) -> int:
        return len(self.codes)

    def reopened(self, events: np.ndarray) -> "Ledger":
        """A copy for other tests, in which these events are open, and none has met a filter."""
        twin = copy.deepcopy(self)
        twin.verdicts[events], twin.entries[:] = OPEN, -1
        return twin

    def numbers(self, codes: np.ndarray) -> np.ndarray:
        """The numbers of these events, which are distinct and in rising order."""
        at = self._sorted.searchsorted(codes)
        new = at == len(self)
        new[~new] = self._sorted[at[~new]] != codes[~new]
        numbers = np.empty(len(codes), int)
        numbers[~new], numbers[new] = self._order[at[~new]], len(self) + np.arange(new.sum())
        if count := np.count_nonzero(new):
            self._sorted = np.insert(self._sorted, at[new], codes[new])
            self._order = np.insert(self._order, at[new], numbers[new])
            self.codes = np.concatenate([self.codes, codes[new]])
            for name, blank in _BLANKS.items():
                column = getattr(self, name)
                setattr(self, name, np.concatenate([column, np.full(count, blank, column.dtype)]))
        return numbers


# A pool: draws of the source, with a list of common events amplified away.
#
# Amplification keeps the proportions of all other events. So each draw that shows none of the list
# is a draw of the source, conditioned on that, and the rare events keep their proportions too.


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


class Epoch:
    """A full pool, which bounds the rare mass. Its size must not have depended on its events.

    Its rare draws are then binomial, and so are those that are not common. The bounds hold for
    these two numbers at once, however often the verdicts are looked at.
    """

    def __init__(self, pool: Pool, ledger: Ledger, budget: ErrorBudget) -> None:
        self.pool, self._ledger = pool, ledger
        self.error_chance, self._size = budget.spend(), pool.drawn

    def draws(self, verdict: int) -> float:
        """How many of the draws have this verdict."""
        return self.pool.total(self._ledger.verdicts == verdict)

    def bounds(self) -> tuple[float, float]:
        """Bounds on the rare mass, by the verdicts so far. Open events widen them."""
        return self.bounds_for(self.draws(RARE), self.draws(RARE) + self.draws(OPEN))

    @property
    def kept(self) -> np.ndarray:
        """The events of the draws that are kept."""
        return self.pool.events[self._ledger.verdicts[self.pool.events] == RARE]

    def least_without(self, doubtful: np.ndarray) -> float:
        """The lower bound, if these kept events may be common after all."""
        sure = self.draws(RARE) - self.pool.uses[np.isin(self.pool.events, doubtful)].sum()
        return self.bounds_for(sure, sure)[0]

    def bounds_for(self, least: float, most: float) -> tuple[float, float]:
        """Bounds on the rare mass, if from ``least`` to ``most`` of the draws are rare."""
        if self.pool.drawn != self._size:
            raise RuntimeError("An epoch cannot grow once its events have been looked at.")
        low, high = (
            clopper_pearson(round(hits), self._size, self.error_chance) for hits in (least, most)
        )
        return self.pool.angle.masses[0] * low[0], self.pool.angle.masses[1] * high[1]
