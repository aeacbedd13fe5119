"""What a sampler's hidden wires say of how an event came about."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import from_bits, to_bits
from ..circuits.sampler import amplitudes, hidden_wires
from ..weights import drawn_within

Cause = dict[Hashable, Any]


class Causes(ABC):
    """The meaning of a model's first hidden wires. Events and causes come as rows of bits."""

    width: int
    """How many hidden wires hold causes."""

    @abstractmethod
    def given(self, events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What a measurement of those wires would show with each event, as a simulator finds it."""

    @abstractmethod
    def named(self, events: np.ndarray, bits: np.ndarray, rng: np.random.Generator) -> list[Cause]:
        """The names and values that the ``bits`` stand for. Only noise gives a value of None."""


class NoCauses(ValueError):
    """A model is asked for causes, and has none."""


def no_causes(kind: str, way_out: str) -> NoCauses:
    """The error for a model that has none."""
    return NoCauses(f"This {kind} has no causes: {way_out}.")


class HiddenBits(Causes):
    """The hidden wires of a user's own circuit, under the user's labels."""

    def __init__(self, circuit: Operator, events: Wires) -> None:
        self._circuit, self._events = circuit, events
        self._labels = hidden_wires(circuit, events).tolist()
        self.width = len(self._labels)
        if not self.width:
            raise no_causes("circuit", "all its wires hold the event. Leave some out of wires")

    @cached_property
    def _chances(self) -> np.ndarray:
        return np.abs(amplitudes(self._circuit, self._events)) ** 2

    def given(self, events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        distinct, which = np.unique(from_bits(events), return_inverse=True)
        chances, states = self._chances[distinct], 1 << self.width
        groups = np.repeat(np.arange(len(distinct)), states)
        return to_bits(drawn_within(groups, chances.ravel(), which, rng) % states, self.width)

    def named(self, events: np.ndarray, bits: np.ndarray, rng: np.random.Generator) -> list[Cause]:
        return [dict(zip(self._labels, row, strict=True)) for row in bits.tolist()]
