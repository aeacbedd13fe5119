"""From a bill of gates to the qubits and the time of a whole run."""

import math
from collections import Counter
from typing import NamedTuple

from ...circuits.counts import count_gates
from ...circuits.layers import depth_as_written
from ...circuits.sampler import Preparation
from ...execution.problem import Problem
from .machine import Machine, resources
from .outline import Bill, weighted_sum

# Logical cycles of each kind, in the estimator's layout; a layer takes about 30 T gates.
_CYCLES = {"t": 1, "toffoli": 3, "measurement": 1, "rotation": 1, "layer": 30}
_MOST_CYCLES = 1e12  # at once, since the estimator counts nanoseconds in 64 bits


def t_counts(bill: Bill, tolerance: float) -> tuple[int, int]:
    """The T gates of the largest circuit and of the whole run, with rotations as fine in all."""
    per_rotation = math.ceil(3 * math.log2(max(bill.largest.gates["rotation"], 1) / tolerance))

    def count(gates: Counter[str]) -> int:
        return gates["t"] + 7 * gates["toffoli"] + per_rotation * gates["rotation"]

    return count(bill.largest.gates), count(bill.gates)


class Needs(NamedTuple):
    """The physical qubits, the largest circuit's layers and seconds, and the whole run's time."""

    qubits: int
    rotation_depth: int
    circuit_seconds: float
    seconds: float


class OnMachine:
    """The runs of one problem. Each has a logical fault with a chance of at most ``tolerance``."""

    def __init__(self, problem: Problem, machine: Machine, tolerance: float) -> None:
        self.machine, self._tolerance = machine, tolerance
        beside, ands = [], []
        for op in problem.circuits:
            is_own = isinstance(op, Preparation)
            depth = op.rotation_depth if is_own else depth_as_written(op)
            beside.append(count_gates([(op, 1)])["rotation"] - depth)
            ands.append(op.temporary_ands if is_own else 0)
        # A bill does not tell the source's calls from the sampler's, so each saves the lesser.
        self._beside, self._ands = min(beside), min(ands)

    def needs(self, bill: Bill) -> Needs:
        """The qubits and the time of a bill.

        A long run is estimated in equal stretches, each with its part of the tolerance.
        """
        largest = bill.largest
        own, total = self._steps(largest.gates, largest.calls), self._steps(bill.gates, bill.calls)
        total["measurement"] += largest.wires
        stretches = max(_cycles(total) / _MOST_CYCLES, 1)
        stretch, error = weighted_sum([(1 / stretches, total)]), self._tolerance / stretches
        qubits, each = resources(self.machine, largest.wires, stretch, error)
        seconds = stretches * each
        return Needs(qubits, own["layer"], seconds * min(_cycles(own) / _cycles(total), 1), seconds)

    def _steps(self, gates: Counter[str], calls: int) -> Counter[str]:
        """What the machine does for these gates, which hold so many calls."""
        ands = min(calls * self._ands, gates["toffoli"] // 2)
        layers = max(gates["rotation"] - calls * self._beside, min(gates["rotation"], calls))
        steps = {"toffoli": gates["toffoli"] - ands, "measurement": ands, "layer": layers}
        return Counter({"t": gates["t"], "rotation": gates["rotation"]} | steps)


def _cycles(steps: Counter[str]) -> float:
    return sum(steps[kind] * cycles for kind, cycles in _CYCLES.items())
