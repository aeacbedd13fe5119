"""SciPy's distributions, of the classic and the newer kind, as tables."""

import itertools
import math
from typing import Any

import numpy as np

from .. import memory

_MAX_SUPPORT = 1 << 24
_NEGLIGIBLE = 1e-18
_WINDOW = np.arange(16)  # a support may have gaps, so one zero does not end a tail


def is_random_variable(data: Any) -> bool:
    """Whether ``data`` looks like a SciPy distribution, discrete or not."""
    return hasattr(data, "pmf") or hasattr(data, "pdf")


def tabulated(distribution: Any) -> tuple[np.ndarray, list]:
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
