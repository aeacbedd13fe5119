from collections import Counter

import numpy as np
import pandas as pd
import pennylane as qml
import pytest
from reference import state
from scipy import stats

import pennylane_rare as rare


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8, 13, 37])
def test_gates_prepare_the_square_roots(size):
    rng = np.random.default_rng(size)
    weights = 10 ** rng.uniform(-20, 0, size) * (rng.random(size) < 0.8)
    weights[0] += 1e-3
    model = rare.Distribution(weights)
    wires = [f"w{k}" for k in range(model.num_wires)]
    found = state("default.qubit", lambda: model.sampler(wires), wires)
    expected = np.pad(np.sqrt(weights / weights.sum()), (0, len(found) - size))
    assert np.abs(found - expected).max() < 1e-14
    assert list(model.labels) == list(range(size))


def test_weights_are_copied_and_may_be_huge():
    weights = np.array([1e308, 1e308])
    model = rare.Distribution(weights)
    weights[0] = 0
    assert model.probabilities.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("weights", "labels", "message"),
    [
        ([1, np.nan], None, "weight 1 is NaN"),
        ([-1, 2], None, "weight 0 is negative"),
        ([np.inf], None, "infinite"),
        ([0, 0], None, "all be zero"),
        ([], None, "non-empty"),
        ([[1, 2]], None, "flat"),
        ([1j], None, "real numbers"),
        (["many"], None, "real numbers"),
        ([1, 2], ["a"], "one label for each"),
        ([1, 2], ["a", "a"], "'a' is repeated"),
    ],
)
def test_bad_input(weights, labels, message):
    with pytest.raises(ValueError, match=message):
        rare.Distribution(weights, labels)


def test_wrong_number_of_wires():
    with pytest.raises(ValueError, match="must hold 2 wires"):
        rare.Distribution([1, 2, 3]).sampler([0])


def test_circuit_model_moves_with_its_hidden_wires():
    def sampler():
        qml.RY(0.8, 2)
        qml.ctrl(qml.RY(0.6, 0), 2)

    model = rare.CircuitModel(sampler, [0])
    one = (np.sin(0.4) * np.sin(0.3)) ** 2
    assert model.probabilities == pytest.approx([1 - one, one])
    with qml.queuing.AnnotatedQueue() as queue:
        first, second = model.sampler([0]), model.sampler([2])
    assert queue.queue == [first, second]
    assert set(first.wires) == {0, 2}
    assert 0 not in second.wires


@pytest.mark.parametrize(
    "data",
    [
        {"a": 3, "b": 1},
        Counter("aaba"),
        pd.Series([3, 1], ["a", "b"]),
        pd.Series([1, 1, 2], ["a", "b", "a"], dtype="Int64"),
    ],
)
def test_objects_with_labels(data):
    model = rare.Distribution(data)
    assert (model.labels, model.probabilities.tolist()) == (("a", "b"), [0.75, 0.25])


@pytest.mark.parametrize(
    "frozen",
    [
        stats.binom(40, 0.1),
        stats.poisson(1000),
        stats.skellam(2, 3),
        stats.geom(0.01),
        stats.rv_discrete(values=([2, 7], [0.3, 0.7])),
    ],
)
def test_scipy_distributions(frozen):
    model = rare.Distribution(frozen)
    assert model.probabilities == pytest.approx(frozen.pmf(model.labels), rel=1e-10)
    assert model.probabilities @ model.labels == pytest.approx(frozen.mean())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (stats.zipf(1.5), "limit of 16,777,216"),
        (stats.poisson(-1), "invalid parameters"),
        (stats.norm(), "real numbers"),
        (pd.Series([1, None], ["a", "a"]), "NaN"),
    ],
)
def test_bad_objects(data, message):
    with pytest.raises(ValueError, match=message):
        rare.Distribution(data)
