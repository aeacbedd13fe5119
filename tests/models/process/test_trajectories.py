import numpy as np
import pytest
from reference import (
    EVEN,
    NONUNIFILAR,
    BlackBox,
    expanded,
    forward,
    frequencies,
    random_machine,
    state,
    tvd,
)

import pennylane_rare as rare

rng = np.random.default_rng(0)
PROCESSES = {
    "biased": rare.biased_coin(0.2),
    "coin": rare.perturbed_coin(0.1),
    "almost fair": rare.perturbed_coin(0.5 - 1e-8),
    "chain": rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8),
    "cold chain": rare.dyson_ising([1, 0.5], 0.1),
    "three symbols": rare.Process.fit(rng.integers(3, size=30), 2),
    "five symbols": rare.Process.fit(rng.integers(5, size=80), 1),
    "even": rare.Process(EVEN),
    "random unifilar": rare.Process(random_machine(3, 3, 5)),
    "non-unifilar": rare.Process(NONUNIFILAR),
    "random hidden": rare.Process(random_machine(4, 3, 3, unifilar=False)),
}


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("circuit", [None, "recurrent"])
@pytest.mark.parametrize(
    ("length", "start"), [(1, 0), (2, "stationary"), (4, -1), (5, "stationary")]
)
def test_gates_give_the_forward_probabilities(name, circuit, length, start):
    process = PROCESSES[name]
    symbols, states, _ = process.transitions.shape
    start = states - 1 if start == -1 else start
    weights = process.stationary if start == "stationary" else np.eye(states)[start]
    exact = forward(process.transitions, weights, length)
    model = process.trajectories(length, start, circuit=circuit)
    sampler = model.sampler(range(model.num_wires))

    rows = state("lightning.qubit", sampler.queue, sampler.wires).reshape(2**model.num_wires, -1)

    width = model.num_wires // length
    table = (np.abs(rows) ** 2).sum(axis=1).reshape((2**width,) * length)
    events = table[(slice(symbols),) * length].ravel()
    assert events == pytest.approx(exact, abs=1e-12)
    assert table.sum() - events.sum() < 1e-14
    assert model.probabilities == pytest.approx(exact, rel=1e-10, abs=0)
    if process.markov_order < np.inf and (circuit is None or start != "stationary"):
        assert rows[:, 0] == pytest.approx(np.sqrt(table.ravel()), abs=1e-10)


@pytest.mark.parametrize("name", ["chain", "even", "non-unifilar"])
@pytest.mark.parametrize("circuit", [None, "recurrent"])
def test_gates_grow_linearly(name, circuit):
    models = (PROCESSES[name].trajectories(n, circuit=circuit) for n in (20, 40, 60))
    counts = [len(expanded(model.sampler(range(model.num_wires)))) for model in models]
    assert counts[2] - counts[1] == counts[1] - counts[0] > 0


def test_memory_of_the_coin():
    memory, overlap = rare.perturbed_coin(0.1).memory, 2 * np.sqrt(0.1 * 0.9)
    assert memory.states @ memory.states.T == pytest.approx(np.array([[1, overlap], [overlap, 1]]))
    assert sum(k.T @ k for k in memory.kraus) == pytest.approx(np.eye(2))
    assert memory.kraus[1] @ memory.states[0] == pytest.approx(np.sqrt(0.1) * memory.states[1])
    assert memory.unitary @ memory.unitary.T == pytest.approx(np.eye(4))
    assert memory.classical_entropy == pytest.approx(1)
    assert memory.quantum_entropy == pytest.approx(rare.biased_coin((1 + overlap) / 2).entropy_rate)


def test_memory_can_be_smaller_than_the_classical_one():
    amplitudes = np.array([[1, 1, 0], [0, 1, 1], [1, 2, 1]]) ** 2
    rows = amplitudes / amplitudes.sum(axis=1, keepdims=True)
    memory = rare.Process(np.einsum("ix,xj->xij", rows, np.eye(3))).memory
    assert (memory.quantum_dimension, memory.classical_dimension) == (2, 3)


def test_labels():
    model = PROCESSES["three symbols"].trajectories(3)
    assert list(model.labels)[5] == model.labels[5] == model.labels[-22] == "012"
    assert (len(model.labels), model.labels.index("210")) == (27, 21)
    assert "013" not in model.labels
    assert model.decode([[0, 0, 0, 1, 1, 0], [1, 1, 0, 0, 0, 0]]) == ["012", None]
    assert rare.biased_coin(0.1).trajectories(200).labels[3] == "0" * 198 + "11"


@pytest.mark.parametrize("name", ["even", "non-unifilar", "three symbols", "five symbols"])
@pytest.mark.parametrize("method", [rare.sample, rare.classical_sample])
@pytest.mark.heavy
def test_sampling(name, method):
    model = PROCESSES[name].trajectories(4)
    p = model.probabilities
    threshold = np.median(p[p > 0]) * 1.001
    zeta = p[(p > threshold) & (p <= 1.02 * threshold)].sum() / p[p <= threshold].sum()
    result = method(BlackBox(model), threshold, 100_000, margin=0.02, seed=0)
    assert tvd(frequencies(result, model.labels), p * (p <= threshold)) < 0.03 + zeta


@pytest.mark.parametrize("name", ["even", "non-unifilar"])
def test_sampling_hidden_memory_at_gate_level(name):
    model = PROCESSES[name].trajectories(2)
    p = model.probabilities
    result = rare.sample(model, 0.251, 1500, margin=0.4, device="lightning.qubit", seed=0)
    assert tvd(frequencies(result, model.labels), p * (p <= 0.26)) < 0.05
