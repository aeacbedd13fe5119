"""Distributions given as a table of weights."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.wires import Wires

from .. import memory
from ..arguments import integer, marked, number
from ..circuits.codes import bits_for
from ..circuits.composite import Table
from ..files.layout import Column, File, Layout, listed, naming
from ..files.opening import opened
from .conversion import unpacked
from .model import Model, declared
from .rotations import TableSampler


class Distribution(Model):
    """A finite distribution, of any size.

    Args:
        weights: A non-negative number for each event, on any scale. A dict, a Counter, a pandas
            Series or a SciPy discrete distribution brings its own labels. Infinite tails are cut
            where about 1e-18 of the mass is left. A masked weight is 0.
        labels: A distinct name for each event; by default the integers from 0. If they include all
            of the weights' own, each weight keeps its name; new names rename events in order.

    Raises:
        ValueError: If a weight is NaN, infinite or negative, all are zero, or labels do not fit.

    >>> model = rare.Distribution([90, 9, 1], labels=["calm", "wind", "storm"])
    >>> model.num_wires, model.probabilities
    (2, array([0.9 , 0.09, 0.01]))
    """

    def __init__(self, weights: Any, labels: Iterable[Hashable] | None = None) -> None:
        weights, labels = unpacked(weights, labels)
        self._table = Table(_normalised(weights))
        size = len(self._table.values)
        self._labels = range(size) if labels is None else _distinct(labels, size)
        self.num_wires = bits_for(size)

    @classmethod
    def read(
        cls,
        path: File,
        *,
        label: Column | Sequence[Column] | None = None,
        weight: Column | None = None,
        column: Column | None = None,
        count: bool = False,
        bin_width: float | None = None,
        totals: bool | None = None,
        missing: str | Iterable[str | float] | None = None,
        returns: bool = False,
        group: Column | Sequence[Column] | None = None,
        time: Column | Sequence[Column] | None = None,
        **layout: Any,
    ) -> "Distribution":
        """The distribution in delimited text, JSON, Parquet, .npy or .xlsx, compressed or not.

        A file holds labels and weights, weights alone, or raw observations. Labels stay text, and
        repeated ones are summed. Where the reading is a guess, a warning says so.

        Args:
            path: A path, an open file, or "-" for standard input.
            label: The column of labels, by name in any case or by number from 1. A list of columns
                gives tuples.
            weight: The column of counts, probabilities or percentages.
            column: A column of raw observations, to be counted.
            count: Whether the only column holds observations. One of words always does.
            bin_width: Count numbers in bins of this width, named after their centres.
            totals: Whether the last row is a total. By default totals are recognised.
            missing: "skip" leaves out rows with an empty cell, or with NA or the like for a number.
                A list of further markers, such as ``[-99.99]``, skips too.
            returns: Whether the column holds prices, whose changes in percent are to be binned.
            group: For returns, the column that tells several series apart, such as a ticker.
                Nothing is counted across groups.
            time: For returns, the column of dates or times, or several from the coarsest, where
                they are not recognised. ``False`` takes the rows as they stand, with no check.
            **layout: ``delimiter``, ``decimal``, ``encoding`` and ``sheet``, and the switches
                ``header``, ``row_names``, ``quotes`` and ``newest_first``, where not recognised.

        Raises:
            ValueError: With the line and the cause, if the content is wrong.

        >>> rare.Distribution.read("demos/sp500.csv").labels[:2]
        ('-9.0%', '-7.5%')
        """
        observed = count or column is not None or bin_width is not None
        if observed and (label, weight) != (None, None):
            raise ValueError(
                marked("`label` and `weight` are for tables. For observations, set `column`.")
            )
        if returns and bin_width is None:
            raise ValueError(
                marked("`returns` gives numbers to be binned. Set `bin_width`, in percent.")
            )
        if not observed and listed(group) + listed(time):
            raise ValueError(
                marked("`group` and `time` are for a series of prices. Set `column` and `returns`.")
            )
        labels, settings = listed(label), Layout(totals=totals, group=group, time=time, **layout)
        with naming(path):
            reader = opened(path, [*labels, weight, column], missing, settings)
            if observed or (reader.is_text and weight is None):
                weights, names = reader.counted(column, bin_width, returns)
            else:
                weights, names = reader.weighted(labels, weight)
            model = cls(weights)
        if names is not None:  # They are distinct, and checking a million again would take long.
            model._labels = names if isinstance(names, tuple) else tuple(names)
        model._doubt_of_labels = reader.doubt
        return model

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


def require_numbers(model: object) -> None:
    """Refuse to take as losses the labels of a file that may only number its losses."""
    if (doubt := declared(model)._doubt_of_labels) is not None:
        raise ValueError(doubt)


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
    names = tuple(labels)
    if len(names) != size:
        raise ValueError(
            f"labels must hold one label for each of {size} weights, not {len(names)}."
        )
    if len(set(names)) != size:
        ((repeated, _),) = Counter(names).most_common(1)
        raise ValueError(f"labels must be distinct, but {repeated!r} is repeated. Sum its weights.")
    return names


class Scaling(NamedTuple):
    """The paper's prediction, as powers of Δ, up to logarithms.

    Attributes:
        mass_exponent: The rare mass goes as Δ to this power.
        quantum_exponent: So do the sampler calls for one quantum sample.
        classical_exponent: So do the draws for one classical sample.
        advantage: ``"quadratic"``, ``"nearly quadratic"`` or ``"subquadratic"``.
        rare_mass: The limit of the rare mass, or ``None`` where only its order is known.
    """

    mass_exponent: float
    quantum_exponent: float
    classical_exponent: float
    advantage: str
    rare_mass: float | None


def scaling(mass_exponent: float, rare_mass: float | None) -> Scaling:
    """The filter costs Δ^(−1/2), and amplification multiplies that by mass^(−1/2)."""
    kind = (
        "subquadratic" if mass_exponent else "nearly quadratic" if rare_mass == 0 else "quadratic"
    )
    return Scaling(mass_exponent, -(1 + mass_exponent) / 2, -1.0, kind, rare_mass)


def power_law(size: int, exponent: float) -> Distribution:
    """``size`` events, labelled from 0, with P(x) ∝ (x + 1)^(−``exponent``).

    >>> rare.power_law(3, 1).probabilities * 11
    array([6., 3., 2.])
    """
    size, exponent = integer("size", size, 1), number("exponent", exponent, 0, ends="[)")
    memory.require(16 * size, f"A power law of size={size:,}", "Lower size.")
    weights = np.arange(1.0, size + 1)
    return Distribution(np.power(weights, -exponent, out=weights))


def power_law_scaling(exponent: float, growth: float) -> Scaling:
    """The paper's table of regimes, for power laws of Δ^(−``growth``) events.

    Args:
        exponent: The paper's γ.
        growth: The paper's q.

    Raises:
        ValueError: Outside the table, where in the limit no event or every event is rare.

    >>> rare.power_law_scaling(2, growth=1).quantum_exponent
    -0.75
    """
    gamma, q = number("exponent", exponent, 0), number("growth", growth, 0)
    if q < (least := min(1 / gamma, 1)):
        raise ValueError(
            f"growth={q:g} leaves no event rare at exponent={gamma:g}. Raise it to {least:g}."
        )
    if q * (1 - gamma) >= 1 - 1e-12:
        raise ValueError(
            f"growth={q:g} makes every event rare at exponent={gamma:g}. It must be below "
            f"{1 / (1 - gamma):g}."
        )
    if gamma > 1:
        return scaling(1 - 1 / gamma, 0.0)
    if gamma == 1:
        return scaling(0.0, 1 - 1 / q)
    return scaling(0.0, 1.0 if q > 1 else None)
