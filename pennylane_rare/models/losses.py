"""A loss for each of a model's events. It is classical data, like the labels themselves."""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from .. import memory
from ..arguments import marked
from ..circuits.codes import Points, bits_for
from ..circuits.sampler import Preparation
from ..circuits.signature import digest, relative_parts
from .labels import Product, as_number, as_numbers, codes, is_even, size
from .payoff import Payoff, Ramp

MAX_LABELS = 1 << 24  # a Python function takes about a minute for so many
_BYTES = 48, 140  # measured: for each label, and for each rotation of a shortfall's payoff
_MOST_LOSS = 1e250  # sums over a tail chance must stay floats
_FEW_LABELS = 256  # up to which a rotation for each takes fewer wires than a comparator
_PAYOFF_WIRE = "payoff"
SIDES = {"high": 1, "low": -1}

LossFunction = Callable[[Any], float]


class Losses:
    """The distinct losses in rising order. A loss is known by its place in it: its *rank*.

    Args:
        function: Gives a label's number; by default the label is that number.
        side: Whether the ``"high"`` numbers are the losses, or the ``"low"`` ones.

    Attributes:
        values: The loss of each rank.
        ranks: The rank of each label.
        payoff_wires: How many a `payoff` takes beyond the sampler's.
    """

    payoff_wires = 1

    def __init__(
        self, labels: Sequence[Hashable], function: LossFunction | None, side: str
    ) -> None:
        sign = read_side(side)
        if size(labels) > MAX_LABELS:
            raise ValueError(
                f"The model has {size(labels):.3g} events, above the limit of {MAX_LABELS:,} that "
                "can be put in order of loss. Write it as a Program whose event is the loss."
            )
        needed = _BYTES[0] * size(labels) + (_BYTES[1] << bits_for(size(labels)))
        memory.require(needed, f"The risk of {size(labels):,} losses", "Put them into bins.")
        numbers = _own_numbers(labels) if function is None else numbers_of(labels, function, "loss")
        # Adding 0 turns −0 into 0.
        self.values, self.ranks = np.unique(sign * numbers + 0.0, return_inverse=True)
        self._labels = labels
        if np.abs(self.values).max() > _MOST_LOSS:
            raise ValueError(f"A loss is above the limit of {_MOST_LOSS:g} in size. Rescale them.")

    @cached_property
    def _codes(self) -> np.ndarray:
        return codes(self._labels)

    def ranks_at(self, positions: np.ndarray) -> np.ndarray:
        """The ranks of the labels at these positions."""
        return self.ranks[positions]

    def layer_end(self, start: float, end: float) -> float:
        """The nearest loss from ``end`` on, up to which a `payoff` can rise from ``start``."""
        return end

    def payoff(self, sampler: Operator, register: Wires, start: float, end: float) -> Preparation:
        """A sampler of one wire, which is 1 with the mean of the events' `shares`."""
        return Payoff(sampler, register, _PAYOFF_WIRE, self.shares(start, end, len(register)))

    def edges(self, rank: int) -> np.ndarray:
        """The basis states at which a run of losses above this rank starts, or has ended."""
        return self._codes[np.diff(self.ranks > rank, prepend=False)]

    def shares(self, start: float, end: float, num_wires: int) -> np.ndarray:
        """For each basis state, the share of the way from ``start`` to ``end`` that it reaches."""
        shares = np.zeros(1 << num_wires)
        shares[self._codes] = ((self.values - start) / (end - start)).clip(0, 1)[self.ranks]
        return shares

    @property
    def signature(self) -> list[str | float]:
        """What a journal knows them by: their order, and a sum that two CPUs agree on."""
        return [hash_of(self.ranks), math.fsum(np.abs(self.values))]

    @property
    def details(self) -> list[str | float]:
        """What a journal knows each loss by."""
        return digest(relative_parts(self.values))


class EvenLosses(Losses):
    """Labels that rise in equal steps, and are their own losses. Nothing lists them.

    A tail is one comparator, and so is a payoff.
    """

    def __init__(self, labels: Points | range, side: str) -> None:
        self._sign, self._count = read_side(side), size(labels)
        least = self._sign * labels[0 if self._sign > 0 else -1]
        self.values: Any = Points(float(least), float(labels.step), self._count)
        self.payoff_wires = Ramp.wires_for(bits_for(self._count))

    def ranks_at(self, positions: np.ndarray) -> np.ndarray:
        return positions if self._sign > 0 else self._count - 1 - positions

    def edges(self, rank: int) -> np.ndarray:
        return np.array([rank + 1] if self._sign > 0 else [0, self._count - 1 - rank])

    def _bits(self, start: float, end: float) -> int:
        """The fewest with which a register counts the steps between two losses."""
        return (round((end - start) / self.values.step) - 1).bit_length()

    def layer_end(self, start: float, end: float) -> float:
        return start + self.values.step * 2 ** self._bits(start, end)

    def payoff(self, sampler: Operator, register: Wires, start: float, end: float) -> Preparation:
        rank = round((start - self.values.start) / self.values.step)
        foot = int(self.ranks_at(np.array(rank)))
        return Ramp(sampler, register, _PAYOFF_WIRE, foot, self._sign, self._bits(start, end))

    @property
    def signature(self) -> list[str | float]:
        return [f"{self._count} even steps of sign {self._sign}", self.values.step]

    @property
    def details(self) -> list[str | float]:
        return digest(relative_parts(np.array([self.values[0], self.values[-1]])))


def losses_of(
    labels: Sequence[Hashable], function: LossFunction | None, side: str, is_rounded: bool
) -> Losses:
    """They are listed, unless they are even and many. A rounded program has no table to match."""
    most = _FEW_LABELS if is_rounded else MAX_LABELS
    if function is None and is_even(labels) and size(labels) > most:
        return EvenLosses(labels, side)
    return Losses(labels, function, side)


def read_side(side: str) -> int:
    """The sign that turns a number into a loss."""
    if side not in SIDES:
        raise ValueError(marked(f"`side` must be 'high' or 'low', not {side!r}."))
    return SIDES[side]


def hash_of(integers: np.ndarray) -> str:
    """What a journal knows these integers by, on any CPU."""
    return hashlib.sha256(integers.astype("<i8").tobytes()).hexdigest()[:32]


def applied(function: Callable[[Any], Any], label: Hashable, name: str) -> Any:
    """What a user's function, the argument ``name``, gives for the label."""
    try:
        return function(label)
    except Exception as error:
        raise ValueError(
            f"{name} must take every label, but for {label!r} it raised "
            f"{type(error).__name__}: {error}"
        ) from error


def numbers_of(labels: Sequence[Hashable], function: LossFunction, name: str) -> np.ndarray:
    """The number that a user's function, the argument ``name``, gives for each label."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of a label, not {function!r}.")
    numbers = np.empty(len(labels))
    for place, label in enumerate(labels):
        result = applied(function, label, name)
        number = _finite(result.item() if getattr(result, "shape", None) == () else result)
        if number is None:
            raise ValueError(
                f"{name} must give a finite number, but for {label!r} it gave {result!r}."
            )
        numbers[place] = number
    return numbers


def _own_numbers(labels: Sequence[Hashable]) -> np.ndarray:
    if (numbers := as_numbers(labels)) is not None and np.isfinite(numbers).all():
        return numbers
    # A trajectory such as "0110" is no number, whatever it looks like.
    label = next(x for x in labels if isinstance(labels, Product) or _finite(x) is None)
    raise ValueError(
        f"The label {label!r} is not a finite number, so its loss is not known. "
        + marked("Pass `loss=`, a function from a label to a number; or `missing=` for a gap.")
    )


def _finite(value: object) -> float | None:
    number = as_number(value)
    return number if number is not None and math.isfinite(number) else None
