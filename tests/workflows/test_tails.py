import warnings

import numpy as np
import pennylane as qml
import pytest
from reference import EVEN, BlackBox

import pennylane_rare as rare


def exact(a, b, threshold_a, threshold_b):
    first, second = (
        {x: p for x, p in zip(m.labels, m.probabilities, strict=True) if p <= threshold}
        for m, threshold in [(a, threshold_a), (b, threshold_b)]
    )
    affinity = sum(np.sqrt(p * second.get(x, 0)) for x, p in first.items())
    return affinity**2 / sum(first.values()) / sum(second.values())


def random_model(rng, size, heavy):
    weights = rng.random(size)
    weights[rng.permutation(size)[:heavy]] = 10 * size
    return rare.Distribution(weights, rng.permutation(size + 2)[:size])


def test_equal_and_disjoint_tails():
    a = rare.Distribution([90, 6, 4], "abc")
    equal = rare.compare_tails(a, rare.Distribution([2, 3, 95], "cbd"), 0.1, 2000, seed=0)
    disjoint = rare.compare_tails(a, rare.Distribution([2, 98], "ab"), 0.1, 20_000, seed=0)
    assert (equal.overlap, equal.interval[1]) == (1, 1)
    assert disjoint.interval[0] == 0 <= disjoint.overlap < 0.02


@pytest.mark.heavy
@pytest.mark.parametrize(("margin", "width"), [(0.5, 0.08), (None, 0.12)])
def test_coverage_over_random_label_sets(margin, width):
    covered = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a, b = (random_model(rng, rng.integers(4, 18), 2) for _ in range(2))
        result = rare.compare_tails(BlackBox(a), BlackBox(b), 0.05, 5000, margin=margin, seed=seed)
        covered += result.interval[0] <= exact(a, b, 0.05, 0.05) <= result.interval[1]
        assert result.interval[1] - result.interval[0] < width
    assert covered >= 18


def test_the_interval_allows_for_the_filters_error():
    a, b = rare.Distribution([98, 1, 1]), rare.Distribution([98, 2, 0])
    result = rare.compare_tails(a, b, 0.05, 50_000, margin=0.5, tolerance=0.1, seed=0)
    # The filters may turn the states by the tolerance, either way; the shots add about 0.01.
    low, high = np.arccos(np.sqrt(result.interval)) - np.arccos(np.sqrt(result.overlap))
    assert 0.1 < low < 0.12
    assert 0.1 < -high < 0.12
    assert result.interval[0] < exact(a, b, 0.05, 0.05) < result.interval[1]


def test_a_threshold_for_each_model():
    a = rare.Distribution([900, 90, 9, 1])
    result = rare.compare_tails(a, a, 0.2, 20_000, threshold_b=0.02, seed=0)
    assert result.interval[0] < 0.1 < result.interval[1]


@pytest.mark.parametrize(("device", "size"), [("lightning.qubit", 6), ("rare.qubit", 1000)])
def test_width(device, size):
    rng = np.random.default_rng(1)
    a, b = (rare.Distribution([size, *rng.random(size - 1)], rng.permutation(size)) for _ in "ab")
    options = {"margin": 2.5, "tolerance": 0.1, "device": device, "seed": 0}
    low, high = rare.compare_tails(a, b, 0.15, 4000, **options).interval
    assert low < exact(a, b, 0.15, 0.15) < high < low + 0.27


def test_distributions_are_compared_unless_states_are_asked_for():
    plain = rare.Distribution([0.9, 0.05, 0.05, 0])
    signed = rare.CircuitModel(
        qml.StatePrep(np.sqrt(plain.probabilities) * [1, 1, -1, 1], [0, 1]), [0, 1]
    )
    even = rare.Process(EVEN).trajectories(3)
    states = {"cause": ["none", "storm", "quake"], "damage": ["none", "roof", "wall"]}
    damage = [[1, 0, 0], [0.5, 0.49, 0.01], [0.5, 0.01, 0.49]]
    network = rare.Network(
        states, {"cause": ([], [0.98, 0.01, 0.01]), "damage": (["cause"], damage)}
    )
    for a, b, threshold in [(plain, signed, 0.1), (even, even, 0.15), (network, network, 0.02)]:
        alike = rare.compare_tails(a, b, threshold, 5000, seed=0)
        assert (alike.overlap > 0.99, alike.interval[1], alike.method) == (True, 1, "samples")
        of_states = rare.compare_tails(a, b, threshold, 5000, states=True, seed=0)
        assert (of_states.interval[1] < 1, of_states.method) == (True, "swap test")


def test_a_tail_of_many_events_is_like_itself_or_the_samples_are_refused():
    def spread():
        for wire in range(10):
            qml.RY(0.9, wire)

    model = rare.CircuitModel(spread, range(10))
    assert rare.compare_tails(model, model, 1e-3, 2000, seed=0).overlap > 0.93
    with pytest.raises(ValueError, match="shots=30 is too few for the tail of model_a"):
        rare.compare_tails(model, model, 1e-3, 30, seed=0)


def test_a_process_with_clean_wires_is_like_itself():
    clean = rare.perturbed_coin(0.1).trajectories(3, circuit="recurrent")
    with warnings.catch_warnings(action="error"):
        assert rare.compare_tails(clean, clean, 0.02, 500, seed=0).overlap > 0.98


def test_bad_input():
    a, flat = rare.Distribution([99, 1]), rare.Distribution([1, 1])
    for models, name in [((a, flat), "model_b"), ((flat, a), "model_a")]:
        with pytest.raises(rare.NoRareEventsError, match=name):
            rare.compare_tails(*models, 0.1, 10, seed=0)
    with pytest.raises(ValueError, match="no label in common"):
        rare.compare_tails(a, rare.Distribution([99, 1], "xy"), 0.1, 10)
    with pytest.raises(ValueError, match="shots must be at least 1"):
        rare.compare_tails(a, a, 0.1, 0)
    with pytest.raises(ValueError, match="overlap in wire 1"):
        rare.swap_test([0, 1], [1, 2], 3)
