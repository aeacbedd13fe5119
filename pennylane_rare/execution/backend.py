"""Circuits to one PennyLane device, and counts back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..arguments import marked
from ..circuits.codes import Counts, from_bits, to_bits
from ..device.outcomes import OutcomeMP
from ..device.qubit import RareQubit
from ..ops import RareAmplifier
from ..ops.limits import require_simulable
from ..ops.search import Search
from .hardware import PlainDevice
from .job import Job
from .lightning import Lightning
from .quirks import QUIRKS, Limits, Quirks

_EASY_BITS = 16  # up to here, any circuit that can be expanded can be simulated
_STOCK = {"pennylane", "pennylane_lightning", "pennylane_rare"}


class Backend:
    """A device, or the name from which one is made for each batch.

    Attributes:
        exact: Whether it is known to have no noise.
        has_shortcut: Whether it is `rare.qubit`.
        is_simulator: Whether it is known to be one.
        identity: What tells it from other devices in a journal.
        limits: Those that the device declares.
    """

    def __init__(self, device: PlainDevice) -> None:
        self._named = named = isinstance(device, str | None)
        self._device: Any = "rare.qubit" if device is None else device
        self.name: str = getattr(device, "short_name", getattr(device, "name", self._device))
        self._quirks = quirks = QUIRKS.get(self.name, Quirks())
        self.has_shortcut = self._device == "rare.qubit" or type(device) is RareQubit
        # A subclass, or a device wrapped by a transform, keeps the name and may add noise.
        stock = named or (
            type(device).__module__.partition(".")[0] in _STOCK
            and not hasattr(device, "original_device")
        )
        self.exact = (quirks.exact and stock) or (quirks.exact_by_name and named)
        self.is_simulator = quirks.exact or quirks.exact_by_name or quirks.bits > 0
        self.limits = Limits() if named else quirks.limits(device)
        self.identity = self.name, "" if named else quirks.target(device)
        self._ours = RareQubit(seed=0) if self._device == "rare.qubit" else None
        self._lightning = Lightning() if self.name == "lightning.qubit" and self.exact else None

    def spare(self, width: int) -> float:
        """How many wires the device has beyond these, or should take on if it is a simulator."""
        if (wires := getattr(self._device, "wires", None)) is not None:
            return len(wires) - width
        return max(_EASY_BITS // self._quirks.bits - width, 1) if self._quirks.bits else math.inf

    def in_bulk(self, job: Job) -> bool:
        """Whether the device gives this job's outcome whole, with no memory for each shot."""
        return self.has_shortcut and isinstance(job.ops[0], Search)

    def run(self, jobs: Sequence[Job], seed: int) -> list[Counts]:
        """The counts of each circuit, from one call of the device. A name takes the ``seed``."""
        tapes = [self._tape(job) for job in jobs]
        device = self._device_for(tapes, seed)
        if all(map(self.in_bulk, jobs)):
            return list(device.execute(tuple(tapes)))
        rng = np.random.default_rng(seed)
        with self._quirks.applied(device, rng):
            if device.wires is not None or not self.has_shortcut:
                tapes = [_placed(tape, device) for tape in tapes]
            tapes, _ = qml.transforms.convert_to_numpy_parameters(tapes)
            if self._quirks.gives == "state":
                results: Sequence = _drawn_from_states(tapes, device, rng)
            elif self._lightning is not None:
                results = self._lightning.execute(tapes, device)
            else:
                results = qml.execute(tapes, device, diff_method=None, cache=False)
        return [self._outcome(*each) for each in zip(jobs, tapes, results, strict=True)]

    def _outcome(self, job: Job, tape: QuantumScript, result: Any) -> Counts:
        width, counts = len(tape.measurements[0].wires), None
        if isinstance(result, dict):
            counts = np.array(list(result.values()), np.int64)
            result = np.frombuffer("".join(result).encode(), np.uint8) - ord("0")
        bits = np.asarray(result, int).reshape(-1, width)
        shots = len(bits) if counts is None else counts.sum()
        if shots != job.shots and not (self.has_shortcut and job.flags):
            raise qml.exceptions.DeviceError(
                marked(
                    f"`device` must return the shots that it is asked for, but {self.name} gave "
                    f"{shots:,} for {job.shots:,}. If it has a limit, pass "
                    "Hardware(device, max_shots=...)."
                )
            )
        flags, events = np.split(bits, [width - len(job.wires)], axis=1)
        passed = ~flags.any(axis=1)
        return Counts.of(from_bits(events[passed]), None if counts is None else counts[passed])

    def _tape(self, job: Job) -> QuantumScript:
        ops = list(job.ops)
        if self.in_bulk(job):
            return QuantumScript(ops, [OutcomeMP(wires=job.wires)], job.shots)
        if not (self.has_shortcut and job.flags):
            measure = qml.counts if self._quirks.gives == "counts" else qml.sample
            return QuantumScript(ops, [measure(wires=job.flags + job.wires)], job.shots)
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
    """The measured wires come first, so a control is on the qubits that it vouches for."""
    labels = range(tape.num_wires) if device.wires is None else device.wires
    order = tape.measurements[0].wires + tape.wires
    return qml.map_wires(tape, dict(zip(order, labels, strict=False)))[0][0]


def _drawn_from_states(
    tapes: Sequence[QuantumScript], device: qml.devices.Device, rng: np.random.Generator
) -> list[np.ndarray]:
    states = qml.execute([QuantumScript(tape.operations, [qml.state()]) for tape in tapes], device)
    rows = []
    for tape, state in zip(tapes, states, strict=True):
        order, wires = device.wires or tape.wires, tape.measurements[0].wires
        chances = qml.probs(wires).process_state(state.ravel(), order)
        drawn = rng.choice(len(chances), tape.shots.total_shots, p=chances / chances.sum())
        rows.append(to_bits(drawn, len(wires)))
    return rows
