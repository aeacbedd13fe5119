"""The classical method of the paper's figures: a fixed number of draws, and then rejection."""

import math

from ..errors import nothing_rare
from ..execution.draws import CountedDraws
from .evidence.binomial import clopper_pearson
from .evidence.budget import ErrorBudget

_GIVE_UP_SHARE, _LOOKS = 0.1, 10  # of the tolerance; the first so many looks get half of that
_FIRST_BATCH = 8  # each later one adds half
_BELOW_FLOOR = 4  # a mass above the floor over this is sampled, so that one at the floor is settled


def learn(draws: CountedDraws, count: int, threshold: float, tolerance: float, floor: float) -> int:
    """Call rare what ``count`` draws show seldom, and return the hits that prove there is some."""
    draws.learn(count, math.floor(count * threshold))
    hits, tried, looks = 0, 0, ErrorBudget(tolerance).take(_GIVE_UP_SHARE).looks(_LOOKS)
    while True:
        batch = max(tried // 2, _FIRST_BATCH)
        hits, tried = hits + draws.hits(batch), tried + batch
        low, high = clopper_pearson(hits, tried, next(looks))
        if low >= floor / _BELOW_FLOOR:
            return hits
        if high < floor * (1 - tolerance):
            raise nothing_rare(threshold, floor, draws.sampler_calls)
