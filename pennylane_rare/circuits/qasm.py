"""OpenQASM 2 text for long circuits, in which each repeated part is translated once."""

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Adjoint
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from .. import memory
from .composite import Composite
from .counts import count_gates

MAX_GATES = 10_000_000


@QueuingManager.stop_recording()
def to_qasm(op: Operator, measured: Wires) -> str:
    """A program in which q[k] and c[k] are ``measured[k]``; the other wires follow in q."""
    if (count := count_gates([(op, 1)]).total()) > MAX_GATES:
        raise ValueError(
            f"The circuit has over {count:,} gates, above the limit of {MAX_GATES:,} for export. "
            "Raise margin or threshold."
        )
    memory.require(150 * count, f"Exporting {count:,} gates", "Raise margin or threshold.")
    wires = measured + op.wires
    done: dict[int, tuple[Operator, str]] = {}  # holding the gate keeps its id from being reused

    def text(gate: Operator) -> str:
        if id(gate) not in done:
            if isinstance(gate.base if isinstance(gate, Adjoint) else gate, Composite):
                body = "".join(map(text, gate.decomposition()))
            else:
                program = qml.to_openqasm(qml.tape.QuantumScript([gate]), wires, measure_all=False)
                lines = program.splitlines(keepends=True)
                body = "".join(
                    line for line in lines if "q[" in line and not line.startswith("qreg")
                )
            done[id(gate)] = gate, body
        return done[id(gate)][1]

    head = (
        f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{len(wires)}];\ncreg c[{len(measured)}];\n'
    )
    return head + text(op) + "".join(f"measure q[{k}] -> c[{k}];\n" for k in range(len(measured)))
