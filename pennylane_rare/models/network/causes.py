"""A network's hidden variables, as the causes of its event.

They are drawn by variable elimination. Each step of that multiplies two factors and sums some
variables out. Backwards, those variables are drawn from that product, given the ones that were
summed out later.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ... import memory
from ...circuits.codes import bits_for
from ...weights import WeightMatrix, drawn_within
from ..causes import Cause, Causes, no_causes
from ..labels import from_digits, to_digits
from .contraction import BATCH, Factor, Scope, flat_index, product, size_of, steps_given
from .sampler import FactorGraph

Tables = dict[Hashable, tuple[tuple, np.ndarray]]

_CHUNK = 1 << 22  # entries of all steps together, for one chunk of samples


class _Posterior:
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


class HiddenVariables(Causes):
    """All variables but the events.

    Those on which no event depends have no wires, and are drawn afterwards from their own tables.

    Args:
        wired: The name of each of the graph's variables.
        tables: The parents and the table of every variable, parents first.
    """

    def __init__(
        self,
        graph: FactorGraph,
        wired: Sequence[Hashable],
        states: Mapping[Hashable, tuple],
        tables: Tables,
    ) -> None:
        self._graph, self._wired, self._tables = graph, wired, tables
        events = {wired[v] for v in graph.events}
        self._states = {name: own for name, own in states.items() if name not in events}
        if not self._states:
            raise no_causes("network", "all its variables are events. Leave some out of events")
        self._bases = [graph.sizes[v] for v in graph.hidden]
        self.width = sum(map(bits_for, self._bases))

    @cached_property
    def _posterior(self) -> _Posterior:
        return _Posterior(self._graph.varying, self._graph.sizes, self._graph.events)

    def given(self, events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not self.width:
            return np.zeros((len(events), 0), np.uint8)
        digits = self._posterior.draw(to_digits(events, self._graph.bases), rng)
        return from_digits(digits[:, list(self._graph.hidden)], self._bases)

    def named(self, events: np.ndarray, bits: np.ndarray, rng: np.random.Generator) -> list[Cause]:
        graph = self._graph
        digits = to_digits(np.hstack([events, bits]), graph.bases + self._bases)
        known = dict(
            zip((self._wired[v] for v in graph.events + graph.hidden), digits.T, strict=True)
        )
        for name, (parents, values) in self._tables.items():
            if name not in known:
                *bases, size = values.shape
                pairs = zip(parents, bases, strict=True)
                rows = flat_index((known[v].clip(None, base - 1), base) for v, base in pairs)
                groups, wanted = np.arange(values.size) // size, np.broadcast_to(rows, len(bits))
                known[name] = drawn_within(groups, values.ravel(), wanted, rng) % size
        columns = [
            [states[digit] if digit < len(states) else None for digit in known[name].tolist()]
            for name, states in self._states.items()
        ]
        return [dict(zip(self._states, row, strict=True)) for row in zip(*columns, strict=True)]
