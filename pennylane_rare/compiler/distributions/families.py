"""Three ways to make the record of a family from the few functions that define it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .laws import LINE, Family, Interval
from .quantiles import Wholes, by_bisection, from_nearer_tail, symmetric

_LOGS = 200  # the logarithm of any point that matters lies within this


def symmetric_family(name: str, below: Callable, lower: Callable, **rest: Any) -> Family:
    """A family that is symmetric about 0, from its distribution function and the inverse."""
    rest.setdefault("support", LINE)
    rest["above"] = lambda x, *shapes: below(-x, *shapes)
    return Family(name=name, below=below, from_normal=symmetric(lower), **rest)


def tabulated_family(name: str, support: Interval, *functions: Callable, **rest: Any) -> Family:
    """A family from special functions: its two tails, and their two inverses."""
    below, above, *inverses = functions
    rest |= {"from_normal": from_nearer_tail(*inverses), "is_slow": True}
    return Family(name=name, support=support, below=below, above=above, **rest)


def with_argument_first(*functions: Callable) -> list[Callable]:
    """Functions of `scipy.special`, with their argument moved before the shapes."""
    return [partial(lambda own, x, *shapes: own(*shapes, x), each) for each in functions]


def of_scipy(law: Any) -> list[Callable]:
    """The four functions of a positive distribution in `scipy.stats`."""
    return [
        law.cdf,
        law.sf,
        partial(_point, law.ppf, law.cdf, 1),
        partial(_point, law.isf, law.sf, -1),
    ]


def _point(quantile: Callable, tail: Callable, sign: int, chances: Any, *shapes: Any) -> Any:
    """The positive point with these chances in a tail, which rises or falls by the ``sign``.

    SciPy's own quantile gives up on a whole array if its search overflows for one entry.
    """
    try:
        return quantile(chances, *shapes)
    except OverflowError:
        search = by_bisection(lambda logs, *own: sign * tail(np.exp(logs), *own), -_LOGS, _LOGS)
        return np.exp(search(sign * chances, *shapes))


def count_family(name: str, support: Interval, *functions: Callable, **rest: Any) -> Family:
    """A family of whole numbers: the chance of at most k, that of more, and a guessed quantile."""
    at_most, more, guess = functions
    least = math.ceil(support.low)

    def tail(own: Callable, at_start: float, point: Any, *shapes: Any) -> Any:
        inside = own(np.floor(np.clip(point, least, np.finfo(float).max)), *shapes)
        return np.where(point < least, at_start, np.where(np.isinf(point), 1 - at_start, inside))

    below, above = partial(tail, at_most, 0), partial(tail, more, 1)
    rest |= {"from_normal": Wholes(below, above, least, guess), "is_whole": True}
    return Family(name=name, support=support, below=below, above=above, **rest)
