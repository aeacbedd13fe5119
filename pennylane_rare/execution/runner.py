"""Running a workflow's circuits on any device, and counting what they cost."""

import logging
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .. import memory
from ..arguments import integer, number
from ..device.qubit import RareQubit
from ..models.labels import to_bits
from ..ops import RareAmplifier
from ..ops.limits import require_simulable
from ..ops.projector import RareProjector

DeviceLike: TypeAlias = str | qml.devices.Device | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

MAX_SHOTS = 10_000_000
_MIN_MASS = 1e-12
_BATCH = 250_000
_TAKE_A_SEED = ("lightning.", "default.qubit", "default.mixed")
# Simulators within this machine's memory, with the bits that each takes per wire.
_LOCAL = {"lightning.qubit": 1, "lightning.kokkos": 1, "default.qubit": 1, "default.mixed": 2}
_LOCAL |= {"qiskit.aer": 1, "cirq.simulator": 1}

_log = logging.getLogger("pennylane_rare")


class Runner:
    """One workflow's device, random numbers and bill."""

    def __init__(self, device: DeviceLike, seed: Seed) -> None:
        self.rng = np.random.default_rng(seed)
        if device is None or device == "rare.qubit":
            device = RareQubit(seed=self.rng)
        elif not isinstance(device, str | qml.devices.Device | qml.devices.LegacyDevice):
            raise TypeError(f"device must be a name or a PennyLane device, not {device!r}.")
        self._device = device
        self.sampler_calls = 0

    def floor(self, threshold: float, min_rare_mass: float | None) -> float:
        """The smallest rare mass to search for. Deep searches are slow where gates are run."""
        if min_rare_mass is None and not isinstance(self._device, RareQubit):
            return max(threshold / 100, _MIN_MASS)
        return smallest_mass(threshold, min_rare_mass)

    def successes(
        self, ops: Sequence[Operator], flags: Sequence[Hashable], wires: Wires, shots: int
    ) -> np.ndarray:
        """The bits on ``wires``, a row for each of the ``shots`` in which all ``flags`` were 0."""
        batches = [min(_BATCH, shots - done) for done in range(0, shots, _BATCH)]
        rows = [self._run(list(ops), Wires(flags), wires, batch) for batch in batches]
        self.sampler_calls += shots * sum(
            calls_of(op) for op in ops if isinstance(op, RareAmplifier)
        )
        _log.info("%s sampler calls so far", f"{self.sampler_calls:,}")
        return np.concatenate(rows)

    def _run(self, ops: list[Operator], flags: Wires, wires: Wires, shots: int) -> np.ndarray:
        if isinstance(self._device, RareQubit):
            # Dropping failed shots on the device spares it the failed branch.
            last = max(k for k, op in enumerate(ops) if isinstance(op, RareAmplifier))
            ops[last + 1 : last + 1] = [qml.Projector([0], flag) for flag in flags]
            return self._sample(ops, wires, shots)
        bits = self._sample(ops, flags + wires, shots)
        return bits[~bits[:, : len(flags)].any(axis=1), len(flags) :]

    def _sample(self, ops: list[Operator], wires: Wires, shots: int) -> np.ndarray:
        tape = QuantumScript(ops, [qml.sample(wires=wires)], shots)
        device = self._device_for(tape)
        if device.wires is not None or not isinstance(device, RareQubit):
            labels = range(tape.num_wires) if device.wires is None else device.wires
            [tape], _ = qml.map_wires(tape, dict(zip(tape.wires, labels, strict=False)))
        if device.name == "default.tensor":  # it gives a state, but no shots
            [state] = qml.execute([QuantumScript(tape.operations, [qml.state()])], device)
            order = tape.wires if device.wires is None else device.wires
            chances = qml.probs(tape.measurements[0].wires).process_state(state.ravel(), order)
            return to_bits(
                self.rng.choice(len(chances), shots, p=chances / chances.sum()), len(wires)
            )
        [tape], _ = qml.transforms.convert_to_numpy_parameters(tape)
        [bits] = qml.execute([tape], device, diff_method=None)
        return np.asarray(bits, int).reshape(-1, len(wires))

    def _device_for(self, tape: QuantumScript) -> qml.devices.Device:
        device, width = self._device, tape.num_wires
        name = device if isinstance(device, str) else getattr(device, "short_name", device.name)
        if not isinstance(device, str) and device.wires is not None:
            if len(device.wires) < width:
                raise ValueError(
                    f"device has {len(device.wires)} wires, but the circuit needs {width}, its "
                    "flag and work wires included."
                )
            width = len(device.wires)
        if name in _LOCAL:
            require_simulable(tape.operations, _LOCAL[name] * width)
        if not isinstance(device, str):
            return device
        seed = {"seed": int(self.rng.integers(2**31))} if name.startswith(_TAKE_A_SEED) else {}
        return qml.device(name, wires=width, **seed)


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
    source = calls_of(op.source) if isinstance(op.source, RareAmplifier) else 1
    return (2 * op.rounds + 1) * (RareProjector.within(op).sampler_calls + source)
