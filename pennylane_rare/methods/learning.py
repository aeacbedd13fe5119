"""The classical method of the paper's figures: a fixed number of draws, and then rejection."""

import math

from ..errors import nothing_rare
from ..execution.draws import Draws
from .statistics import clopper_pearson, risks


def learn(draws: Draws, count: int, threshold: float, tolerance: float, floor: float) -> int:
    """Call rare what ``count`` draws show seldom, and return the hits that prove there is some."""
    draws.learn(count, math.floor(count * threshold))
    hits, tried, looks = 0, 0, risks(tolerance / 10)
    while True:
        batch = max(tried // 2, 8)
        hits, tried = hits + draws.hits(batch), tried + batch
        low, high = clopper_pearson(hits, tried, next(looks))
        if low >= floor / 4:
            return hits
        if high < floor * (1 - tolerance):
            raise nothing_rare(threshold, floor, draws.sampler_calls)
