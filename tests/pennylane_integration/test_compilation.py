import pennylane as qml
import pytest
from reference import OPERATIONS, marked_sampler, random_state

import pennylane_rare as rare

SAMPLERS = {
    "function": lambda: marked_sampler,
    "StatePrep": lambda: qml.StatePrep(random_state(0, 2), [0, 1]),
    "recurrent": lambda: (
        rare.perturbed_coin(0.1).trajectories(2, circuit="recurrent").sampler([0, 1])
    ),
}


def compiled(op, gate_set):
    tape = qml.tape.QuantumScript([op], [qml.state()])
    [tape], _ = qml.transforms.decompose(tape, gate_set={*gate_set, "GlobalPhase"})
    return tape


@pytest.mark.parametrize("build", OPERATIONS.values(), ids=OPERATIONS)
@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
@pytest.mark.parametrize("gate_set", [{"RZ", "SX", "PauliX", "CNOT"}, {"RX", "RY", "RZ", "CZ"}])
def test_hardware_gate_sets(build, sampler, gate_set):
    op = build(sampler())
    with qml.decomposition.toggle_graph_ctx(True):
        tape = compiled(op, gate_set)
    assert {gate.name for gate in tape.operations} <= gate_set | {"GlobalPhase"}
    device = qml.device("lightning.qubit", wires=op.wires)
    found, wanted = qml.execute([tape, qml.tape.QuantumScript([op], [qml.state()])], device)
    assert found == pytest.approx(wanted, abs=1e-7)
