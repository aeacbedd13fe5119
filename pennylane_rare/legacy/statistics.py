"""Shares of a risk, and the size of the closing cut."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincc

# Whether bounds on a mass answer the question. It takes arrays too.
Enough = Callable[[Any, Any], Any]


def risks(total: float, scale: int = 10) -> Iterator[float]:
    """A chance of error for each look at the data. All of them sum to ``total``."""
    return (total * scale / (k * (k + 1)) for k in itertools.count(scale))


@lru_cache(maxsize=256)
def binomial_test(
    low: float, high: float, above: float, below: float, spare: int = 0
) -> tuple[int, int]:
    """The fewest draws, and a cut, that tell a probability ≤ ``low`` from one ≥ ``high``.

    By exact tails, the first is seen over ``cut`` times with a chance of at most ``above``, and the
    second ``cut`` times or fewer with a chance of at most ``below``. The first also holds for
    an event that is given ``spare`` counts more.
    """
    if high > 1:
        return 0, 0

    def draws_for(cut: int) -> int:
        def enough(draws: int) -> bool:
            return betaincc(cut + 1.0, float(draws - cut), high) <= below

        fails, suffices = cut, math.ceil(2 * (cut + 1 - math.log(below)) / high)  # by Chernoff
        while suffices - fails > 1:
            middle = (fails + suffices) // 2
            fails, suffices = (fails, middle) if enough(middle) else (middle, suffices)
        return suffices

    def holds(cut: int) -> bool:
        own = cut - spare
        return own >= 0 and betainc(own + 1.0, float(draws_for(cut) - own), low) <= above

    top = 1
    while not holds(top):
        top *= 2
    cut = bisect_left(range(top), True, key=holds)
    return draws_for(cut), cut


def share(rank: ArrayLike, scale: float, power: float) -> np.ndarray:
    """Shares of a risk for the ranks 0, 1, …, which sum to 1. They fall from about ``scale`` on."""
    start = scale + np.asarray(rank)
    return (start / scale) ** -power * -np.expm1(-power * np.log1p(1 / start))
