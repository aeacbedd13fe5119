"""The general problem: rare under one model, drawn from another."""

from functools import partial

import numpy as np
import pytest
from reference import BlackBox, frequencies, tvd

import pennylane_rare as rare

METHODS = [rare.sample, partial(rare.sample, method="amplify"), rare.classical_sample]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_events_are_matched_by_label(method, seed):
    rng = np.random.default_rng(seed)
    names = [f"e{k}" for k in rng.permutation(12)]
    own = names[: rng.integers(3, 9)]
    others = list(rng.permutation(names[1 : rng.integers(3, 13)]))
    model = rare.Distribution([1000, 500] + [1] * (len(own) - 2), own)
    source = rare.Distribution(rng.random(len(others)) + 0.1, others)
    result = method(BlackBox(model), 0.01, 20_000, source=BlackBox(source), seed=seed)
    wanted = source.probabilities * [label not in own[:2] for label in others]
    assert tvd(frequencies(result, others), wanted) < 0.02


def test_relabelling_at_gate_level():
    model, source = rare.Distribution([8, 1, 1], "abc"), rare.Distribution([1, 2, 3], "dab")
    result = rare.sample(
        model, 0.15, 1500, source=source, margin=3, device="lightning.qubit", seed=0
    )
    assert tvd(frequencies(result, "dab"), [1, 0, 3]) < 0.04


@pytest.mark.parametrize("method", METHODS)
def test_padding_is_no_event(method):
    model, wider = rare.Distribution([1, 1, 1]), rare.Distribution([1, 1, 1, 0, 1])
    with pytest.raises(rare.NoRareEventsError):
        method(model, 0.1, 1, source=model, seed=0)
    assert method(model, 0.1, 50, source=wider, seed=0).counts.keys() == {4}


def test_a_table_against_trajectories():
    model = rare.Process.fit("aaaaaaaaaabaaaaaaaaaac", 0).trajectories(2)
    source = rare.Distribution([1, 1, 2], ["aa", "cb", "zz"])
    result = rare.sample(model, 0.01, 3000, source=source, seed=0)
    assert tvd(frequencies(result, source.labels), [0, 1, 2]) < 0.03
    result = rare.sample(source, 0.3, 3000, source=model, margin=0.1, seed=0)
    assert tvd(frequencies(result, model.labels), model.probabilities) < 0.03


@pytest.mark.parametrize("method", METHODS)
def test_no_label_in_common(method):
    with pytest.raises(ValueError, match="no label in common"):
        method(rare.Distribution([9, 1]), 0.2, 1, source=rare.Distribution([9, 1], "01"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delta", [1e-2, 1e-4, 1e-6])
def test_the_hard_pair_for_sampling(method, delta):
    half = rare.Distribution([1, 1, 0])
    for rare_event, pair in enumerate([(delta / 2, 2 * delta), (2 * delta, delta / 2)]):
        model = BlackBox(rare.Distribution([*pair, 1 - 2.5 * delta]))
        for source in (None, half):
            assert method(model, delta, 100, source=source, seed=0).counts[rare_event] >= 97
