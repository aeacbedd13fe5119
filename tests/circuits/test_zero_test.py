import numpy as np
import pennylane as qml
import pytest
from pennylane.wires import Wires
from reference import random_state

from pennylane_rare.circuits.oracles import around_diagonal, zero_phase, zero_test


def acts_like(gates, reference, wires):
    """Two circuits that agree on a random state are equal."""
    start = qml.StatePrep(random_state(0, len(wires)), wires)
    tapes = [qml.tape.QuantumScript([start, *ops], [qml.state()]) for ops in (gates, reference)]
    return np.allclose(*qml.execute(tapes, qml.device("lightning.qubit", wires=len(wires))))


@pytest.mark.parametrize(
    ("controls", "borrowed"), [(1, 0), (2, 1), (3, 1), (4, 2), (5, 3), (5, 1), (6, 2)]
)
def test_decomposition_is_exact(controls, borrowed):
    wires = range(controls + 1 + borrowed)
    op = zero_test(wires[:controls], controls, wires[controls + 1 :])
    plain = qml.MultiControlledX(wires[: controls + 1], control_values=[0] * controls)
    assert acts_like(op.decomposition(), [plain], wires)


@pytest.mark.parametrize("controls", [3, 8, 20])
def test_cnot_count(controls):
    gates = zero_test(range(controls), "target", range(-controls, 0)).decomposition()
    assert sum({"CNOT": 1, "Toffoli": 6}.get(gate.name, 0) for gate in gates) == 8 * controls - 6


@pytest.mark.parametrize("width", [1, 2, 3, 6])
@pytest.mark.parametrize("spare", [[], ["spare"]])
def test_zero_phase(width, spare):
    gates = qml.tape.QuantumScript(zero_phase(0.7, Wires(range(width)), Wires(spare)))
    block = qml.matrix(gates, wire_order=[*spare, *range(width)])[: 2**width, : 2**width]
    assert np.allclose(block, np.diag([np.exp(0.7j)] + [1] * (2**width - 1)))


@pytest.mark.parametrize(("controls", "borrowed"), [(1, 0), (2, 0), (3, 1), (4, 2), (4, 1), (5, 3)])
def test_two_tests_around_a_rotation(controls, borrowed):
    wires, turn = range(controls + 1 + borrowed), qml.RZ(0.7, controls)
    gates = around_diagonal(turn, wires[:controls], controls, wires[controls + 1 :])
    plain = qml.MultiControlledX(wires[: controls + 1], control_values=[0] * controls)
    assert acts_like(gates, [plain, turn, plain], wires)
    if borrowed == controls - 2 > 0:
        assert sum(gate.name == "CNOT" for gate in gates) == 8 * controls - 6
