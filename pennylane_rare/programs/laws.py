"""The laws of draws. A finite law is a function from its parameters to `Outcomes`.

A `Family` has no end of values, so `cutting` replaces each of its draws by finite ones.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

MAX_OUTCOMES = 1 << 20
_SUM_TOLERANCE = math.sqrt(np.finfo(float).eps)  # NumPy's, for the chances of a choice
_SINGLE_TOLERANCE = math.sqrt(np.finfo(np.float32).eps)


class Outcomes(NamedTuple):
    """The values that can be drawn, and their chances."""

    values: Sequence
    chances: np.ndarray


def possible(values: Sequence, weights: Any) -> Outcomes:
    """The values that have some weight."""
    weights = np.asarray(weights, float)
    (places,) = np.nonzero(weights)
    return Outcomes([values[k] for k in places.tolist()], weights[places] / weights.sum())


def _counted(size: int) -> int:
    if size > MAX_OUTCOMES:
        raise OverflowError(
            f"a draw has {size:,} values, above the limit of {MAX_OUTCOMES:,}. For a small chance, "
            "compare rng.random() with it"
        )
    return size


def integers(low: Any, high: Any) -> Outcomes:
    """From ``low`` up to, but not including, ``high``."""
    values = range(int(low), int(high))
    if not values:
        raise ValueError("low >= high")
    return Outcomes(values, np.full(_counted(values.stop - values.start), 1 / len(values)))


def position(size: int, chances: Any, *taken: int) -> Outcomes:
    """Which of ``size`` entries a choice takes, if not one of those that are ``taken``."""
    if size < 1:
        raise ValueError("there is nothing to choose from")
    weights = np.ones(_counted(size)) if chances is None else np.array(chances, float)
    if weights.shape != (size,):
        raise ValueError("a and p must have the same size")
    is_single = getattr(chances, "dtype", None) == np.float32
    slack = _SINGLE_TOLERANCE if is_single else _SUM_TOLERANCE
    if chances is not None and not (weights.min() >= 0 and abs(weights.sum() - 1) <= slack):
        raise ValueError(f"p must not be negative and must sum to 1, not to {weights.sum():.9g}")
    weights[list(taken)] = 0
    if not weights.any():
        raise ValueError("replace=False cannot take more entries than there are")
    return possible(range(size), weights)


def binomial(trials: Any, chance: Any) -> Outcomes:
    """The successes among ``trials``."""
    trials, chance = int(trials), float(chance)
    if trials < 0 or not 0 <= chance <= 1:
        raise ValueError(f"binomial needs n >= 0 and 0 <= p <= 1, not n={trials} and p={chance}")
    hits = np.arange(_counted(trials + 1))
    ways = -math.log1p(trials) - special.betaln(hits + 1, trials - hits + 1)
    logs = ways + special.xlogy(hits, chance) + special.xlog1py(trials - hits, -chance)
    return possible(range(trials + 1), np.exp(logs))


def not_negative(name: str, value: Any) -> float:
    """A scale or a rate, checked as NumPy checks it."""
    if not value >= 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return float(value)


class Interval(NamedTuple):
    """Where a draw is known to lie."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Family:
    """A law with no end of values. Its functions take a point and then the law's parameters.

    Attributes:
        below: The chance of a value under the point. It keeps its digits in the lower tail, …
        above: … and this in the upper tail.
        reach: The interval that leaves out a given chance at each open end.
        is_whole: Whether it gives whole numbers. Its intervals then end halfway between two.
    """

    name: str
    support: Interval
    below: Callable[..., Any]
    above: Callable[..., Any]
    reach: Callable[[float], Interval] | None
    is_whole: bool = False

    def chance(self, low: Any, high: Any, *parameters: float) -> Any:
        """Of a value between these points, as a difference in the tail where it loses least."""
        under, over = self.below(high, *parameters), self.above(low, *parameters)
        from_below = under - self.below(low, *parameters)
        from_above = over - self.above(high, *parameters)
        if isinstance(under, np.ndarray) and under.ndim:
            return np.where(under < over, from_below, from_above).clip(0)
        return max(from_below if under < over else from_above, 0)


def _poisson(tail: Callable, before_zero: float, at_infinity: float) -> Callable[..., Any]:
    def chance(point: Any, rate: float) -> Any:
        inside = tail(np.floor(np.clip(point, 0, np.finfo(float).max)), rate)
        return np.where(point < 0, before_zero, np.where(np.isinf(point), at_infinity, inside))

    return chance


UNIFORM = Family("uniform", Interval(0, 1), operator.pos, lambda x: 1 - x, lambda _: Interval(0, 1))
NORMAL = Family(
    "normal",
    Interval(-math.inf, math.inf),
    special.ndtr,
    lambda x: special.ndtr(-x),
    lambda tail: Interval(special.ndtri(tail), -special.ndtri(tail)),
)
EXPONENTIAL = Family(
    "exponential",
    Interval(0, math.inf),
    lambda x: -np.expm1(-x),
    lambda x: np.exp(-x),
    lambda tail: Interval(0, -math.log(tail)),
)
POISSON = Family(
    "Poisson",
    Interval(-1 / 2, math.inf),
    _poisson(special.pdtr, 0, 1),
    _poisson(special.pdtrc, 1, 0),
    None,
    is_whole=True,
)
