"""rare.qubit against default.qubit, which runs every gate and differentiates by backpropagation."""

import autograd
import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare

GATES = [qml.RX, qml.RY, qml.RY, qml.PhaseShift, qml.CRY, qml.CRX, qml.IsingXY, qml.H, qml.CNOT]
MEASUREMENTS = [
    lambda a, b: qml.probs([b, a]),
    lambda a, b: qml.probs(["f", a]),
    lambda a, b: qml.probs(op=qml.X(a)),
    lambda a, b: qml.expval(qml.Z(a)),
    lambda a, b: qml.expval(qml.X(a) @ qml.Y(b) + 0.5 * qml.Z("f")),
    lambda a, b: qml.expval(qml.Projector([0], "f") @ qml.X(b)),
    lambda a, b: qml.var(qml.Z(a) @ qml.X(b)),
    lambda a, b: qml.purity([a]),
    lambda a, b: qml.probs(),
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_gates(rng, x, wires, count):
    plan = [(pick(rng, GATES), rng.permutation(len(wires)), rng.integers(3)) for _ in range(count)]

    def gates():
        for gate, order, index in plan:
            gate(*[x[index]] * gate.num_params, wires=[wires[k] for k in order[: gate.num_wires]])

    return gates


def random_circuit(seed, x):
    rng = np.random.default_rng(seed)
    events = pick(rng, [[0, 1], [1, 0], ["b", "a"], [5, "a"]])
    filter_ = rare.ThresholdFilter(rng.uniform(0.1, 0.3), degree=pick(rng, [2, 4]))
    tail = random_gates(rng, x, events + ["hidden"] * (rng.random() < 0.25), 2)

    def sampler():
        qml.RY(x[0], events[1])
        qml.RY(x[1], events[0])
        tail()

    if rng.random() < 0.5:
        source = pick(rng, [None, None, lambda: (qml.RY(x[2], events[0]), qml.H(events[1]))])
        rare.RareAmplifier(sampler, filter_, events, "f", source=source, rounds=rng.integers(2))
    else:
        qml.RY(x[2], events[0])
        random_gates(rng, x, [*events, "other"], 3)()
        rare.RareProjector(sampler, filter_, events, "f")
    random_gates(rng, x, [*events, "other"], rng.integers(2))()
    if (outcome := pick(rng, [None, 0, 0, 0, 1])) is not None:
        qml.measure("f", postselect=outcome)
    random_gates(rng, x, [*events, "other"], rng.integers(3))()
    if again := rng.random() < 0.25:
        qml.RY(1.0, events[0])
        qml.measure(events[0], postselect=int(rng.integers(2)))
    # PennyLane defers measurements only if the results name their wires.
    options = MEASUREMENTS[:-1] if again or outcome is not None else MEASUREMENTS
    return [pick(rng, options)(*events) for _ in range(rng.integers(1, 3))]


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(k, marks=pytest.mark.heavy) for k in range(8, 100))]
)
def test_results_and_gradients(seed):
    rng = np.random.default_rng([seed, 1])
    point = qml.numpy.array(rng.uniform(0.3, 2.8, 3) * pick(rng, [1, 1, 0.01]))
    weights = rng.normal(size=1024)

    def answers(name):
        node = qml.QNode(lambda x: random_circuit(seed, x), qml.device(name), mcm_method="deferred")

        def results(x):
            return qml.math.hstack([qml.math.reshape(r, (-1,)) for r in node(x)])

        pull_back, values = autograd.make_vjp(results)(point)
        return values, pull_back(weights[: len(values)])

    (values, gradient), wanted = answers("rare.qubit"), answers("default.qubit")
    assert values == pytest.approx(wanted[0], abs=1e-8)
    assert gradient == pytest.approx(wanted[1], rel=1e-5, abs=1e-6)
