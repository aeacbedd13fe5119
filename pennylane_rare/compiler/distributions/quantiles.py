"""From standard normals to a law's values by tables and searches, where no formula is fast."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .laws import FARTHEST, Family, Law, normal_between

LARGEST_WHOLE = 2.0**62
_KNOTS = 128  # for each standard deviation; a cubic through four of them then errs by about 1e-10
_INTERPOLATION_ERROR = 1e-9  # relative. Where a cubic errs by more, the quantile is computed.
_WORTH_A_TABLE = 64  # normals at once, from which interpolation repays its knots within a few calls
_TABLED_WHOLES = 64, 1 << 16  # the fewest and the most whole numbers in a table


def values_at(law: Law, normals: Any, *shapes: Any) -> Any:
    """``law.from_normal``, through a table if that is faster."""
    if law.is_slow and np.size(normals) >= _WORTH_A_TABLE and not any(map(np.ndim, shapes)):
        assert isinstance(law, Family)
        return _interpolation(law, tuple(map(float, shapes)))(normals)
    return law.from_normal(normals, *shapes)


class Wholes:
    """``from_normal`` of a law of whole numbers from ``least`` up, by search in its two tails.

    Args:
        guess: About the value for a normal, so that the search is short.
    """

    def __init__(self, below: Callable, above: Callable, least: int, guess: Callable) -> None:
        self._below, self._above, self._least, self._guess = below, above, least, guess

    def __call__(self, normals: Any, *shapes: Any) -> Any:
        """The values, as integers."""
        if any(isinstance(shape, np.ndarray) for shape in shapes):
            return self._searched(normals, *shapes)
        first, ends = _table(self, shapes)
        places = ends.searchsorted(normals)
        if isinstance(normals, float):
            is_inside = 0 < places < len(ends)
            return first + places - 1 if is_inside else self._searched(normals, *shapes)[()]
        values, outside = first + places - 1, (places == 0) | (places == len(ends))
        if outside.any():
            values[outside] = self._searched(normals[outside], *shapes)
        return values

    def table(self, *shapes: float) -> tuple[int, np.ndarray]:
        """A first value, and the normals at which it and the next ones start."""
        guesses = self._guessed(np.array([-FARTHEST, 0, FARTHEST]), *shapes)
        fewest, most = _TABLED_WHOLES
        first = int(max(guesses.min() - fewest, guesses[1] - most // 2, self._least))
        points = first - 1 / 2 + np.arange(min(guesses.max() - first + fewest, most))
        under, over = self._below(points, *shapes), self._above(points, *shapes)
        return first, normal_between(under, over)

    def _guessed(self, normals: np.ndarray, *shapes: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            guesses = np.nan_to_num(
                self._guess(normals, *map(np.float64, shapes)) + np.zeros(normals.shape)
            )
        return np.round(guesses).clip(self._least, LARGEST_WHOLE)

    def _searched(self, normals: Any, *shapes: Any) -> np.ndarray:
        """Steps that double lead from the guess past the value, and bisection then finds it."""
        shape = np.broadcast(normals, *shapes).shape
        normals, *columns = (np.broadcast_to(each, shape).ravel() for each in (normals, *shapes))
        chances = special.ndtr(-np.abs(normals))

        def reaches(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
            found, is_low = np.empty(len(rows), bool), normals[rows] < 0
            for tail, side, sign in [(self._below, is_low, 1), (self._above, ~is_low, -1)]:
                own = tail(values[side] + 1 / 2, *(column[rows[side]] for column in columns))
                # A NaN from shapes that are not valid counts as reached, so that the search ends.
                found[side] = ~(sign * own < sign * chances[rows[side]])
            return found

        short = np.full(len(normals), self._least - 1, np.int64)
        enough = np.full(len(normals), LARGEST_WHOLE, np.int64)
        rows, step = np.arange(len(normals)), 1
        trials = self._guessed(normals, *columns).astype(np.int64)
        while len(rows):
            reached = reaches(trials, rows)
            enough[rows[reached]], short[rows[~reached]] = trials[reached], trials[~reached]
            is_open = (gaps := enough[rows] - short[rows]) > 1
            strides = np.minimum(step, gaps // 2)
            trials = np.where(reached, trials - strides, trials + strides)[is_open]
            rows, step = rows[is_open], min(2 * step, int(LARGEST_WHOLE))
        return enough.reshape(shape)


@lru_cache(maxsize=512)
def _table(wholes: Wholes, shapes: tuple) -> tuple[int, np.ndarray]:
    return wholes.table(*shapes)


def near_normal(normals: Any, mean: Any, variance: Any, third_moment: Any) -> Any:
    """The Cornish–Fisher guess of a quantile, from the first three central moments."""
    return mean + np.sqrt(variance) * normals + third_moment / variance * (normals**2 - 1) / 6


class _Interpolation:
    """A cubic between each two knots, for a function of the value that is almost straight."""

    def __init__(self, family: Family, shapes: tuple) -> None:
        self._exact = lambda normals: family.from_normal(normals, *shapes)
        is_positive = family.support.low == 0
        self._undo: Callable
        straight, self._undo = (np.log, np.exp) if is_positive else (np.arcsinh, np.sinh)
        self._half = math.ceil(FARTHEST * _KNOTS)
        knots = np.arange(-self._half - 1, self._half + 2) / _KNOTS
        with np.errstate(all="ignore"):
            heights = straight(self._exact(knots))
            before, start, end, after = (heights[k : len(heights) - 3 + k] for k in range(4))
            square, cube = (before + end) / 2 - start, (after - before) / 6 + (start - end) / 2
            self._terms = np.stack([cube, square, end - start - square - cube, start])
            middles = knots[1:-2] + 1 / (2 * _KNOTS)
            right = self._exact(middles)
            size = np.minimum(np.abs(right), family.support.high - np.abs(right))
            is_close = np.abs(self._cubic(middles) - right) <= _INTERPOLATION_ERROR * size
        # The two outermost pieces also take all that lies beyond them.
        is_close[[0, -1]] = False
        self._terms[0, ~is_close] = np.nan

    def _cubic(self, normals: np.ndarray) -> np.ndarray:
        along = normals * _KNOTS + self._half
        pieces = along.astype(np.intp)
        along -= pieces
        heights = self._terms[0].take(pieces, mode="clip")
        for term in self._terms[1:]:
            heights *= along
            heights += term.take(pieces, mode="clip")
        return self._undo(heights, out=heights)

    def __call__(self, normals: np.ndarray) -> np.ndarray:
        values = self._cubic(normals)
        if (missing := np.isnan(values)).any():
            values[missing] = self._exact(normals[missing])
        return values


_interpolation = lru_cache(maxsize=512)(_Interpolation)
