"""What a model can do on a device: all that the choice of a method depends on."""

import math
from dataclasses import dataclass

from ..models.model import Model, declared


@dataclass(frozen=True)
class Abilities:
    """The defaults are those of a table on `rare.qubit`, which allows every quantum method.

    Attributes:
        no_circuit: Why a function has none, if so.
        no_table: Why a simulator cannot hold all events at once, if so.
        no_chances: The model's own error, if a simulator cannot even know P of one event.
        has_function: Whether there is a function whose draws can be steered.
        has_oracle: Whether it is known beforehand which basis states belong to a named event.
        most_draws: What the device can give. It is finite where it simulates with no table.
        most_calls: Of one circuit, less the room that a control circuit needs.
        is_noisy: Whether control circuits must vouch for the device.
        runs_gates: Whether the device takes time for each gate, so that deep searches are slow.
        spare_wires: Those that the device has beyond the question's amplified circuit.
    """

    no_circuit: str | None = None
    no_table: str | None = None
    no_chances: ValueError | None = None
    has_function: bool = False
    has_oracle: bool = True
    most_draws: float = math.inf
    most_calls: float = math.inf
    is_noisy: bool = False
    runs_gates: bool = False
    spare_wires: float = math.inf


def lack_of_table(*models: Model) -> str:
    """Why a simulator cannot hold all events of these models at once, where it cannot."""
    if any(declared(model)._is_rounded for model in models):
        return "the program has a circuit, but real numbers leave it no table"
    if not all(declared(model)._has_table for model in models):
        return "the program has a circuit, but is too tangled for a table"
    return "the model has too many events for a table within the limit of memory"
