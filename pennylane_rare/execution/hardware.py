"""A device with limits on what it may be sent, and a journal of what it returned."""

import os
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import pennylane as qml

from ..arguments import integer, marked

PlainDevice: TypeAlias = str | qml.devices.Device | None


@dataclass(frozen=True)
class Hardware:
    """A device that is paid for. It goes wherever ``device=`` does.

    Args:
        device: A name or a PennyLane device.
        max_shots: The most shots of one circuit. The device's own limit holds too, if it has one.
        max_circuit_calls: The most sampler calls in one circuit. A method keeps to it, or refuses
            before it spends anything.
        budget: The most sampler calls of one run in all. `BudgetError` ends a run that needs more.
        journal: A file to which each job's outcome is added as it arrives. The same call with the
            same seed replays it, and pays only for the rest.
        noise_check: Whether control circuits check the device. By default they do, unless it is
            known to be exact.

    >>> capped = rare.Hardware("lightning.qubit", max_circuit_calls=9, budget=100_000)
    >>> rare.sample(rare.Distribution([99, 1]), 0.05, 10, device=capped, seed=1).counts
    {1: 10}
    """

    device: PlainDevice
    _: KW_ONLY
    max_shots: int | None = None
    max_circuit_calls: int | None = None
    budget: int | None = None
    journal: str | os.PathLike | None = None
    noise_check: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.device, PlainDevice | qml.devices.LegacyDevice):
            raise TypeError(
                marked(f"`device` must be a name or a PennyLane device, not {self.device!r}.")
            )
        for name, least in [("max_shots", 1), ("max_circuit_calls", 1), ("budget", 0)]:
            if (value := getattr(self, name)) is not None:
                whole = int(value) if isinstance(value, float) and value.is_integer() else value
                object.__setattr__(self, name, integer(name, whole, least))
        if not isinstance(self.journal, str | os.PathLike | None):
            raise TypeError(marked(f"`journal` must be a path, not {self.journal!r}."))


DeviceLike: TypeAlias = PlainDevice | Hardware


def is_resumed(device: object) -> bool:
    """Whether the device has a journal that was begun before. Its run must go on as it began."""
    journal = device.journal if isinstance(device, Hardware) else None
    return journal is not None and os.path.isfile(journal) and os.path.getsize(journal) > 0
