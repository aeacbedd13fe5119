import numpy as np
import pennylane as qml
import pytest
from reference import NONUNIFILAR, forward

import pennylane_rare as rare

MOVES = np.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.1, 0.5, 0.4]])
CASES = {
    "numbered": (rare.Distribution([5, 3, 2, 0]), [0.5, 0.3, 0.2, 0]),
    "named": (rare.Distribution({"calm": 7, "wind": 2, "storm": 1}), [0.7, 0.2, 0.1]),
    "pairs": (rare.Distribution({(0, 1): 3, (1, 0): 1}), [0.75, 0.25]),
    "circuit": (
        rare.CircuitModel(lambda: (qml.RY(0.6, 0), qml.CNOT([0, "hidden"])), [0]),
        [np.cos(0.3) ** 2, np.sin(0.3) ** 2],
    ),
    "chain": (
        rare.Process.from_matrix(MOVES, ["calm", "wind", "storm"]).trajectories(2),
        (MOVES[0, :, None] * MOVES).ravel(),
    ),
    "hidden": (
        rare.Process(NONUNIFILAR).trajectories(4),
        forward(np.array(NONUNIFILAR), np.eye(len(NONUNIFILAR[0]))[0], 4),
    ),
}
each_model = pytest.mark.parametrize(("model", "exact"), CASES.values(), ids=CASES)


@each_model
@pytest.mark.parametrize("kind", [list, tuple, np.array, iter])
def test_many_labels(model, exact, kind):
    order = [1, 0, *range(len(exact))]
    found = model.probability(kind([model.labels[k] for k in order]))
    assert found == pytest.approx(np.array(exact)[order], rel=1e-12, abs=0)


@each_model
def test_one_label_and_none(model, exact):
    assert np.shape(model.probability(model.labels[1])) == ()
    assert model.probability(model.labels[1]) == pytest.approx(exact[1])
    assert model.probability([]).shape == model.probability(np.array([])).shape == (0,)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("labels", ["fog", ["fog"], [99], [None], ["000"]])
def test_unknown_labels(name, labels):
    with pytest.raises(ValueError, match="not among the labels"):
        CASES[name][0].probability(labels)


def test_long_trajectories_need_no_table():
    model = rare.biased_coin(0.1).trajectories(1000)
    flips = np.array([0, 100, 265])
    found = model.probability(["1" * k + "0" * (1000 - k) for k in flips])
    assert found == pytest.approx(0.1**flips * 0.9 ** (1000 - flips), rel=1e-11, abs=0)
    with pytest.raises(ValueError, match=r"length 1000 needs .*model\.probability"):
        _ = model.probabilities
