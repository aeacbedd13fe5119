import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from reference import expanded, marked_calls, marked_sampler, polynomial, random_state, run, state

import pennylane_rare as rare

CASES = {  # amplitudes, event wires, hidden wires, encoding
    "positive": ("positive", [0, 1, 2], [], "direct"),
    "signed, reversed": ("signed", [2, 1, 0], [], "direct"),
    "complex, strings": ("complex", ["b", "a"], [], "direct"),
    "hidden": ("complex", [1, 0], ["m", 7], "direct"),
    "one wire": ("complex", ["q"], [], "direct"),
    "hermitian": ("signed", ["b", 0], [], "hermitian"),
    "hermitian, one wire": ("positive", [0], [], "hermitian"),
}


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "rare.qubit"])
@pytest.mark.parametrize("degree", [0, 12, 14])
@pytest.mark.parametrize("case", CASES)
def test_flag_zero_amplitudes(case, degree, device):
    kind, events, hidden, encoding = CASES[case]
    psi = random_state(1, len(events + hidden), kind)
    given = random_state(2, len(events) + 1)  # entangled with a spectator
    f = rare.ThresholdFilter(0.15, degree=degree)
    sampler = qml.StatePrep(psi, events + hidden)
    op = rare.RareProjector(sampler, f, events, "flag", encoding=encoding)
    probabilities = (np.abs(psi) ** 2).reshape(2 ** len(events), -1).sum(axis=1)
    expected = np.zeros((2 ** len(op.work_wires), len(given)), complex)
    expected[0] = np.repeat(polynomial(f, probabilities), 2) * given

    def circuit():
        qml.StatePrep(given, [*events, "spectator"])
        qml.apply(op)

    order = ["flag", *op.work_wires, *events, "spectator"]
    if device == "rare.qubit":  # postselection makes it take its shortcut
        scale = np.sqrt(run(device, circuit, lambda: qml.probs("flag"))[0])
        found = scale * state(device, lambda: (circuit(), qml.Projector([0], "flag")), order)
    else:
        found = state(device, circuit, order)
    assert np.abs(found[: expected.size] - expected.ravel()).max() < 1e-9


def test_hermitian_encoding_with_memory_that_is_cleared():
    def sampler():
        qml.RY(0.5, "memory")
        qml.CNOT(["memory", 0])
        qml.CNOT([0, "memory"])

    f = rare.ThresholdFilter(0.1, degree=10)
    op = rare.RareProjector(sampler, f, [0], "flag", encoding="hermitian")
    found = state("lightning.qubit", lambda: (qml.H(0), qml.apply(op)), ["flag", *op.work_wires, 0])
    expected = polynomial(f, [np.cos(0.25) ** 2, np.sin(0.25) ** 2]) / np.sqrt(2)
    assert np.abs(found[:2] - expected).max() < 1e-9


@pytest.mark.parametrize(("encoding", "factor", "wires"), [("direct", 1, 5), ("hermitian", 6, 7)])
def test_declared_cost(encoding, factor, wires):
    op = rare.RareProjector(marked_sampler, 0.3, [0, 1], "flag", encoding=encoding)
    calls = marked_calls(expanded(op))
    assert op.sampler_calls == len(calls) == factor * op.filter.degree
    assert all(len(call.wires) == (1 if encoding == "direct" else 2) for call in calls)
    assert len(op.wires) == wires


def test_decomposes_through_qsvt_to_standard_gates():
    op = rare.RareProjector(qml.StatePrep(random_state(0, 3), range(3)), 0.3, range(3), "flag")
    (qsvt,) = (gate for gate in op.decomposition() if isinstance(gate, qml.QSVT))
    assert isinstance(qsvt.hyperparameters["UA"], rare.AmplitudeBlockEncoding)
    assert not qsvt.has_matrix
    names = {gate.name.removeprefix("Adjoint(").removesuffix(")") for gate in expanded(op)}
    assert names <= {"Hadamard", "PauliZ", "RY", "RZ", "CNOT", "MultiControlledX", "PhaseShift"}


def test_is_its_own_inverse():
    op = rare.RareProjector(qml.RX(0.4, 0), rare.ThresholdFilter(0.1, degree=6), [0], 1, [2])
    assert np.allclose(qml.matrix(op) @ qml.matrix(op), np.eye(8))


def test_default_work_wires_follow_the_flag():
    def work(flag):
        return set(rare.RareProjector(marked_sampler, 0.1, [0, 1], flag).work_wires)

    assert work(5) == work(np.int64(5))
    assert not work(5) & work("5")


def test_bad_arguments():
    with pytest.raises(ValueError, match="wires and flag_wire overlap"):
        rare.RareProjector(marked_sampler, 0.1, [0, 1], 1)
    with pytest.raises(ValueError, match="flag_wire must be one wire"):
        rare.RareProjector(marked_sampler, 0.1, [0, 1], [2, 3])
    with pytest.raises(ValueError, match="threshold"):
        rare.RareProjector(marked_sampler, 1.5, [0, 1], 2)


@pytest.mark.heavy
def test_names_and_device_need_no_import():
    script = """
import pennylane as qml
@qml.qnode(qml.device("rare.qubit"))
def circuit():
    qml.RareAmplifier(qml.RY(0.2, 0), 0.1, [0], "flag", rare_mass=0.01)
    return qml.probs(["flag", 0])
print(circuit()[1] > 0.97, qml.RareProjector.__name__, qml.AmplitudeBlockEncoding.__name__)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["True", "RareProjector", "AmplitudeBlockEncoding"]
