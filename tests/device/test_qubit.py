import numpy as np
import pennylane as qml
import pytest
from reference import polynomial, random_state, run, tvd

import pennylane_rare as rare
from pennylane_rare.device import simulate
from pennylane_rare.device.shortcut import Shortcut

FILTER = rare.ThresholdFilter(0.12, degree=10)
MODEL = rare.Distribution([0.55, 0.3, 0.1, 0.05])


def project(flag="f", work=("w0", "w1"), seed=1):
    rare.RareProjector(qml.StatePrep(random_state(seed, 2), [0, 1]), FILTER, [0, 1], flag, work)


def amplify():
    rare.RareAmplifier(MODEL.sampler([0, 1]), FILTER, [0, 1], "f", ["w0", "w1"], rounds=1)


STEPS = [
    project,
    amplify,
    lambda: project("g", ("v0", "v1"), seed=2),
    lambda: project("g"),
    lambda: MODEL.sampler([1, 0]),
    lambda: qml.RX(0.7, 0),
    lambda: qml.H(1),
    lambda: qml.CRY(1.1, [1, 2]),
    lambda: qml.CRX(0.9, [2, 0]),
    lambda: qml.RY(0.4, 2),
    lambda: qml.RY(0.8, "f"),
    lambda: qml.RY(0.5, "w0"),
    lambda: qml.GlobalPhase(0.3),
]
MEASUREMENTS = [
    lambda: qml.probs(["f", 0, 1]),
    lambda: qml.probs([1, 2]),
    lambda: qml.probs(["g", "f"]),
    lambda: qml.probs(["w1", "f"]),
    lambda: qml.probs(op=qml.X(0)),
    lambda: qml.expval(qml.X(0)),
    lambda: qml.expval(qml.X("f")),
    lambda: qml.expval(qml.Z("f") @ qml.Y(1)),
    lambda: qml.expval(qml.Projector([0], "f") @ qml.X(0) + 0.5 * qml.Z(1)),
    lambda: qml.expval(qml.Projector([1], "f") @ qml.X(0)),
    lambda: qml.var(qml.Z(0) @ qml.X(2)),
    lambda: qml.density_matrix([0]),
    qml.state,
]
WIRES = [0, 1, 2, "f", "g", "w0", "w1", "v0", "v1"]


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.heavy) for k in range(12, 40))]
)
def test_no_random_circuit_sees_the_shortcut(seed):
    rng = np.random.default_rng(seed)
    first = [STEPS[k] for k in rng.choice(range(4, 10), 2 * (seed % 2))]
    steps = [*first, project if first else amplify, *rng.choice(STEPS, rng.integers(3))]

    def circuit():
        for step in steps:
            step()

    expected = run("default.qubit", circuit, lambda: [m() for m in MEASUREMENTS], WIRES)
    for k in rng.choice(len(MEASUREMENTS), 5, replace=False):
        found = run("rare.qubit", circuit, MEASUREMENTS[k], WIRES)
        assert np.abs(found - expected[k]).max() < 1e-9, k


def test_runs_what_gates_cannot():
    weights = np.arange(1.0, 2**16) ** -1.1
    p = weights / weights.sum()
    f = rare.ThresholdFilter(1e-6)

    def circuit():
        sampler = rare.Distribution(weights).sampler
        sampler(range(16))
        rare.RareProjector(sampler(range(16)), f, range(16), "f")

    found = run("rare.qubit", circuit, lambda: qml.probs(["f", *range(16)])).reshape(2, -1)
    assert np.abs(found[0, :-1] - f(np.sqrt(p)) ** 2 * p).max() < 1e-12
    assert np.abs(found.sum(axis=0)[:-1] - p).max() < 1e-12
    with pytest.raises(ValueError, match=r"33 wires.*Postselect each flag"):
        run("rare.qubit", circuit, lambda: qml.expval(qml.X(0)))


def test_a_state_with_a_failed_branch_takes_the_gates(monkeypatch):
    monkeypatch.setattr(simulate, "_FEW_GATES", 0)
    with pytest.warns(UserWarning, match="Postselect each flag"):
        found = run("rare.qubit", amplify, qml.state, ["f", 0, 1, "w0", "w1"])
    expected = run("lightning.qubit", amplify, qml.state, ["f", 0, 1, "w0", "w1"])
    assert np.abs(found - expected).max() < 1e-9


@pytest.mark.parametrize("postselect", [False, True])
def test_shots_seeds_and_tracker(postselect):
    def draw(seed, shots):
        device = qml.device("rare.qubit", seed=seed)

        @qml.set_shots(shots)
        @qml.qnode(device)
        def circuit():
            amplify()
            if postselect:
                qml.measure("f", postselect=0)
            return qml.sample(wires=[0, 1])

        with qml.Tracker(device) as tracker:
            return circuit(), tracker.totals

    exact = run("lightning.qubit", amplify, lambda: qml.probs(["f", 0, 1])).reshape(2, 4)
    exact = exact[0] if postselect else exact.sum(axis=0)
    samples, totals = draw(1, 20_000)
    assert (totals["executions"], totals["shots"]) == (1, 20_000)
    assert len(samples) / 20_000 == pytest.approx(exact.sum(), abs=0.01)
    assert tvd(np.bincount(samples @ [2, 1]), exact) < 0.015
    assert np.array_equal(samples, draw(1, 20_000)[0])
    assert not np.array_equal(samples[:100], draw(2, 20_000)[0][:100])
    assert len(draw(1, (10, 20, 30))[0]) == 3


def test_samplers_that_differ_in_one_amplitude_share_no_result():
    device = qml.device("rare.qubit")

    @qml.qnode(device, cache={})
    def circuit(psi):
        rare.RareAmplifier(qml.StatePrep(psi, range(12)), 0.01, range(12), "f", rounds=0)
        return qml.probs(range(12))

    first = np.full(4096, 1 / 64)
    first[2000:2002] = 0, np.sqrt(2) / 64
    second = first.copy()
    second[2000:2002] = first[2001], first[2000]
    assert np.allclose(circuit(first), first**2)
    assert np.allclose(circuit(second), second**2)


def test_wires_are_validated():
    with pytest.raises(qml.exceptions.WireError, match="not found on the device"):
        run("rare.qubit", amplify, lambda: qml.probs(0), wires=2)


def swapped_out():
    amplify()
    qml.SWAP([0, 2])
    qml.CRY(1.0, [2, 3])
    qml.H(2)
    qml.CNOT([2, 4])


def filtered_again():
    amplify()
    qml.H(0)
    project("g", ("v0", "v1"), seed=2)


def selected_after_mixing():
    amplify()
    qml.H(0)
    qml.measure(0, postselect=1)


@pytest.mark.parametrize(
    ("circuit", "measure"),
    [
        (lambda: (amplify(), qml.SWAP([0, 2])), lambda: qml.expval(qml.X(2))),
        (swapped_out, lambda: qml.probs(4)),
        (filtered_again, lambda: qml.probs("g")),
        (selected_after_mixing, lambda: qml.probs("f")),
    ],
)
def test_lost_coherence_is_followed_through_later_gates(circuit, measure):
    wanted = run("default.qubit", circuit, measure, mcm_method="deferred")
    assert run("rare.qubit", circuit, measure) == pytest.approx(wanted, abs=1e-9)


def test_an_amplifier_as_source_passes_on_its_failed_branch():
    def circuit():
        source = rare.RareAmplifier(MODEL.sampler([0, 1]), FILTER, [0, 1], "g", rounds=0)
        rare.RareAmplifier(MODEL.sampler([0, 1]), FILTER, [0, 1], "f", source=source, rounds=0)
        qml.measure("f", postselect=0)

    # With no rounds, a projector leaves the events' probabilities as they were.
    kept = MODEL.probabilities * polynomial(FILTER, MODEL.probabilities) ** 2
    source = rare.RareAmplifier(MODEL.sampler([0, 1]), FILTER, [0, 1], "g", rounds=1)
    wanted = run("default.qubit", lambda: qml.apply(source), lambda: qml.probs([0, 1]))
    assert Shortcut().distribution(source, source.event_wires) == pytest.approx(wanted, abs=1e-9)

    node = qml.QNode(
        lambda: (circuit(), qml.sample(wires=[0, 1]))[1],
        qml.device("rare.qubit", seed=0),
        shots=100_000,
    )
    samples = node()
    assert len(samples) / 100_000 == pytest.approx(kept.sum(), abs=0.005)
    assert tvd(np.bincount(samples @ [2, 1]), kept) < 0.02


@pytest.mark.parametrize(
    ("after", "measure"),
    [
        (lambda: None, lambda: qml.probs([0, 1])),
        (lambda: qml.CNOT([0, "a"]), lambda: qml.expval(qml.Z("a") @ qml.Z(1))),
        (lambda: qml.H(1), lambda: qml.probs([0, 1])),
        (lambda: None, lambda: qml.expval(qml.X(1))),
        (lambda: (qml.CNOT([1, "a"]), qml.CNOT(["a", 1]), qml.H("a")), lambda: qml.probs("a")),
    ],
)
def test_hidden_wires_are_spared_only_where_nothing_sees_them(after, measure):
    model = rare.Program(lambda rng: rng.binomial(3, rng.choice([0.1, 0.8])))

    def circuit():
        model.sampler([0, 1])
        after()
        return measure()

    ours, theirs = (qml.QNode(circuit, qml.device(n))() for n in ("rare.qubit", "default.qubit"))
    assert ours == pytest.approx(theirs)
