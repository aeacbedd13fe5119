from functools import partial

import numpy as np
import pytest
from reference import EACH_METHOD, BlackBox

import pennylane_rare as rare

METHODS = [rare.decide, partial(rare.decide, method="amplify"), rare.classical_decide]
# Each event sits at an edge of the band, where the filter is worst.
EDGES = BlackBox(rare.Distribution([0.1, 0.15, 0.75]))


def drawn_from(mass):
    return BlackBox(rare.Distribution([mass, 1 - mass, 0]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("p1", "p2"), [(0.02, 0.01), (1e-4, 0), (1, 0.9)])
@pytest.mark.heavy
def test_both_edges_of_the_promise(method, p1, p2):
    for mass, right in [(p1, True), (p2, False)]:
        answers = [
            method(EDGES, 0.1, p1, p2, source=drawn_from(mass), margin=0.5, seed=s).possible
            for s in range(20)
        ]
        assert answers.count(right) >= 18


@EACH_METHOD
def test_calls_grow_with_the_gap_of_the_roots(method):
    gaps = np.geomspace(1e-2, 1e-5, 7)  # at wider ones, the verdicts take most of the calls
    calls = [
        rare.decide(
            EDGES,
            0.1,
            (0.2 + gap) ** 2,
            0.04,
            source=drawn_from(0.04),
            margin=0.5,
            seed=1,
            method=method,
        ).sampler_calls
        for gap in gaps
    ]
    assert -1.25 < np.polyfit(np.log(gaps), np.log(calls), 1)[0] < -0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delta", [1e-2, 1e-4, 1e-6])
def test_the_hard_pair(method, delta):
    for p, right in [(delta / 2, True), (2 * delta, False)]:
        model = BlackBox(rare.Distribution([1 - p, p]))
        result = method(model, delta, 2 / 3, 1 / 3, source=rare.Distribution([0, 1]), seed=0)
        assert result.possible is right
        assert result.to_dict()["possible"] is right


@EACH_METHOD
def test_gate_level(method):
    model = BlackBox(rare.Distribution([0.9, 0.06, 0.04]))
    options = {"margin": 5, "device": "lightning.qubit", "seed": 0, "method": method}
    assert rare.decide(model, 0.1, 0.1, 0.02, **options).possible
    assert not rare.decide(model, 0.1, 0.3, 0.1, **options).possible


@pytest.mark.parametrize("method", METHODS)
def test_bad_masses(method):
    with pytest.raises(ValueError, match="p1 must be greater than p2"):
        method(EDGES, 0.1, 0.2, 0.2)
    with pytest.raises(ValueError, match="p2 must lie in"):
        method(EDGES, 0.1, 0.2, -0.1)
