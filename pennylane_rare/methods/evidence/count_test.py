"""The count test: a sequential test of one event, from how often plain draws show it.

To keep an event, it bets that P is below the band's common edge, and to drop it, that P is above
the rare edge. Where the bet is wrong, its mean likelihood ratio against that edge is a
supermartingale. So it ever reaches 1/α with a chance of at most α (Ville's inequality).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .band import COMMON, OPEN, RARE, Band
from .budget import ErrorBudget, Ranking
from .intervals import log_ratio


class Alternatives(NamedTuple):
    """Probabilities, and the weight of each."""

    chances: np.ndarray
    weights: np.ndarray


class CountTest:
    """Verdicts from counts. The budget bounds the chance of any wrong one that matters.

    Args:
        bets: For a keep and for a drop.
        rankings: How the chances of a wrong keep and of a wrong drop are shared among the events.
        shots: How many samples are wanted, if any. Only the first so many rare candidates matter
            then, and they share the chance of a wrong drop evenly.
        mixed: Whether candidates may be both counted draws and others. Each kind has its own
            ranks, and so takes half of the budget.
    """

    def __init__(
        self,
        band: Band,
        bets: tuple[Alternatives, Alternatives],
        budget: ErrorBudget,
        rankings: tuple[Ranking, Ranking],
        shots: int | None,
        mixed: bool,
    ) -> None:
        if bets[0].chances.max() > band.common or bets[1].chances.min() < band.rare:
            raise RuntimeError("A bet lies on the wrong side of the edge that it is against.")
        self._bets, self._nulls, self.mixed = bets, (band.common, band.rare), mixed
        keep, drop = budget.split(1 + mixed)[0].split(2)
        self._keep = keep.by_rank(rankings[0]).nats
        self._drop: Callable[[float], Any]
        if shots:
            level = -math.log(drop.each_of(shots))
            self._drop = lambda _: level
        else:
            self._drop = drop.by_rank(rankings[1]).nats

    def levels(self, ranks: np.ndarray | float, standing: float) -> tuple[np.ndarray, float]:
        """The nats to keep events of these ``ranks``, and to drop, with so many ``standing``."""
        return self._keep(ranks), float(self._drop(standing))

    def judge(self, counts: np.ndarray, draws: int, keep: np.ndarray, drop: float) -> np.ndarray:
        """The verdicts for these counts, none of which holds the draw that found its event."""
        distinct, which = np.unique(counts, return_inverse=True)
        # One of the draws may have found the event, so each side takes the safer number.
        totals = np.maximum(draws - 1, distinct), np.full(len(distinct), draws)
        for_rare, for_common = (
            _mean_ratio(distinct, *each)[which]
            for each in zip(totals, self._bets, self._nulls, strict=True)
        )
        return np.select([for_rare >= keep, for_common >= drop], [RARE, COMMON], OPEN)


def _mean_ratio(
    counts: np.ndarray, draws: np.ndarray, bets: Alternatives, null: float
) -> np.ndarray:
    """The log of the bets' mean likelihood over that of ``null``, for each count."""
    ratios = log_ratio(counts[:, None], draws[:, None], bets.chances, null)
    return np.logaddexp.reduce(ratios + np.log(bets.weights / bets.weights.sum()), axis=1)
