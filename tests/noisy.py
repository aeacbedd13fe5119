"""A small density-matrix device with errors after its gates and at read-out, in plain NumPy."""

import numpy as np
import pennylane as qml
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import decompose

GATES = {"CNOT", "GlobalPhase"}


@simulator_tracking
@single_tape_support
class Noisy(qml.devices.Device):
    """Each wire of a CNOT is depolarised by half of ``error``, as by `qml.DepolarizingChannel`.

    Args:
        readout: The chance that a bit is misread, or one such chance for a 0 and one for a 1.
        after: Gives the further gates and channels that follow a gate.
    """

    def __init__(self, error, readout=0, seed=0, after=lambda op: []):
        super().__init__()
        self._shrink, self._readout = 1 - 2 * error / 3, np.broadcast_to(readout, 2)
        self._rng, self._after, self._channels = np.random.default_rng(seed), after, {}

    def preprocess_transforms(self, execution_config=None):
        pipeline = qml.CompilePipeline()
        native = lambda op: op.name in GATES or (len(op.wires) == 1 and op.has_matrix)  # noqa: E731
        pipeline.add_transform(decompose, stopping_condition=native, name="noisy")
        return pipeline

    def execute(self, circuits, execution_config=None):
        return tuple(self._run(tape) for tape in circuits)

    def _run(self, tape):
        wires, count = tape.wires, len(tape.wires)
        rho = np.eye(1, 4**count, dtype=complex).reshape((2,) * 2 * count)
        for op in (op for op in tape.operations if op.name != "GlobalPhase"):
            axes = wires.indices(op.wires)
            rho = _applied(self._channel(op), rho, axes + [axis + count for axis in axes])
        chances = rho.reshape(2**count, -1).diagonal().real.clip(0)
        shots = tape.shots.total_shots
        drawn = self._rng.choice(2**count, shots, p=chances / chances.sum())
        bits = drawn[:, None] >> np.arange(count)[::-1] & 1
        bits ^= self._rng.random(bits.shape) < self._readout[bits]
        return tape.measurements[0].process_samples(bits, wires)

    def _channel(self, op):
        """The gate and its errors, as one matrix on the density matrix of its wires."""
        plain = type(op) in (qml.CNOT, qml.X, qml.Z, qml.H, qml.RX, qml.RY, qml.RZ, qml.PhaseShift)
        key = op.name, op.wires, tuple(map(float, op.data)) if plain else op.matrix().tobytes()
        if key not in self._channels:
            steps, channel = [op, *self._after(op)], np.eye(4 ** len(op.wires))
            if op.name == "CNOT":
                steps += [qml.DepolarizingChannel(0.75 * (1 - self._shrink), w) for w in op.wires]
            for step in steps:
                parts = (
                    step.kraus_matrices() if hasattr(step, "kraus_matrices") else [step.matrix()]
                )
                parts = [qml.math.expand_matrix(part, step.wires, op.wires) for part in parts]
                channel = sum(np.kron(part, part.conj()) for part in parts) @ channel
            self._channels[key] = channel
        return self._channels[key]


def _applied(matrix, tensor, axes):
    order = axes + [axis for axis in range(tensor.ndim) if axis not in axes]
    result = matrix @ tensor.transpose(order).reshape(len(matrix), -1)
    return result.reshape(tensor.shape).transpose(np.argsort(order))
