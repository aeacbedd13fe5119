import numpy as np
import pytest
from reference import BlackBox, frequencies, tvd

import pennylane_rare as rare


@pytest.mark.heavy
def test_promise_at_both_edges():
    p = np.array([0.01501] * 60 + [0.01] * 9 + [0.0094])
    model = BlackBox(rare.Distribution(p))
    runs = [rare.classical_sample(model, 0.01, 2000, margin=0.5, seed=seed) for seed in range(100)]
    assert tvd(sum(frequencies(run, range(70)) for run in runs), p * (p < 0.011)) < 0.01


def test_draws_are_counted():
    model = rare.Distribution([0.9, 0.099, 0.001])
    result = rare.classical_sample(model, 0.01, 10_000, learning_draws=10**6, seed=0)
    assert result.counts == {2: 10_000}
    assert result.sampler_calls == pytest.approx(10**6 + 10_000 / 0.001, rel=0.03)


@pytest.mark.parametrize("options", [{}, {"learning_draws": 10_000}])
def test_no_rare_events(options):
    with pytest.raises(rare.NoRareEventsError, match="mass below 1e-09"):
        rare.classical_sample(rare.Distribution([0.8, 0.2, 0]), 0.1, 5, seed=0, **options)


def test_everything_rare_needs_no_learning():
    assert rare.classical_sample(rare.Distribution([1, 1]), 0.9, 500, seed=0).sampler_calls == 500
