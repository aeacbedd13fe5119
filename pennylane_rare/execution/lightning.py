"""Deep circuits on lightning.qubit, with as little Python for each gate as can be.

PennyLane would decompose a gate anew each time that it occurs. Here each distinct gate is
decomposed once. Where Catalyst is installed, a circuit that has taken many gates is compiled as
loops, once for all its numbers of rounds. The device itself draws the shots either way.
"""

import threading
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Adjoint
from pennylane.tape import QuantumScript

from ..circuits.composite import Composite
from ..circuits.keys import fingerprint
from ..errors import users_level
from ..ops.limits import gate_count

# Importing Catalyst and compiling take about as long as so many gates do without it. A circuit that
# waits for that never takes much over twice the time of the better choice.
_GATES_WORTH_COMPILING = 100_000


class Lightning:
    """What one run keeps of its circuits on this device."""

    def __init__(self) -> None:
        self._gates_run: Counter[Hashable] = Counter()
        self._compiled: dict[Hashable, Callable] = {}
        self._may_compile = find_spec("catalyst") is not None

    def execute(self, tapes: Sequence[QuantumScript], device: qml.devices.Device) -> tuple:
        """The results of tapes that sample some wires."""
        return device.execute(tuple(self._native(tape, device) for tape in tapes))

    def _native(self, tape: QuantumScript, device: qml.devices.Device) -> QuantumScript:
        if (state := self._compiled_state(tape)) is not None:
            return tape.copy(operations=[qml.StatePrep(state, tape.wires, validate_norm=False)])
        return tape.copy(operations=_native_gates(tape.operations, device))

    def _compiled_state(self, tape: QuantumScript) -> np.ndarray | None:
        """The state on the tape's wires, if it is worth compiling, and can be."""
        # Catalyst's tracing is global, so it can neither be nested nor be shared among threads.
        is_free = (
            threading.current_thread() is threading.main_thread() and not qml.compiler.active()
        )
        if not (self._may_compile and is_free and (gates := gate_count(tape.operations))):
            return None
        numbers = {wire: k for k, wire in enumerate(tape.wires)}
        ops = [op.map_wires(numbers) for op in tape.operations]
        rounds = [getattr(op, "plain_rounds", None) for op in ops]
        key = len(numbers), *map(fingerprint, _with_rounds(ops, [r and 0 for r in rounds]))
        self._gates_run[key] += gates
        if self._gates_run[key] < _GATES_WORTH_COMPILING:
            return None
        try:
            if key not in self._compiled:
                self._compiled[key] = _compile(ops, len(numbers))
            return np.asarray(self._compiled[key](rounds))
        except Exception as error:  # whatever stops the compiler, the gates still run
            self._may_compile = False
            warnings.warn(
                f"Catalyst could not compile this run's circuits, so they run gate by gate, which "
                f"is slower ({type(error).__name__}: {error}).",
                stacklevel=users_level(),
            )
            return None


def _with_rounds(ops: list[Any], rounds: list) -> list[Operator]:
    return [op if own is None else op.with_rounds(own) for op, own in zip(ops, rounds, strict=True)]


def _compile(ops: list[Operator], width: int) -> Callable:
    """A function from the operations' rounds to their state."""

    @qml.qnode(qml.device("lightning.qubit", wires=width, seed=0))
    def state(rounds: list) -> Any:
        for op in _with_rounds(ops, rounds):
            qml.apply(op)
        return qml.state()

    # A function with annotations would be compiled at once, for those types.
    return qml.qjit(lambda rounds: state(rounds), capture=False)


def _native_gates(ops: Sequence[Operator], device: qml.devices.Device) -> list[Operator]:
    """The gates that the device would make of these operations."""
    preprocess = device.preprocess_transforms()
    known: dict[
        int, tuple[Operator, list[Operator]]
    ] = {}  # the gate is kept, so that its id is too

    def native(op: Operator) -> list[Operator]:
        if id(op) not in known:
            if isinstance(op.base if isinstance(op, Adjoint) else op, Composite):
                gates = [gate for part in op.decomposition() for gate in native(part)]
            else:
                # The first gate of a tape may overwrite the state, so one goes before it.
                [tape], _ = preprocess([QuantumScript([qml.Identity(op.wires[:1]), op])])
                gates = tape.operations[1:]
            known[id(op)] = op, gates
        return known[id(op)][1]

    return [gate for op in ops for gate in native(op)]
