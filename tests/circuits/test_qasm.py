"""The export is OpenQASM 2, and does what the circuit does."""

import re

import numpy as np
import pennylane as qml
import pytest
from reference import SMALL_FILTER

import pennylane_rare as rare

SIGNED, COMPLEX = np.array([0.96, -0.28]), np.array([0.8, 0.4j, -0.4, 0.2 * np.exp(1j)])
GATES = {"cx": qml.CNOT, "ccx": qml.Toffoli, "u1": qml.PhaseShift}
GATES |= {"sdg": qml.adjoint(qml.S), "tdg": qml.adjoint(qml.T)}


def amplifier(sampler, wires, **options):
    return qml.RareAmplifier(sampler, SMALL_FILTER, wires, "flag", rounds=1, **options)


def controlled():
    qml.H("c")
    qml.ctrl(amplifier(qml.StatePrep(SIGNED, [1]), [1]), "c")


def relative_phase():
    qml.H(0)
    qml.ctrl(qml.StatePrep(COMPLEX, [1, 2]), 0)
    qml.ctrl(qml.GlobalPhase(0.7), 0)


def outside_qelib():
    qml.Rot(1e-5, 0.4, 0.9, 0), qml.SX(1), qml.CRY(0.3, [0, 1]), qml.CRX(0.5, [1, 2])
    qml.SWAP([0, 2]), qml.CSWAP([1, 0, 2]), qml.Identity([0, 1]), qml.Barrier([0, 1])


def staged():
    model = rare.Distribution([90, 6, 3, 1])
    op = rare.tuned_amplifier(model, 0.02, [0, 1], "flag", margin=8, tolerance=0.1, seed=0)
    return op.queue()


CIRCUITS = [
    lambda: amplifier(qml.StatePrep(SIGNED, [1]), [1]),
    lambda: amplifier(qml.StatePrep(COMPLEX, [1, 2]), [1, 2]),
    controlled,
    relative_phase,
    outside_qelib,
    staged,
]


def state(gates, wires):
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device("lightning.qubit", wires=wires))[0]


def parsed(program):
    for name, angles, qubits in re.findall(r"^(\w+)(?:\((.*)\))? (q.*);", program, re.MULTILINE):
        if name not in ("qreg", "measure"):
            gate = GATES.get(name) or getattr(qml, name.upper())
            wires = list(map(int, re.findall(r"\d+", qubits)))
            yield gate(*map(float, filter(None, angles.split(","))), wires=wires)


@pytest.mark.parametrize("reader", ["own", pytest.param("qiskit", marks=pytest.mark.heavy)])
@pytest.mark.parametrize("circuit", CIRCUITS)
def test_the_state_is_the_same(circuit, reader):
    tape = qml.tape.make_qscript(circuit)()
    wires = tape.wires.tolist()[::-1]
    program = rare.to_openqasm(tape, wires, measured=[])
    if reader == "own":
        found = state(list(parsed(program)), len(wires))
    else:
        loaded = pytest.importorskip("qiskit.qasm2").loads(program, strict=True)
        found = pytest.importorskip("qiskit.quantum_info").Statevector(loaded).reverse_qargs().data
    assert abs(np.vdot(found, state(tape.operations, wires))) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("amplitudes", [SIGNED, COMPLEX])
def test_a_prepared_state_keeps_its_phase_with_no_gphase(amplitudes):
    wires = list(range(len(amplitudes) // 2))
    op = amplifier(qml.StatePrep(amplitudes, wires), wires)
    assert "gphase" not in qml.to_openqasm(qml.tape.QuantumScript([op]))
    encoding = qml.AmplitudeBlockEncoding(qml.StatePrep(amplitudes, wires), wires)
    block = qml.matrix(qml.tape.QuantumScript(encoding.decomposition()), encoding.wires)
    assert np.diag(block)[:: len(amplitudes)] == pytest.approx(amplitudes)


def test_every_kind_of_circuit():
    def function(angle=0.5):
        qml.RY(angle, ["a"])
        return qml.counts(wires=["idle", "a"])

    wanted = "qreg q[2];\ncreg c[2];\nry(0.5) q[1];\nmeasure q[0] -> c[0];\nmeasure q[1] -> c[1];\n"
    node = qml.QNode(function, qml.device("default.qubit"), shots=1)
    for circuit in (function, node, qml.tape.make_qscript(function)()):
        assert rare.to_openqasm(circuit).endswith(wanted)
    assert rare.to_openqasm(qml.RY(0.5, ["a"]), ["idle"]).endswith(wanted)
    assert "ry(0.25)" in rare.to_openqasm(node, args=[qml.numpy.array(0.25)])


def test_bases_tuples_and_allocated_wires():
    def circuit():
        with qml.allocate(1) as [spare]:
            qml.CNOT([("a", 0), spare])
        qml.Z("b")
        return qml.expval(qml.X("b"))

    wanted = "qreg q[3];\ncreg c[1];\ncx q[1],q[2];\nz q[0];\n"
    wanted += f"ry({-np.pi / 2}) q[0];\nmeasure q[0] -> c[0];\n"
    assert rare.to_openqasm(circuit, ["b", ("a", 0)]).endswith(wanted)


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (qml.X(0), {"measured": [1]}, "measured must be among"),
        (qml.X(0), {"wires": [0, 0]}, "wires must be distinct"),
        (qml.X(0), {"measured": [0, 0]}, "measured must be distinct"),
        (qml.RX([0.1, 0.2], 0), {}, "not a batch of 2"),
        (qml.BitFlip(0.1, 0), {}, "circuit must"),
        (lambda: None, {}, "at least one wire"),
        (lambda: qml.measure(0, postselect=0), {}, "only at its end"),
        (lambda: (qml.expval(qml.X(0)), qml.expval(qml.Z(0))), {}, "one basis"),
        (rare.Distribution([1, 2]), {}, "pass model.sampler"),
    ],
)
def test_refusals(circuit, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rare.to_openqasm(circuit, **options)
