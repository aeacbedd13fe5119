"""Acting on a flag needs no gates on rare.qubit, and gives what the gates give."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare
from pennylane_rare.device import simulate

FILTER = rare.ThresholdFilter(0.2, degree=2)


def amplifier(events="a", flag="f", work="w", angle=0.8):
    rare.RareAmplifier(qml.RY(angle, events), FILTER, [events], flag, [work], rounds=0)


def as_a_control():
    qml.CRY(0.7, ["f", "x"])
    qml.ctrl(lambda: (qml.H("a"), qml.CNOT(["a", "x"])), "f", 0)()


def as_a_condition():
    failed = qml.measure("f")
    qml.cond(failed, qml.X, qml.H)("x")
    qml.cond(failed == 0, qml.RX)(0.4, "a")


def on_other_wires():
    qml.cond(qml.measure("f"), amplifier)("x", "g", "v")


def on_the_same_wires():
    failed, event = qml.measure("f", reset=True), qml.measure("a", reset=True)
    qml.measure("w", reset=True)
    qml.cond(failed, amplifier)()
    qml.cond(~failed & event, qml.X)("a")


def a_filter_where_it_failed():
    qml.H("x")
    qml.ctrl(rare.RareProjector(qml.RY(0.5, "x"), FILTER, ["x"], "g", ["v"]), "f")


def results(device, then, measure):
    @qml.qnode(qml.device(device), mcm_method="deferred")
    def circuit():
        amplifier()
        then()
        return measure()

    return circuit()


@pytest.mark.parametrize(
    "then",
    [as_a_control, as_a_condition, on_other_wires, on_the_same_wires, a_filter_where_it_failed],
)
def test_it_takes_the_shortcut(then, monkeypatch):
    def measure():
        return qml.probs(["f", "a", "x", "g"])

    monkeypatch.delattr(simulate, "gate_count")  # which only a run of the gates asks for
    wanted = results("default.qubit", then, measure)
    assert results("rare.qubit", then, measure) == pytest.approx(wanted, abs=1e-9)


GATES = [qml.X, qml.H, qml.S, qml.CNOT, qml.CNOT, qml.CH, qml.CZ, qml.SWAP, qml.Toffoli]
MEASUREMENTS = [
    lambda: qml.probs(["a", "x"]),
    lambda: qml.probs(["y", "f"]),
    lambda: qml.expval(qml.X("x")),
    lambda: qml.expval(qml.X("a") @ qml.X("y")),
    lambda: qml.expval(qml.Projector([0], "f") @ qml.X("a")),
    lambda: qml.purity(["x"]),
]


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 150), marks=pytest.mark.heavy)], ids=str
)
@pytest.mark.parametrize("has_hidden_wire", [False, True])
def test_no_random_gates_see_the_shortcut(seeds, has_hidden_wire):
    def source():
        qml.RY(1.1, "a")
        if has_hidden_wire:
            qml.CRY(1.3, ["a", "h"])

    for seed in seeds:
        rng = np.random.default_rng(seed)
        ops = [rare.RareAmplifier(qml.RY(0.8, "a"), FILTER, "a", "f", source=source, rounds=0)]
        ops.append(qml.RY(0.9, "y"))
        for gate in rng.choice(GATES, rng.integers(1, 5)):
            wires = rng.permutation(["a", "f", "x", "y"]).tolist()
            ops.append(gate(wires=wires[: gate.num_wires]))
            if gate.num_wires == 1 and rng.random() < 0.5:
                ops[-1] = qml.ctrl(ops[-1], wires[-1], 0)
        tapes = [qml.tape.QuantumScript(ops, [measure()]) for measure in MEASUREMENTS]
        [wanted] = qml.execute(
            [qml.tape.QuantumScript(ops, [measure() for measure in MEASUREMENTS])],
            qml.device("default.qubit"),
        )
        for found, right in zip(qml.execute(tapes, qml.device("rare.qubit")), wanted, strict=True):
            assert found == pytest.approx(right, abs=1e-9), seed
