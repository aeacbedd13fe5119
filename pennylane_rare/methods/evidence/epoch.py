"""Bounds on the rare mass from one pool: the mass that is not known, times the share kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .band import OPEN, RARE
from .binomial import clopper_pearson
from .budget import ErrorBudget
from .ledger import Ledger
from .pool import Pool

# Whether bounds on a mass answer the question. It takes arrays too.
Enough = Callable[[Any, Any], Any]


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
