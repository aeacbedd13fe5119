"""A grid is checked against its function, is named in results, and cuts no more than it must."""

import math
import pickle
import threading
import warnings

import numpy as np
import pytest
import tails
from scipy import stats

import pennylane_rare as rare


@pytest.fixture(autouse=True)
def _no_other_warning():
    with warnings.catch_warnings(action="error"):
        yield


def quietly(function, **options):
    with warnings.catch_warnings(action="ignore"):
        return rare.Program(function, **options)


@pytest.mark.parametrize(
    ("function", "chances"),
    [
        (lambda rng: np.searchsorted([0.9, 0.999999], rng.random()), [0.9, 0.099999, 1e-6]),
        (
            lambda rng: np.digitize(max(rng.normal(), 0), [0, 6], right=True),
            np.diff(stats.norm.cdf([-99, 0, 6, 99])),
        ),
        (lambda rng: int(4 * rng.random()), [0.25] * 4),
        (lambda rng: math.floor(rng.triangular(1, 2, 4)), [1 / 3, 1 / 2, 1 / 6]),
        (lambda rng: round(min(rng.exponential(), 2)), -np.diff(np.exp([0, -0.5, -1.5, -np.inf]))),
        (
            lambda rng: math.ceil(np.clip(rng.normal(), -1, 1)),
            np.diff(stats.norm.cdf([-99, -1, 0, 99])),
        ),
    ],
)
def test_a_staircase_of_a_draw_is_exact(function, chances):
    for grid in (None, 8):
        model = rare.Program(function, grid=grid)
        assert model.probabilities == pytest.approx(chances, rel=1e-6)
        assert model.approximations == ()


def small_chance(rng):
    return rng.random() < 1e-3 * rng.lognormal(0, 0.5)


def test_a_compared_uniform_draw_is_spared():
    assert rare.Program(small_chance, grid=64).probability(True) == pytest.approx(
        1e-3 * math.exp(0.125), rel=1e-3
    )


def test_a_draw_that_is_cut_anyway_spares_the_other():
    def function(rng):
        own, shown = rng.normal(size=2)
        return {"fails": own + shown > 5, "shown": shown}

    model = rare.Program(function, events="fails", grid=256, tail=1e-12)
    assert [each.draws for each in model.approximations] == [1]
    assert model.probability(True) == pytest.approx(stats.norm.sf(5 / 2**0.5), rel=5e-3)


def test_a_lost_category_is_reported_when_the_model_is_made():
    with pytest.warns(
        UserWarning, match=r"the result 1 has a chance of 0.00\d+ in the function, but 0 "
    ):
        rare.Program(lambda rng: int(rng.random() ** 300 > 0.5), grid=32)


def pareto(rng):
    return (1 - rng.random()) ** (-1 / 3)


def student(rng):
    return round(rng.standard_normal() * np.sqrt(2 / (rng.exponential() + rng.exponential())), 1)


@pytest.mark.parametrize(
    ("function", "grid", "right"),
    [(pareto, 256, 1e4 ** (1 / 3)), (student, 32, stats.t.ppf(0.9999, 4))],
)
def test_a_risk_beyond_the_grid_is_the_functions(function, grid, right, short_audit):
    model = quietly(function, grid=grid)
    found = rare.estimate_risk(model, 0.9999, rtol=0.1, seed=1)
    assert found.value_at_risk == pytest.approx(right, rel=0.05)
    assert "the program's circuit differs from the function" in found.ran
    with pytest.warns(UserWarning, match="grid") as said:
        risk = rare.estimate_risk(model, 0.9999, method="amplify", seed=1)
    text = str(said[-1].message)
    assert float(text.split("about ")[1].split()[0]) == pytest.approx(right, rel=0.1)
    assert "pass the function itself" in text
    assert said[-1].filename == __file__
    assert risk.grid_error < -0.3


def modes_and_draws(rng):
    a, b = rng.standard_normal(2)
    bowl, along, across = 4 + 0.1 * (a - b) ** 2, (a + b) / np.sqrt(2), 9 / np.sqrt(2)
    return {"fails": min(bowl - abs(along), across - abs(a - b)) <= 0, "a": a, "b": b}


@pytest.mark.parametrize("grid", [32, 64])
def test_grids_that_agree_with_each_other_and_not_with_the_function(grid):
    model = rare.Program(modes_and_draws, events="fails", grid=grid)
    error = model.probability(True) / tails.MODES - 1
    found = rare.estimate_probability(model, rtol=0.03, seed=1)
    assert found.value == pytest.approx(tails.MODES, rel=0.04)
    for ask in (
        lambda: rare.estimate_rare_mass(model, 0.01, seed=1),
        lambda: rare.estimate_probability(model, method="amplify", seed=1),
    ):
        with pytest.warns(UserWarning, match="in the function, but .* on the grid") as said:
            assert ask().grid_error == pytest.approx(error, abs=0.04)
        assert said[-1].filename == __file__


def test_a_threshold_beyond_what_a_program_reaches_is_refused():
    def claims(rng):
        return rng.poisson(2)

    with pytest.raises(ValueError, match=r"leaves out a chance of.*tail=1e-18"):
        rare.sample(rare.Program(claims), 1e-14, 1)
    found = rare.sample(rare.Program(claims, tail=1e-18), 1e-11, 10, min_rare_mass=1e-12, seed=0)
    assert stats.poisson(2).pmf(found.events).max() <= 1e-11


def test_a_copy_of_a_program_has_the_same_grid_error():
    def waits(rng):
        return round(rng.exponential(2) + 1.1 * rng.exponential(1))

    model = quietly(waits, grid=16)
    with warnings.catch_warnings(action="ignore"):
        own, copied = (
            rare.estimate_probability(each, above=12, method="amplify", seed=0).grid_error
            for each in (model, pickle.loads(pickle.dumps(model)))
        )
    assert copied == own


def defaults(rng):
    return (0.6 * rng.normal() + 0.8 * rng.normal(size=6) < -2).sum()


@pytest.mark.heavy
def test_a_good_grid_draws_no_warning_and_is_named_in_every_result():
    model = rare.Program(defaults, grid=256)
    for result in [
        rare.estimate_probability(model, above=4, seed=0),
        rare.estimate_risk(model, 0.9999, seed=0),
        rare.sample(model, 1e-3, 5, seed=0),
        rare.classical_sample(model, 1e-3, 5, seed=0),
        rare.estimate_rare_mass(model, 1e-3, seed=0),
        rare.decide(model, 1e-3, 1e-3, 1e-4, seed=0),
        rare.compare_tails(model, model, 1e-3, 20, seed=0),
        rare.estimate_cost(model, 1e-3),
        rare.sweep(model, [1e-3], seed=0),
    ]:
        assert "grid=256 on 1 draw of defaults" in str(result)
        assert "grid=256" in result.to_dict()["grid"]
        assert abs(result.grid_error) < 0.02
        assert any(word in str(result) for word in ("what ran", "nothing ran"))


def test_a_check_that_cannot_be_made_is_not_passed_off_as_one():
    lock, scale = threading.Lock(), [1.0]

    def function(rng, lock=lock):
        return scale[0] * rng.normal()

    model = rare.Program(function, grid=256)
    copy = pickle.loads(pickle.dumps(model))
    scale[0] = 2.0
    for each, reason in [(copy, "lost its function"), (model, "no longer does")]:
        risk = rare.estimate_risk(each, 0.99, seed=0)
        assert risk.grid_error is None
        assert (
            f"not checked in this tail, since {'this copy of the program has ' * (each is copy)}"
            in risk.grid
        )
        assert reason in risk.grid


def test_cells_that_lie_far_apart_do_not_differ_by_rounding():
    assert len(rare.Program(lambda rng: rng.lognormal(0, 2), grid=1024).labels) == 1024
    model = rare.Program(
        lambda rng: rng.choice([0, 0.1]) + rng.choice([0, 0.2]) - rng.choice([0, 0.3])
    )
    assert model.probabilities * 8 == pytest.approx([1, 1, 1, 2, 1, 1, 1])
