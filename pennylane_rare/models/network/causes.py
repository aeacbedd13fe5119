"""A network's hidden variables, as the causes of its event."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...circuits.codes import bits_for
from ...weights import drawn_within
from ..causes import Cause, Causes, no_causes
from ..labels import from_digits, to_digits
from .contraction import flat_index
from .graph import FactorGraph
from .posterior import Posterior

Tables = dict[Hashable, tuple[tuple, np.ndarray]]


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
    def _posterior(self) -> Posterior:
        return Posterior(self._graph.varying, self._graph.sizes, self._graph.events)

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
