"""The test of one known event."""

import math

import numpy as np
from pennylane.wires import Wires

from ..circuits.composite import Table
from ..circuits.native import with_native_rules
from .schedule import Schedule
from .search import Search


@with_native_rules
class EventFilter(Search):
    """The QSVT of the amplitude √P(x) of a known event x, by a filter of `qsp.fixed_point`.

    The event register then reads x, a *hit*, with the chance 1 − miss(length, edge, P(x)). One
    operation holds a batch of circuits, each with its own event, length and edge. `rare.qubit` runs
    them together, and other devices get the `members`.
    """

    def __init__(
        self, registers: dict, events: np.ndarray, lengths: np.ndarray, edges: np.ndarray
    ) -> None:
        super().__init__(
            **registers, events=Table(events), lengths=Table(lengths), edges=Table(edges)
        )

    @property
    def batch(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The event, the length and the edge of each circuit."""
        events, lengths, edges = (self.hyperparameters[k] for k in ("events", "lengths", "edges"))
        return events.values, lengths.values, edges.values

    def members(self) -> list["EventFilter"]:
        """The circuits one by one."""
        return [self.some([k]) for k in range(len(self.marked))]

    def some(self, members: list[int]) -> "EventFilter":
        """The batch of these circuits alone."""
        spare = Wires(self.hyperparameters["spare"])
        registers = self.registers(self.sampler, self.event_wires, spare)
        return EventFilter(registers, *(column[members] for column in self.batch))

    @property
    def marked(self) -> np.ndarray:
        return self.batch[0]

    @property
    def schedule(self) -> Schedule:
        _, lengths, edges = self.batch
        return Schedule(lengths.item() // 2, width=math.sqrt(edges.item()) or None)

    @property
    def sampler_calls(self) -> int:
        """Calls of U or U† in one application of every member."""
        return sum(self.batch[1].tolist())
