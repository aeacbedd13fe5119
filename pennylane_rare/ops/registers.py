"""What the three operations have in common: a sampler, an event register and work wires."""

import inspect
from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.composite import Composite
from ..circuits.sampler import (
    Recorded,
    Sampler,
    amplitudes,
    hidden_wires,
    read_sampler,
    read_wires,
    recorded,
)
from ..circuits.wire_labels import derived_labels
from .limits import gate_count, require_depth

CALLS = {"direct": 1, "hermitian": 6}
MAX_CHECKED_WIRES = 20


class AroundSampler(Composite):
    """An operation around a sampler."""

    def _require_expandable(self) -> None:
        require_depth(gate_count([self]))

    @property
    def sampler(self) -> Operator:
        """The sampler, as one operator."""
        return self.hyperparameters["sampler"]

    @property
    def event_wires(self) -> Wires:
        """The event register, most significant bit first."""
        return self.hyperparameters["event_wires"]


class SamplerOperation(AroundSampler):
    """One that block-encodes the sampler on work wires."""

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **options: Any) -> Any:
        """A quantum function may hold tracers, so it is run while they are valid."""
        arguments = inspect.signature(cls).bind(*args, **options).arguments
        for name in ("sampler", "source"):
            if callable(given := arguments.get(name)) and not isinstance(given, Operator):
                arguments[name] = Recorded(recorded(given, name))
        return super()._primitive_bind_call(**arguments)

    @property
    def work_wires(self) -> Wires:
        """The work wires in use. They must start in |0⟩."""
        return self.hyperparameters["work_wires"]

    @property
    def encoding(self) -> str:
        """``"direct"`` or ``"hermitian"``."""
        return self.hyperparameters["encoding"]


def read_flag(flag_wire: Hashable | WiresLike) -> Wires:
    """The flag, as a register of one wire."""
    flag = read_wires(flag_wire, "flag_wire")
    if len(flag) != 1:
        raise ValueError(f"flag_wire must be one wire, not {flag.tolist()}.")
    return flag


def read_registers(
    sampler: Sampler,
    wires: WiresLike,
    work_wires: WiresLike | None,
    encoding: str,
    flag: Wires | None = None,
) -> dict[str, Any]:
    """The checked hyperparameters of a `SamplerOperation`."""
    if encoding not in CALLS:
        raise ValueError(f"encoding must be 'direct' or 'hermitian', not {encoding!r}.")
    events = read_wires(wires)
    circuit = read_sampler(sampler, events)
    hidden = hidden_wires(circuit, events)
    needed = len(events) + len(hidden) + 2 * (encoding == "hermitian")
    if work_wires is None:
        owner, kind_of_owner = (flag[0], "") if flag else (events[0], "encoding ")
        work_wires = derived_labels("work", needed, owner, kind_of_owner)
    work = read_wires(work_wires, "work_wires")
    check_disjoint(
        {"wires": events, "flag_wire": flag or Wires([]), "work_wires": work}
        | {"the sampler's hidden wires": hidden}
    )
    if len(work) < needed:
        raise ValueError(
            f"work_wires must hold {needed} wires for {len(events)} event and {len(hidden)} hidden "
            f"wires with encoding={encoding!r}, not {len(work)}. Leave it out to have them made."
        )
    visible = not any(map(qml.math.is_abstract, circuit.data))
    if encoding == "hermitian" and visible and len(events + hidden) <= MAX_CHECKED_WIRES:
        check_hermitian(amplitudes(circuit, events))
    return {
        "sampler": circuit,
        "event_wires": events,
        "work_wires": Wires(work[:needed]),
        "encoding": encoding,
    }


def check_disjoint(registers: dict[str, Wires]) -> None:
    """Refuse registers that share a wire."""
    owners: dict[Hashable, str] = {}
    for name, wires in registers.items():
        for wire in wires:
            if owners.setdefault(wire, name) != name:
                raise ValueError(f"{owners[wire]} and {name} overlap in wire {wire!r}.")


def check_hermitian(state: np.ndarray) -> None:
    """Refuse a sampler whose state the Hermitian encoding would silently get wrong."""
    if np.abs(state[..., 1:]).max(initial=0) > 1e-7:
        raise ValueError(
            "encoding='hermitian' needs the sampler's hidden wires to end in |0>, and these do "
            "not. Use encoding='direct'."
        )
    if (imaginary := np.abs(state.imag).max()) > 1e-7:
        raise ValueError(
            "encoding='hermitian' needs real amplitudes, but the sampler's are complex (imaginary "
            f"part up to {imaginary:.2g}). Use encoding='direct'."
        )
