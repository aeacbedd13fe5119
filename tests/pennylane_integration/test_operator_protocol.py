"""The operations behave like PennyLane's own templates."""

import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
from reference import (
    OPERATIONS,
    SMALL_FILTER,
    expanded,
    marked_calls,
    marked_sampler,
    random_state,
    run,
    state,
)

import pennylane_rare as rare

SAMPLERS = {
    "gate": lambda: qml.RY(0.4, 0),
    "function": lambda: lambda: (qml.RY(0.4, 0), qml.CNOT([0, 1])),
    "StatePrep": lambda: qml.StatePrep(random_state(0, 2), [0, 1]),
    "table": lambda: rare.Distribution([7, 2, 1]).sampler([0, 1]),
}
each_operation = pytest.mark.parametrize("build", OPERATIONS.values(), ids=OPERATIONS)
each_sampler = pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)


@each_operation
@each_sampler
@pytest.mark.heavy
def test_assert_valid(build, sampler, graph):
    op = build(sampler())
    if hasattr(op, "filter"):  # parameter-shift runs two circuits for each angle of each call
        options = {"rounds": 1} if hasattr(op, "rounds") else {}
        op = type(op)(sampler(), rare.ThresholdFilter(0.15, degree=2), [0, 1], "flag", **options)
    # The slowest Jacobian is taken once. The graph's rules for its parts are in the other cases.
    is_slowest = hasattr(op, "rounds") and isinstance(op.sampler, qml.StatePrep)
    qml.ops.functions.assert_valid(op, skip_differentiation=graph and is_slowest)


@each_operation
@each_sampler
def test_copies_and_wire_maps(build, sampler):
    op, twin = build(sampler()), build(sampler())
    for other in (twin, copy.copy(op), copy.deepcopy(op), pickle.loads(pickle.dumps(op))):
        assert qml.equal(op, other)
        assert hash(op) == hash(other)
    moved = op.map_wires({0: "a", 1: 0})
    assert moved.event_wires.tolist() == ["a", 0]
    assert not qml.equal(op, moved)
    qml.assert_equal(op, twin)
    assert state("lightning.qubit", moved.queue, moved.wires) == pytest.approx(
        state("lightning.qubit", op.queue, op.wires)
    )


@each_operation
def test_drawing_and_specs(build):
    @qml.qnode(qml.device("lightning.qubit"))
    def circuit():
        build(marked_sampler)
        return qml.probs([0, 1])

    name = build(marked_sampler).name
    assert name in qml.draw(circuit)()
    assert "RY" in qml.draw(circuit, level="device")()
    figure, axes = qml.draw_mpl(circuit)()
    assert name in [text.get_text() for text in axes.texts]
    plt.close(figure)
    assert qml.specs(circuit)().resources.gate_types == {name: 1}


@each_operation
@pytest.mark.parametrize("table", [False, True])
def test_one_amplitude_in_4096_changes_the_hash(build, table):
    first = random_state(1, 12, "positive")
    second = first.copy()
    second[2000] += 1e-9
    a, b = (
        build(rare.Distribution(v**2).sampler(range(12)) if table else qml.StatePrep(v, range(12)))
        for v in (first, second)
    )
    assert hash(a) != hash(b)
    assert qml.tape.QuantumScript([a]).hash != qml.tape.QuantumScript([b]).hash


def test_cached_results_are_not_shared():
    cache, vector = {}, np.full(4096, 1 / 64)

    @qml.qnode(qml.device("rare.qubit"), cache=cache)
    def circuit(amplitudes):
        qml.RareAmplifier(
            qml.StatePrep(amplitudes, range(12), normalize=True), 0.1, range(12), "f", rounds=0
        )
        return qml.probs("f")

    before = circuit(vector)
    vector[2000] = 1
    assert (before[0], circuit(vector)[0]) == pytest.approx((1, 0.5), abs=0.02)


WRAPPERS = {
    "plain": lambda op: op,
    "adjoint": qml.adjoint,
    "eager adjoint": lambda op: qml.adjoint(op, lazy=False),
    "control 1": lambda op: qml.ctrl(op, "c"),
    "control 0": lambda op: qml.ctrl(op, "c", control_values=[0]),
    "two controls": lambda op: qml.ctrl(op, ["c", "d"], control_values=[0, 1]),
    "controlled adjoint": lambda op: qml.ctrl(qml.adjoint(op), "c"),
    "adjoint of control": lambda op: qml.adjoint(qml.ctrl(op, "c")),
}


def expected(name, matrix):
    block = matrix.conj().T if "adjoint" in name else matrix
    active = {"control 0": [1, 1, 0, 0], "two controls": [0, 1, 0, 0]}.get(
        name, [0, 0, 1, 1] if "control" in name else [1] * 4
    )
    return np.kron(np.diag(active), block - np.eye(len(block))) + np.eye(4 * len(block))


@each_operation
@pytest.mark.parametrize("name", WRAPPERS)
@pytest.mark.heavy
def test_adjoint_and_control(build, name, graph):
    sampler, wrap = SAMPLERS["StatePrep"], WRAPPERS[name]
    op = build(sampler())
    wires, outside = ["c", "d", *op.wires], wrap(op)
    start = np.kron(random_state(2, 4), np.eye(2 ** (len(wires) - 4))[0])
    gates = qml.tape.QuantumScript(expanded(op))
    wanted = expected(name, qml.matrix(gates, wire_order=op.wires)) @ start
    ways = [
        lambda: wrap(build(sampler())),
        lambda: qml.apply(outside),
        lambda: wrap(lambda: build(sampler()))(),
    ]
    for device, way in zip(["lightning.qubit", "default.qubit", "rare.qubit"], ways, strict=True):
        assert len(qml.tape.make_qscript(way)().operations) == 1

        def circuit(way=way):
            qml.StatePrep(random_state(2, 4), wires[:4])
            way()

        assert state(device, circuit, wires) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("name", [name for name in WRAPPERS if "control" in name])
def test_a_controlled_projector_controls_no_sampler_call(name, graph):
    op = WRAPPERS[name](OPERATIONS["projector"](marked_sampler))
    [tape], _ = qml.device("lightning.qubit").preprocess_transforms()(
        [qml.tape.QuantumScript([op])]
    )
    calls = marked_calls(tape.operations)
    if name == "two controls" and not graph:
        # PennyLane's classic decomposition asks an operation about one control only.
        assert [set(gate.control_wires) for gate in calls] == [{"c", "d"}] * 6
    else:
        assert [gate.name for gate in calls] in (["RX"] * 6, ["RX", "Adjoint(RX)"] * 3)


@pytest.mark.parametrize("shots", [None, 3000])
@pytest.mark.parametrize(
    ("device", "method"),
    [
        ("rare.qubit", None),
        ("default.qubit", "deferred"),
        ("default.qubit", "tree-traversal"),
        ("lightning.qubit", "tree-traversal"),
        ("lightning.qubit", "one-shot"),
    ],
)
def test_postselection(device, method, shots):
    if method == "one-shot":
        shots = 300
    model = rare.Distribution([70, 20, 7, 3])

    def circuit():
        OPERATIONS["amplifier"](model.sampler([0, 1]), work_wires=[2, 3])
        qml.measure("flag", postselect=0)

    found = run(device, circuit, lambda: qml.probs([0, 1]), mcm_method=method, shots=shots)
    wanted = SMALL_FILTER(np.sqrt(model.probabilities)) ** 2 * model.probabilities
    assert found == pytest.approx(wanted / wanted.sum(), abs=2 / shots**0.5 if shots else 1e-9)


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "rare.qubit"])
def test_amplitude_amplification_around_a_projector(device):
    model = rare.Distribution([70, 20, 7, 3])

    def prepare():
        model.sampler([0, 1])
        OPERATIONS["projector"](model.sampler([0, 1]))

    def circuit():
        prepare()
        qml.AmplitudeAmplification(qml.prod(prepare)(), qml.Z("flag"), iters=2)

    mass = SMALL_FILTER(np.sqrt(model.probabilities)) ** 2 @ model.probabilities
    assert run(device, circuit, lambda: qml.probs("flag"))[0] == pytest.approx(
        np.sin(5 * np.arcsin(mass**0.5)) ** 2
    )


@each_operation
@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "rare.qubit"])
def test_broadcasting(build, device):
    def probabilities(angle):
        def circuit():
            qml.H(0)
            build(qml.RY(angle, 0))

        return run(device, circuit, lambda: qml.probs(build(qml.RY(0.1, 0)).wires[:3]))

    angles = np.array([0.3, 0.8, 1.9])
    assert probabilities(angles) == pytest.approx(np.array([probabilities(a) for a in angles]))


def test_a_gate_set_stops_at_qsvt(graph):
    op = rare.RareProjector(qml.RY(0.3, 0), SMALL_FILTER, [0], 1, [2])
    gate_set = {"QSVT", "Hadamard", "PauliZ", "RY", "RZ", "CNOT", "PauliX"}
    [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
    assert [gate.name for gate in tape.operations] == ["Hadamard", "QSVT", "Hadamard", "PauliZ"]
    assert isinstance(qsvt := tape.operations[1], qml.QSVT)
    assert len(qsvt.hyperparameters["projectors"]) == SMALL_FILTER.degree + 1


def test_a_drawing_shows_the_settings_and_short_labels():
    op = rare.RareAmplifier(qml.RY(0.3, 0), 1.234e-3, [0], "flag", rounds=2)
    text = qml.drawer.tape_text(qml.tape.QuantumScript([op]), decimals=2)
    assert f"RareAmplifier(Δ=0.0012,degree={op.filter.degree},rounds=2)" in text
    assert "flag.w0:" in text
    assert pickle.loads(pickle.dumps(op)).work_wires.tolist() == ["work0('flag')"]
