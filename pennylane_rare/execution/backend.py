"""Circuits to one PennyLane device, and counts back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..circuits.codes import Counts, from_bits, to_bits
from ..device.outcomes import OutcomeMP
from ..device.qubit import RareQubit
from ..ops import RareAmplifier
from ..ops.limits import require_simulable
from ..ops.search import Search
from .hardware import PlainDevice
from .job import Job
from .quirks import QUIRKS, Quirks

_EASY_BITS = 16  # up to here, any circuit that can be expanded can be simulated


class Backend:
    """A device, or the name from which one is made for each batch.

    Attributes:
        exact: Whether it is known to have no noise.
        has_shortcut: Whether it is `rare.qubit`.
        max_shots: Of one circuit, if the device declares a limit.
        max_circuits: Of one batch, likewise.
    """

    def __init__(self, device: PlainDevice) -> None:
        self._named = named = isinstance(device, str | None)
        self._device: Any = "rare.qubit" if device is None else device
        self.name: str = getattr(device, "short_name", getattr(device, "name", self._device))
        self._quirks = quirks = QUIRKS.get(self.name, Quirks())
        self.has_shortcut = self._device == "rare.qubit" or type(device) is RareQubit
        # A subclass, or a device wrapped by a transform, keeps the name and may add noise.
        stock = named or (
            type(device).__module__.startswith("pennylane")
            and not hasattr(device, "original_device")
        )
        self.exact = (quirks.exact and stock) or (quirks.exact_by_name and named)
        self.max_shots = self.max_circuits = math.inf
        self._ours = RareQubit(seed=0) if self._device == "rare.qubit" else None

    def spare(self, width: int) -> float:
        """How many wires the device has beyond these, or should take on if it is a simulator."""
        if (wires := getattr(self._device, "wires", None)) is not None:
            return len(wires) - width
        return max(_EASY_BITS // self._quirks.bits - width, 1) if self._quirks.bits else math.inf

    def in_bulk(self, job: Job) -> bool:
        """Whether it gives this job's outcome whole, with no memory for each shot."""
        return self.has_shortcut and isinstance(job.ops[0], Search)

    def run(self, jobs: Sequence[Job], seed: int) -> list[Counts]:
        """The counts of each circuit, from one call of the device. A name takes the ``seed``."""
        tapes = [self._tape(job) for job in jobs]
        device = self._device_for(tapes, seed)
        if all(map(self.in_bulk, jobs)):
            return list(device.execute(tuple(tapes)))
        if device.wires is not None or not self.has_shortcut:
            tapes = [_placed(tape, device) for tape in tapes]
        if self._quirks.has_shots:
            tapes, _ = qml.transforms.convert_to_numpy_parameters(tapes)
            rows = qml.execute(tapes, device, diff_method=None)
        else:
            rng = np.random.default_rng(seed)
            rows = [_drawn_from_state(tape, device, rng) for tape in tapes]
        outcomes = []
        for job, tape, result in zip(jobs, tapes, rows, strict=True):
            bits = np.asarray(result, int).reshape(-1, len(tape.measurements[0].wires))
            flags, events = np.split(bits, [bits.shape[1] - len(job.wires)], axis=1)
            outcomes.append(Counts.of(from_bits(events[~flags.any(axis=1)])))
        return outcomes

    def _tape(self, job: Job) -> QuantumScript:
        ops = list(job.ops)
        if self.in_bulk(job):
            return QuantumScript(ops, [OutcomeMP(wires=job.wires)], job.shots)
        if not (self.has_shortcut and job.flags):
            return QuantumScript(ops, [qml.sample(wires=job.flags + job.wires)], job.shots)
        # Dropping failed shots on the device spares it the failed branch.
        last = max(k for k, op in enumerate(ops) if isinstance(op, RareAmplifier))
        ops[last + 1 : last + 1] = [qml.Projector([0], flag) for flag in job.flags]
        return QuantumScript(ops, [qml.sample(wires=job.wires)], job.shots)

    def _device_for(self, tapes: list[QuantumScript], seed: int) -> qml.devices.Device:
        width, quirks = max(tape.num_wires for tape in tapes), self._quirks
        if not self._named and (wires := self._device.wires) is not None:
            if len(wires) < width:
                raise ValueError(
                    f"device has {len(wires)} wires, but the circuit needs {width}, its flag and "
                    "work wires included."
                )
            width = len(wires)
        for tape in tapes if quirks.bits else []:
            require_simulable(tape.operations, quirks.bits * width)
        if self._ours is not None:  # it is kept for what it remembers of the sampler
            return self._ours.seeded(seed)
        if not self._named:
            return self._device
        return qml.device(self.name, wires=width, **({quirks.seed: seed} if quirks.seed else {}))


def _placed(tape: QuantumScript, device: qml.devices.Device) -> QuantumScript:
    labels = range(tape.num_wires) if device.wires is None else device.wires
    return qml.map_wires(tape, dict(zip(tape.wires, labels, strict=False)))[0][0]


def _drawn_from_state(
    tape: QuantumScript, device: qml.devices.Device, rng: np.random.Generator
) -> np.ndarray:
    [state] = qml.execute([QuantumScript(tape.operations, [qml.state()])], device)
    order, wires = device.wires or tape.wires, tape.measurements[0].wires
    chances = qml.probs(wires).process_state(state.ravel(), order)
    drawn = rng.choice(len(chances), tape.shots.total_shots, p=chances / chances.sum())
    return to_bits(drawn, len(wires))
