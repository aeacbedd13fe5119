import pickle

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from reference import response

from pennylane_rare import ThresholdFilter
from pennylane_rare.qsp import filter as filter_module


def measured(f):
    """Peak, epsilon and leakage by Clenshaw's recurrence on dense grids."""

    def values(low, high):
        angles = np.arcsin(np.sqrt([low, high]))
        crowded = (1 - np.cos(np.linspace(0, np.pi, 12_001))) / 2
        return chebval(np.sin(angles[0] + np.ptp(angles) * crowded), f.coefficients)

    common = (1 + f.margin) * f.threshold
    leakage = np.abs(values(common, 1)).max() if common <= 1 else 0
    return np.abs(values(0, 1)).max(), 1 - values(0, f.threshold).min(), leakage


def assert_reports_truthfully(f):
    peak, epsilon, leakage = measured(f)
    assert peak <= 1
    assert 0.98 * f.epsilon - 1e-12 <= epsilon <= f.epsilon + 1e-12
    assert 0.98 * f.leakage - 1e-12 <= leakage <= f.leakage + 1e-12


@pytest.mark.parametrize("epsilon", [0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
def test_promise(epsilon):
    f = ThresholdFilter(0.02, epsilon=epsilon)
    assert f.epsilon <= epsilon
    assert f.leakage <= min(epsilon, np.sqrt(epsilon * 0.02))
    assert_reports_truthfully(f)


@pytest.mark.parametrize("seed", range(24))
def test_random_promises(seed):
    low, high = [-2.3, -0.7, -8, -9], [-0.02, 1.5, -0.2, -0.2]
    threshold, margin, epsilon, leakage = 10 ** np.random.default_rng(seed).uniform(low, high)
    f = ThresholdFilter(threshold, margin=margin, epsilon=epsilon, leakage=leakage)
    assert f.epsilon <= epsilon
    assert f.leakage <= leakage
    assert_reports_truthfully(f)
    x = np.linspace(-1, 1, 41)
    assert np.abs(response(f.phases, x) - f(x)).max() < 1e-10


@pytest.mark.parametrize(
    ("threshold", "epsilon", "minimax"),
    [
        (0.01, 1e-2, 302),
        (0.01, 1e-3, 484),
        (0.004, 1e-2, 480),
        (0.004, 1e-4, 1074),
        (1e-8, 1e-2, 304_000),
    ],
)
def test_degree_is_near_minimax(threshold, epsilon, minimax):
    f = ThresholdFilter(threshold, epsilon=epsilon, leakage=epsilon)
    assert 0.99 * minimax <= f.degree <= 1.04 * minimax


def test_sharp_margin():
    f = ThresholdFilter(4e-3, margin=0.001)
    inside, outside = chebval(np.sqrt([4e-3, 4.004e-3]), f.coefficients)
    assert inside >= 0.99
    assert abs(outside) <= np.sqrt(4e-5)


@pytest.mark.parametrize("degree", [0, 1, 2, 10, 41, 120, 400, 3000])
def test_budget(degree):
    f = ThresholdFilter(0.05, degree=degree)
    assert f.degree == degree - degree % 2
    assert_reports_truthfully(f)


def test_a_larger_budget_keeps_the_promise_and_improves_on_it():
    lowest = ThresholdFilter(0.05).degree
    filters = [ThresholdFilter(0.05, degree=factor * lowest) for factor in (1, 2, 3, 30)]
    assert filters[0].epsilon <= 0.01
    assert filters[0].leakage <= 0.01
    assert np.all(np.diff([f.leakage for f in filters]) < 0)


def test_nothing_to_stop():
    f = ThresholdFilter(0.8)
    assert (f.degree, f.leakage) == (0, 0)
    assert f(1.0) == pytest.approx(1)


def test_evaluation_takes_any_shape_and_size():
    f = ThresholdFilter(0.01)
    x = np.random.default_rng(0).uniform(-1, 1, (3, 30_000)) ** 5
    assert np.abs(f(x) - chebval(x, f.coefficients)).max() < 1e-11
    assert f(0.3j) == f(-0.3)
    assert f([]).shape == (0,)
    with pytest.raises(ValueError, match=r"\[-1, 1\]"):
        f([0.1, np.nan])


def test_lazy_and_cached():
    before = filter_module._design.cache_info().misses
    first, second = ThresholdFilter(0.012345), ThresholdFilter(0.012345)
    assert filter_module._design.cache_info().misses == before
    assert first.phases is second.phases
    assert pickle.loads(pickle.dumps(first)) == second != ThresholdFilter(0.0123)
    with pytest.raises(ValueError, match="read-only"):
        first.coefficients[0] = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"threshold": bad}, r"threshold must lie in \(0, 1\)") for bad in (0, 1, -1, np.nan)),
        ({"threshold": 0.1, "margin": 0}, "margin"),
        ({"threshold": 0.1, "epsilon": 1e-12}, "epsilon"),
        ({"threshold": 0.1, "leakage": 1}, "leakage"),
        ({"threshold": 0.1, "degree": -2}, "degree"),
        ({"threshold": 0.1, "degree": 4_000_002}, "limit of 4,000,000"),
        ({"threshold": 1e-12, "margin": 0.001}, "limit of 4,000,000. Raise margin"),
        ({"threshold": 1e-300}, "limit of 4,000,000"),
        ({"threshold": 0.1, "solver": "magic"}, "solver"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ThresholdFilter(**options)
