import math

import numpy as np
import pytest
from scipy import stats

import pennylane_rare as rare

VALUES = stats.rv_discrete(values=([0, 2.5, 10], [0.9, 0.09, 0.01]))
newer = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's newer classes")


@pytest.mark.parametrize(
    ("frozen", "shift"), [(VALUES, 0), (VALUES(), 0), (VALUES(0.1), 0.1), (VALUES(loc=-3), -3)]
)
def test_listed_values(frozen, shift):
    model = rare.Distribution(frozen)
    assert model.labels == (shift, 2.5 + shift, 10 + shift)
    assert model.probabilities == pytest.approx([0.9, 0.09, 0.01])


@pytest.mark.parametrize("frozen", [stats.poisson(3, 0.1), stats.poisson(mu=3, loc=0.1)])
def test_a_fractional_shift_loses_no_point(frozen):
    model = rare.Distribution(frozen)
    assert model.labels[:20] == tuple(k + 0.1 for k in range(20))
    exact = [math.exp(-3) * 3**k / math.factorial(k) for k in range(20)]
    assert model.probabilities[:20] == pytest.approx(exact, rel=1e-12, abs=0)


@newer
def test_newer_classes():
    model = rare.Distribution(stats.Binomial(n=2, p=0.1))
    assert model.labels == (0, 1, 2)
    assert model.probabilities == pytest.approx([0.81, 0.18, 0.01])
    model = rare.Distribution(stats.make_distribution(stats.poisson)(mu=3))
    assert model.probabilities[:3] == pytest.approx(np.exp(-3) * np.array([1, 3, 4.5]))
    for continuous in (stats.Normal(), stats.Mixture([stats.Normal(), stats.Normal() + 1])):
        with pytest.raises(ValueError, match="Discretise"):
            rare.Distribution(continuous)


def test_vectors_of_counts():
    model = rare.Distribution(stats.multinomial(2, [0.9, 0.1]))
    assert model.labels == ((0, 2), (1, 1), (2, 0))
    assert model.probabilities == pytest.approx([0.01, 0.18, 0.81])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (stats.lognorm(0.5), "Discretise"),
        (stats.poisson, "Call it with its parameters"),
        (stats.binom([2, 3], 0.5), "parameters give 2"),
        (stats.multinomial(1000, [0.2] * 5), "limit of 16,777,216"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(ValueError, match=message):
        rare.Distribution(data)
