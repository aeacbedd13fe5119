"""Samplers as users give them: reading one, lowering it to gates, and simulating it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import SymbolicOp
from pennylane.queuing import QueuingManager
from pennylane.tape import QuantumScript
from pennylane.wires import Wires, WiresLike

from .. import memory
from .composite import Circuit, Composite
from .control_flow import with_control_flow
from .counts import depth_as_written
from .native import with_native_rules
from .opening import opened
from .oracles import Permutation
from .recording import unrecorded
from .refusals import check_norm
from .reverse import differentiably, is_followed
from .smooth_state import global_phase
from .wire_labels import borrowed_wires, derived_label, stand_ins

Sampler: TypeAlias = Operator | Callable[[], Any]

_BYTES = 48  # of an amplitude, with its working copies
_CONTROLLED_ROTATIONS = (qml.CRX, qml.CRY, qml.CRZ, qml.CRot, qml.ControlledPhaseShift)
_NO_ROTATIONS = (qml.PCPhase, qml.OrbitalRotation)  # their parts are, and differentiate rightly
_KEPT_WHOLE = (Composite, qml.QubitUnitary)  # a matrix's decomposition is not differentiable


class Recorded(tuple):
    """What a quantum function has applied. Program capture sees the tracers within it."""


qml.pytrees.register_pytree(Recorded, lambda gates: (gates, None), lambda gates, _: Recorded(gates))


class Preparation(Composite):
    """A sampler that can give a simulator its real amplitudes without building its gates."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        with_native_rules(cls)

    @property
    def events(self) -> Wires:
        """The wires that hold the event; the rest are hidden."""
        return self.wires

    @property
    def scratch(self) -> Wires:
        """Hidden wires that start and end in |0⟩, whatever all others hold."""
        return Wires([])

    @property
    def most_gates(self) -> int | None:
        """What a simulator's limits take it for, if not the gates that it has."""
        return None

    @property
    def rotation_depth(self) -> int:
        """The layers that its rotations take, at most."""
        return depth_as_written(self)

    @property
    def temporary_ands(self) -> int:
        """The Toffolis that only clear a scratch wire, for which a machine can measure instead."""
        return 0

    def amplitudes(self) -> np.ndarray:
        """√P on `events`, which is the state that it prepares if no wire is hidden."""
        raise NotImplementedError

    def definition(self) -> list[np.ndarray]:
        """Probabilities and integers that tell it from other samplers. Journals depend on them."""
        raise NotImplementedError


class Generative(Preparation):
    """A sampler with a short form, which a simulator can use with no table of its events."""

    @property
    def has_chances(self) -> bool:
        """Whether `chances` and `amplitudes` may work. A program can be too tangled for them."""
        return True

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Independent measurements of `events`, as rows of bits."""
        raise NotImplementedError

    def chances(self, bits: np.ndarray) -> np.ndarray:
        """P for each row of bits on `events`; 0 for padding."""
        raise NotImplementedError

    def showing_causes(self) -> "Generative":
        """One that `draw`s the wires of the causes too. It is needed where there are no chances."""
        raise NotImplementedError


def has_short_form(sampler: Operator, events: Wires) -> bool:
    """Whether the sampler can draw and weigh these events with no table."""
    return isinstance(sampler, Generative) and sampler.events == events


def read_wires(wires: WiresLike, name: str = "wires") -> Wires:
    """Distinct wire labels, at least one."""
    try:
        labels = Wires(wires)
    except qml.exceptions.WireError as error:
        raise ValueError(f"{name} must be distinct wire labels, not {wires!r}.") from error
    if not len(labels):
        raise ValueError(f"{name} must hold at least one wire.")
    return labels


def read_sampler(sampler: Sampler, events: Wires, name: str = "sampler") -> Operator:
    """One unitary operator for an operator or a quantum function, taken out of the queue."""
    return as_operator(recorded(sampler, name), events, name)


def recorded(sampler: Sampler, name: str = "sampler") -> list[Any]:
    """What an operator or a quantum function applies, unchecked and taken out of the queue."""
    if isinstance(sampler, qml.QNode):
        raise ValueError(f"{name} must not measure, but it is a QNode. Pass its gates alone.")
    if isinstance(sampler, Operator):
        QueuingManager.remove(sampler)
        return [sampler]
    if isinstance(sampler, Recorded):
        return list(sampler)
    if callable(sampler):
        try:
            tape = with_control_flow(sampler, name)
        except qml.exceptions.QuantumFunctionError as error:
            raise ValueError(f"{name} cannot be built: {error}") from error
        return [*tape.operations, *tape.measurements]
    raise TypeError(
        f"{name} must be an operator or a quantum function without arguments, not "
        f"{type(sampler).__name__}. For a model, pass model.sampler(wires)."
    )


def as_operator(gates: Sequence[Any], events: Wires, name: str = "sampler") -> Operator:
    """One unitary operator for recorded gates."""
    circuit = opened(gates, events, name)
    if not Wires.shared_wires([circuit.wires, events]):
        raise ValueError(
            f"{name} acts on {circuit.wires.tolist()}, and so on none of wires={events.tolist()}. "
            "Build it on the event wires."
        )
    return circuit


def _listed(sampler: Operator) -> list[Operator]:
    return sampler.gates() if isinstance(sampler, Circuit) else [sampler]


def lowered(sampler: Operator) -> list[Operator]:
    """The sampler's gates, safe on any input and for every gradient method.

    A simulator lets `StatePrep` overwrite the state. And the adjoint method is silently wrong for
    the inverses of trainable evolutions and powers, so trainable gates are taken down to rotations.
    """
    gates = []
    for gate in _listed(sampler):
        delicate = trainable(gate) and not is_rotation(gate) and not isinstance(gate, _KEPT_WHOLE)
        if (delicate or isinstance(gate, StatePrepBase | Circuit)) and gate.has_decomposition:
            gates += [part for inner in gate.decomposition() for part in lowered(inner)]
        elif isinstance(gate, qml.MottonenStatePreparation) and _has_phases(gate.data[0]):
            for part in gate.decomposition():
                is_phase = isinstance(part, qml.GlobalPhase)
                gates += global_phase(2 * part.data[0], part.wires) if is_phase else [part]
        else:
            gates.append(gate)
    return gates


def _has_phases(state: Any) -> bool:
    return not qml.math.is_abstract(state) and not qml.math.allclose(qml.math.angle(state), 0)


def trainable(op: Operator | None) -> bool:
    """Whether a gradient may be asked of any of its parameters."""
    return op is not None and any(map(qml.math.requires_grad, op.data))


def is_rotation(op: Operator) -> bool:
    """Whether an operator is a standard gate whose parameters are angles."""
    wrapper = isinstance(op, SymbolicOp) and not isinstance(op, _CONTROLLED_ROTATIONS)
    plain = not wrapper and not isinstance(op, _NO_ROTATIONS)
    return plain and getattr(op, "grad_method", None) == "A" and not any(op.ndim_params)


@unrecorded()
def moved_to(sampler: Operator, wire_map: dict) -> Operator:
    """A copy on other wires, not queued: some gates' own ``map_wires`` would queue it."""
    moved = sampler.map_wires(wire_map)
    # Devices would decompose a template on the tuples, which only a composite does safely.
    return Circuit([moved]) if stand_ins(moved.wires) else moved


def hidden_wires(sampler: Operator, events: Wires) -> Wires:
    """The wires that the sampler touches, or borrows, besides the event register."""
    borrowed = map(borrowed_wires, _listed(sampler))
    return Wires(
        [wire for wire in Wires.all_wires([sampler.wires, *borrowed]) if wire not in events]
    )


def hidden_labels(count: int, events: Wires) -> Wires:
    """Labels for hidden wires, which samplers on different registers never share."""
    return Wires([derived_label("hidden", k, events[0]) for k in range(count)])


def scratch_wires(sampler: Operator) -> Wires:
    """The sampler's hidden wires that are known to stay clean."""
    return sampler.scratch if isinstance(sampler, Preparation) else Wires([])


def state_fits(num_wires: int) -> bool:
    """Whether `require_state` lets it pass."""
    return _BYTES << num_wires <= memory.available()


def require_state(num_wires: int, advice: str = "Use fewer wires.") -> None:
    """Refuse a state vector that, with its working copies, would not fit in memory."""
    memory.require(_BYTES << num_wires, f"Simulating {num_wires} wires", advice)


def evolve(gates: Sequence[Operator], wires: Wires, state: np.ndarray | None = None) -> np.ndarray:
    """The state on ``wires`` after the gates, from ``state`` or |0⟩, by lightning.qubit."""
    require_state(len(wires))
    if isbox(state) or any(map(is_followed, gates)):
        return differentiably(evolve, gates, wires, state)
    with unrecorded():
        if plain := stand_ins(wires):
            gates = [gate.map_wires(plain) for gate in gates]
            wires = Wires([plain.get(wire, wire) for wire in wires])
        start = [] if state is None else [qml.StatePrep(state, wires, validate_norm=False)]
        tape = QuantumScript([*start, *gates], [qml.state()])
        [tape], _ = qml.transforms.convert_to_numpy_parameters(tape)
        device = qml.device("lightning.qubit", wires=wires.tolist(), seed=0)
        return qml.execute([tape], device, diff_method=None)[0]


def amplitudes(sampler: Operator, events: Wires, marginal: bool = False) -> np.ndarray:
    """The sampler's state, with a row for each event and a column for each hidden basis state.

    With ``marginal`` only the norms of the rows need be right, which may spare the hidden wires.
    """
    first, *rest = _listed(sampler) or [sampler]
    if len(rest) == 1 and isinstance(rest[0], Permutation) and rest[0].wires == events:
        return rest[0].permuted(amplitudes(first, events, marginal))
    if isinstance(first, Preparation) and not rest:
        own = first.events
        if own == events[-len(own) :] and (marginal or own == first.wires):
            require_state(len(events))
            state = first.amplitudes()
            missing = (1 << len(events)) - len(state)
            return (np.pad(state, (0, missing)) if missing else state)[:, None]
    state = evolve([first, *rest], events + hidden_wires(sampler, events))
    norms = np.linalg.norm(getval(state), axis=-1, keepdims=True)
    check_norm(norms, "sampler")
    state = state / norms  # as the gates of a preparation do with rounded amplitudes
    return state.reshape(*state.shape[:-1], 1 << len(events), -1)
