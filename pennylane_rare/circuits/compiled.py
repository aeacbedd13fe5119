"""Importing this has Catalyst compile our operations as loops. It changes nothing for any other.

An operation's loops stay loops, and all else becomes gates of the runtime. Inverses and controls
are carried down to those gates, so no loop is ever inverted or controlled.

Catalyst has no public way to ask an operation for a loop. One that `decomposition` returned would
be hidden from the user's transforms and could not take several controls, and under program capture
nothing is decomposed at all. So one step of each of its two front ends is wrapped.
"""

import copy
from functools import lru_cache, partial, wraps
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from catalyst.device import decomposition
from catalyst.from_plxpr.qfunc_interpreter import PLxPRToQuantumJaxprInterpreter
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Controlled, SymbolicOp
from pennylane.queuing import AnnotatedQueue

from .loops import Guarded, Loop, Stepwise
from .recording import unrecorded
from .wire_labels import borrowed_wires

# What Catalyst's runtime applies under any controls, and can invert and differentiate, …
_CONTROLLABLE = {"PauliX", "PauliY", "PauliZ", "Hadamard", "S", "T", "SX", "SWAP", "GlobalPhase"}
_CONTROLLABLE |= {"RX", "RY", "RZ", "PhaseShift", "MultiRZ", "IsingXX", "IsingYY", "IsingZZ"}
# … and the controlled gates for which it has faster kernels.
_KERNELS = {"CNOT", "CY", "CZ", "Toffoli", "CSWAP", "CRX", "CRY", "CRZ", "ControlledPhaseShift"}

_decompose = decomposition.catalyst_decomposer
_interpret = PLxPRToQuantumJaxprInterpreter.interpret_operation


class _Modifiers(NamedTuple):
    """What the wrappers around a gate ask of it."""

    is_inverted: bool = False
    controls: tuple = ()
    values: tuple = ()


def _is_ours(op: Any) -> bool:
    """Whether an operator is `Stepwise`, perhaps inverted or controlled."""
    return _is_ours(op.base) if isinstance(op, Adjoint | Controlled) else isinstance(op, Stepwise)


def _apply_compiled(op: Operator, controls: tuple = (), values: tuple = ()) -> None:
    """Apply the operation in the function that is being traced, where the controls have values."""
    _require_numbered_wires(op)
    _apply(op, _Modifiers(False, controls, values))


def _require_numbered_wires(op: Operator) -> None:
    wires = op.wires + borrowed_wires(op)
    if not (named := [wire for wire in wires if isinstance(wire, str | tuple)]):
        return
    while isinstance(op, SymbolicOp):
        op = op.base
    work = getattr(op, "work_wires", ())
    ways = [f"Pass work_wires= with {len(work)} free wires."] * any(w in named for w in work)
    ways += ["Give a model's hidden wires to model.sampler(wires, hidden_wires=...)."] * any(
        wire.startswith("hidden") for wire in named if isinstance(wire, str)
    )
    raise ValueError(
        f"A compiled circuit has numbered wires, but {op.name} needs {len(named)} with other "
        f"labels: {named[:8]}. {' '.join(ways) or 'Number them.'}"
    )


def _apply(op: Operator, modifiers: _Modifiers) -> None:
    if isinstance(op, Stepwise):
        with unrecorded():
            steps = op._compiled_steps()
        _apply_all(steps, modifiers, op.core)
    elif op.name in _CONTROLLABLE or (op.name in _KERNELS and not modifiers.controls):
        _apply_gate(op, modifiers)
    elif isinstance(op, Adjoint):
        _apply(op.base, modifiers._replace(is_inverted=not modifiers.is_inverted))
    elif isinstance(op, Controlled):
        controls, values = (*op.control_wires,), (*map(bool, op.control_values),)
        controls, values = modifiers.controls + controls, modifiers.values + values
        _apply(op.base, _Modifiers(modifiers.is_inverted, controls, values))
    elif isinstance(op, qml.QubitUnitary):
        _apply_gate(op, modifiers)
    else:
        with unrecorded():
            has_gates = op.has_decomposition
            gates = op.decomposition() if has_gates else [qml.QubitUnitary(op.matrix(), op.wires)]
        _apply_all(gates, modifiers)


def _apply_all(steps: Any, modifiers: _Modifiers, core: Any = object) -> None:
    """Apply the steps.

    Only those of the ``core`` types take the controls, since the others cancel.
    """
    for step in steps[::-1] if modifiers.is_inverted else steps:
        if isinstance(step, Loop):
            _apply_loop(step, modifiers, core)
        elif isinstance(step, Guarded):
            qml.cond(step.condition, partial(_apply_all, step.gates, modifiers))()
        else:
            _apply(step, modifiers if isinstance(step, core) else _Modifiers(modifiers.is_inverted))


def _apply_loop(loop: Loop, modifiers: _Modifiers, core: Any) -> None:
    if isinstance(loop.turns, int) and not loop.turns:
        return
    tables = [_constant(each.tobytes()) for each in loop.angles]

    def turn(place: Any) -> None:
        place = loop.turns - 1 - place if modifiers.is_inverted else place
        with unrecorded():
            gates = loop.body(*(jnp.take(table, place, mode="clip") for table in tables))
        _apply_all(gates, modifiers, core)

    qml.for_loop(0, loop.turns, 1)(turn)()


@lru_cache(maxsize=16)
def _constant(angles: bytes) -> jax.Array:
    """One array for equal angles, so that a program holds them once for all its loops."""
    with jax.ensure_compile_time_eval():
        return jnp.asarray(np.frombuffer(angles))


def _apply_gate(gate: Operator, modifiers: _Modifiers) -> None:
    applied = type(gate)(*gate.data, wires=gate.wires)
    if modifiers.controls:
        applied = Controlled(applied, list(modifiers.controls), list(modifiers.values))
    if modifiers.is_inverted:
        Adjoint(applied)


@wraps(_decompose)
def _decompose_to_loops(op: Operator, *args: Any, **options: Any) -> list[Operator]:
    if not _is_ours(op):
        return _decompose(op, *args, **options)
    with AnnotatedQueue() as queue:
        _apply_compiled(op)
    return queue.queue


@wraps(_interpret)
def _interpret_as_loops(self: Any, op: Operator, *args: Any, **options: Any) -> Any:
    if not _is_ours(op):
        return _interpret(self, op, *args, **options)
    # The controls of an enclosing qml.ctrl are ours to place, as most gates need none.
    controls, values = tuple(self.control_wires), tuple(self.control_values)
    program, inner = (
        jax.make_jaxpr(lambda: _apply_compiled(op, controls, values))(),
        copy.copy(self),
    )
    inner.control_wires = inner.control_values = ()
    return inner.eval(program.jaxpr, program.consts)


decomposition.catalyst_decomposer = _decompose_to_loops
PLxPRToQuantumJaxprInterpreter.interpret_operation = _interpret_as_loops
