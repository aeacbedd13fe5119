"""Real numbers at equal distances: what a fixed-point register can hold."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Points(Sequence):
    """A `range` of floats: ``size`` of them, from ``start`` up."""

    start: float
    step: float
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, list | np.ndarray):
            return self.start + self.step * np.asarray(index)
        place = range(self.size)[index]
        if isinstance(place, range):
            return [self[k] for k in place]
        return self.start + self.step * place

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.start + self.step * np.arange(self.size), dtype)

    def __contains__(self, value: object) -> bool:
        is_within = isinstance(value, Real) and self[0] <= value <= self[-1]
        return is_within and self[self._nearest(value)] == value

    def index(self, value: Any, *bounds: int) -> int:
        if bounds or value not in self:
            return super().index(value, *bounds)
        return self._nearest(value)

    def searchsorted(self, value: float, side: str = "left") -> int:
        """The place of one value among the points, as `numpy.searchsorted` gives it."""
        return (bisect_left if side == "left" else bisect_right)(self, value)

    def _nearest(self, value: Any) -> int:
        return round((value - self.start) / self.step)
