"""Amplitude amplification about known basis states, which the sieve and the risk estimate share."""

from collections.abc import Iterable
from functools import cache
from math import pi

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from ..circuits.codes import to_bits
from ..circuits.composite import Circuit, Tally, undone
from ..circuits.sampler import hidden_wires, lowered
from ..circuits.zero_test import zero_flip, zero_phase
from .limits import require_expandable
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
        raise NotImplementedError

    @property
    def sampler_calls(self) -> int:
        """Calls of U or U† in one application."""
        return 2 * self.schedule.rounds + 1

    def _flips(self, bits: np.ndarray) -> list[Operator]:
        return [qml.X(self.event_wires[k]) for k in np.flatnonzero(bits)]

    def _turn(self, angle: float, wires: Wires) -> list[Operator]:
        if angle == pi and len(wires) <= 3:
            return zero_flip(wires)
        return zero_phase(angle, wires, self.hyperparameters["spare"][: len(wires) > 2])

    def _prefixes(self) -> Iterable[np.ndarray]:
        """The oracle turns the states that start with these bits, once for each."""
        return to_bits(self.marked, len(self.event_wires))

    def _oracle(self, angle: float) -> list[Operator]:
        turn = cache(lambda width: self._turn(angle, self.event_wires[:width]))
        gates, flipped = [], np.zeros(len(self.event_wires), int)
        for bits in self._prefixes():
            gates += self._flips(bits ^ flipped[: len(bits)]) + turn(len(bits))
            flipped[: len(bits)] = bits
        return gates + self._flips(flipped)

    def _round(self, oracle: float, reflection: float, prepare: list, undo: list) -> list[Operator]:
        return self._oracle(oracle) + undo + self._turn(reflection, self.state_wires) + prepare

    def _gates(self) -> list[Operator]:
        require_expandable(self)
        prepare = lowered(self.sampler)
        undo, gates = undone(prepare), list(prepare)
        rounds: dict[tuple, list[Operator]] = {}
        for phases in zip(*(side.tolist() for side in self.schedule.phases()), strict=True):
            if phases not in rounds:
                rounds[phases] = self._round(phases[0], phases[1], prepare, undo)
            gates += rounds[phases]
        return gates

    @QueuingManager.stop_recording()
    def tally(self) -> Tally:
        prepare, schedule = lowered(self.sampler), self.schedule
        tally: Iterable = [(gate, 1) for gate in prepare]
        if not schedule.rounds:
            return tally
        phase = pi if schedule.width is None else 1.0
        each = Circuit(self._round(phase, phase, prepare, undone(prepare)), self.wires)
        return [*tally, (each, schedule.rounds)]
