"""One circuit with its shots, as the runner takes it."""

from dataclasses import dataclass, field

from pennylane.operation import Operator
from pennylane.wires import Wires


@dataclass(frozen=True)
class Job:
    """Its outcome counts the values of ``wires`` over the shots in which all ``flags`` are 0.

    The outcome of an `EventFilter` is the hits of each member, and that of a `Sifter` leaves out
    the known events.

    Attributes:
        calls: The calls of sampler and source in one shot.
    """

    ops: list[Operator]
    wires: Wires
    shots: int
    calls: int
    flags: Wires = field(default_factory=lambda: Wires([]))
