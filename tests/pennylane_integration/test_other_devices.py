"""Third-party plugins, OpenQASM, Catalyst, and PennyLane's own device tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from reference import OPERATIONS, SMALL_FILTER, BlackBox, frequencies, run, tvd

import pennylane_rare as rare

MODEL = rare.Distribution([80, 13, 7])
DEVICES = [
    ("default.mixed", "pennylane"),
    pytest.param("default.tensor", "quimb", marks=pytest.mark.heavy),
    pytest.param("qiskit.aer", "pennylane_qiskit", marks=pytest.mark.heavy),
    pytest.param("cirq.simulator", "pennylane_cirq", marks=pytest.mark.heavy),
    pytest.param(
        "lightning.kokkos", "pennylane_lightning.lightning_kokkos", marks=pytest.mark.heavy
    ),
]


def amplifier():
    return qml.RareAmplifier(MODEL.sampler([1, 2]), SMALL_FILTER, [1, 2], 0, [3, 4], rounds=1)


def wanted():
    return run("rare.qubit", amplifier, lambda: qml.probs([0, 1, 2]))


@pytest.mark.parametrize(("device", "package"), DEVICES)
def test_qnode(device, package):
    pytest.importorskip(package)
    if device == "default.tensor":
        found = (abs(run(device, amplifier, qml.state, wires=5)) ** 2).reshape(8, -1).sum(axis=1)
    else:
        shots = 20_000 if device == "qiskit.aer" else None
        found = run(device, amplifier, lambda: qml.probs([0, 1, 2]), wires=5, shots=shots)
    assert found == pytest.approx(wanted(), abs=0.02 if device == "qiskit.aer" else 1e-4)


@pytest.mark.parametrize(("device", "package"), DEVICES)
def test_sample(device, package):
    pytest.importorskip(package)
    result = rare.sample(
        BlackBox(MODEL), 0.14, 1500, margin=4.5, tolerance=0.03, device=device, seed=0
    )
    assert tvd(frequencies(result, range(3)), [0, 13, 7]) < 0.07


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["qiskit.aer", "cirq.simulator"])
def test_a_users_device_with_its_own_wires(name):
    pytest.importorskip("pennylane_" + name.split(".")[0])
    device = qml.device(name, wires=list("uvwxyz"))
    result = rare.sample(MODEL, 0.14, 1500, margin=4.5, tolerance=0.03, device=device)
    assert tvd(frequencies(result, range(3)), [0, 13, 7]) < 0.08


@pytest.mark.heavy
def test_qiskit_reads_the_export():
    qasm2, info = pytest.importorskip("qiskit.qasm2"), pytest.importorskip("qiskit.quantum_info")
    text = qml.to_openqasm(
        qml.tape.QuantumScript([amplifier()]), wires=qml.wires.Wires(range(5)), measure_all=False
    )
    state = info.Statevector(qasm2.loads(text))
    assert state.probabilities([2, 1, 0]) == pytest.approx(wanted(), abs=1e-9)


@pytest.mark.heavy
@pytest.mark.parametrize("device", ["lightning.qubit", "rare.qubit"])
def test_imported_samplers(device):
    pytest.importorskip("pennylane_qiskit")
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2];'
    text += "ry(0.7) q[0]; u3(0.9,0.2,0.3) q[1]; cx q[0],q[1];"
    circuit = pytest.importorskip("qiskit.qasm2").loads(text)
    p = pytest.importorskip("qiskit.quantum_info").Statevector(circuit).probabilities([1, 0])
    for sampler in (qml.from_qasm(text), qml.from_qiskit(circuit)):

        def project(sampler=sampler):
            sampler()
            OPERATIONS["projector"](sampler)

        found = run(device, project, lambda: qml.probs(["flag", 0, 1]))[:4]
        assert found == pytest.approx(SMALL_FILTER(np.sqrt(p)) ** 2 * p)


@pytest.mark.heavy
@pytest.mark.parametrize("shots", ["None", "20000"])
def test_pennylanes_device_suite(shots, tmp_path):
    pytest.importorskip("flaky")
    suite = Path(qml.__file__).parent / "devices" / "tests"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        suite,
        "--device=rare.qubit",
        f"--shots={shots}",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
