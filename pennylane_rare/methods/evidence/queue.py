"""The samples: the first candidates that are kept, in the order of their draws."""

import math
from functools import partial

import numpy as np

from .angle import QUARTER, NewAngle
from .band import COMMON, RARE
from .budget import ErrorBudget
from .judge import Candidates, Judge
from .pool import Pool


class Queue:
    """The candidates that are not dropped. The run is complete once the first ``shots`` are kept.

    Args:
        budget: For giving up on a rare mass above the floor.
        looks: The scale on which that is shared among the pools and their angles.
        bet: The share of the floor on which the test for giving up bets.

    Attributes:
        events: The ledger's number of each candidate's event.
        pool: Where the next candidates come from.
    """

    def __init__(
        self,
        judge: Judge,
        shots: int,
        budget: ErrorBudget,
        looks: int,
        new_angle: NewAngle,
        bet: float,
    ) -> None:
        self._judge, self._ledger, self.shots = judge, judge.ledger, shots
        self._error_chances, self._bet = budget.looks(looks), bet
        self.events = np.zeros(0, int)
        self._new_angle = new_angle
        self._start(Pool(self._ledger, new_angle(1, QUARTER, QUARTER)))

    def _start(self, pool: Pool) -> None:
        self.pool, self._level = pool, -math.log(next(self._error_chances))

    def amplify_away(self, events: np.ndarray) -> None:
        """Go on with a pool whose list holds these common events too."""
        self._start(self.pool.without(events, partial(self._new_angle, next(self._error_chances))))

    def extend(self, found: Candidates, rng: np.random.Generator) -> None:
        """Add a batch's candidates in random order, and take out all that are dropped."""
        standing = self._ledger.verdicts != COMMON
        events, uses = (each[standing[found.events]] for each in found)
        fresh = rng.permutation(np.repeat(events, uses))
        self.take_out_dropped()
        self.events = np.concatenate([self.events, fresh])

    def take_out_dropped(self) -> None:
        """Leave only the candidates that stand."""
        self.events = self.events[self._ledger.verdicts[self.events] != COMMON]

    @property
    def complete(self) -> bool:
        """Whether the samples are known."""
        first = self._ledger.verdicts[self.events[: self.shots]]
        return len(first) == self.shots and bool((first == RARE).all())

    @property
    def may_be_abandoned(self) -> bool:
        """Whether another method may take over.

        To throw away candidates that stand would favour the rare events that settle soonest.
        """
        return not len(self.events)

    def kept(self) -> np.ndarray:
        """The codes of the candidates that are kept so far."""
        kept = self.events[self._ledger.verdicts[self.events] == RARE]
        return self._ledger.codes[kept[: self.shots]]

    def samples(self, rng: np.random.Generator) -> np.ndarray:
        """The codes of a complete run. Shuffled, each is as likely to be touched by an error."""
        return self._ledger.codes[rng.permutation(self.events[: self.shots])]

    def rules_out(self, floor: float) -> bool:
        """Whether the rare mass is surely below ``floor``."""
        # The drops that the budget covers are those of the first rare candidates, before any cut.
        cut = self._judge.cut
        if len(self.events) >= self.shots or (cut is not None and cut.closed):
            return False
        return self.would_rule_out(floor, self.pool.total(self._ledger.verdicts != COMMON))

    def would_rule_out(self, floor: float, standing: float) -> bool:
        """Whether the rare mass would be surely below ``floor``, if so many draws stood."""
        return self.pool.evidence_below(floor, standing, self._bet) >= self._level
