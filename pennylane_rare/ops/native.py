"""The one rule that PennyLane's graph decomposition lacks to reach {RZ, SX, X, CNOT}."""

import numpy as np
import pennylane as qml
from pennylane.wires import Wires


@qml.register_resources({qml.RZ: 2, qml.SX: 1, qml.GlobalPhase: 1})
def _hadamard_to_rz_sx(wires: Wires) -> None:
    qml.RZ(np.pi / 2, wires)
    qml.SX(wires)
    qml.RZ(np.pi / 2, wires)
    qml.GlobalPhase(-np.pi / 4)


qml.add_decomps(qml.Hadamard, _hadamard_to_rz_sx)
