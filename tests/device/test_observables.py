"""A payoff as an observable, and expectations that need no gates."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare
from pennylane_rare.ops.amplifier import RareAmplifier

WEATHER = rare.Distribution({"calm": 94, "storm": 4, "flood": 2})
DAMAGE = {"calm": 1, "storm": 10, "flood": 100}.get


@pytest.fixture
def no_gates(monkeypatch):
    def refuse(self):
        raise AssertionError("the amplifier was expanded")

    return lambda: monkeypatch.setattr(RareAmplifier, "_gates", refuse)


def test_padding_is_zero():
    assert np.array_equal(WEATHER.observable(DAMAGE, ["a", "b"]).matrix(), np.diag([1, 10, 100, 0]))
    states = {"a": "xyz", "b": [0, 1]}
    network = rare.Network(
        {v: list(s) for v, s in states.items()},
        {"a": ([], [1 / 3] * 3), "b": ([], [0.5] * 2)},
        ["b", "a"],
    )
    found = network.observable(lambda label: 10 * label[0] + "-xyz".index(label[1]), range(3))
    assert np.array_equal(np.diag(found.matrix()), [1, 2, 3, 0, 11, 12, 13, 0])


@pytest.mark.parametrize(
    "measured",
    [
        lambda payoff: qml.expval(payoff),
        lambda payoff: qml.var(payoff),
        lambda payoff: qml.expval(qml.Projector([0], "flag") @ payoff),
        lambda payoff: qml.expval(2 * payoff @ qml.Z("flag") - qml.Z(0) + qml.Identity(1)),
        lambda payoff: qml.expval(qml.Hermitian(np.diag(np.arange(8.0)), [0, "flag", 1])),
    ],
)
def test_as_the_gates_give_it(measured, no_gates):
    payoff = WEATHER.observable(DAMAGE, [1, 0])

    def circuit():
        qml.RareAmplifier(
            WEATHER.sampler([1, 0]), rare.ThresholdFilter(0.1, degree=10), [1, 0], "flag", rounds=1
        )
        return measured(payoff), qml.probs("flag")

    expected = qml.QNode(circuit, qml.device("default.qubit"))()[0]
    no_gates()
    node = qml.QNode(circuit, qml.device("rare.qubit", seed=0))
    assert node()[0] == pytest.approx(expected, abs=1e-8)
    assert [each[0] for each in qml.set_shots(node, [40_000] * 2)()] == pytest.approx(
        [expected] * 2, rel=0.05
    )


def test_a_wide_one(no_gates):
    model, wires = rare.power_law(5000, 1.5), range(13)
    no_gates()

    @qml.qnode(qml.device("rare.qubit"))
    def circuit():
        qml.RareAmplifier(model.sampler(wires), 1e-4, wires, "flag", rounds=2)
        return qml.expval(qml.Projector([0], "flag") @ model.observable(float, wires)), qml.probs(
            ["flag", *wires]
        )

    mean, chances = circuit()
    assert mean == pytest.approx(chances[:5000] @ np.arange(5000), rel=1e-9)


def test_its_gradient(no_gates):
    def circuit(angle):
        def sampler():
            qml.RY(angle, 0)
            qml.CRY(1.0, [0, 1])

        qml.RareAmplifier(sampler, rare.ThresholdFilter(0.1, degree=10), [0, 1], "flag", rounds=1)
        return qml.expval(qml.Projector([0], "flag") @ WEATHER.observable(DAMAGE, [0, 1]))

    angle = qml.numpy.array(0.5)
    expected = qml.grad(qml.QNode(circuit, qml.device("default.qubit")))(angle)
    no_gates()
    assert qml.grad(qml.QNode(circuit, qml.device("rare.qubit")))(angle) == pytest.approx(
        expected, rel=1e-6
    )


def test_a_long_fall_back_on_gates_says_why(monkeypatch):
    monkeypatch.setattr("pennylane_rare.device.simulate._FEW_GATES", 10)

    @qml.qnode(qml.device("rare.qubit"))
    def circuit():
        qml.RareAmplifier(WEATHER.sampler([0, 1]), 0.1, [0, 1], "flag", rounds=0)
        return qml.expval(qml.X(0))

    with pytest.warns(UserWarning, match=r"as [\d,]+ gates.*branch where a flag is 1. Postselect"):
        circuit()


@pytest.mark.parametrize(
    ("model", "value", "wires", "message"),
    [
        (WEATHER, {"calm": 0}.get, 2, "for 'storm' it gave None"),
        (WEATHER, DAMAGE, 3, "must hold 2 wires"),
        (rare.biased_coin(0.1).trajectories(60), len, 60, "above the limit"),
    ],
)
def test_bad_input(model, value, wires, message):
    with pytest.raises(ValueError, match=message):
        model.observable(value, range(wires))
