import numpy as np
import pennylane as qml
import pytest
from numpy.polynomial.chebyshev import chebval

import pennylane_rare as rare
from pennylane_rare.device import derivatives
from pennylane_rare.device.differences import slope

SHARP = rare.ThresholdFilter(0.1, margin=5, leakage=1e-5)


def exact_gradient(function, point):
    """By a complex step, which subtracts nothing and so has no rounding error."""
    return np.array([function(point + 1e-40j * e).imag / 1e-40 for e in np.eye(len(point))])


def amplitudes(t):
    return np.kron(*[[np.cos(x / 2), np.sin(x / 2)] for x in t])


@pytest.mark.parametrize(
    ("filter_", "point"),
    [
        (SHARP, [0.01, 0.005]),
        (SHARP, [0.001, 0.0005]),
        (SHARP, [2e-5, 1e-5]),
        (rare.ThresholdFilter(1e-5), [0.004, 0.002]),
    ],
)
def test_postselection_on_small_amplitudes(filter_, point):
    @qml.qnode(qml.device("rare.qubit"))
    def circuit(t):
        def sampler():
            qml.RY(t[0], 0)
            qml.RY(t[1], 1)

        sampler()
        rare.RareProjector(sampler, filter_, [0, 1], "flag")
        qml.measure("flag", postselect=0)
        return qml.expval(qml.Z(0))

    def mean(t):
        p = (amplitudes(t) * chebval(amplitudes(t), filter_.coefficients)) ** 2
        return p @ [1, 1, -1, -1] / p.sum()

    found = qml.grad(circuit)(qml.numpy.array(point))
    assert found == pytest.approx(exact_gradient(mean, np.array(point)), rel=1e-5)


@pytest.mark.parametrize("scale", [1, 1e-4, 1e-9])
def test_postselection_without_a_rare_operation_and_a_trainable_observable(scale):
    @qml.qnode(qml.device("rare.qubit"))
    def circuit(t):
        qml.RY(t[0], 0)
        qml.RY(t[1], 1)
        qml.CNOT([0, 1])
        qml.measure(1, postselect=1)
        return qml.expval(qml.s_prod(t[2], qml.Z(0)))

    def mean(t):
        p = amplitudes(t[:2])[1:3] ** 2
        return t[2] * (p[0] - p[1]) / p.sum()

    point = np.array([scale, scale / 2, 3])
    found = qml.grad(circuit)(qml.numpy.array(point))
    assert found == pytest.approx(exact_gradient(mean, point), rel=1e-6)


def test_a_slope_of_zero_at_a_high_order_is_not_lost_in_rounding():
    @qml.qnode(qml.device("rare.qubit"))
    def circuit(x):
        def sampler():
            qml.RY(0.002, 0)
            qml.RZ(x, 0)

        rare.RareAmplifier(sampler, 2e-6, [0], "flag", rounds=300)
        return qml.expval(qml.Z("flag"))

    assert qml.grad(circuit)(qml.numpy.array(0.7)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("frequency", [1, 1e4, 1e8])
def test_a_first_step_that_is_too_wide(frequency):
    found = slope(lambda x: ([np.sin(frequency * x)], 1.0), 1e-9, 0.005)
    assert found.values[0] == pytest.approx(frequency * np.cos(frequency * 1e-9), rel=1e-6)


def test_differences_that_do_not_converge_are_refused():
    rng, tape = np.random.default_rng(0), qml.tape.QuantumScript([qml.RY(0.3, 0)], [qml.purity(0)])
    with pytest.raises(qml.exceptions.DeviceError, match=r"does not converge.* 0\.3.*backprop"):
        derivatives.jacobian(tape, lambda _: ([np.array(rng.random())], 1.0))


@pytest.mark.parametrize(("method", "shots"), [("parameter-shift", None), ("best", 10)])
def test_parameter_shifts_after_postselection_are_refused(method, shots):
    @qml.qnode(qml.device("rare.qubit", seed=0), diff_method=method, shots=shots)
    def circuit(x):
        qml.RY(x, 0)
        qml.CRY(1.0, [0, 1])
        qml.measure(1, postselect=0)
        return qml.expval(qml.Z(0))

    with pytest.raises(Exception, match="wrong after postselection"):
        qml.grad(circuit)(qml.numpy.array(0.7))


SHORT, WIDE = rare.ThresholdFilter(0.1, degree=6), rare.ThresholdFilter(0.3, degree=2)


def layers(x):
    qml.StronglyEntanglingLayers(qml.math.reshape(x[:6], (1, 2, 3)), [0, 1])


def with_hidden_wire(x):
    qml.RY(x[0], 0)
    qml.CRY(x[1], [0, "hidden"])
    qml.IsingXX(x[2], ["hidden", 1])


def projected(x):
    rare.Distribution([4, 3, 2, 1]).sampler([0, 1])
    qml.RX(x[6], 0)
    projected_alone(x)


def projected_alone(x):
    return rare.RareProjector(lambda: layers(x), SHORT, [0, 1], "f")


def second_attempt(x):
    rare.RareAmplifier(lambda: layers(x), WIDE, [0, 1], "first", rounds=0)
    again = qml.cond(qml.measure("first"), rare.RareAmplifier)
    again(qml.RY(x[6], "b"), SHORT, ["b"], "f", rounds=1)


def amplified(sampler, **options):
    return lambda x: rare.RareAmplifier(lambda: sampler(x), SHORT, [0, 1], "f", **options)


REVERSED = {
    "projector": projected,
    "rounds": amplified(layers, rounds=2),
    "known mass": amplified(layers, rare_mass=0.1),
    "fixed point": amplified(layers, min_rare_mass=0.3),
    "stages": amplified(layers, rounds=1, stages=[(WIDE, 1)]),
    "hidden wire": amplified(with_hidden_wire, rounds=1),
    "source": lambda x: amplified(layers, rounds=1, source=qml.RY(x[6], 1))(x),
    "second attempt": second_attempt,
    "controlled": lambda x: (qml.RY(x[6], "c"), qml.H(0), qml.ctrl(projected_alone(x), "c")),
}
POINT = np.array([0.4, 0.9, -0.3, 1.1, 0.6, 0.2, 0.8])


def loss_on(device, apply, **options):
    @qml.qnode(qml.device(device), **options)
    def circuit(x):
        apply(x)
        return qml.probs(["f", 0]), qml.expval(qml.Projector([0], "f") @ qml.Z(1))

    def loss(x):
        chances, mean = circuit(x)
        return chances[0] ** 2 - 3 * chances[3] + mean

    return loss


@pytest.fixture
def no_differences(monkeypatch):
    monkeypatch.delattr(derivatives, "by_differences")


@pytest.mark.usefixtures("no_differences")
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.heavy] * (n == "stages")) for n in REVERSED]
)
def test_reverse_mode_is_exact(name):
    found, wanted = (
        qml.grad(loss_on(device, REVERSED[name]))(qml.numpy.array(POINT))
        for device in ("rare.qubit", "default.qubit")
    )
    assert np.abs(wanted).max() > 0.01
    assert found == pytest.approx(wanted, abs=1e-9)


@pytest.mark.heavy
@pytest.mark.usefixtures("no_differences")
def test_reverse_mode_in_jax_and_torch():
    jax, torch = pytest.importorskip("jax"), pytest.importorskip("torch")
    jax.config.update("jax_enable_x64", True)
    loss, point = loss_on("rare.qubit", REVERSED["fixed point"]), jax.numpy.array(POINT)
    found = [jax.grad(loss)(point), jax.jacfwd(loss)(point), jax.jit(jax.grad(loss))(point)]
    found.append(jax.grad(loss_on("rare.qubit", REVERSED["fixed point"], device_vjp=True))(point))
    loss(tensor := torch.tensor(POINT, requires_grad=True)).backward()
    wanted = qml.grad(loss)(qml.numpy.array(POINT))
    for gradient in [*found, tensor.grad]:
        assert np.asarray(gradient) == pytest.approx(wanted, abs=1e-9)


def test_the_slope_of_a_filter_is_that_of_its_polynomial():
    sizes = np.append(np.geomspace(1e-9, 1, 50), 0)
    wanted = chebval(sizes, np.polynomial.chebyshev.chebder(SHARP.coefficients))
    assert SHARP.slope(sizes) == pytest.approx(wanted, abs=1e-8)
