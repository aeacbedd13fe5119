"""A small density-matrix device with errors after each CNOT and at read-out, in plain NumPy."""

import numpy as np
import pennylane as qml
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import decompose

GATES = {"CNOT", "GlobalPhase"}


@simulator_tracking
@single_tape_support
class Noisy(qml.devices.Device):
    """Each wire of a CNOT is depolarised by half of ``error``, as by `qml.DepolarizingChannel`."""

    def __init__(self, error, readout=0, seed=0):
        super().__init__()
        self._shrink, self._readout = 1 - 2 * error / 3, readout
        self._rng = np.random.default_rng(seed)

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
            axes, matrix = wires.indices(op.wires), op.matrix()
            rho = _applied(matrix.conj(), _applied(matrix, rho, axes), np.add(axes, count))
            for axis in axes if op.name == "CNOT" else []:
                pair = np.eye(2).ravel()
                channel = self._shrink * np.eye(4) + (1 - self._shrink) * np.outer(pair, pair) / 2
                rho = _applied(channel, rho, [axis, axis + count])
        chances = rho.reshape(2**count, -1).diagonal().real.clip(0)
        shots = tape.shots.total_shots
        drawn = self._rng.choice(2**count, shots, p=chances / chances.sum())
        bits = drawn[:, None] >> np.arange(count)[::-1] & 1
        bits ^= self._rng.random(bits.shape) < self._readout
        return tape.measurements[0].process_samples(bits, wires)


def _applied(matrix, tensor, axes):
    moved = np.moveaxis(tensor, axes, range(len(axes)))
    result = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(result, range(len(axes)), axes)
