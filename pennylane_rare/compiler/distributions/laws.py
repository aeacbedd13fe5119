"""What a law is: the distribution of one draw, as a rising function of one standard normal.

A `FiniteLaw` can list its `Outcomes`, and `finite` has the record of each. A `Family` has no end of
values, so `discretising` replaces each of its draws by finite ones; `families` has the records.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

MAX_OUTCOMES = 1 << 20
FARTHEST = 8.5  # standard deviations. Beyond lies a chance of 1e-17, which no question reaches.
FLOAT_REACH = 37  # standard deviations at which a float's chances end


class Outcomes(NamedTuple):
    """The values that can be drawn, and their chances."""

    values: Sequence
    chances: np.ndarray


def possible(values: Sequence, weights: Any) -> Outcomes:
    """The values that have some weight."""
    weights = np.asarray(weights, float)
    (places,) = np.nonzero(weights)
    return Outcomes([values[k] for k in places.tolist()], weights[places] / weights.sum())


def counted(size: int) -> int:
    """The number of a draw's values, if they are few enough to list."""
    if size > MAX_OUTCOMES:
        raise OverflowError(
            f"a draw has {size:,} values, above the limit of {MAX_OUTCOMES:,}. For a small chance, "
            "compare rng.random() with it"
        )
    return size


def not_negative(name: str, value: Any) -> float:
    """A scale or a rate, checked as NumPy checks it."""
    if not value >= 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return float(value)


def normal_between(under: Any, over: Any) -> np.ndarray:
    """The normal with these chances under and over it, from the lesser, which has more digits."""
    return np.where(under < over, special.ndtri(under), -special.ndtri(over))


def all_positive(*shapes: Any) -> Any:
    """Whether every shape is positive, entry by entry."""
    return reduce(np.logical_and, (np.greater(shape, 0) for shape in shapes), True)


class Interval(NamedTuple):
    """The ends between which a value is known to lie."""

    low: float
    high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Law:
    """A distribution before it is shifted and scaled.

    Its functions take their argument and then the law's *shapes*, each as a number or an array.

    Attributes:
        below: The chance of a value under a point. It keeps its digits in the lower tail, …
        above: … and this, the chance of a value over it, in the upper tail. For whole numbers, a
            point lies halfway between two.
        from_normal: The value whose rank in the law is that of a standard normal.
        by_numpy: NumPy's own draws, from a generator, the shapes and ``size=``. They are faster,
            and serve where nothing is steered.
        accepts: Whether the shapes are valid.
        is_whole: Whether it gives whole numbers.
        is_slow: Whether ``from_normal`` is worth a table, where the shapes are constant.
    """

    name: str
    below: Callable[..., Any]
    above: Callable[..., Any]
    from_normal: Callable[..., Any]
    by_numpy: Callable[..., Any] | None = None
    accepts: Callable[..., Any] = all_positive
    is_whole: bool = False
    is_slow: bool = False

    def to_normal(self, values: np.ndarray, rng: np.random.Generator, *shapes: Any) -> np.ndarray:
        """Standard normals from which these values come. A whole number has many: any is drawn."""
        if not self.is_whole:
            under, over = self.below(values, *shapes), self.above(values, *shapes)
        else:
            share, (start, end) = rng.random(len(values)), (values - 1 / 2, values + 1 / 2)
            under = (1 - share) * self.below(start, *shapes) + share * self.below(end, *shapes)
            over = (1 - share) * self.above(start, *shapes) + share * self.above(end, *shapes)
        return normal_between(under, over)


@dataclass(frozen=True, eq=False, kw_only=True)
class FiniteLaw(Law):
    """A law of whole numbers that can be listed. Called with its shapes, it gives its outcomes."""

    outcomes: Callable[..., Outcomes]
    is_whole: bool = True

    def __call__(self, *shapes: Any) -> Outcomes:
        """The values and their chances, or an error for shapes that are not valid."""
        return self.outcomes(*shapes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Family(Law):
    """A law with no end of values.

    Attributes:
        support: Where they lie. For whole numbers it ends halfway between two.
    """

    support: Interval

    def require(self, *shapes: float) -> None:
        """Refuse shapes that are not valid, as NumPy does."""
        if not self.accepts(*shapes):
            raise ValueError(f"a {self.name} draw cannot take {', '.join(map(str, shapes))}")

    def chance(self, low: Any, high: Any, *shapes: float) -> Any:
        """The chance of a value between these points, taken in the tail that keeps more digits."""
        under, over = self.below(high, *shapes), self.above(low, *shapes)
        from_below = under - self.below(low, *shapes)
        from_above = over - self.above(high, *shapes)
        if isinstance(under, np.ndarray) and under.ndim:
            return np.where(under < over, from_below, from_above).clip(0)
        return max(from_below if under < over else from_above, 0)
