import numpy as np
import pytest

from pennylane_rare.methods.evidence.overlap import sampled_overlap


@pytest.mark.parametrize(("events", "shots"), [(2, 3), (2, 500), (30, 500), (5000, 500)])
@pytest.mark.parametrize("likeness", [0, 0.5, 1])
def test_coverage(events, shots, likeness):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(100):
        a, other = rng.dirichlet(np.full(events, 0.3), 2)
        b = likeness * a + (1 - likeness) * other
        _, low, high = sampled_overlap(*(rng.choice(events, shots, p=p) for p in (a, b)), 0.05)
        misses += not low - 1e-9 <= np.sqrt(a * b).sum() ** 2 <= high + 1e-9
    assert misses <= 5
