"""The laws whose values can be listed."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from .laws import FiniteLaw, Outcomes, counted, possible
from .quantiles import Wholes, near_normal

_SUM_TOLERANCE = math.sqrt(np.finfo(float).eps)  # NumPy's, for the chances of a choice
_SINGLE_TOLERANCE = math.sqrt(np.finfo(np.float32).eps)
_RARE_ENTRY = 0.05  # × the likeliest; a wider window is met by ordinary moves
_WEIGHTS_AT_ONCE = 1 << 22  # of a choice without replacement, in all runs together


def _integer_outcomes(low: Any, high: Any) -> Outcomes:
    values = range(int(low), int(high))
    if not values:
        raise ValueError("low >= high")
    return Outcomes(values, np.full(counted(values.stop - values.start), 1 / len(values)))


def one_below(normals: Any, count: Any) -> Any:
    """Which of ``count`` equally likely places each normal takes."""
    return np.minimum((special.ndtr(normals) * count).astype(np.int64), count - 1)


def _truncated(ends: Any) -> Any:
    return np.asarray(ends).astype(np.int64)[()]


def _span(low: Any, high: Any) -> Any:
    return _truncated(high) - _truncated(low)


INTEGERS = FiniteLaw(
    name="integers",
    outcomes=_integer_outcomes,
    below=lambda x, low, high: (x + 1 / 2 - _truncated(low)) / _span(low, high),
    above=lambda x, low, high: (_truncated(high) - 1 / 2 - x) / _span(low, high),
    from_normal=lambda z, low, high: _truncated(low) + one_below(z, _span(low, high)),
    by_numpy=np.random.Generator.integers,
    accepts=lambda low, high: _span(low, high) > 0,
)


def _position_outcomes(size: int, chances: Any, *taken: int) -> Outcomes:
    if size < 1:
        raise ValueError("there is nothing to choose from")
    weights = np.ones(counted(size)) if chances is None else np.array(chances, float)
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


def weighted_place(normals: Any, weights: np.ndarray) -> Any:
    """The place that each normal takes, for one row of weights, or for a row for each normal."""
    # Each sum starts from the nearer end, or a rare last entry would vanish in it.
    rising, falling = np.cumsum(weights, axis=-1), np.cumsum(weights[..., ::-1], axis=-1)
    mass = special.ndtr(-np.abs(normals)) * rising[..., -1]
    if weights.ndim == 1:
        first, last = (sums.searchsorted(mass, side="right") for sums in (rising, falling))
    else:
        first, last = ((sums <= mass[:, None]).sum(axis=1) for sums in (rising, falling))
    return np.where(normals < 0, first, weights.shape[-1] - 1 - last)[()]


def chosen_place(normals: Any, weights: np.ndarray) -> Any:
    """`weighted_place`, with each rare entry moved to the end on its side of the likeliest.

    In the middle it would be a narrow window of normals, which no search for a tail would meet.
    """
    greatest = weights.max(axis=-1, keepdims=True)
    if not (is_rare := (weights > 0) & (weights < _RARE_ENTRY * greatest)).any():
        return weighted_place(normals, weights)
    sides = np.sign(np.arange(weights.shape[-1]) - weights.argmax(axis=-1, keepdims=True))
    rarities = -np.log(np.where(is_rare, weights / greatest, 1))
    order = np.argsort(sides * rarities, axis=-1, kind="stable")
    places = weighted_place(normals, np.take_along_axis(weights, order, axis=-1))
    return order[places] if weights.ndim == 1 else order[np.arange(len(places)), places]


def _rows(chances: np.ndarray) -> np.ndarray:
    """The chances of a choice. Drawn ones come as an array of objects, with one for each run."""
    return np.array(chances.tolist() if chances.dtype == object else chances, float)


def _position_from_normal(normals: Any, size: Any, chances: Any, *taken: Any) -> Any:
    if chances is None:
        places = one_below(normals, size - len(taken))
        for earlier in np.sort(taken, axis=0):
            places += places >= earlier
        return places
    weights = _rows(chances)
    if not taken:
        return chosen_place(normals, weights)
    weights, places = np.broadcast_to(weights, (len(normals), weights.shape[-1])), []
    for runs in np.array_split(np.arange(len(normals)), weights.size // _WEIGHTS_AT_ONCE + 1):
        left = weights[runs]
        left[np.arange(len(runs)), np.array(taken)[:, runs].clip(0, left.shape[1] - 1)] = 0
        places.append(chosen_place(normals[runs], left))
    return np.concatenate(places)


def _position_is_valid(size: Any, chances: Any, *taken: Any) -> Any:
    if chances is None:
        return np.greater(size, len(taken))
    rows = _rows(chances)
    is_whole = (np.abs(rows.sum(axis=-1) - 1) <= _SINGLE_TOLERANCE) & (rows.shape[-1] == size)
    return is_whole & (rows >= 0).all(axis=-1) & ((rows > 0).sum(axis=-1) > len(taken))


def _is_never_needed(*_: Any) -> Any:
    raise NotImplementedError("a choice always comes from a normal, and is never compared")


# Which of ``size`` entries a choice takes, by their ``chances``, if not one that is ``taken``.
POSITION = FiniteLaw(
    name="choice",
    outcomes=_position_outcomes,
    below=_is_never_needed,
    above=_is_never_needed,
    from_normal=_position_from_normal,
    accepts=_position_is_valid,
)


def _binomial_outcomes(trials: Any, chance: Any) -> Outcomes:
    trials, chance = int(trials), float(chance)
    if trials < 0 or not 0 <= chance <= 1:
        raise ValueError(f"binomial needs n >= 0 and 0 <= p <= 1, not n={trials} and p={chance}")
    hits = np.arange(counted(trials + 1))
    ways = -math.log1p(trials) - special.betaln(hits + 1, trials - hits + 1)
    logs = ways + special.xlogy(hits, chance) + special.xlog1py(trials - hits, -chance)
    return possible(range(trials + 1), np.exp(logs))


def _binomial_above(point: Any, trials: Any, chance: Any) -> Any:
    least, trials = np.ceil(point), np.trunc(trials)
    inside = special.betainc(np.maximum(least, 1), np.maximum(trials - least + 1, 1), chance)
    return np.where(least <= 0, 1.0, np.where(least > trials, 0.0, inside))


def _binomial_below(point: Any, trials: Any, chance: Any) -> Any:
    return _binomial_above(np.trunc(trials) - point, trials, 1 - chance)


_BINOMIAL_SEARCH = Wholes(
    _binomial_below,
    _binomial_above,
    0,
    lambda z, n, p: np.minimum(
        near_normal(z, n * p, n * p * (1 - p), n * p * (1 - p) * (1 - 2 * p)), n
    ),
)


def _binomial_from_normal(normals: Any, trials: Any, chance: Any) -> Any:
    if np.ndim(trials) == 0 and trials == 1:  # the commonest case by far needs no search
        return (normals > -special.ndtri(chance)).astype(np.int64)
    return _BINOMIAL_SEARCH(normals, trials, chance)


BINOMIAL = FiniteLaw(
    name="binomial",
    outcomes=_binomial_outcomes,
    below=_binomial_below,
    above=_binomial_above,
    from_normal=_binomial_from_normal,
    by_numpy=lambda rng, n, p, size: rng.binomial(_truncated(n), p, size),
    accepts=lambda n, p: np.greater_equal(n, 0) & (p >= 0) & (p <= 1),
)


def _hypergeometric_outcomes(good: Any, bad: Any, taken: Any) -> Outcomes:
    good, bad, taken = int(good), int(bad), int(taken)
    if not HYPERGEOMETRIC.accepts(good, bad, taken):
        raise ValueError(f"hypergeometric cannot take {taken} of {good} good and {bad} bad")
    values = range(counted(min(good, taken) + 1))
    return possible(values, stats.hypergeom.pmf(values, max(good + bad, 1), good, taken))


def _hypergeometric_below(point: Any, good: Any, bad: Any, taken: Any) -> Any:
    return stats.hypergeom.cdf(np.floor(point), np.maximum(good + bad, 1), good, taken)


def _hypergeometric_above(point: Any, good: Any, bad: Any, taken: Any) -> Any:
    return stats.hypergeom.sf(np.floor(point), np.maximum(good + bad, 1), good, taken)


def _hypergeometric_guess(normals: Any, good: Any, bad: Any, taken: Any) -> Any:
    share, left = np.divide(good, good + bad), 1 - np.divide(taken, good + bad)
    return taken * share + normals * np.sqrt(taken * share * (1 - share) * left)


HYPERGEOMETRIC = FiniteLaw(
    name="hypergeometric",
    outcomes=_hypergeometric_outcomes,
    below=_hypergeometric_below,
    above=_hypergeometric_above,
    from_normal=Wholes(_hypergeometric_below, _hypergeometric_above, 0, _hypergeometric_guess),
    by_numpy=np.random.Generator.hypergeometric,
    accepts=lambda good, bad, taken: (
        (np.minimum(np.minimum(good, bad), taken) >= 0) & (taken <= good + bad)
    ),
)
