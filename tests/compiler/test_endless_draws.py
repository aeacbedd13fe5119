"""Continuous and Poisson draws: exact where they are compared, and else on a stated grid."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.stats import norm

import pennylane_rare as rare


def regimes(rng):
    move = rng.normal(0, 3) if rng.random() < 0.1 else rng.normal(1, 0.5)
    return move < -9


def a_payoff_of_zero(rng):
    return max(rng.normal() - 2, 0) * 0.1 + 0.2 == 0.2


def a_drawn_scale(rng):
    return rng.choice([-2, 0, 1]) * rng.normal() >= rng.choice([0, 5])


def a_bound_that_fails_where_it_is_not_used(rng):
    u, k = rng.random(), rng.binomial(1, 0.5)
    return (k > 0 and u < 0.25 / k) or u > 0.9


def a_narrow_window(rng):
    return 7 < rng.standard_normal() <= 7.001


COMPARED = [
    (lambda rng: rng.random() < 1e-300, 1e-300),
    (lambda rng: rng.uniform(2, 6) >= 5, 1 / 4),
    (lambda rng: rng.normal(1, 2) > 41, norm.sf(20)),
    (lambda rng: 3 - rng.standard_normal() / -2 < -1, norm.cdf(-8)),
    (lambda rng: rng.lognormal(1, 0.5) > 100, stats.lognorm.sf(100, 0.5, scale=math.e)),
    (lambda rng: rng.exponential(2) > 100, math.exp(-50)),
    (lambda rng: rng.exponential() < 1e-20, 1e-20),
    (lambda rng: -np.log(rng.random()) / 3 > 5, math.exp(-15)),
    (lambda rng: -np.log1p(-rng.random()) < 1e-20, 1e-20),
    (lambda rng: math.expm1(rng.normal()) < -0.999, norm.cdf(math.log(1e-3))),
    (lambda rng: -math.log(1 - rng.random()) > 5, math.exp(-5)),
    (lambda rng: math.sqrt(rng.random()) < 0.1, 0.01),
    (lambda rng: abs(rng.normal()) > 6, 2 * norm.sf(6)),
    (lambda rng: rng.normal(size=5).max() > 2, 1 - norm.cdf(2) ** 5),
    (lambda rng: -min(rng.exponential(), rng.exponential(2)) < -3, math.exp(-4.5)),
    (lambda rng: (rng.normal([0, 1], [1, 2]) > 3).all(), norm.sf(3) * norm.sf(1)),
    (lambda rng: rng.poisson(2) > 30, stats.poisson.sf(30, 2)),
    (lambda rng: rng.poisson(2) >= 3, stats.poisson.sf(2, 2)),
    (lambda rng: rng.poisson(2) < 2.5, stats.poisson.cdf(2, 2)),
    (lambda rng: rng.poisson(rng.choice([0, 4])) == 3, stats.poisson.pmf(3, 4) / 2),
    (lambda rng: not rng.poisson(0.5, size=2).any(), math.exp(-1)),
    (regimes, 0.1 * norm.cdf(-3) + 0.9 * norm.cdf(-20)),
    (a_payoff_of_zero, norm.cdf(2)),
    (a_drawn_scale, (2 + norm.sf(2.5) + norm.sf(5)) / 6),
    (a_bound_that_fails_where_it_is_not_used, 0.225),
    (a_narrow_window, norm.sf(7) - norm.sf(7.001)),
]


@pytest.mark.parametrize(("function", "chance"), COMPARED)
def test_comparisons_are_exact(function, chance):
    model = rare.Program(function)
    assert model.probability(True) == pytest.approx(chance, rel=1e-10, abs=0)
    assert (model.approximations, model.cut_off) == ((), 0)


def test_thresholds_that_depend_on_earlier_comparisons():
    def cascade(rng):
        loads, failed = rng.random(4), 0
        for _ in range(4):
            failed = (loads + 0.1 + 0.15 * failed > 1).sum()
        return failed

    wanted = [
        math.comb(4, r) * 0.1 * (0.1 + 0.15 * r) ** (r - 1) * (0.9 - 0.15 * r) ** (4 - r)
        for r in range(5)
    ]
    assert rare.Program(cascade).probabilities == pytest.approx(wanted)


@pytest.mark.parametrize(
    "function",
    [
        lambda rng: rng.normal(),
        lambda rng: round(rng.exponential()),
        lambda rng: rng.poisson(3),
        lambda rng: rng.poisson(3) * 0.1 <= 0.3,
        lambda rng: rng.random() + rng.random() < 1,
        lambda rng: np.log(rng.normal()) < 0,
    ],
)
def test_any_other_use_is_said_to_be_approximate(function):
    assert rare.Program(function).approximations
    assert len(rare.Program(function, grid=8).approximations) == 1


def test_a_real_shape_takes_a_grid():
    model = rare.Program(lambda rng: rng.binomial(3, rng.random()), grid=64)
    assert model.probabilities == pytest.approx([1 / 4] * 4, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "law"),
    [
        (lambda rng: rng.standard_normal(), norm),
        (lambda rng: rng.exponential(), stats.expon),
        (lambda rng: rng.random(), stats.uniform),
        (lambda rng: rng.poisson(3), stats.poisson(3)),
        (lambda rng: rng.poisson(100), stats.poisson(100)),
    ],
)
def test_a_draw_goes_to_the_nearest_cell(function, law):
    model = rare.Program(function, grid=20)
    values, [cut] = np.array(model.labels), model.approximations
    edges = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf]
    assert model.probabilities == pytest.approx(np.diff(law.cdf(edges)), rel=1e-6)
    assert len(values) == cut.cells == 20
    assert model.cut_off == pytest.approx(law.cdf(cut.low) + law.sf(cut.high))
    assert str(cut) in repr(model)


def test_the_shared_factor_is_cut_and_the_rest_stay_exact():
    def book(rng):
        own, economy = rng.normal(size=6), rng.normal()
        return (0.6 * economy + 0.8 * own < -2).sum()

    model = rare.Program(book, grid=400, tail=1e-12)
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    given = stats.binom.pmf(np.arange(7)[:, None], 6, norm.cdf((-2 - 0.6 * z) / 0.8))
    assert model.probabilities == pytest.approx(given @ weights / weights.sum(), rel=2e-3)
    assert [(cut.draws, cut.cut_off < 2e-12) for cut in model.approximations] == [(1, True)]


def test_a_workflow_warns_if_the_grid_ends_too_soon():
    model = rare.Program(lambda rng: rng.poisson(2), grid=12)
    with pytest.warns(UserWarning, match="grid leaves out a chance of 1.4e-06.*Poisson"):
        rare.estimate_rare_mass(model, 1e-6, seed=0)


def test_draws_have_numpys_types_and_laws():
    def draws(rng):
        single = [
            rng.random(),
            rng.integers(3),
            rng.choice(3),
            rng.choice([1.5]),
            rng.binomial(2, 0.5),
        ]
        single += [rng.uniform(), rng.normal(), rng.lognormal(), rng.exponential(), rng.poisson()]
        shape = rng.poisson([[1], [2]], (2, 3)).shape
        return *(isinstance(value, np.generic) for value in single[1:5]), shape

    assert rare.Program(draws).labels == (draws(np.random.default_rng(0)),)
