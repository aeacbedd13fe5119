import subprocess
import sys

import pennylane as qml
import pytest
from reference import OPERATIONS, marked_sampler, random_state

import pennylane_rare as rare

SAMPLERS = {
    "function": lambda: marked_sampler,
    "StatePrep": lambda: qml.StatePrep(random_state(0, 2), [0, 1]),
    "Hadamards": lambda: lambda: (qml.H(0), qml.CH([0, 1]), qml.QFT([0, 1])),
    "hidden": lambda: lambda: (qml.RY(0.4, 0), qml.CNOT([0, "garbage"])),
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
@pytest.mark.heavy
def test_hardware_gate_sets(build, sampler, gate_set):
    op = build(sampler())
    with qml.decomposition.toggle_graph_ctx(True):
        tape = compiled(op, gate_set)
    assert {gate.name for gate in tape.operations} <= gate_set | {"GlobalPhase"}
    device = qml.device("lightning.qubit", wires=op.wires)
    found, wanted = qml.execute([tape, qml.tape.QuantumScript([op], [qml.state()])], device)
    assert found == pytest.approx(wanted, abs=1e-7)


def two_trials(rng):
    return (rng.random() < 0.1) + (rng.random() < 0.2)


MODEL = rare.Distribution([60, 34, 4, 2])
FORMS = {
    "table": lambda: MODEL.sampler([0, 1]),
    "process": SAMPLERS["recurrent"],
    "program": lambda: rare.Program(two_trials).sampler([0, 1]),
    "inverse": lambda: qml.adjoint(OPERATIONS["amplifier"](marked_sampler)),
    "controlled": lambda: qml.ctrl(OPERATIONS["projector"](marked_sampler), "c"),
    "on zero": lambda: qml.ctrl(OPERATIONS["encoding"](marked_sampler), ["c", "d"], [0, 1]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("pair", ["CNOT", "CZ"])
@pytest.mark.heavy
def test_samplers_inverses_and_controls_reach_rz_and_sx(form, pair):
    op, gate_set = form(), {"RZ", "SX", "PauliX", pair}
    with qml.decomposition.toggle_graph_ctx(True):
        gates = compiled(op, gate_set).operations
    assert {gate.name for gate in gates} <= gate_set | {"GlobalPhase"}
    start = [qml.H(wire) for wire in op.wires]
    tapes = [qml.tape.QuantumScript([*start, *rest], [qml.state()]) for rest in (gates, [op])]
    found, wanted = qml.execute(tapes, qml.device("lightning.qubit", wires=op.wires))
    assert found == pytest.approx(wanted, abs=1e-7)


@pytest.mark.heavy
def test_importing_adds_no_rule_to_pennylanes_gates():
    program = """
import pennylane as qml
def rules():
    forms = ("{}", "Adjoint({})", "C({})", "Pow({})")
    return [len(qml.list_decomps(f.format(n))) for n in qml.ops.qubit.__ops__ for f in forms]
before = rules()
import pennylane_rare
assert rules() == before
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_cnots_grow_linearly_with_the_wires():
    def cnots(width):
        sampler = rare.biased_coin(0.1).trajectories(width).sampler(range(width))
        op = rare.RareProjector(sampler, rare.ThresholdFilter(0.1, degree=2), range(width), "flag")
        with qml.decomposition.toggle_graph_ctx(True):
            return sum(
                len(gate.wires) == 2 for gate in compiled(op, {"RX", "RY", "RZ", "CZ"}).operations
            )

    # Three pairs of zero tests, and two copies of the events.
    assert [cnots(width) for width in (5, 20)] == [3 * (8 * n - 6) + 2 * n for n in (5, 20)]
