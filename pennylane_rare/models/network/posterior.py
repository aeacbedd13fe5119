"""A network's hidden variables given its events: variable elimination, and then draws backwards.

Each step of the elimination multiplies two factors and sums some variables out. Backwards, those
variables are drawn from that product, given the ones that were summed out later.
"""

from collections.abc import Sequence

import numpy as np

from ... import memory
from ...weights import WeightMatrix
from .contraction import BATCH, Factor, Scope, product, size_of, steps_given

_CHUNK = 1 << 22  # entries of all steps together, for one chunk of samples


class Posterior:
    """Exact draws for given values of the events. Making it finds the order of the steps."""

    def __init__(self, factors: Sequence[Factor], sizes: Sequence[int], events: Scope) -> None:
        self._factors, self._sizes, self._events = factors, sizes, events
        self._steps = steps_given(factors, sizes, events)
        hidden = (set(step.scope) - set(events) for step in self._steps)
        entries = sum(size_of(scope, sizes) for scope in hidden) + len(sizes)
        memory.require(24 * entries, "Drawing this network's causes", "Choose more events.")
        self._rows = max(_CHUNK // max([entries, *(step.work for step in self._steps)]), 1)

    def draw(self, digits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The states of all variables, for each row of the events' states."""
        found = np.zeros((len(digits), len(self._sizes)), np.min_scalar_type(max(self._sizes)))
        order = np.lexsort(digits.T)  # so that the samples of one event share their factors
        for start in range(0, len(digits), self._rows):
            rows = order[start : start + self._rows]
            for variable, column in self._chunk(digits[rows], rng).items():
                found[rows, variable] = column
        return found

    def _chunk(self, digits: np.ndarray, rng: np.random.Generator) -> dict[int, np.ndarray]:
        distinct, which = np.unique(digits, axis=0, return_inverse=True)
        factors, known = self._eliminated(distinct), {BATCH: which.ravel()}
        for step in reversed(self._steps):
            pair = factors[step.left], factors[step.right]
            free = tuple({v: None for each in pair for v in each.scope if v not in known})
            if free:
                left, right = (self._at(each, known, free) for each in pair)
                weights = WeightMatrix((left * right).reshape(len(digits), -1))
                drawn = weights.draw(np.arange(len(digits)), rng)
                shape = [self._sizes[v] for v in free]
                known |= dict(zip(free, np.unravel_index(drawn, shape), strict=True))
        del known[BATCH]
        return known

    def _eliminated(self, digits: np.ndarray) -> list[Factor]:
        """The tables and the result of each step, with one axis for these rows of events."""
        events, factors = dict(zip(self._events, digits.T, strict=True)), []
        for factor in self._factors:
            hidden = tuple(v for v in factor.scope if v not in events)
            values = self._at(factor, events, hidden)
            values = np.broadcast_to(values, (len(digits), *values.shape[1:]))
            factors.append(Factor((BATCH, *hidden), values))
        for step in self._steps:
            scope = (BATCH, *(v for v in step.scope if v not in events))
            factors.append(product(factors[step.left], factors[step.right], scope))
        return factors

    def _at(self, factor: Factor, known: dict[int, np.ndarray], free: Scope) -> np.ndarray:
        """A factor's values, with an axis for the rows of ``known`` and for each ``free`` one."""
        axes = np.ix_([0], *(range(self._sizes[v]) for v in free))
        index = (
            axes[1 + free.index(v)] if v in free else known[v].reshape(-1, *[1] * len(free))
            for v in factor.scope
        )
        return factor.values[None][(axes[0], *index)]
