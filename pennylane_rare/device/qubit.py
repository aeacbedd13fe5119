"""The PennyLane device."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import validate_device_wires, validate_measurements
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn, ResultBatch
from pennylane.wires import WiresLike

from ..circuits.recording import unrecorded
from . import derivatives
from .differences import Evaluation
from .shortcut import Shortcut
from .simulate import simulate, simulate_exactly, with_named_wires

# These ask for no whole Jacobian. JAX does, for its forward mode, unless device_vjp=True.
_REVERSE_ONLY = (qml.math.Interface.AUTOGRAD, qml.math.Interface.TORCH)


@qml.transform
def _require_pure(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    for op in tape.operations:
        if isinstance(op, qml.operation.Channel | qml.QubitDensityMatrix):
            raise DeviceError(
                f"rare.qubit has no mixed states, so no {op.name}. Use default.mixed."
            )
    return [tape], lambda results: results[0]


@qml.transform
def _name_wires(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    return [with_named_wires(tape)], lambda results: results[0]


@simulator_tracking
@single_tape_support
class RareQubit(Device):
    """``rare.qubit``: lightning.qubit, but with each rare operation applied in one pass.

    The cost is O(2ⁿ + d log d) where the gates take O(4ⁿ · d · rounds). Flag-0 amplitudes and the
    probability of each flag value equal the gate-level circuit's to 1e-9. Where a circuit would see
    the difference, the device runs the gates. It is a classical simulator.

    The default gradient is in reverse mode, and also spares the gates; ``"adjoint"`` and
    ``"parameter-shift"`` run them.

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

    def seeded(self, seed: int) -> "RareQubit":
        """This device, with its random numbers started anew. @private"""
        self._rng = np.random.default_rng(seed)
        return self

    @cached_property
    def _lightning(self) -> Device:
        return qml.device("lightning.qubit", wires=self.wires, seed=0)

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if execution_config is None:
            return True
        if execution_config.gradient_method == "adjoint":
            return self._lightning.supports_derivatives(execution_config, circuit)
        ours = execution_config.gradient_method in ("best", "device")
        first = execution_config.derivative_order == 1
        return ours and first and circuit is not None and derivatives.suits(circuit)

    def supports_vjp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        is_ours = execution_config is None or execution_config.gradient_method != "adjoint"
        return is_ours and self.supports_derivatives(execution_config, circuit)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if (method := config.mcm_config.mcm_method) not in (None, "deferred", "device"):
            raise DeviceError(
                f"rare.qubit defers measurements: mcm_method='{method}' is not supported."
            )
        if config.gradient_method is qml.gradients.param_shift and circuit is not None:
            derivatives.check_shifts(circuit)
        if config.gradient_method in ("best", "device", "adjoint"):
            name = "adjoint" if config.gradient_method == "adjoint" else "device"
            config = replace(
                config, gradient_method=name, use_device_gradient=True, grad_on_execution=False
            )
        if config.gradient_method == "device" and config.interface in _REVERSE_ONLY:
            config = replace(config, use_device_jacobian_product=True)
        return replace(config, mcm_config=replace(config.mcm_config, mcm_method="deferred"))

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        config = execution_config or ExecutionConfig()
        if config.gradient_method == "adjoint":
            return self._lightning.preprocess_transforms(config)
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(_require_pure)
        pipeline.add_transform(validate_measurements, name=self.name)
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.defer_measurements, allow_postselect=True)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        if config.gradient_method == "device":
            # Decomposing to angles may change the order in which the wires are first used.
            pipeline.add_transform(_name_wires)
            pipeline.add_transform(derivatives.to_angles)
        return pipeline

    @unrecorded()
    def execute(
        self, circuits: QuantumScriptBatch, execution_config: ExecutionConfig | None = None
    ) -> ResultBatch:
        fill = (execution_config or ExecutionConfig()).mcm_config.postselect_mode == "fill-shots"
        return tuple(simulate(tape, self._shortcut, self._rng, fill) for tape in circuits)

    def compute_derivatives(
        self, circuits: QuantumScriptBatch, execution_config: ExecutionConfig | None = None
    ) -> ResultBatch:
        if execution_config is not None and execution_config.gradient_method == "adjoint":
            return self._lightning.compute_derivatives(circuits, execution_config)
        with unrecorded():
            return tuple(derivatives.jacobian(tape, self._run_exactly) for tape in circuits)

    @unrecorded()
    def compute_vjp(
        self,
        circuits: QuantumScriptBatch,
        cotangents: tuple,
        execution_config: ExecutionConfig | None = None,
    ) -> ResultBatch:
        pairs = zip(circuits, cotangents, strict=True)
        return tuple(derivatives.vector_product(*pair, self._run_exactly) for pair in pairs)

    def _run_exactly(self, tape: QuantumScript) -> Evaluation:
        return simulate_exactly(tape, self._shortcut, self._rng)
