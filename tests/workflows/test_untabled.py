"""The workflows on models that are too large for a table."""

import numpy as np
import pennylane as qml
import pytest
from reference import tvd
from scipy.stats import binom

import pennylane_rare as rare

COIN = rare.perturbed_coin(0.1)
MODEL, THRESHOLD = COIN.trajectories(100), COIN.threshold(100, 1.5)
MASS = binom.sf(17, 100, 0.1)
EMPTY = COIN.trajectories(70)  # its rare mass at the least threshold is about 1e-11


def flips(samples):
    return np.array([sum(map(str.__ne__, "0" + word, word)) for word in samples.events])


@pytest.mark.parametrize("shots", [300, pytest.param(5000, marks=pytest.mark.heavy)])
def test_flips_follow_the_binomial_tail(shots):
    result = rare.sample(MODEL, THRESHOLD, shots, seed=0)
    wanted = binom.pmf(np.arange(101), 100, 0.1) * (np.arange(101) >= 18)
    assert tvd(np.bincount(flips(result), minlength=101), wanted) < 0.01 + 1.5 / np.sqrt(shots)
    assert np.mean(flips(result) < 18) <= 0.01
    assert result.sampler_calls <= 200 * shots / np.sqrt(THRESHOLD)
    cost = rare.estimate_cost(MODEL, THRESHOLD, shots)
    assert cost.sampler_calls == pytest.approx(result.sampler_calls, rel=0.25)
    assert cost.rare_mass == pytest.approx(MASS, rel=3 * cost.sampling_error)
    assert cost.sampling_error < 0.025


def test_a_source_of_the_same_shape():
    source = rare.perturbed_coin(0.2).trajectories(100)
    found = flips(rare.sample(MODEL, THRESHOLD, 500, source=source, seed=0))
    counts = np.arange(18, 101)
    assert found.min() == 18
    assert found.mean() == pytest.approx(
        np.average(counts, weights=binom.pmf(counts, 100, 0.2)), abs=0.5
    )


def test_mass_and_decisions():
    low, high = rare.estimate_rare_mass(MODEL, THRESHOLD, rtol=0.2, seed=0).interval
    assert low < MASS < high <= 1.4 * low
    assert rare.decide(MODEL, THRESHOLD, MASS, MASS / 2, seed=0).possible
    assert not rare.decide(MODEL, THRESHOLD, 2 * MASS, MASS, seed=0).possible


@pytest.mark.heavy
def test_the_least_threshold_and_a_bill_past_64_bits():
    model = COIN.trajectories(170)
    result = rare.sample(model, 1e-30, 400, seed=0)
    assert model.probability(result.events).max() <= 1.5e-30
    assert 2**63 < result.sampler_calls < 400 * 200e15
    assert rare.estimate_cost(model, 1e-30).cnot_count > 1e15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rare.sample(EMPTY, 2e-30, 1, seed=0), "too small to reach by simulation"),
        (lambda: rare.estimate_rare_mass(EMPTY, 2e-30, seed=0), "too small to reach by simulation"),
        (lambda: rare.estimate_cost(EMPTY, 2e-30), "too small to reach by simulation"),
        (lambda: rare.sample(MODEL, THRESHOLD, 10**6, seed=0), "limit of 10,000,000 for a model"),
        (lambda: rare.estimate_rare_mass(MODEL, THRESHOLD, rtol=1e-4), "limit of 10,000,000"),
        (lambda: rare.classical_sample(MODEL, THRESHOLD, 1), "limit of 10,000,000"),
        (lambda: rare.sample(MODEL, THRESHOLD, 1, method="amplify"), "sieve needs no table"),
        (lambda: rare.tuned_amplifier(MODEL, 1e-8, range(100), "f"), "sieve needs no table"),
        (lambda: rare.compare_tails(MODEL, MODEL, THRESHOLD, 1), "sieve needs no table"),
        (lambda: rare.sample(MODEL, 0.1, 1, source=COIN.trajectories(99)), "same labels"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_given_floor_ends_an_estimate():
    found = rare.estimate_rare_mass(EMPTY, 2e-30, min_rare_mass=1e-3, seed=0)
    assert (found.value, found.interval) == (0, (0, 1e-3))


def test_a_wide_qnode_is_refused():
    @qml.qnode(qml.device("rare.qubit"))
    def circuit():
        qml.RareAmplifier(MODEL.sampler(range(100)), 1e-8, range(100), "flag", rounds=1)
        return qml.probs("flag")

    with pytest.raises(ValueError, match="Simulating 101 wires"):
        circuit()


def test_the_spread_of_probabilities():
    samples = rare.sample(MODEL, THRESHOLD, 20, seed=0)
    draws, sampled = (
        step.get_data() for step in rare.plot_distribution(MODEL, THRESHOLD, samples).patches[:2]
    )
    is_rare = draws.edges[1:] <= THRESHOLD * (1 + 1e-9)
    assert draws.values[is_rare].sum() == pytest.approx(MASS, rel=0.2)
    assert sampled.values[is_rare].sum() == pytest.approx(1)


def test_a_users_wide_circuit_on_a_device_that_can_run_it():
    class Product(qml.devices.Device):
        """It runs one RY on each wire."""

        def execute(self, circuits, execution_config=None):
            return [self.run(tape) for tape in circuits]

        def run(self, tape):
            [tape], _ = qml.transforms.decompose(tape, gate_set={"RY"})
            [measured], ones = (
                tape.measurements,
                {op.wires[0]: np.sin(op.data[0] / 2) ** 2 for op in tape.operations},
            )
            bits = rng.random((tape.shots.total_shots, 70)) < [
                ones[wire] for wire in measured.wires
            ]
            return measured.process_samples(bits.astype(int), measured.wires)

    rng = np.random.default_rng(0)
    model = rare.CircuitModel(lambda: [qml.RY(0.2 * (k == 0), k) for k in range(70)], range(70))
    device = rare.Hardware(Product(), max_circuit_calls=1, noise_check=False)
    assert rare.sample(model, 0.05, 3, device=device, seed=0).events == [2**69] * 3
    assert model.decode([[1] * 70]) == [2**70 - 1]
