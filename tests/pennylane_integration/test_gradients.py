from functools import cache

import numpy as np
import pennylane as qml
import pytest
from reference import OPERATIONS

import pennylane_rare as rare
from pennylane_rare.circuits.smooth_state import TrainedUnitary

POINT = np.array([0.7, 0.4, 0.9])
METHODS = [
    ("default.qubit", "backprop"),
    ("default.qubit", "adjoint"),
    ("lightning.qubit", "adjoint"),
    ("rare.qubit", "best"),
    ("rare.qubit", "adjoint"),
]
# PennyLane makes the shifted circuits, alike for all devices, and joins their results by interface.
SHIFTS = [("autograd", "lightning.qubit"), ("jax", "rare.qubit"), ("torch", "rare.qubit")]
WAYS = [
    *(("autograd", *way) for way in METHODS),
    *(pytest.param(i, *way, marks=pytest.mark.heavy) for i in ("jax", "torch") for way in METHODS),
    *(pytest.param(*way, "parameter-shift", marks=pytest.mark.heavy) for way in SHIFTS),
]
each_way = pytest.mark.parametrize(("interface", "device", "method"), WAYS)


def gradient(interface, function, point):
    if interface == "autograd":
        return qml.grad(function)(qml.numpy.array(point))
    module = pytest.importorskip(interface)
    if interface == "jax":
        with module.experimental.enable_x64():
            return np.asarray(module.grad(function)(module.numpy.array(point)))
    tensor = module.tensor(point, requires_grad=True)
    function(tensor).backward()
    return tensor.grad.numpy()


def differences(function, point):
    steps = 1e-5 * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / 2e-5 for h in steps])


def cost(name, device, method, sampler=None):
    def gates(x):
        return lambda: (qml.RY(x[0], 0), qml.CRX(x[1], [0, 1]))

    @qml.qnode(qml.device(device), diff_method=method)
    def circuit(x):
        if name != "amplifier":
            qml.RY(x[2], 0)
        op = OPERATIONS[name]((sampler or gates)(x))
        return qml.expval(qml.Z(op.wires[2]) @ qml.Z(0))

    return circuit


@cache
def expected(name, sampler=None):
    """The gradient by differences, which all devices, methods and interfaces share."""
    return differences(cost(name, "lightning.qubit", None, sampler), POINT)


each_interface = pytest.mark.parametrize(
    "interface",
    [
        "autograd",
        pytest.param("jax", marks=pytest.mark.heavy),
        pytest.param("torch", marks=pytest.mark.heavy),
    ],
)


@pytest.mark.parametrize("name", OPERATIONS)
@each_way
def test_against_finite_differences(name, device, method, interface):
    wanted = expected(name)
    assert abs(wanted[0]) > 0.01
    assert gradient(interface, cost(name, device, method), POINT) == pytest.approx(wanted, abs=1e-6)


SAMPLERS = {
    "product": lambda x: qml.CRY(x[1], [0, 1]) @ qml.RY(x[0], 0),
    "template": lambda x: qml.BasicEntanglerLayers(qml.math.reshape(x[:2], (1, 2)), [0, 1]),
    "Rot": lambda x: qml.Rot(x[0], x[1], x[2], 0),
    "StatePrep": lambda x: qml.StatePrep(
        qml.math.stack([x[0], x[1], x[2], x[1] / 3]), [0, 1], normalize=True
    ),
    "QubitUnitary": lambda x: qml.QubitUnitary(qml.RY.compute_matrix(x[0]), 0),
    "evolution": lambda x: qml.ApproxTimeEvolution(qml.X(0) @ qml.Y(1) + qml.Z(0), x[0], 1),
    "power": lambda x: qml.pow(qml.RY(x[0], 0), 3),
}


@pytest.mark.parametrize("kind", SAMPLERS)
@each_way
def test_other_samplers(kind, device, method, interface):
    wanted = expected("projector", SAMPLERS[kind])
    found = gradient(interface, cost("projector", device, method, SAMPLERS[kind]), POINT)
    assert found == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    ("device", "method"),
    [*METHODS, pytest.param("rare.qubit", "parameter-shift", marks=pytest.mark.heavy)],
)
def test_evolve(device, method):
    def sampler(x):
        return qml.evolve(qml.X(0) @ qml.Y(1), x[0])

    wanted = differences(cost("projector", "lightning.qubit", None, sampler), POINT)
    assert gradient("autograd", cost("projector", device, method, sampler), POINT) == pytest.approx(
        wanted, abs=1e-6
    )


def entangler(x):
    return qml.matrix(qml.CRX(x[1], [0, 1]) @ qml.IsingXY(x[0], [0, 1]) @ qml.RY(x[0], 0), [0, 1])


MATRICES = {
    "two wires": lambda x: qml.QubitUnitary(entangler(x), [0, 1]),
    "real": lambda x: qml.QubitUnitary(qml.math.real(qml.RY.compute_matrix(x[0])), 0),
    "SpecialUnitary": lambda x: qml.SpecialUnitary(3 * x, 0),
    "root": lambda x: qml.pow(qml.Rot(x[0], 5 * x[1], x[2], 0), 0.5),
    "exponent": lambda x: qml.pow(qml.H(0), x[0]),
    "sum": lambda x: qml.exp(qml.dot([x[0], x[1]], [qml.X(0), qml.Z(0)]), 1j),
}


@cache
def fixed(sampler):
    """The same gate by PennyLane's own matrix."""
    return qml.QueuingManager.stop_recording()(
        lambda x: qml.QubitUnitary((gate := sampler(x)).matrix(), gate.wires)
    )


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "rare.qubit"])
@each_interface
@pytest.mark.heavy
def test_gates_that_are_matrices(kind, device, interface):
    wanted = expected("projector", fixed(MATRICES[kind]))
    assert abs(wanted[0]) > 1e-3
    found = gradient(interface, cost("projector", device, "best", MATRICES[kind]), POINT)
    assert found == pytest.approx(wanted, abs=1e-6)


@pytest.mark.heavy
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "rare.qubit"])
@pytest.mark.parametrize("controlled", [False, True])
def test_a_matrix_on_three_wires_and_the_phase_of_a_controlled_one(device, controlled):
    def sampler(x):
        def gates():
            qml.RY(1.1, 0)
            matrix = qml.math.exp(1j * x[1]) * qml.RX.compute_matrix(x[0])
            if controlled:
                qml.ctrl(lambda: qml.SpecialUnitary(x, 1), 0, [0])()
                qml.ctrl(qml.pow(qml.U3(*x, 1), 0.5), 0)
            else:
                word = qml.PauliRot.compute_matrix(x[0], "XYX")
                qml.QubitUnitary(word @ qml.math.kron(np.eye(4), matrix), [0, 2, 1])
            qml.H(0)

        return gates

    wanted = differences(cost("projector", "lightning.qubit", None, sampler), POINT)
    found = gradient("autograd", cost("projector", device, "best", sampler), POINT)
    assert found == pytest.approx(wanted, abs=1e-6)


@pytest.mark.heavy
def test_the_second_derivative_of_the_gates_of_a_matrix():
    def entry(t, decomposed):
        matrix = entangler([t, t**2])
        if decomposed:
            gates = TrainedUnitary(qml.QubitUnitary(matrix, [0, 1])).gates()
            matrix = qml.matrix(qml.tape.QuantumScript(gates), [0, 1])
        return qml.math.real(qml.math.sum(matrix * np.exp(1j * np.arange(16)).reshape(4, 4)))

    found, wanted = (qml.grad(qml.grad(entry))(qml.numpy.array(0.7), d) for d in (True, False))
    assert found == pytest.approx(wanted, abs=1e-9)


def drift(x):
    gate = qml.QDrift(qml.dot([0.3, 0.4], [qml.X(0), qml.Y(1)]), 1.0, seed=1)
    gate.data = (x[0], x[1], 1.0)
    return gate


@pytest.mark.parametrize(
    ("sampler", "cause"),
    [
        (lambda x: qml.pow(qml.Rot(x[0], np.pi, 0, 0) @ qml.GlobalPhase(np.pi / 2), 0.5), "of -1"),
        (lambda x: qml.QubitUnitary(qml.MultiRZ.compute_matrix(x[0], 5), range(5)), "on 5 wires"),
        (drift, "QDrift with trainable coefficients"),
    ],
    ids=["branch cut", "wide", "QDrift"],
)
def test_gradients_out_of_reach(sampler, cause):
    with pytest.raises(ValueError, match=cause):
        gradient("autograd", cost("projector", "lightning.qubit", "best", sampler), POINT)


def test_a_trainable_matrix_outside_a_sampler_raises():
    @qml.qnode(qml.device("rare.qubit"))
    def circuit(x):
        qml.QubitUnitary(qml.IsingXY.compute_matrix(x[0]), [0, 1])
        qml.RareProjector(qml.H(0), rare.ThresholdFilter(0.2, degree=2), [0, 1], "f")
        return qml.expval(qml.Z("f"))

    with pytest.raises(ValueError, match="cannot differentiate the entries") as caught:
        gradient("autograd", circuit, POINT)
    assert isinstance(caught.value, qml.exceptions.DeviceError)


def test_the_shortcut_at_a_degree_beyond_the_gates():
    filter_ = rare.ThresholdFilter(1e-6)

    @qml.qnode(qml.device("rare.qubit"))
    def circuit(x):
        qml.RareAmplifier(
            lambda: (qml.RY(x[0], 0), qml.RY(x[1], 1)), filter_, [0, 1], "f", rounds=300
        )
        return qml.probs("f"), qml.expval(qml.Z("f"))

    def success(x):
        amplitudes = np.kron(*[[np.cos(angle / 2), np.sin(angle / 2)] for angle in x])
        return np.sin(601 * np.arcsin(np.linalg.norm(amplitudes * filter_(amplitudes)))) ** 2

    point = np.array([0.9, 0.005])
    steps = 1e-8 * np.eye(2)
    wanted = np.array([(success(point + h) - success(point - h)) / 2e-8 for h in steps])
    found = qml.jacobian(lambda x: qml.math.hstack(circuit(x)))(qml.numpy.array(point))
    assert found == pytest.approx(np.outer([1, -1, 2], wanted), rel=1e-4)
