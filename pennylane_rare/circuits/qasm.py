"""OpenQASM 2 text for long circuits, in which each repeated part is translated once."""

from collections.abc import Callable, Sequence, Sized
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.wires import Wires, WiresLike

from .. import memory
from ..arguments import marked
from .composite import Circuit, Composite
from .counts import count_gates
from .opening import opened
from .recording import unrecorded
from .sampler import hidden_wires, read_wires

MAX_GATES = 10_000_000

# The published qelib1.inc has no swap, cswap, crx or cry, though PennyLane's export writes them.
_NAMES = {"CNOT": "cx", "Toffoli": "ccx", "Hadamard": "h", "PhaseShift": "u1"}
_NAMES |= {"PauliX": "x", "PauliY": "y", "PauliZ": "z", "Adjoint(S)": "sdg", "Adjoint(T)": "tdg"}
_NAMES |= {name: name.lower() for name in ("CZ", "CRZ", "RX", "RY", "RZ", "S", "T", "U2", "U3")}
# A phase that is left after decomposition is under no control, so no measurement sees it.
_WRITTEN_OR_UNSEEN = {*_NAMES, "GlobalPhase", "Identity"}


@unrecorded()
def to_openqasm(
    circuit: Operator | QuantumScript | Callable[..., Any],
    wires: WiresLike | None = None,
    measured: WiresLike | None = None,
    *,
    args: Sequence[Any] = (),
) -> str:
    """An OpenQASM 2 program in the gates of ``qelib1.inc``, exact up to one global phase.

    Args:
        circuit: An operation, a tape, a quantum function or a QNode.
        wires: ``q[k]`` is the k-th of these. The circuit's other wires follow, the measured ones
            first.
        measured: ``c[k]`` reads the k-th of these; ``[]`` measures nothing. By default they are
            the wires of the circuit's measurements, in their bases, or else all wires.
        args: For a quantum function or a QNode.

    Raises:
        ValueError: If the circuit measures before its end, is broadcast, or is too long.

    >>> print(rare.to_openqasm(qml.CNOT(["a", "b"]), ["b", "a"], measured=["a"]), end="")
    OPENQASM 2.0;
    include "qelib1.inc";
    qreg q[2];
    creg c[1];
    cx q[1],q[0];
    measure q[1] -> c[0];
    """
    tape = _tape(circuit, args)
    first = Wires([]) if wires is None else read_wires(wires)
    if not (every := first + tape.wires):
        raise ValueError("circuit must act on at least one wire, but it has none. Pass wires.")
    gates, asked = tape.operations, [each.wires for each in tape.measurements]
    if measured is None:
        gates = gates + _basis_change(tape)
        read = Wires.all_wires(asked) if asked and all(asked) else None
    else:
        none = isinstance(measured, Sized) and not len(measured)
        read = Wires([]) if none else read_wires(measured, "measured")
        if not every.contains_wires(read):
            raise ValueError(
                f"measured must be among the wires {every.tolist()}, not {read.tolist()}. "
                "Name an idle wire in wires too."
            )
    op = opened(gates, every, "circuit")
    order = first + (read or []) + op.wires + hidden_wires(op, op.wires)
    order += [wire for wire in every if not isinstance(wire, qml.allocation.DynamicWire)]
    return _program(op, order, order if read is None else read)


def _tape(circuit: Any, args: Sequence[Any]) -> QuantumScript:
    if isinstance(circuit, Operator):
        tape = QuantumScript([circuit])
    elif isinstance(circuit, QuantumScript):
        tape = circuit
    elif isinstance(circuit, qml.QNode):
        tape = qml.workflow.construct_tape(circuit, level="user")(*args)
    elif callable(circuit):
        tape = qml.tape.make_qscript(circuit)(*args)
    else:
        raise TypeError(
            "circuit must be an operation, a tape, a quantum function or a QNode, not "
            f"{type(circuit).__name__}. For a model, pass model.sampler(wires)."
        )
    if any(isinstance(op, MidMeasure | Conditional) for op in tape.operations):
        raise ValueError(
            "circuit must measure only at its end, but it calls qml.measure. Name that wire in "
            "measured, and select the shots afterwards."
        )
    if tape.batch_size is not None:
        raise ValueError(
            f"circuit must be one circuit, not a batch of {tape.batch_size}. Export each alone."
        )
    return qml.transforms.convert_to_numpy_parameters(tape)[0][0]


def _basis_change(tape: QuantumScript) -> list[Operator]:
    if all(each.obs is None for each in tape.measurements):
        return []
    try:
        return qml.transforms.diagonalize_measurements(tape.copy(operations=[]))[0][0].operations
    except (ValueError, qml.exceptions.QuantumFunctionError) as error:
        raise ValueError(
            f"circuit must measure each wire in one basis, not {tape.measurements}. Export one "
            "measurement at a time."
        ) from error


def _program(op: Operator, wires: Wires, measured: Wires) -> str:
    if (count := count_gates([(op, 1)]).total()) > MAX_GATES:
        raise ValueError(
            marked(
                f"The circuit has over {count:,} gates, above the limit of {MAX_GATES:,} for "
                "export. Raise `margin` or `threshold`."
            )
        )
    memory.require(
        150 * count, f"Exporting {count:,} gates", marked("Raise `margin` or `threshold`.")
    )
    done: dict[int, tuple[Operator, str]] = {}  # holding the gate keeps its id from being reused

    def text(gate: Operator) -> str:
        if id(gate) not in done:
            if isinstance(gate.base if isinstance(gate, Adjoint) else gate, Composite):
                body = "".join(map(text, gate.decomposition()))
            else:
                body = "".join(map(_line, _standard(gate)))
            done[id(gate)] = gate, body
        return done[id(gate)][1]

    head = f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{len(wires)}];\n'
    head += f"creg c[{len(measured)}];\n" if measured else ""
    tail = [f"measure q[{q}] -> c[{c}];\n" for c, q in enumerate(wires.indices(measured))]
    numbered = Circuit([op]).map_wires({wire: k for k, wire in enumerate(wires)})
    return head + text(numbered) + "".join(tail)


def _standard(gate: Operator) -> list[Operator]:
    if gate.name not in _WRITTEN_OR_UNSEEN:
        return [part for inner in gate.decomposition() for part in _standard(inner)]
    return [gate] if gate.name in _NAMES else []


def _line(gate: Operator) -> str:
    # The grammar wants a decimal point in every real number, which 1e-05 lacks.
    angles = ",".join(np.format_float_positional(float(angle), trim="0") for angle in gate.data)
    qubits = ",".join(f"q[{wire}]" for wire in gate.wires)
    return f"{_NAMES[gate.name]}{f'({angles})' if angles else ''} {qubits};\n"
