"""Running a workflow's circuits on any device, and counting what they cost."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from .. import memory
from ..arguments import integer, number
from ..circuits.codes import Counts, from_bits, to_bits
from ..device.outcomes import OutcomeMP
from ..device.qubit import RareQubit
from ..ops import RareAmplifier
from ..ops.event_filter import EventFilter
from ..ops.limits import require_simulable
from ..ops.projector import RareProjector
from ..ops.search import Search
from ..ops.sifter import Sifter
from .job import Job

DeviceLike: TypeAlias = str | qml.devices.Device | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

MAX_SHOTS = 10_000_000
_MAX_DRAWS = 2**62  # NumPy counts in 64 bits
_MIN_MASS = 1e-12
_BATCH = 250_000
_TAKE_A_SEED = ("lightning.", "default.qubit", "default.mixed")
# Simulators within this machine's memory, with the bits that each takes per wire.
_LOCAL = {"lightning.qubit": 1, "lightning.kokkos": 1, "default.qubit": 1, "default.mixed": 2}
_LOCAL |= {"qiskit.aer": 1, "cirq.simulator": 1}
_EASY_BITS = 16  # up to here, any circuit that can be expanded can be simulated

_log = logging.getLogger("pennylane_rare")


class Runner:
    """One workflow's device, random numbers and bill."""

    def __init__(self, device: DeviceLike, seed: Seed) -> None:
        self.rng = np.random.default_rng(seed)
        if device is None or device == "rare.qubit":
            device = RareQubit(seed=self.rng)
        elif not isinstance(device, str | qml.devices.Device | qml.devices.LegacyDevice):
            raise TypeError(f"device must be a name or a PennyLane device, not {device!r}.")
        self._device, self.exact = device, isinstance(device, RareQubit)
        self.sampler_calls = 0

    def spare(self, width: int) -> float:
        """How many wires the device has beyond these, or should take on if it is a simulator."""
        if (wires := getattr(self._device, "wires", None)) is not None:
            return len(wires) - width
        if self._name in _LOCAL:
            return max(_EASY_BITS // _LOCAL[self._name] - width, 1)
        return math.inf

    @property
    def _name(self) -> str:
        device = self._device
        return device if isinstance(device, str) else getattr(device, "short_name", device.name)

    def run(self, jobs: Sequence[Job]) -> list[Counts]:
        """The outcome of each job. All are sent together."""
        for job in jobs:
            integer("The number of classical draws", job.shots, 0, _MAX_DRAWS)
        if isinstance(self._device, RareQubit) and all(isinstance(j.ops[0], Search) for j in jobs):
            self._device_for(max(len(job.ops[0].wires) for job in jobs), [])
            tapes = [
                QuantumScript(job.ops, [OutcomeMP(wires=job.wires)], job.shots) for job in jobs
            ]
            outcomes = list(self._device.execute(tuple(tapes)))
        else:
            parts = [list(_circuits(job)) for job in jobs]
            found = iter(self._sample([part for each in parts for part in each]))
            outcomes = [
                _joined(job, each, [next(found) for _ in each])
                for job, each in zip(jobs, parts, strict=True)
            ]
        self.sampler_calls += sum(job.shots * job.calls for job in jobs)
        _log.info("%s sampler calls so far", f"{self.sampler_calls:,}")
        return outcomes

    def _sample(self, jobs: list[Job]) -> list[Counts]:
        tapes = [self._tape(job) for job in jobs]
        device = self._device_for(max(tape.num_wires for tape in tapes), tapes)
        if device.wires is not None or not isinstance(device, RareQubit):
            tapes = [_placed(tape, device) for tape in tapes]
        if device.name == "default.tensor":  # it gives a state, but no shots
            rows = [self._drawn_from_state(tape, device) for tape in tapes]
        else:
            tapes, _ = qml.transforms.convert_to_numpy_parameters(tapes)
            rows = qml.execute(tapes, device, diff_method=None)
        outcomes = []
        for job, tape, result in zip(jobs, tapes, rows, strict=True):
            bits = np.asarray(result, int).reshape(-1, len(tape.measurements[0].wires))
            flags, events = np.split(bits, [bits.shape[1] - len(job.wires)], axis=1)
            outcomes.append(Counts.of(from_bits(events[~flags.any(axis=1)])))
        return outcomes

    def _tape(self, job: Job) -> QuantumScript:
        ops = list(job.ops)
        if not (isinstance(self._device, RareQubit) and job.flags):
            return QuantumScript(ops, [qml.sample(wires=job.flags + job.wires)], job.shots)
        # Dropping failed shots on the device spares it the failed branch.
        last = max(k for k, op in enumerate(ops) if isinstance(op, RareAmplifier))
        ops[last + 1 : last + 1] = [qml.Projector([0], flag) for flag in job.flags]
        return QuantumScript(ops, [qml.sample(wires=job.wires)], job.shots)

    def _drawn_from_state(self, tape: QuantumScript, device: qml.devices.Device) -> np.ndarray:
        [state] = qml.execute([QuantumScript(tape.operations, [qml.state()])], device)
        order, wires = device.wires or tape.wires, tape.measurements[0].wires
        chances = qml.probs(wires).process_state(state.ravel(), order)
        drawn = self.rng.choice(len(chances), tape.shots.total_shots, p=chances / chances.sum())
        return to_bits(drawn, len(wires))

    def _device_for(self, width: int, tapes: list[QuantumScript]) -> qml.devices.Device:
        device, name = self._device, self._name
        if not isinstance(device, str) and device.wires is not None:
            if len(device.wires) < width:
                raise ValueError(
                    f"device has {len(device.wires)} wires, but the circuit needs {width}, its "
                    "flag and work wires included."
                )
            width = len(device.wires)
        for tape in tapes if name in _LOCAL else []:
            require_simulable(tape.operations, _LOCAL[name] * width)
        if not isinstance(device, str):
            return device
        seed = {"seed": int(self.rng.integers(2**31))} if name.startswith(_TAKE_A_SEED) else {}
        return qml.device(name, wires=width, **seed)


def _placed(tape: QuantumScript, device: qml.devices.Device) -> QuantumScript:
    labels = range(tape.num_wires) if device.wires is None else device.wires
    return qml.map_wires(tape, dict(zip(tape.wires, labels, strict=False)))[0][0]


def _circuits(job: Job) -> Iterator[Job]:
    """Single circuits, none with more shots than fit in memory."""
    first = job.ops[0]
    for ops in [[op] for op in first.members()] if isinstance(first, EventFilter) else [job.ops]:
        for done in range(0, job.shots, _BATCH):
            yield replace(job, ops=ops, shots=min(_BATCH, job.shots - done))


def _joined(job: Job, parts: list[Job], found: list[Counts]) -> Counts:
    """A job's outcome, from the counts of its `_circuits`."""
    first = job.ops[0]
    if isinstance(first, EventFilter):
        hits = [
            each.counts[each.codes == part.ops[0].marked[0]].sum()
            for part, each in zip(parts, found, strict=True)
        ]
        events = first.batch[0]
        return Counts(events, np.reshape(hits, (len(events), -1)).sum(axis=1))
    total = Counts.of(*map(np.concatenate, zip(*found, strict=True)))
    if isinstance(first, Sifter):
        return total.where(~np.isin(total.codes, first.known.values))
    return total


def read_shots(shots: int) -> int:
    """The checked number of shots."""
    shots = integer("shots", shots, 1, MAX_SHOTS)
    memory.require(100 * shots, f"shots={shots:,}", "Take fewer shots at a time.")
    return shots


def smallest_mass(threshold: float, min_rare_mass: float | None) -> float:
    """Where a search gives up."""
    if min_rare_mass is None:
        return max(min(1e-9, threshold / 1000), _MIN_MASS)
    return number("min_rare_mass", min_rare_mass, _MIN_MASS, 1, "[]")


def calls_of(op: RareAmplifier) -> int:
    """The calls of the sampler and of the source in one shot."""
    inner = op.previous or op.source
    source = calls_of(inner) if isinstance(inner, RareAmplifier) else 1
    return (2 * op.rounds + 1) * (RareProjector.within(op).sampler_calls + source)
