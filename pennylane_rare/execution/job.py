"""One circuit with its shots, as the runner takes it."""

from dataclasses import dataclass, field
from typing import Any

from pennylane.operation import Operator
from pennylane.wires import Wires

# What a circuit is, in plain JSON values. docs/hardware.md lists the kinds.
Description = dict[str, Any]

_DIGITS = 10  # far below what a shot could tell, and above the last bits, in which CPUs differ


@dataclass(frozen=True)
class Job:
    """A circuit whose outcome counts the values of ``wires``, where all ``flags`` are 0.

    The outcome of an `EventFilter` is the hits of each member, and that of any other `Search`
    leaves out the events that its oracle marks.

    Attributes:
        calls: The calls of sampler and source in one shot.
        circuit: What a journal knows it by. Within a run, jobs that are described alike must have
            one distribution of outcomes. An `EventFilter` describes its own members.
    """

    ops: list[Operator]
    wires: Wires
    shots: int
    calls: int
    flags: Wires = field(default_factory=lambda: Wires([]))
    circuit: Description = field(default_factory=dict)


def rounded(parameter: float) -> float:
    """A circuit's parameter as its description holds it."""
    return float(f"{parameter:.{_DIGITS}g}")
