"""The reference programs: their masses, their circuits and their calls."""

import functools
import math
import pickle

import numpy as np
import pennylane as qml
import pytest
import simulations
from enumeration import assert_alike, gate_table, table_of
from reference import tvd
from scipy.stats import norm

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates

# The events, the mean, and the mass of P ≤ 1e-9.
REFERENCES = {
    "book": ("loss", 200, 2.7894, 4.493628e-9),
    "book_in_arrays": ("loss", 200, 2.7894, 4.493628e-9),
    "cascade": ("failed", 21, 0.4924, 3.339178e-10),
    "queue": (None, 201, 5.6885, 1.672432e-9),
}


@functools.cache
def model_of(name):
    return rare.Program(getattr(simulations, name), events=REFERENCES[name][0])


def two_loans(rng):
    """The model of Qiskit's tutorial on credit risk."""
    factor = np.linspace(-2, 2, 4)
    z, loss = rng.choice(factor, p=norm.pdf(factor) / norm.pdf(factor).sum()), 0
    for exposure, chance, rho in [(1, 0.15, 0.1), (2, 0.25, 0.05)]:
        if rng.random() < norm.cdf((norm.ppf(chance) - rho**0.5 * z) / (1 - rho) ** 0.5):
            loss += exposure
    return loss


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.heavy
def test_masses_and_calls(name):
    model, (_, events, mean, mass) = model_of(name), REFERENCES[name]
    p = model.probabilities
    assert model.labels == tuple(range(events))
    assert p @ model.labels == pytest.approx(mean, abs=5e-5)
    assert p[p <= 1e-9].sum() == pytest.approx(mass, rel=5e-7)
    assert rare.sample(model, 1e-9, 100, margin=0.5, seed=0).sampler_calls <= 5e7
    assert model.probability(rare.sample(model, 1e-9, 100, seed=0).events).max() <= 1.001e-9


def test_the_cascades_closed_form():
    n, d, p = 20, 0.02, 0.01
    wanted = [
        math.comb(n, r) * d * (d + r * p) ** (r - 1) * (1 - d - r * p) ** (n - r)
        for r in range(n + 1)
    ]
    assert model_of("cascade").probabilities == pytest.approx(wanted, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["book", "book_in_arrays"])
def test_the_size_of_the_loans_circuit(name):
    sampler = model_of(name).sampler(range(8))
    counts = count_gates((gate, 1) for gate in sampler.decomposition())
    assert counts == count_gates([(sampler, 1)])
    assert len(sampler.wires) <= 64
    assert counts["cnot"] + 6 * counts["toffoli"] <= 6000


@pytest.mark.parametrize(
    "name",
    [
        "book_in_arrays",
        *(pytest.param(name, marks=pytest.mark.heavy) for name in ("book", "cascade", "queue")),
    ],
)
def test_gates_at_full_width(name):
    assert_alike(gate_table(model_of(name)), table_of(model_of(name)), atol=1e-22)


def test_a_draw_case_by_case_leaves_the_other_cases_alone(monkeypatch):
    monkeypatch.setattr("pennylane_rare.compiler.gates.instructions._DENSE", 0)
    model = rare.Program(functools.partial(simulations.cascade, components=6), events="failed")
    assert_alike(gate_table(model), table_of(model), atol=1e-22)


def test_whole_arrays_are_taken_step_by_step():
    def drawdown(rng):
        price = np.cumsum(rng.choice([-1, 1], size=40))
        return np.max(np.maximum.accumulate(price) - price)

    assert rare.Program(drawdown).probability([0, 39]) == pytest.approx([2.0**-39] * 2)


@pytest.mark.heavy
def test_gates_grow_with_the_program():
    def gates(steps):
        model = rare.Program(functools.partial(simulations.queue, steps=steps))
        return count_gates([(model.sampler(range(model.num_wires)), 1)]).total()

    assert gates(120) < 2.6 * gates(60)


@pytest.mark.parametrize(
    "device", ["lightning.qubit", pytest.param("qiskit.aer", marks=pytest.mark.heavy)]
)
def test_two_loans_gate_by_gate(device):
    if device == "qiskit.aer":
        pytest.importorskip("pennylane_qiskit")
    model = rare.Program(two_loans)
    assert model.probabilities == pytest.approx([0.643148, 0.107060, 0.207301, 0.042492], abs=1e-6)
    assert len(model.sampler([0, 1]).wires) <= 9
    result = rare.sample(model, 0.12, 300, margin=0.5, device=device, method="sieve", seed=0)
    assert tvd(np.bincount(result.events, minlength=4), [0, 0.107060, 0, 0.042492]) < 0.1


@pytest.mark.parametrize("device", ["rare.qubit", "lightning.qubit"])
@pytest.mark.heavy
def test_the_three_operations(device):
    model = rare.Program(two_loans)
    p, wires = model.probabilities, ["a", "b"]

    @qml.qnode(qml.device(device))
    def flagged(amplifies):
        if amplifies:
            qml.RareAmplifier(model.sampler(wires), 0.06, wires, "flag", rare_mass=p[3])
        else:
            qml.BasisState([1, 1], wires)
            qml.RareProjector(model.sampler(wires), 0.06, wires, "flag")
        return qml.probs(["flag", *wires])

    assert flagged(True)[3] > 0.9
    assert flagged(False)[3] > 0.9

    @qml.qnode(qml.device(device))
    def encoded():
        qml.BasisState([1, 0], wires)
        return qml.probs(qml.AmplitudeBlockEncoding(model.sampler(wires), wires).work_wires[:2])

    assert encoded()[0] == pytest.approx(p[2])


def test_a_wide_program_in_a_qnode():
    model, wires = model_of("book"), range(8)

    @qml.qnode(qml.device("rare.qubit"))
    def circuit():
        qml.RareAmplifier(model.sampler(wires), 1e-4, wires, "flag", min_rare_mass=1e-4)
        return qml.probs(["flag", *wires])

    p, found = model.probabilities, circuit()[:200]
    assert found.sum() > 0.9
    assert found[p > 1.5e-4].sum() < 0.01


@pytest.mark.heavy
def test_export():
    qasm2 = pytest.importorskip("qiskit.qasm2")
    from qiskit.quantum_info import Statevector

    model = rare.Program(two_loans)
    circuit = qasm2.loads(rare.to_openqasm(model.sampler([0, 1]), [0, 1], measured=[]))
    assert Statevector(circuit).probabilities([1, 0]) == pytest.approx(model.probabilities)


@pytest.mark.heavy
def test_every_workflow():
    model, other = (
        model_of("cascade"),
        rare.Program(functools.partial(simulations.cascade, components=22), events="failed"),
    )
    p = model.probabilities
    mass = p[p <= 1e-5].sum()
    low, high = rare.estimate_rare_mass(model, 1e-5, strict=True, seed=0).interval
    assert low < mass < high
    assert rare.decide(model, 1e-5, mass, mass / 4, seed=0).possible
    assert rare.estimate_cost(model, 1e-5).rare_mass == pytest.approx(mass)
    assert min(rare.classical_sample(model, 1e-5, 20, seed=0).events) >= 8
    assert min(rare.sample(model, 1e-5, 20, method="amplify", seed=0).events) >= 8
    assert min(rare.sample(model, 1e-5, 20, source=other, seed=0).events) >= 8


def test_tails_are_compared_by_their_samples():
    longer = functools.partial(simulations.cascade, disturbance=0.03)
    models = model_of("cascade"), rare.Program(longer, events="failed")
    a, b = (p * (p <= 1e-5) / p[p <= 1e-5].sum() for p in (m.probabilities for m in models))
    result = rare.compare_tails(*models, 1e-5, 20_000, margin=0.1, seed=0)
    low, high = result.interval
    assert low < np.sqrt(a * b).sum() ** 2 < high < low + 0.25
    assert result.overlap == pytest.approx(np.sqrt(a * b).sum() ** 2, abs=0.02)
    assert "samples" in str(result)


def test_events_are_matched_by_label_not_by_wires():
    spaced = rare.Program(lambda rng: rng.choice([0, 1, 3], p=[0.9, 0.09, 0.01]))
    table = rare.Distribution([1, 1, 2], [0, 1, 3])
    assert set(rare.sample(spaced, 0.02, 10, source=table, seed=0).events) == {3}
    assert set(
        rare.sample(
            rare.Distribution([90, 9, 1], [0, 1, 3]), 0.02, 10, source=spaced, seed=0
        ).events
    ) == {3}
    assert spaced.decode([[1, 0], [1, 1]]) == [None, 3]


def test_it_pickles_without_its_function():
    model = rare.Program(lambda rng: (rng.integers(3), rng.integers(2)))
    before, twin = model.labels, pickle.loads(pickle.dumps(model))
    assert twin.labels == before
    assert twin.decode([[1, 0, 1]]) == [(2, 1)]
    qml.assert_equal(twin.sampler(range(3)), model.sampler(range(3)))


def test_a_journal_knows_the_program(tmp_path):
    device = rare.Hardware("rare.qubit", journal=tmp_path / "run")
    first = rare.sample(rare.Program(two_loans), 0.05, 10, device=device)
    assert rare.sample(rare.Program(two_loans), 0.05, 10, device=device) == first
    with pytest.raises(ValueError, match="model"):
        rare.sample(rare.Program(lambda rng: rng.binomial(3, 0.2)), 0.05, 10, device=device)
