"""Physical qubits and time on a fault-tolerant machine, by Microsoft's resource estimator."""

import os
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

from ...arguments import number
from ...silence import no_output

MachineLike: TypeAlias = str | tuple[float, float] | Mapping[str, float]

# The estimator counts whole nanoseconds in 64 bits. So it gets one gate time, and is rescaled.
_GATE_NANOSECONDS = 50
_DISTANCES = list(range(3, 60, 2))  # of the surface code; the estimator's own end at 25
_T_STATES = list(range(5, 40))  # for a rotation; its own end at 20
_MOST_ERROR_RATE = 1.5e-3  # from 2e-3 on, its search for factories does not end
_NEAR_BEST = 1.05  # qubits × time is this flat over a wide range, in which qubits are the scarcer
_TELEMETRY = "QDK_PYTHON_TELEMETRY"
_IN_USE = threading.RLock()  # a thread that finished first would switch telemetry on again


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
            "machine must be 'superconducting', 'trapped-ion', or a pair of a gate time in seconds "
            f"and an error rate, such as (1e-7, 1e-4), not {machine!r}."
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
                "machine needs the resource estimator qdk. Install it with: "
                "pip install 'pennylane-rare[machines]'"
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
