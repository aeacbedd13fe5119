"""Weights and labels from the objects in which Python users hold a distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MAX_SUPPORT = 1 << 24
_NEGLIGIBLE = 1e-18


def unpacked(data: Any) -> tuple[Any, list | None]:
    """The weights of a mapping, a pandas Series or a SciPy distribution, and its own labels."""
    if isinstance(data, Mapping):
        return list(data.values()), list(data)
    if hasattr(data, "groupby") and getattr(data, "ndim", 0) == 1:
        if not data.index.is_unique and data.notna().all() and (data >= 0).all():
            levels = list(range(data.index.nlevels))
            data = data.groupby(level=levels, sort=False, dropna=False).sum()
        return data.to_numpy(na_value=np.nan), data.index.tolist()
    if hasattr(data, "xk"):
        return data.pk, data.xk.tolist()
    if hasattr(data, "pmf"):
        points = _support(data)
        weights = data.pmf(points)
        if not abs(weights.sum() - 1) < 1e-6:
            raise ValueError("The SciPy distribution must be discrete, with valid parameters.")
        return weights, (points if (points % 1).any() else points.astype(int)).tolist()
    return data, None


def _support(distribution: Any) -> np.ndarray:
    """Every point, but for infinite tails, which end where about 1e-18 of the mass is left."""
    centre, ends = distribution.median(), []
    for sign, end in zip((-1, 1), distribution.support(), strict=True):
        reach = abs(end - centre)
        if reach > _MAX_SUPPORT / 2:
            reach, whole = 16, reach
            while (
                reach <= _MAX_SUPPORT
                and reach * distribution.pmf(centre + sign * reach) > _NEGLIGIBLE
            ):
                reach += reach // 4
            reach = min(reach, whole)
        ends.append(centre + sign * reach)
    if not ends[1] - ends[0] < _MAX_SUPPORT:
        raise ValueError(
            f"The SciPy distribution has invalid parameters, or more than the limit of "
            f"{_MAX_SUPPORT:,} events. Pass its pmf on a range of your choice."
        )
    return np.arange(ends[0], ends[1] + 0.5)
