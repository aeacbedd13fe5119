"""Physical qubits and time on a fault-tolerant machine, by Microsoft's resource estimator."""

import math
import os
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

from ..arguments import marked, number
from ..circuits.counts import count_gates, depth_as_written
from ..circuits.sampler import Preparation
from ..execution.problem import Problem
from ..silence import no_output
from .gates import Bill, weighted_sum

MachineLike: TypeAlias = str | tuple[float, float] | Mapping[str, float]

# The estimator counts whole nanoseconds in 64 bits. So it gets one gate time, and is rescaled.
_GATE_NANOSECONDS = 50
_DISTANCES = list(range(3, 60, 2))  # of the surface code; the estimator's own end at 25
_T_STATES = list(range(5, 40))  # for a rotation; its own end at 20
_MOST_ERROR_RATE = 1.5e-3  # from 2e-3 on, its search for factories does not end
_NEAR_BEST = 1.05  # qubits × time is this flat over a wide range, in which qubits are the scarcer
_TELEMETRY = "QDK_PYTHON_TELEMETRY"
_IN_USE = threading.RLock()  # a thread that finished first would switch telemetry on again
# Logical cycles of each kind, in the estimator's layout; a layer takes about 30 T gates.
_CYCLES = {"t": 1, "toffoli": 3, "measurement": 1, "rotation": 1, "layer": 30}
_MOST_CYCLES = 1e12  # at once, since the estimator counts nanoseconds in 64 bits


class Machine(NamedTuple):
    """Physical qubits on a square grid. Times are in seconds."""

    gate_time: float
    error_rate: float
    measurement_time: float

    def __str__(self) -> str:
        return (
            f"gates of {self.gate_time:.2g} s, measurements of {self.measurement_time:.2g} s, and "
            f"an error rate of {self.error_rate:.2g}"
        )


# After Beverland et al., arXiv:2211.07629.
MACHINES = {
    "superconducting": Machine(50e-9, 1e-3, 100e-9),
    "trapped-ion": Machine(1e-4, 1e-4, 1e-4),
}


class BeyondEstimator(ValueError):
    """The estimator has no answer for a circuit."""


def read_machine(machine: MachineLike) -> Machine:
    """The checked machine. Without the estimator it is refused, before any long forecast."""
    given: Any = MACHINES.get(machine) if isinstance(machine, str) else machine
    if isinstance(given, tuple | list) and len(given) in (2, 3):
        given = dict(zip(Machine._fields, given, strict=False))
    if not isinstance(given, Mapping) or set(given) | {"measurement_time"} != set(Machine._fields):
        raise ValueError(
            marked(
                "`machine` must be 'superconducting', 'trapped-ion', or a pair of a gate time in "
                f"seconds and an error rate, such as (1e-7, 1e-4), not {machine!r}."
            )
        )
    time = number("The machine's gate time, in seconds,", given["gate_time"], 1e-12, 1, "[)")
    rate = number("The machine's error rate", given["error_rate"], 1e-12, _MOST_ERROR_RATE, "[]")
    reading = given.get("measurement_time", time)
    reading = number("The machine's measurement time", reading, time / 10, time * 10, "[]")
    with _estimator():
        return Machine(time, rate, reading)


@contextmanager
def _estimator() -> Iterator[Any]:
    """The package qdk, with its telemetry off.

    Otherwise it would report to Microsoft from its import on.
    """
    with _IN_USE, _environment_with(_TELEMETRY, "none"):
        try:
            import qdk.qre.application
            import qdk.qre.models
        except ImportError as error:
            raise ImportError(
                marked(
                    "`machine` needs the resource estimator qdk. Install it with: "
                    "pip install 'pennylane-rare[machines]'"
                )
            ) from error
        # The user's own program may have imported it first, with telemetry on.
        was_on, qdk.telemetry.TELEMETRY_ENABLED = qdk.telemetry.TELEMETRY_ENABLED, False
        try:
            yield qdk
        finally:
            qdk.telemetry.TELEMETRY_ENABLED = was_on


@contextmanager
def _environment_with(name: str, value: str) -> Iterator[None]:
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


def resources(machine: Machine, wires: int, gates: Counter[str], error: float) -> tuple[int, float]:
    """The physical qubits and the seconds of gates that may fail with the chance ``error``.

    Of the estimator's trade-offs between the two, it takes the fewest qubits at about the least
    product.

    Args:
        gates: The numbers of ``t``, ``toffoli``, ``rotation``, ``layer`` and ``measurement``.
    """
    with _estimator() as qdk, no_output():  # it prints where it finds none
        options = _trade_offs(qdk, machine, wires, gates, error)
    if not options:
        raise BeyondEstimator(
            f"The estimator finds no way to run so many gates without a fault, with {machine}. "
            "Ask about likelier events, or lower the error rate."
        )
    enough = _NEAR_BEST * min(each.qubits * each.runtime for each in options)
    near = (each for each in options if each.qubits * each.runtime <= enough)
    best = min(near, key=lambda each: each.qubits)
    return best.qubits, best.runtime / _GATE_NANOSECONDS * machine.gate_time


@cache
def _scratch() -> TemporaryDirectory:
    """A folder for the estimator's factories, which take seconds to design.

    By default it would keep them in the user's home.
    """
    return TemporaryDirectory()


def _trade_offs(qdk: Any, machine: Machine, wires: int, gates: Counter[str], error: float) -> list:
    qre, models = qdk.qre, qdk.qre.models
    counts = {"numQubits": wires, "measurementCount": gates["measurement"], "tCount": gates["t"]}
    counts |= {"rotationCount": gates["rotation"], "rotationDepth": gates["layer"]}
    counts |= {"cczCount": gates["toffoli"]}
    reading = round(_GATE_NANOSECONDS * machine.measurement_time / machine.gate_time)
    code = models.SurfaceCode.q(distance=_DISTANCES)
    factories = models.RoundBasedFactory.q(code_query=code, cache_dir=Path(_scratch().name))
    table = qre.estimate(
        qre.application.QSharpApplication(qdk.estimator.LogicalCounts(counts)),
        models.GateBased(
            error_rate=machine.error_rate, gate_time=_GATE_NANOSECONDS, measurement_time=reading
        ),
        code * (factories + models.Litinski19Factory.q()),
        qre.PSSPC.q(num_ts_per_rotation=_T_STATES) * qre.LatticeSurgery.q(),
        max_error=error,
    )
    return list(table)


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
