"""The PennyLane device."""

from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import validate_device_wires
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import ResultBatch
from pennylane.wires import WiresLike

from .shortcut import Shortcut
from .simulate import simulate


@simulator_tracking
@single_tape_support
class RareQubit(Device):
    """``rare.qubit``: lightning.qubit, but with each rare operation applied in one pass.

    The cost is O(2ⁿ + d log d) where the gates take O(4ⁿ · d · rounds). Flag-0 amplitudes and the
    probability of each flag value equal the gate-level circuit's to 1e-9. Where a circuit would see
    the difference, the device runs the gates. It is a classical simulator.

    Args:
        wires: The wires that circuits may use. Work wires take no memory.
        shots: Deprecated by PennyLane in favour of `qml.set_shots`.
        seed: Anything that `numpy.random.default_rng` takes; ``"global"`` draws from NumPy's own.
    """

    name = "rare.qubit"

    def __init__(
        self, wires: WiresLike | None = None, shots: Any = None, *, seed: Any = "global"
    ) -> None:
        super().__init__(wires=wires, shots=shots)
        from_global = isinstance(seed, str) and seed == "global"
        self._rng = np.random.default_rng(np.random.randint(2**31) if from_global else seed)
        self._shortcut = Shortcut()

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if (method := config.mcm_config.mcm_method) not in (None, "deferred", "device"):
            raise DeviceError(
                f"rare.qubit defers measurements: mcm_method='{method}' is not supported."
            )
        return replace(config, mcm_config=replace(config.mcm_config, mcm_method="deferred"))

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.defer_measurements, allow_postselect=True)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(
        self, circuits: QuantumScriptBatch, execution_config: ExecutionConfig | None = None
    ) -> ResultBatch:
        fill = (execution_config or ExecutionConfig()).mcm_config.postselect_mode == "fill-shots"
        with qml.QueuingManager.stop_recording():
            return tuple(simulate(tape, self._shortcut, self._rng, fill) for tape in circuits)
