"""Awkward samplers: zeros, tuples, allocations, changing arrays, and what is not unitary."""

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse

import pennylane_rare as rare
from pennylane_rare.circuits.keys import fingerprint

FILTER = rare.ThresholdFilter(0.2, degree=4)
DEVICES = ["default.qubit", "lightning.qubit", "rare.qubit"]
W = [0, 1]


def probabilities(gates, wires=W, device="default.qubit"):
    return qml.QNode(lambda: (gates(), qml.probs(wires))[1], qml.device(device))()


def coherence(state):
    """⟨X₀ + X₁⟩ in the flag-0 branch, which is of first order in a vanishing amplitude."""
    state = state / np.linalg.norm(state)
    kept = state * np.polynomial.chebyshev.chebval(np.abs(state), FILTER.coefficients)
    return np.vdot(kept, qml.matrix(qml.X(0) + qml.X(1)) @ kept).real


def coherence_circuit(device, phases, encoding="direct"):
    @qml.qnode(qml.device(device))
    def circuit(t):
        sampler = qml.StatePrep(t * phases, W, normalize=True)
        qml.RareAmplifier(sampler, FILTER, W, "f", rounds=0, encoding=encoding)
        return qml.expval((qml.Z("f") + qml.I("f")) @ (qml.X(0) + qml.X(1)) / 2)

    return circuit


def coherence_gradient(point, phases):
    values = [[coherence((point + s * h) * phases) for s in (1, -1)] for h in 1e-6 * np.eye(4)]
    return np.array(values) @ [1, -1] / 2e-6


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("point", [[0.9, 0, -0.4, 0.3], [0.9, 0.4, 0, 0], [0, 0, 0, 2.0]])
@pytest.mark.parametrize("phases", [np.ones(4), np.exp(1j * np.arange(4))], ids=["real", "complex"])
@pytest.mark.heavy
def test_the_gradient_of_a_zero_amplitude(device, point, phases):
    found = qml.grad(coherence_circuit(device, phases))(qml.numpy.array(point))
    assert found == pytest.approx(coherence_gradient(np.array(point), phases), abs=1e-6)


@pytest.mark.heavy
@pytest.mark.parametrize("interface", ["jax", "jit", "torch"])
def test_the_gradient_of_a_zero_amplitude_in_other_interfaces(interface):
    point, circuit = np.array([0.9, 0.4, 0, 0]), coherence_circuit("default.qubit", 1.0)
    if interface == "torch":
        tensor = pytest.importorskip("torch").tensor(point, requires_grad=True)
        circuit(tensor).backward()
        found = tensor.grad
    else:
        jax = pytest.importorskip("jax")
        with jax.experimental.enable_x64():
            slope = jax.jit(jax.grad(circuit)) if interface == "jit" else jax.grad(circuit)
            found = slope(jax.numpy.array(point))
    assert np.asarray(found) == pytest.approx(coherence_gradient(point, 1.0), abs=1e-6)


def test_a_zero_amplitude_on_used_wires_has_no_gradient():
    def build(t):
        rare.RareProjector(lambda: (qml.H(0), qml.StatePrep(t, W)), FILTER, W, "f")

    with pytest.raises(ValueError, match="zero amplitude"):
        qml.grad(build)(qml.numpy.array([0.6, 0.8, 0, 0]))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    "gate",
    [
        lambda t: qml.OrbitalRotation(t, range(4)),
        lambda t: qml.evolve(qml.s_prod(t, qml.X(0) @ qml.Y(1)), 0.4),
        lambda t: qml.adjoint(qml.ApproxTimeEvolution(qml.Hamiltonian([t], [qml.Y(1)]), 1, 1)),
        lambda t: qml.ctrl(qml.TrotterProduct(qml.dot([t, 1], [qml.Y(1), qml.X(1)]), 1), 0, [0]),
        lambda t: qml.evolve(qml.X(0) + qml.Y(1) @ qml.Z(0), t),
    ],
    ids=["orbital", "evolve", "adjoint", "controlled", "sum"],
)
def test_gradients_of_nested_parameters(device, gate):
    def gates(t):
        return lambda: ([qml.RY(0.5 + k / 3, k) for k in range(3)], gate(t))

    def formula(t):
        p = probabilities(gates(t))
        return 2 * p @ np.polynomial.chebyshev.chebval(p**0.5, FILTER.coefficients) ** 2

    @qml.qnode(qml.device(device))
    def circuit(t):
        qml.RareAmplifier(gates(t), FILTER, W, "f", rounds=0)
        return qml.expval(qml.Z("f"))

    wanted = (formula(0.70001) - formula(0.69999)) / 2e-5
    assert qml.grad(circuit)(qml.numpy.array(0.7)) == pytest.approx(wanted, abs=1e-6)


def test_a_gradient_that_a_decomposition_drops_is_refused():
    def build(t):
        rare.RareProjector(
            qml.BasisRotation(W, qml.math.real(qml.RY(t, 0).matrix())), FILTER, W, "f"
        )

    with pytest.raises(ValueError, match="trainable BasisRotation"):
        qml.grad(build)(qml.numpy.array(0.7))


def test_a_template_moves_to_tuple_labels():
    template, wires = qml.StronglyEntanglingLayers(np.ones((1, 2, 3)), W), [(0, 1), (0, 0)]
    found = probabilities(lambda: rare.CircuitModel(template, W).sampler(wires), wires)
    assert found == pytest.approx(probabilities(lambda: qml.apply(template)))


ZERO_CONTROLS = {
    "rotation": lambda a, b: qml.ctrl(qml.RY(0.7, [b]), [a], [0]),
    "Rot": lambda a, b: qml.ctrl(qml.Rot(0.1, 0.7, 0.2, [b]), [a], [0]),
    "inverse": lambda a, b: qml.adjoint(qml.ctrl(qml.SX([b]), [a], [0])),
    "template": lambda a, b: qml.ctrl(qml.QFT([b]), [a], [0]),
    "NOT": lambda a, b: qml.MultiControlledX([a, 2, b], [0, 0]),
    "Select": lambda a, b: qml.Select([qml.SX([b]), qml.H([b])], [a]),
    "FlipSign": lambda a, b: qml.FlipSign([0, 0], [a, b]),
}


@pytest.mark.parametrize("kind", ZERO_CONTROLS)
@pytest.mark.parametrize("device", DEVICES)
def test_a_zero_control_on_a_tuple_label(kind, device):
    def gates(a, b):
        return lambda: (qml.RY(0.9, [a]), ZERO_CONTROLS[kind](a, b), qml.RY(0.4, [a]))

    wires, p = [(0, 1), (0, 0)], probabilities(gates(*W))
    assert rare.CircuitModel(gates(*wires), wires).probabilities == pytest.approx(p)
    model = rare.CircuitModel(gates(*W), W)
    assert probabilities(lambda: model.sampler(wires), wires, device) == pytest.approx(p)
    found = probabilities(
        lambda: rare.RareAmplifier(gates(*wires), FILTER, wires, "f", rounds=0), ["f"], device
    )
    assert found[0] == pytest.approx(p @ FILTER(p**0.5) ** 2)


SHEAR = np.array([[1.0, 0.5], [0.0, 1.0]])
NOT_UNITARY = {
    "state": lambda: qml.StatePrep(np.array([0.6, 0.34, 0.04, 0.02]), W),
    "sparse state": lambda: qml.StatePrep(scipy.sparse.csr_matrix([0.6, 0, 0, 0.4]), W),
    "NaN": lambda: qml.StatePrep(np.array([np.nan, 1]), 0),
    "matrix that keeps |0>": lambda: qml.QubitUnitary(SHEAR, 0),
    "controlled": lambda: qml.ControlledQubitUnitary(SHEAR, W),
    "inverse": lambda: qml.adjoint(qml.QubitUnitary(SHEAR, 0)),
    "power": lambda: qml.pow(qml.QubitUnitary(SHEAR, 0), 2),
    "selected": lambda: qml.Select([qml.X(1), qml.QubitUnitary(SHEAR, 1)], [0]),
    "diagonal": lambda: qml.DiagonalQubitUnitary(np.array([1, 0.5]), 0),
    "scaled": lambda: 0.5 * qml.X(0),
    "imaginary time": lambda: qml.exp(qml.X(0), 0.3),
    "observable": lambda: qml.Hermitian(np.diag([1, 2]), 0),
}


@pytest.mark.parametrize("kind", NOT_UNITARY)
def test_what_is_not_unitary_is_refused(kind):
    with pytest.raises(ValueError, match=r"sampler.* must (be unitary|give a normalised)"):
        rare.CircuitModel(NOT_UNITARY[kind], W)
    with pytest.raises(ValueError, match=r"source.* must (be unitary|give a normalised)"):
        rare.RareAmplifier(qml.H(0), FILTER, W, "f", source=NOT_UNITARY[kind], rounds=0)


def test_rounded_amplitudes_are_normalised():
    model = rare.CircuitModel(qml.StatePrep(np.array([0.707, 0.707]), 0), [0])
    assert model.probabilities == pytest.approx([0.5, 0.5], abs=1e-12)


def allocating(restored):
    qml.RY(0.7, 0)
    for angle in (0.9, 0.4):
        with qml.allocate(1, state="zero", restored=restored) as spare:
            qml.CNOT([0, spare[0]])
            qml.CRY(angle, [spare[0], 1])
            if restored:
                qml.CNOT([0, spare[0]])


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("restored", [True, False])
def test_allocated_wires_are_hidden_wires(device, restored):
    wanted = probabilities(lambda: (qml.RY(0.7, 0), qml.CRY(1.3, W)))
    model = rare.CircuitModel(lambda: allocating(restored), W)
    assert model.probabilities == pytest.approx(wanted)
    assert len(model.sampler(W).wires) == (3 if restored else 4)
    found = probabilities(
        lambda: rare.RareAmplifier(lambda: allocating(restored), FILTER, W, "f", rounds=0),
        ["f"],
        device,
    )
    assert found[0] == pytest.approx(wanted @ FILTER(wanted**0.5) ** 2)


def test_a_change_of_basis():
    def gates():
        qml.RY(0.7, 1)
        qml.change_op_basis(qml.H(0), qml.CRZ(0.8, [1, 0]))

    assert rare.CircuitModel(gates, W).probabilities == pytest.approx(probabilities(gates))


@pytest.mark.parametrize(
    "template",
    [lambda a: qml.AngleEmbedding(a, W, "Y"), lambda a: qml.SelectPauliRot(a, [0], 1, "Y")],
)
def test_probabilities_follow_an_array(template):
    angles = np.array([0.2, 0.3])
    model = rare.CircuitModel(template(angles), W)
    model.probabilities[:] = 0
    assert model.probabilities == pytest.approx(probabilities(lambda: template(angles)))
    angles += 2
    wanted = probabilities(lambda: template(angles))
    assert model.probabilities == pytest.approx(wanted)
    assert probabilities(lambda: model.sampler(W)) == pytest.approx(wanted)


def test_a_random_template_is_drawn_once():
    model = rare.CircuitModel(qml.QDrift(qml.Y(0) + qml.X(0) @ qml.Y(1), 1.0, n=20), W)
    assert probabilities(lambda: model.sampler(W)) == pytest.approx(model.probabilities)


class Turn(qml.operation.Operation):
    """A gate whose angle PennyLane knows nothing of."""

    def __init__(self, angle):
        self.angle = angle
        super().__init__(wires=[0])

    def matrix(self, wire_order=None):
        return qml.RY.compute_matrix(self.angle)


def mixture(weight):
    return qml.Select([rare.Distribution([weight, 1]).sampler([1]), qml.X(1)], [0])


@pytest.mark.parametrize(
    "build",
    [Turn, mixture, lambda a: qml.adjoint(mixture(a)), lambda a: qml.RY(a * 1e-12, 0) @ qml.X(1)],
)
def test_keys_reach_all_that_decides_the_action(build):
    first, again, other = (rare.RareProjector(build(a), FILTER, W, "f") for a in (1.0, 1.0, 2.0))
    assert hash(first) == hash(again) != hash(other)
    assert fingerprint(build(1.0)) == fingerprint(build(1.0)) != fingerprint(build(2.0))


def test_an_unknown_action_is_never_found_again():
    class Opaque(qml.operation.Operation):
        pass

    gate = Opaque(wires=0)
    assert fingerprint(gate) != fingerprint(gate)


def test_the_hash_does_not_go_through_pennylanes(monkeypatch):
    monkeypatch.setattr(qml.operation.Operator, "__hash__", lambda _: 0)
    first, other = (rare.RareProjector(qml.RY(a, 0), FILTER, W, "f") for a in (1.0, 2.0))
    assert hash(first) != hash(other)


@pytest.mark.parametrize(
    ("device", "graph"), [*((device, False) for device in DEVICES), ("default.qubit", True)]
)
@pytest.mark.parametrize("encoding", ["direct", pytest.param("hermitian", marks=pytest.mark.heavy)])
@pytest.mark.parametrize("kind", ["table", "state"])
def test_tuple_labels(device, graph, encoding, kind):
    p, events, flag = np.array([0.6, 0.34, 0.04, 0.02]), [(0, 1), (0, 0)], [("f", 0)]
    work = [(1, k) for k in range(5)]

    def amplifier():
        table = rare.Distribution(p)
        sampler = table.sampler(events) if kind == "table" else qml.StatePrep(p**0.5, events)
        return rare.RareAmplifier(sampler, FILTER, events, flag, work, rounds=1, encoding=encoding)

    angle = np.arcsin(np.linalg.norm(p**0.5 * FILTER(p**0.5)))
    with qml.decomposition.toggle_graph_ctx(graph):
        assert probabilities(amplifier, flag, device)[0] == pytest.approx(np.sin(3 * angle) ** 2)
