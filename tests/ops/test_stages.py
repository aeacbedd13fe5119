"""An amplifier with earlier stages, against its closed form."""

import numpy as np
import pennylane as qml
import pytest
from reference import expanded, marked_calls, marked_sampler, polynomial, random_state, run, state

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates

FILTERS = [rare.ThresholdFilter(*args, degree=degree) for args, degree in [([0.4], 2), ([0.2], 4)]]
LAST = rare.ThresholdFilter(0.1, degree=6)
STAGES = {2: [(FILTERS[1], 2)], 3: [(FILTERS[0], 1), (FILTERS[1], 1)]}


def staged(sampler, count=3, **options):
    return rare.RareAmplifier(
        sampler, LAST, [0, 1], "flag", rounds=1, stages=STAGES[count], **options
    )


def closed_form(chances, source, steps):
    for filter_, rounds in steps:
        source = polynomial(filter_, chances)[:, None] * source
        sine = np.linalg.norm(source)
        source = source * np.sin((2 * rounds + 1) * np.arcsin(sine)) / sine
    return source


@pytest.mark.parametrize("device", ["lightning.qubit", "rare.qubit"])
@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("work", [None, range(10, 16)])
@pytest.mark.parametrize("has_source", [False, True])
def test_amplitudes(device, count, work, has_source):
    psi, phi = random_state(5, 3), random_state(6, 3)
    source = qml.StatePrep(phi, [0, 1, "b"]) if has_source else None
    op = staged(qml.StatePrep(psi, [0, 1, "a"]), count, source=source, work_wires=work)
    chances = (np.abs(psi.reshape(4, 2)) ** 2).sum(axis=1)
    start = (phi if has_source else psi).reshape(4, 2)
    wanted = closed_form(chances, start, [*STAGES[count], (LAST, 1)]).ravel()
    ours = [0, 1, "b" if has_source else "a"]
    order = ["flag", *(wire for wire in op.wires if wire not in ["flag", *ours]), *ours]
    if device == "rare.qubit":
        scale = np.sqrt(run(device, lambda: qml.apply(op), lambda: qml.probs("flag"))[0])
        found = scale * state(device, lambda: (qml.apply(op), qml.Projector([0], "flag")), order)
    else:
        found = state(device, lambda: qml.apply(op), order)
    half = len(found) // 2
    assert np.abs(found[:half] - np.pad(wanted, (0, half - 8))).max() < 1e-9


@pytest.mark.parametrize("count", [2, 3])
def test_the_shortcut_has_the_failed_branch_and_the_successes_right(count):
    op = staged(qml.StatePrep(random_state(1, 2), [0, 1]), count)
    gates, short = (
        run(device, lambda: qml.apply(op), lambda: qml.probs(["flag", 0, 1]))
        for device in ("lightning.qubit", "rare.qubit")
    )
    assert np.abs(gates - short).max() < 1e-9
    success, running = qml.device("rare.qubit")._shortcut.successes(op)
    assert np.abs(success * running / running[-1] - np.cumsum(gates[:4])).max() < 1e-9


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("source", [None, qml.H(0)])
def test_declared_calls_wires_and_gates(count, source):
    op = staged(marked_sampler, count, source=source)
    gates = expanded(op)
    assert op.sampler_calls == len(marked_calls(gates))
    assert len(op.wires) == 4 + count
    assert count_gates([(op, 1)]) == count_gates((gate, 1) for gate in gates)


def test_adjoint_and_control():
    op = staged(marked_sampler, 2)
    order = ["c", *op.wires]
    alone = state("lightning.qubit", lambda: qml.apply(op), op.wires)
    undone = state("lightning.qubit", lambda: (qml.apply(op), qml.adjoint(op.map_wires({}))), order)
    assert abs(undone[0] - 1) < 1e-9
    both = state("lightning.qubit", lambda: (qml.H("c"), qml.ctrl(op, "c")), order) * np.sqrt(2)
    assert np.abs(both - np.concatenate([np.eye(1, len(alone))[0], alone])).max() < 1e-9


@pytest.mark.parametrize("device", ["rare.qubit", "lightning.qubit"])
def test_gradient(device):
    @qml.qnode(qml.device(device))
    def success(angle):
        staged(lambda: (qml.RY(angle, 0), qml.RY(0.5, 1)), 2)
        return qml.expval(qml.Projector([0], "flag"))

    def exact(angle):
        psi = np.kron(*([np.cos(a / 2), np.sin(a / 2)] for a in (angle, 0.5)))
        return np.sum(closed_form(psi**2, psi[:, None], [*STAGES[2], (LAST, 1)]) ** 2)

    slope = (exact(0.7 + 1e-6) - exact(0.7 - 1e-6)) / 2e-6
    assert qml.grad(success)(qml.numpy.array(0.7)) == pytest.approx(slope, rel=1e-5)


@pytest.mark.heavy
def test_graph_decomposition_to_native_gates():
    op = staged(marked_sampler, 2)
    with qml.decomposition.toggle_graph_ctx(True):
        [tape], _ = qml.transforms.decompose(
            qml.tape.QuantumScript([op]), gate_set={"RZ", "SX", "X", "CNOT", "GlobalPhase"}
        )
    assert {gate.name for gate in tape} <= {"RZ", "SX", "PauliX", "CNOT", "GlobalPhase"}
    native = state("lightning.qubit", lambda: list(map(qml.apply, tape.operations)), op.wires)
    assert np.abs(native - state("lightning.qubit", lambda: qml.apply(op), op.wires)).max() < 1e-9


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rare_mass": 0.1}, ValueError, "stages go with rounds"),
        ({"rounds": 1, "stages": [(0.1, 1)]}, TypeError, "pairs of a ThresholdFilter"),
        ({"rounds": 1, "stages": [(LAST, -1)]}, ValueError, "stage's rounds"),
        ({"rounds": 1, "work_wires": [5, 6]}, ValueError, "must hold 3 wires"),
    ],
)
def test_bad_stages(options, error, message):
    with pytest.raises(error, match=message):
        rare.RareAmplifier(qml.H(0), LAST, [0], "flag", **{"stages": STAGES[3]} | options)
