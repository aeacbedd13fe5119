"""Amplitude amplification about known basis states, which the sieve and the risk estimate share."""

import math
from collections import Counter
from functools import partial
from math import pi
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import to_bits
from ..circuits.composite import Circuit, Table, Tally, undone
from ..circuits.loops import Loop
from ..circuits.native import with_native_rules
from ..circuits.oracles import Prefix, merged, sign_flips, zero_phase
from ..circuits.recording import unrecorded
from ..circuits.sampler import hidden_wires, lowered, scratch_wires
from .registers import AroundSampler
from .schedule import Schedule


class Search(AroundSampler):
    """The sampler, and rounds that turn the `marked` events and then the sampler's own state.

    The marked events are classical data, so a round takes two calls and no second register.
    """

    @staticmethod
    def registers(sampler: Operator, events: Wires, spare: Wires) -> dict:
        """The first arguments of a search. Up to two wires need no ``spare`` one."""
        state = events + hidden_wires(sampler, events)
        spare = spare if len(state) > 2 else Wires([])
        return {"wires": state + spare, "sampler": sampler, "event_wires": events, "spare": spare}

    @property
    def state_wires(self) -> Wires:
        """The event register and the hidden wires."""
        return self.wires[: len(self.wires) - len(self.hyperparameters["spare"])]

    @property
    def marked(self) -> np.ndarray:
        """The codes of the events that the oracle turns."""
        raise NotImplementedError

    def marks(self, codes: np.ndarray) -> np.ndarray:
        """Whether the oracle turns each of these events."""
        return np.isin(codes, self.marked)

    @property
    def schedule(self) -> Schedule:
        """The phases of the rounds."""
        return Schedule(self.hyperparameters["rounds"])

    @property
    def sampler_calls(self) -> int:
        """Calls of U or U† in one application."""
        return 2 * self.schedule.rounds + 1

    @property
    def plain_rounds(self) -> int | None:
        """The rounds, if they were given as such."""
        return self.hyperparameters.get("rounds")

    def with_rounds(self, rounds: Any) -> "Search":
        """This search with these plain rounds, which may be traced."""
        return self._build(self.wires, self.hyperparameters | {"rounds": rounds})

    def _prefixes(self) -> list[Prefix]:
        """The oracle turns the states that start with these bits, once for each."""
        return merged(map(tuple, to_bits(self.marked, len(self.event_wires)).tolist()))

    def _turn(self, angle: float, prefixes: list[Prefix], wires: Wires) -> list[Operator]:
        """The phase exp(i·angle) on the states of ``wires`` with these prefixes."""
        spare = self.hyperparameters["spare"]
        if isinstance(angle, float) and angle == pi:
            others = Wires([wire for wire in self.state_wires if wire not in wires])
            return sign_flips(prefixes, wires, spare, others)
        [bits] = prefixes
        flips = [qml.X([wire]) for wire, bit in zip(wires, bits, strict=True) if bit]
        return [*flips, *zero_phase(angle, wires, spare[: len(wires) > 2]), *flips]

    def _round(self, oracle: float, reflection: float, prepare: list, undo: list) -> list[Operator]:
        # Scratch wires are always clean here, so the reflection need not test them.
        clean = set(scratch_wires(self.sampler))
        tested = Wires([wire for wire in self.state_wires if wire not in clean])
        marking = self._turn(oracle, self._prefixes(), self.event_wires)
        return marking + undo + self._turn(reflection, [(0,) * len(tested)], tested) + prepare

    def _gates(self) -> list[Operator | Loop]:
        prepare = lowered(self.sampler)
        one_round = partial(self._round, prepare=prepare, undo=undone(prepare))
        return [*prepare, self.schedule.loop(one_round)]

    @unrecorded()
    def tally(self) -> Tally:
        prepare, schedule = lowered(self.sampler), self.schedule
        tally = [(gate, 1) for gate in prepare]
        if not schedule.rounds:
            return tally
        phase = pi if schedule.width is None else 1.0
        each = Circuit(self._round(phase, phase, prepare, undone(prepare)), self.wires)
        return [*tally, (each, schedule.rounds)]


@with_native_rules
class AmplifiedDraw(Search):
    """Plain Grover rounds away from the ``known`` events. With no round it is a plain draw.

    If the other events hold the mass sin²θ, they show with the chance sin²((2·rounds + 1)θ), and
    keep their proportions.
    """

    def __init__(self, registers: dict, known: np.ndarray, rounds: int) -> None:
        super().__init__(**registers, known=Table(np.sort(known)), rounds=rounds)

    @property
    def known(self) -> Table:
        """The known events, in rising order."""
        return self.hyperparameters["known"]

    @property
    def marked(self) -> np.ndarray:
        return self.known.values


@with_native_rules
class AmplifiedTail(Search):
    """Plain Grover rounds towards a *tail*: the basis states past an odd number of ``edges``.

    If the tail holds the mass sin²θ, it shows with the chance sin²((2·rounds + 1)θ), and keeps its
    proportions. The oracle is one comparator for each edge, so just one where losses are in order.
    """

    def __init__(self, registers: dict, edges: np.ndarray, rounds: int) -> None:
        super().__init__(**registers, edges=Table(edges), rounds=rounds)

    @property
    def edges(self) -> np.ndarray:
        """The first basis state of each run of the tail, and the first one after it."""
        return self.hyperparameters["edges"].values

    def marks(self, codes: np.ndarray) -> np.ndarray:
        return self.edges.searchsorted(codes, side="right") % 2 == 0

    def _prefixes(self) -> list[Prefix]:
        # A state is below an edge if it first differs from it where the edge has a 1.
        prefixes = Counter(
            (*bits[:place].tolist(), 0)
            for bits in to_bits(self.edges, len(self.event_wires))
            for place in np.flatnonzero(bits)
        )
        # Two turns by π cancel. Whether the tail or the rest is turned is a global phase.
        return [prefix for prefix, times in prefixes.items() if times % 2]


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
