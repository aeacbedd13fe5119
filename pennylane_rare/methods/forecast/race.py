"""The time of a run on a quantum machine, against that of classical draws on this computer."""

import math
from collections import Counter
from typing import NamedTuple

from ..evidence.band import MIN_THRESHOLD
from . import tuning
from .forecaster import Forecaster
from .machine import BeyondEstimator, Machine, resources
from .outline import Bill, weighted_sum
from .timing import draw_times


def t_counts(bill: Bill, tolerance: float) -> tuple[int, int]:
    """The T gates of the largest circuit and of the whole run, with rotations as fine in all."""
    per_rotation = math.ceil(3 * math.log2(max(bill.largest.gates["rotation"], 1) / tolerance))

    def count(gates: Counter[str]) -> int:
        return gates["t"] + 7 * gates["toffoli"] + per_rotation * gates["rotation"]

    return count(bill.largest.gates), count(bill.gates)


class Needs(NamedTuple):
    """The physical qubits, and the seconds of the largest circuit and of the whole run."""

    qubits: int
    circuit_seconds: float
    seconds: float


def needs_of(bill: Bill, machine: Machine, tolerance: float) -> Needs:
    """The machine is sized for the largest circuit.

    The run's gates go through it in stretches of that size, which mix all its circuits.
    """
    largest, (own, total) = bill.largest, t_counts(bill, tolerance)
    stretches = total / own if own and total else bill.calls / largest.calls
    stretch = weighted_sum([(1 / stretches, bill.gates)])
    (qubits, seconds), (_, each) = (
        resources(machine, largest.wires, gates, tolerance) for gates in (largest.gates, stretch)
    )
    return Needs(qubits, seconds, stretches * each)


class Race:
    """Both times for one problem and number of shots, at any threshold."""

    def __init__(
        self, forecaster: Forecaster, machine: Machine, shots: int, tolerance: float
    ) -> None:
        self._forecaster, self._machine = forecaster, machine
        self._shots, self._tolerance = shots, tolerance
        self.draw_times = draw_times(forecaster.problem)

    def times(self, threshold: float) -> tuple[float, float] | None:
        """The quantum and the classical seconds, or ``None`` past what can be forecast."""
        forecaster, each = self._forecaster, self.draw_times.plain
        if each is None or not MIN_THRESHOLD <= threshold < 1 or not forecaster.reaches(threshold):
            return None
        try:
            bill = forecaster.rehearsed(self._shots, threshold)
            quantum = needs_of(bill, self._machine, self._tolerance).seconds
        except BeyondEstimator:
            return None
        return quantum, each * forecaster.classical(self._shots, threshold)

    def crossing(self, start: float, is_faster: bool) -> float | None:
        """The nearest threshold with another winner than at ``start``, where it is known."""
        here, step = start, tuning.CROSSING_STEP ** (1 if is_faster else -1)
        other_side = None
        while abs(math.log(step)) > math.log(tuning.CROSSING_RATIO):
            times = self.times(here * step)
            if times is not None and (times[0] < times[1]) == is_faster:
                here *= step
                if other_side is None:
                    continue
            elif times is not None:
                other_side = here * step
            step = math.sqrt(step)
        return None if other_side is None else math.sqrt(here * other_side)
