"""Candidates: draws of the source, with the known common events amplified away."""

import math
from collections.abc import Iterator

import numpy as np

from ..execution.box import Draws
from .amplification.looks import cheapest_length, new_angle

MAX_KNOWN = 1024  # each takes a zero test in every round
_LOOK = 48  # shots, while the angle is still vague
_SETUP = 120  # calls × √mass that finding the angle takes


class Pool:
    """The draws made while one list of events was ``known``. With none they are plain draws.

    Attributes:
        angle: Of the mass that is not known.
        drawn: The draws that showed no known event.
        events: The ledger's number of each event among them.
        uses: How often each showed.
    """

    def __init__(
        self, known: np.ndarray, risks: Iterator[float], most: float = 1, longest: float = 1
    ) -> None:
        self.known, self.angle, self.longest = known, new_angle(risks), longest
        self.angle.high = math.asin(math.sqrt(most))
        if not len(known):
            self.angle.low = self.angle.high
        self.drawn, self.events, self.uses = 0, np.zeros(0, int), np.zeros(0, np.int64)

    @property
    def plain(self) -> bool:
        """Whether nothing is amplified."""
        return not len(self.known)

    @property
    def mass(self) -> float:
        """The best guess of the mass that is not known."""
        return math.sin(self.angle.middle) ** 2

    def request(self, wanted: float, allowance: float = math.inf) -> Draws:
        """Shots that give about ``wanted`` draws, for no more calls than the ``allowance``."""
        angle = self.angle
        if self.plain:
            return Draws(max(math.ceil(min(wanted, allowance)), 1))
        length = cheapest_length(angle.middle, min(math.pi / 2 / angle.high, self.longest))
        shots = min(wanted / math.sin(length * angle.middle) ** 2, allowance / length)
        if angle.high > 2 * angle.low:
            shots = angle.more if length == angle.length and angle.shots else _LOOK
        return Draws(max(math.ceil(shots), 4), length, self.known)

    def add(self, draws: Draws, events: np.ndarray, uses: np.ndarray) -> None:
        """Take the outcome of some draws."""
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

    def listable(self, common: np.ndarray) -> tuple[np.ndarray, float]:
        """The heaviest of these events that fit the list, and the share of draws left then."""
        events, uses = self.events[common[self.events]], self.uses[common[self.events]]
        chosen = np.argsort(-uses, kind="stable")[: MAX_KNOWN - len(self.known)]
        # Events seen once stand for as much mass again that was not seen (Good and Turing).
        left = self.drawn - uses[chosen].sum() + np.count_nonzero(uses[chosen] == 1)
        return events[chosen], (left + 1) / (self.drawn + 1)


def price(mass: float, longest: float = math.inf) -> float:
    """The calls for one draw that is not known, if those hold this mass."""
    angle = math.asin(math.sqrt(mass))
    length = cheapest_length(angle, longest)
    return length / math.sin(length * angle) ** 2


def setup(mass: float, longest: float = math.inf) -> float:
    """About the calls that a new pool spends before its draws come at their `price`."""
    return max(_SETUP / math.sqrt(mass), _LOOK * price(mass, longest))
