"""Bounds on a chance, from plain draws up to a number of hits that was fixed beforehand.

The draws until the k-th hit are at most n exactly if n draws have k hits or more. So the binomial
bounds for k hits in n draws hold for this way of stopping too (Haldane's inverse sampling).
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from .betting import Bounds
from .binomial import clopper_pearson

_MOST_HITS = 2**40


@dataclass
class HitCount:
    """A count of plain draws that ends at the hit number ``wanted``."""

    wanted: int
    hits: int = 0
    draws: int = 0

    @property
    def is_complete(self) -> bool:
        """Whether the last hit has come."""
        return self.hits == self.wanted

    def add(self, hits: int, draws: int, rng: np.random.Generator) -> None:
        """Take a batch. Its draws are in random order, so where its last hit stands is drawn."""
        if hits >= (missing := self.wanted - self.hits):
            misses = rng.binomial(draws - hits, rng.beta(missing, hits - missing + 1))
            hits, draws = missing, missing + int(misses)
        self.hits, self.draws = self.hits + hits, self.draws + draws

    def bounds(self, error_chance: float) -> Bounds:
        """Bounds on the chance of a hit.

        Once the count is complete, they fail with at most the ``error_chance``.
        """
        return clopper_pearson(self.hits, self.draws, error_chance)


def hits_for(rtol: float, error_chance: float, least: float = 0) -> int:
    """The hits after which both bounds are within ``rtol`` of a chance of ``least`` or more."""

    def suffice(hits: int) -> bool:
        if not least:
            low = gammaincinv(hits, error_chance / 2)
            high = gammainccinv(hits + 1, error_chance / 2)
            return is_within(rtol, hits, (low, high))
        draws = int(hits / least) + 1
        return is_within(rtol, hits / draws, clopper_pearson(hits, draws, error_chance))

    return 1 + bisect_left(range(1, _MOST_HITS), True, key=suffice)


def is_within(rtol: float, value: float, bounds: Bounds) -> bool:
    """Whether the value is within ``rtol`` of any number between the bounds."""
    low, high = bounds
    return bool(value - low <= rtol * low and high - value <= rtol * value)
