"""What is special about each device, as read in its plugin's source.

Plugins have no public way to change these settings, so their private names appear here alone.
"""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pennylane.wires import Wires

from ..arguments import marked

Settings = dict[str, Any]


class Limits(NamedTuple):
    """The shots of one circuit, and the circuits and shots of one batch, that a device takes."""

    min_shots: int = 1
    max_shots: float = math.inf
    circuits: float = math.inf
    batch_shots: float = math.inf


@dataclass(frozen=True)
class Quirks:
    """The defaults suit a device of which nothing is known.

    Attributes:
        exact: Whether it has no noise, however it was made.
        exact_by_name: Whether it has none if it is made from its name alone.
        bits: For a simulator in this machine's memory, the bits of the state's index for a wire.
        seed: The keyword that seeds it.
        gives: What it is asked for. PennyLane's simulators make counts from their samples, slowly.
        limits: What a device object declares.
        target: The machine behind a device object, where one name stands for many.
        settings: The attributes that it has during one batch, given that batch's random numbers.
    """

    exact: bool = False
    exact_by_name: bool = False
    bits: int = 0
    seed: str | None = None
    gives: str = "counts"
    limits: Callable[[Any], Limits] = lambda device: Limits()
    target: Callable[[Any], str] = lambda device: ""
    settings: Callable[[Any, np.random.Generator], Settings] = lambda device, rng: {}

    @contextmanager
    def applied(self, device: Any, rng: np.random.Generator) -> Iterator[None]:
        """Give the device its `settings`, and then its own again."""
        layers = list(_layers(device))
        settings = self.settings(layers[0], rng)
        own = [{name: getattr(layer, name) for name in settings} for layer in layers]
        for layer in layers:
            vars(layer).update(settings)
        try:
            yield
        finally:
            for layer, saved in zip(layers, own, strict=True):
                vars(layer).update(saved)


def _layers(device: Any) -> Iterator[Any]:
    """A device under a transform is a copy, which runs circuits that its original has checked."""
    while device is not None:
        yield getattr(device, "target_device", device)
        device = getattr(device, "original_device", None)


def _without_key(device: Any, rng: np.random.Generator) -> Settings:
    """A JAX key starts afresh in each batch, which would repeat the random numbers."""
    keys = [name for name in ("_prng_key", "_prng_seed") if getattr(device, name, None) is not None]
    return dict.fromkeys(keys) | {"_rng": rng} if keys else {}


def _without_chain(device: Any, rng: np.random.Generator) -> Settings:
    """The shots of a Markov chain depend on each other."""
    return {"_mcmc": False} if getattr(device, "_mcmc", False) else {}


def _cirq(device: Any, rng: np.random.Generator) -> Settings:
    """The quirks of Cirq.

    It takes no seed, but its simulator may have one. If not, it draws from NumPy's module.
    """
    if getattr(device._simulator, "_prng", None) is not np.random:
        return {}
    simulator = copy.copy(device._simulator)
    simulator._prng = np.random.RandomState(rng.integers(2**31))
    return {"_simulator": simulator}


def _qiskit_legacy(device: Any, rng: np.random.Generator) -> Settings:
    if device._is_state_backend and device.backend.options.get("noise_model") is not None:
        raise ValueError(
            marked(
                f"`device` must draw its errors anew for each shot, but {device.backend_name} "
                "takes all shots from one noisy state. Make it with `method='automatic'`."
            )
        )
    compiling = _compiling(device, device.transpile_args)
    return {"transpile_args": compiling, "_backend": _reseeding(device.backend, rng)}


def _qiskit_remote(device: Any, rng: np.random.Generator) -> Settings:
    settings = {
        # It applies a gate to the qubit that a label names, but reads outcomes by position.
        "_wires": Wires(range(len(device.wires))),
        "_transpile_args": _compiling(device, device._transpile_args),
    }
    if not type(device.backend).__module__.startswith("qiskit_ibm_runtime.ibm_backend"):
        # A local session does nothing but hold a back end of its own.
        settings |= {"_backend": _reseeding(device.backend, rng), "_session": None}
    return settings


def _compiling(device: Any, given: Settings) -> Settings:
    """Transpiler options under which a control circuit errs as the circuits that it vouches for."""
    from qiskit import QuantumCircuit, transpile

    # Higher levels resynthesise blocks of gates, and so cancel a control from its middle.
    level = 0 if given.get("optimization_level") == 0 else 1
    options = {"seed_transpiler": 0} | given | {"optimization_level": level}
    backend = device.compile_backend or device.backend
    if options.get("initial_layout") is None and backend.coupling_map is not None:
        # Left alone, the transpiler picks other qubits for each circuit.
        line = QuantumCircuit(len(device.wires))
        for qubit in range(1, line.num_qubits):
            line.cx(qubit - 1, qubit)
        line.measure_all()
        # Level 1 would settle for the first qubits, however bad they are.
        layout = transpile(line, backend, **options | {"optimization_level": 2}).layout
        if layout is not None:
            options["initial_layout"] = layout.initial_index_layout(filter_ancillas=True)
    return options


def _reseeding(backend: Any, rng: np.random.Generator) -> Any:
    """A simulator with a new seed for each job. A fixed one gives all jobs the same numbers."""
    if not hasattr(backend.options, "seed_simulator"):
        return backend

    def run(circuits: Any, **options: Any) -> Any:
        return backend.run(circuits, **options | {"seed_simulator": int(rng.integers(2**31))})

    twin = copy.copy(backend)
    twin.run = run
    return twin


def _qiskit_limits(device: Any) -> Limits:
    backend = device.backend
    declared = backend.configuration() if hasattr(backend, "configuration") else None
    shots = getattr(declared, "max_shots", None)
    return Limits(max_shots=shots or math.inf, circuits=backend.max_circuits or math.inf)


def _braket_limits(device: Any) -> Limits:
    """The plugin sends a batch of equal shots as one program set, where the machine takes those."""
    declared = device._device.properties
    least, most = declared.service.shotsRange
    totals = (getattr(action, "maximumTotalShots", None) for action in declared.action.values())
    circuits = getattr(device, "_max_program_set_executables", None)
    total = min(filter(None, totals), default=math.inf)
    return Limits(max(least, 1), most or math.inf, circuits or math.inf, total)


_LIGHTNING = Quirks(exact=True, bits=1, seed="seed", gives="samples", settings=_without_chain)
_QISKIT = Quirks(exact_by_name=True, bits=1, limits=_qiskit_limits, settings=_qiskit_legacy)

QUIRKS = {
    "rare.qubit": Quirks(exact=True, seed="seed", gives="samples"),
    "default.qubit": Quirks(
        exact=True, bits=1, seed="seed", gives="samples", settings=_without_key
    ),
    "default.mixed": Quirks(
        exact_by_name=True, bits=2, seed="seed", gives="samples", settings=_without_key
    ),
    "default.tensor": Quirks(exact_by_name=True, gives="state"),
    "reference.qubit": Quirks(exact=True, bits=1, seed="seed", gives="samples"),
    "lightning.qubit": _LIGHTNING,
    "lightning.kokkos": _LIGHTNING,
    "lightning.gpu": Quirks(exact=True, seed="seed", gives="samples"),
    "qiskit.aer": _QISKIT,
    "qiskit.basicsim": _QISKIT,
    "qiskit.remote": Quirks(
        limits=_qiskit_limits, target=lambda device: device.backend.name, settings=_qiskit_remote
    ),
    "cirq.simulator": Quirks(exact_by_name=True, bits=1, settings=_cirq),
    "cirq.mixedsimulator": Quirks(exact_by_name=True, bits=2, settings=_cirq),
    # Its simulators make their own generators, which no seed reaches.
    "braket.local.qubit": Quirks(exact_by_name=True, bits=1, limits=_braket_limits),
    "braket.aws.qubit": Quirks(limits=_braket_limits, target=lambda device: device._device.name),
}
