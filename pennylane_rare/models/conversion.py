"""Weights and labels from the objects in which Python users hold a distribution.

Those are sequences, mappings, Series, and SciPy's distributions of the classic and the newer kind.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import memory
from ..arguments import column, sequence, unmasked, zero_filled

_MAX_SUPPORT = 1 << 24
_NEGLIGIBLE = 1e-18
_WINDOW = np.arange(16)  # a support may have gaps, so one zero does not end a tail


def unpacked(data: Any, labels: Any) -> tuple[Any, list | None]:
    """The weights in ``data``, and their labels: those given, or else its own."""
    data, labels = column("weights", data), column("labels", labels)
    if hasattr(data, "dims") and hasattr(data, "to_series"):  # xarray
        data = data.to_series()
    if _is_series(data) and _is_series(labels) and _same_rows(data.index, labels.index):
        # Two columns of one table: the index pairs their rows, and names no event.
        labels = labels if labels.index.equals(data.index) else labels.reindex(data.index)
        return data.to_numpy(na_value=np.nan), names("labels", labels)
    weights, own = _labelled(data)
    weights = zero_filled(weights)
    if labels is None:
        return weights, own
    if own is not None and isinstance(labels, set | frozenset) and labels == set(own):
        return weights, own
    given = names("labels", labels)
    if own is None or _only_numbers_rows(data):
        return weights, given
    return _by_name(weights, own, given), given


def names(argument: str, value: Any) -> list:
    """Names, in order. Those of a mapping are its keys."""
    found = sequence(argument, list(value) if isinstance(value, Mapping) else value)
    return unmasked(argument, found)


def _is_series(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 1


def _same_rows(first: Any, second: Any) -> bool:
    unique = first.is_unique and second.is_unique
    return first.equals(second) or (unique and set(first) == set(second))


def _only_numbers_rows(data: Any) -> bool:
    """Whether this is a Series with the index that pandas gives by default."""
    return _is_series(data) and type(data.index).__name__ == "RangeIndex" and not data.index.name


def _labelled(data: Any) -> tuple[Any, list | None]:
    if isinstance(data, Mapping):
        return list(data.values()), list(data)
    if _is_series(data):
        if not data.index.is_unique and data.notna().all() and (data >= 0).all():
            levels = list(range(data.index.nlevels))
            data = data.groupby(level=levels, sort=False, dropna=False).sum()
        return data.to_numpy(na_value=np.nan), data.index.tolist()
    return _tabulated(data) if _is_random_variable(data) else (data, None)


def _by_name(weights: Any, own: list, given: list) -> Any:
    """The weights in the order of ``given``. No weight moves to another event's name."""
    places, wanted = {label: k for k, label in enumerate(own)}, set(given)
    if len(places) == len(own) and places.keys() <= wanted:
        return [weights[places[label]] if label in places else 0 for label in given]
    for k, label in enumerate(given):
        if places.get(label, k) != k:
            missing = next((name for name in own if name not in wanted), label)
            raise ValueError(
                f"labels must hold all of the weights' own labels, or rename them in place, but "
                f"{label!r} has moved and {missing!r} is missing. To name events by position, "
                "pass the weights as a list."
            )
    return weights


def _is_random_variable(data: Any) -> bool:
    """Whether ``data`` looks like a SciPy distribution, discrete or not."""
    return hasattr(data, "pmf") or hasattr(data, "pdf")


def _tabulated(distribution: Any) -> tuple[np.ndarray, list]:
    """The probabilities of a discrete distribution, and the values that have them."""
    if isinstance(distribution, type) or getattr(distribution, "numargs", 0) > 0:
        raise ValueError("weights is a family of distributions. Call it with its parameters.")
    # The newer classes all have both a pmf and a pdf, and their bases are not exported.
    bases = {base.__name__ for base in type(distribution).__mro__}
    if hasattr(distribution, "pdf") and "DiscreteDistribution" not in bases:
        raise ValueError(
            "weights must be real numbers or a discrete distribution, not a continuous one. "
            "Discretise it into bins, as with np.diff(distribution.cdf(edges))."
        )
    if not hasattr(distribution, "support"):
        points = _count_vectors(distribution)
        return _masses(distribution, points), list(map(tuple, points.tolist()))
    distribution, shift = _unshifted(distribution)
    if hasattr(distribution, "xk"):
        return distribution.pk, (distribution.xk + shift).tolist()
    points = _support(distribution)
    values = points + shift
    whole = values if (values % 1).any() else values.astype(int)
    return _masses(distribution, points), whole.tolist()


def _unshifted(frozen: Any) -> tuple[Any, Any]:
    """The distribution without its ``loc``, and that. SciPy's pmf loses points to its rounding."""
    if not hasattr(frozen, "dist"):
        return frozen, 0
    family, options = frozen.dist, dict(frozen.kwds)
    shapes, rest = frozen.args[: family.numargs], frozen.args[family.numargs :]
    shift = options.pop("loc", rest[0] if rest else 0)
    if np.size(shift) != 1 or not np.isfinite(shift):
        raise ValueError(f"The SciPy distribution's loc must be one finite number, not {shift}.")
    return family if hasattr(family, "xk") else family(*shapes, **options), shift


def _masses(distribution: Any, points: np.ndarray) -> np.ndarray:
    weights = np.ravel(distribution.pmf(points))
    if not abs(weights.sum() - 1) < 1e-6:
        raise ValueError(
            f"The SciPy distribution's pmf must sum to 1, not {weights.sum():.7g}, over the points "
            "that were found. Check its parameters, or pass its pmf on a range of your choice."
        )
    return weights


def _support(distribution: Any) -> np.ndarray:
    """Every point, but for long tails, which end where about 1e-18 of the mass is left."""
    bounds = np.array(distribution.support(), float).ravel()
    if len(bounds) != 2:
        raise ValueError(
            f"weights must be one distribution, but its parameters give {len(bounds) // 2}. "
            "Make a model of each."
        )
    if np.isnan(bounds).any():
        raise ValueError("The SciPy distribution has invalid parameters: its support is NaN.")
    if np.ptp(bounds) > _MAX_SUPPORT / 2:
        centre = np.asarray(distribution.median(), float).item()
        centre = np.clip(np.floor(centre if np.isfinite(centre) else distribution.mean()), *bounds)
        for side, sign in enumerate((-1, 1)):
            if (whole := abs(bounds[side] - centre)) > _MAX_SUPPORT / 2:
                bounds[side] = centre + sign * min(_reach(distribution, centre, sign), whole)
    _require(np.ptp(bounds) + 1)
    return np.arange(bounds[0], bounds[1] + 0.5)


def _reach(distribution: Any, centre: float, sign: int) -> int:
    """The distance from ``centre`` to where the tail on this side is negligible."""
    reach = 16
    while reach <= _MAX_SUPPORT:
        if not reach * distribution.pmf(centre + sign * (reach + _WINDOW)).max() > _NEGLIGIBLE:
            break
        reach += reach // 4
    return reach


def _count_vectors(distribution: Any) -> np.ndarray:
    """Every way to share the draws of a multinomial, or the like, among its kinds."""
    mean = distribution.mean() if type(distribution).__name__.endswith("_frozen") else np.empty(())
    if np.ndim(mean) != 1 or not np.isfinite(mean).all():
        raise ValueError(
            "weights must be one distribution of a number or of a vector of counts, with valid "
            "parameters. Otherwise pass its pmf on the events of your choice."
        )
    bars = len(mean) - 1
    slots = round(mean.sum()) + bars
    _require(count := math.comb(slots, bars))
    memory.require(100 * count * len(mean), "The table of all vectors of counts", "Draw fewer.")
    places = np.array(list(itertools.combinations(range(slots), bars)), int)
    return np.diff(places, prepend=-1, append=slots) - 1


def _require(events: float) -> None:
    if not events <= _MAX_SUPPORT:
        raise ValueError(
            f"The SciPy distribution has more than the limit of {_MAX_SUPPORT:,} events. Pass its "
            "pmf on a range of your choice."
        )
