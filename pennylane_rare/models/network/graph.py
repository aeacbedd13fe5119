"""A network as plain numbers: what a sampler holds, with its draws and its probabilities."""

import contextlib
import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...circuits.keys import digest
from ...weights import WeightMatrix
from .contraction import Factor, Likelihood, Scope, flat_index, table

_DRAWS = 1 << 14  # at a time, so that the work stays in the cache
_FEW_EVENTS = 1 << 16


class FactorGraph:
    """Numbered variables, parents first, as a hashable setting. Each is an event or has a child.

    Attributes:
        factors: For each variable its table, whose scope is its parents and then itself.
        events: The variables that are measured.
        sizes: The number of states of each variable.
    """

    def __init__(self, factors: Sequence[Factor], events: Scope) -> None:
        self.factors, self.events = factors, events
        self.sizes = [factor.values.shape[-1] for factor in factors]
        self.bases = [self.sizes[v] for v in events]
        self.hidden = tuple(sorted(set(range(len(factors))) - set(events)))
        content = events, [(scope, digest(values)) for scope, values in factors]
        self._key = hashlib.sha256(repr(content).encode()).digest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FactorGraph) and self._key == other._key

    def __reduce__(self) -> tuple:
        return FactorGraph, (self.factors, self.events)

    def table(self) -> np.ndarray:
        """P for all events."""
        return table(self.varying, self.sizes, self.events)

    @cached_property
    def likelihood(self) -> Callable[[np.ndarray], np.ndarray]:
        """P for rows of the events' digits."""
        try:
            return Likelihood(self.varying, self.sizes, self.events)
        except ValueError:
            # What is too much work for each event may be little enough to do once for all.
            if math.prod(self.bases) <= _FEW_EVENTS:
                with contextlib.suppress(ValueError):
                    every = self.table()
                    return lambda digits: every[flat_index(zip(digits.T, self.bases, strict=True))]
            raise

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of the events' digits, each variable drawn after its parents."""
        kind = np.min_scalar_type(max(self.sizes))
        drawn = np.empty((len(self.events), shots), kind)
        for start in range(0, shots, _DRAWS):
            digits = np.empty((len(self.sizes), min(_DRAWS, shots - start)), kind)
            for (scope, _), weights, digit in zip(self.factors, self._weights, digits, strict=True):
                rows = flat_index((digits[v], self.sizes[v]) for v in scope[:-1])
                digit[:] = weights.draw(np.broadcast_to(rows, len(digit)), rng)
            drawn[:, start : start + _DRAWS] = digits[list(self.events)]
        return drawn.T

    @cached_property
    def _weights(self) -> list[WeightMatrix]:
        """Each variable's table, with a row for each combination of its parents' states."""
        return [WeightMatrix(values.reshape(-1, values.shape[-1])) for _, values in self.factors]

    @property
    def varying(self) -> list[Factor]:
        """The factors less those of one state, which only add axes, of which NumPy has few."""
        varying = [factor for factor in self.factors if factor.values.size > 1]
        return varying or [Factor((), np.ones(()))]
