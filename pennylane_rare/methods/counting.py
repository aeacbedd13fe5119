"""Learning the rare set from the counts of plain draws."""

import math
from typing import Protocol

from ..errors import nothing_rare
from .statistics import binomial_test, clopper_pearson, risks


class Learner(Protocol):
    """The part of `Draws` that a dry run stands in for."""

    sampler_calls: int

    def learn(self, draws: int, cut: int) -> None: ...

    def hits(self, draws: int) -> int: ...


def learn(
    draws: Learner,
    threshold: float,
    margin: float,
    tolerance: float,
    floor: float,
    fixed: int | None = None,
) -> int:
    """Learn the rare set, and return the accepted draws that confirmed it.

    What slips through matters in proportion to the rare mass. So learning goes on for ever smaller
    bounds on that mass, until the rate of accepted draws confirms one.
    """
    share, looks = 0.45 * tolerance, risks(tolerance / 10)
    bound = 1 / 4 if fixed is None else floor / 4
    while True:
        if fixed is None:
            draws.learn(*binomial_test(threshold, (1 + margin) * threshold, share, share * bound))
        else:
            draws.learn(fixed, math.floor(fixed * threshold))
        hits, tried, high = 0, 0, 1.0
        while high >= 2 * bound:
            batch = max(tried // 2, 8)
            hits, tried = hits + draws.hits(batch), tried + batch
            low, high = clopper_pearson(hits, tried, next(looks))
            if low >= bound:
                return hits
            if high < floor * (1 - tolerance):
                raise nothing_rare(threshold, floor, draws.sampler_calls)
        bound = max(bound / 8, floor / 4)
