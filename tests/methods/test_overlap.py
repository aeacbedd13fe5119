import numpy as np
import pytest

from pennylane_rare.methods.comparison import BY_SAMPLES
from pennylane_rare.methods.evidence.overlap import sampled_overlap


@pytest.mark.parametrize(("events", "shots"), [(2, 3), (2, 500), (30, 500), (5000, 500)])
@pytest.mark.parametrize("likeness", [0, 0.5, 1])
def test_coverage(events, shots, likeness):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(100):
        a, other = rng.dirichlet(np.full(events, 0.3), 2)
        b = likeness * a + (1 - likeness) * other
        _, low, high = sampled_overlap(
            *(rng.choice(events, shots, p=p) for p in (a, b)), 0.05, BY_SAMPLES
        )
        misses += not low - 1e-9 <= np.sqrt(a * b).sum() ** 2 <= high + 1e-9
    assert misses <= 5


def test_many_events_still_give_an_interval_that_says_something():
    rng, places = np.random.default_rng(0), np.arange(100)
    a, b = (np.exp(-((places - centre) ** 2) / 200) for centre in (35, 62))
    a, b = a / a.sum(), b / b.sum()
    _, low, high = sampled_overlap(*(rng.choice(100, 1000, p=p) for p in (a, b)), 0.05, BY_SAMPLES)
    assert 0.02 < low < np.sqrt(a * b).sum() ** 2 < high < 0.5
