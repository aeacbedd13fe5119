"""Distributions given as a table of weights."""

import csv
import os
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.composite import Table
from .labels import bits_for
from .model import Model
from .rotations import TableSampler


class Distribution(Model):
    """A finite distribution, of any size.

    Args:
        weights: A non-negative number for each event, on any scale.
        labels: A distinct name for each event; by default the integers from 0.

    Raises:
        ValueError: If a weight is NaN, infinite or negative, all are zero, or labels do not fit.

    >>> model = rare.Distribution([90, 9, 1], labels=["calm", "wind", "storm"])
    >>> model.num_wires, model.probabilities
    (2, array([0.9 , 0.09, 0.01]))
    """

    def __init__(self, weights: ArrayLike, labels: Iterable[Hashable] | None = None) -> None:
        self._table = Table(_normalised(weights))
        size = len(self._table.values)
        self._labels = range(size) if labels is None else _distinct(labels, size)
        self.num_wires = bits_for(size)

    @classmethod
    def read(cls, path: str | os.PathLike) -> "Distribution":
        """The distribution in a CSV file with a header and the columns label and weight."""
        with open(path, newline="", encoding="utf-8-sig") as file:
            _, *rows = csv.reader(file)
        return cls([float(weight) for _, weight in rows], [label for label, _ in rows])

    @property
    def labels(self) -> Sequence[Hashable]:
        return self._labels

    @property
    def probabilities(self) -> np.ndarray:
        return self._table.values

    def _sampler(self, wires: Wires) -> Operator:
        return TableSampler(self._table, wires)

    def __repr__(self) -> str:
        return f"<Distribution of {len(self._labels):,} events on {self.num_wires} wires>"


def _normalised(weights: ArrayLike) -> np.ndarray:
    try:
        given = np.asarray(weights)
        table = given.astype(float, casting="unsafe" if given.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"weights must be real numbers: {error}.") from error
    if table.ndim != 1 or not table.size:
        raise ValueError(f"weights must be a flat, non-empty sequence, not of shape {table.shape}.")
    lowest, highest = table.min(), table.max()
    if not (lowest >= 0 and highest < np.inf):
        index = np.flatnonzero(~(np.isfinite(table) & (table >= 0)))[0]
        kind = "NaN" if np.isnan(table[index]) else "negative" if table[index] < 0 else "infinite"
        raise ValueError(
            f"weights must be finite and not negative, but weight {index} is {kind} "
            f"({table[index]})."
        )
    if highest == 0:
        raise ValueError("weights must not all be zero.")
    if not 1e-290 < highest < 1e290:
        table /= highest  # or the sum would overflow
    table /= table.sum()
    return table


def _distinct(labels: Iterable[Hashable], size: int) -> tuple:
    names = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(names) != size:
        raise ValueError(
            f"labels must hold one label for each of {size} weights, not {len(names)}."
        )
    if len(set(names)) != size:
        ((repeated, _),) = Counter(names).most_common(1)
        raise ValueError(f"labels must be distinct, but {repeated!r} is repeated. Sum its weights.")
    return names
