"""Splitting against closed forms: its intervals, its scores and its search for hidden causes."""

import math
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import tails
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.programs.runs.simulation import Simulation


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def by_splitting(function, seed=0, rtol=0.2, **question):
    return rare.estimate_probability(function, method="splitting", rtol=rtol, seed=seed, **question)


def assert_near(found, chance, rtol=0.2):
    """Within twice the interval's reach, which a right method misses once in ten thousand."""
    low, high = found.interval
    assert high - low <= 2 * rtol * found.value
    assert abs(found.value - chance) <= high - low


@pytest.mark.parametrize("function", tails.EVENTS)
def test_probabilities(function):
    question, chance = tails.EVENTS[function]
    assert_near(found := by_splitting(function, **question), chance)
    assert "approximate" in str(found)
    assert "may miss" in found.to_dict()["caveat"]


@pytest.mark.heavy
@pytest.mark.parametrize("function", tails.EVENTS)
def test_probabilities_cover(function):
    question, chance = tails.EVENTS[function]
    found = [by_splitting(function, seed, **question) for seed in range(30)]
    assert sum(holds(each.interval, chance) for each in found) >= 26


@pytest.mark.parametrize(
    "function",
    [
        tails.lives,
        tails.claims,
        tails.margin_of_modes,
        pytest.param(tails.defaults, marks=pytest.mark.heavy),
    ],
)
def test_value_at_risk_and_shortfall(function):
    level, value, shortfall = tails.risks()[function]
    found = rare.estimate_risk(function, level, method="splitting", rtol=0.2, seed=0)
    for (low, high), right in [
        (found.value_at_risk_interval, value),
        (found.expected_shortfall_interval, shortfall),
    ]:
        assert abs((low + high) / 2 - right) <= high - low <= 0.4 * right


@pytest.mark.heavy
def test_a_function_that_cannot_be_traced():
    def storms(rng):
        clock, count = rng.exponential(), 0
        while clock < 1:
            clock, count = clock + rng.exponential(), count + 1
        return count

    assert_near(by_splitting(tails.as_it_is(storms), above=5), stats.poisson.sf(5, 1))


def two_of_three(rng):
    a, b, c = rng.random(3) < 1e-4
    return (a and b) or (a and c) or (b and c)


def with_bits_and_other_laws(rng):
    worn, cold = rng.exponential(1000, size=2) < 0.1, rng.binomial(1, 1e-4, size=1) == 1
    return int((worn[0] & worn[1]) | ~(~cold[0] | ~worn[0]))


def flags_in_a_loop(rng):
    level = 0.0
    for _ in range(2):
        level = rng.normal()
        if abs(level) < 4:
            return 0
    return 1


@pytest.mark.parametrize(
    ("function", "question", "chance"),
    [
        (two_of_three, {}, 3e-8),
        (with_bits_and_other_laws, {}, 2e-8),
        (
            lambda rng: min(max(rng.normal(size=4).sum() - 11, 0), 5),
            {"above": 0},
            stats.norm.sf(5.5),
        ),
        (
            lambda rng: -np.exp(rng.normal()) if rng.random(2).max() < 1e-4 else 0,
            {"below": -1},
            5e-9,
        ),
        (flags_in_a_loop, {"above": 0.5}, (2 * stats.norm.sf(4)) ** 2),
        (lambda rng: rng.random() < 1e-7 * rng.lognormal(), {}, 1e-7 * math.exp(0.5)),
        (
            lambda rng: tuple(rng.normal(size=2)),
            {"event": lambda x: min(x) > 3.5},
            stats.norm.sf(3.5) ** 2,
        ),
    ],
)
def test_a_truth_value_is_scored_by_its_comparisons(function, question, chance):
    assert_near(by_splitting(function, **question), chance)


@pytest.mark.heavy
def test_many_hidden_causes_beside_one_that_is_seen():
    def year(rng):
        return rng.normal() + 50 * (rng.random(20) < 5e-8).any()

    found = by_splitting(year, above=4.75, samples=400)
    assert_near(found, 1e-6 + stats.norm.sf(4.75))
    assert np.mean(np.array(found.events) > 40) == pytest.approx(0.5, abs=0.1)


def test_a_hidden_cause_that_needs_a_bad_year_too():
    found = by_splitting(lambda rng: rng.normal() + 3 * (rng.random() < 1e-5), above=5.5, rtol=0.1)
    assert_near(found, stats.norm.sf(5.5) + 1e-5 * stats.norm.sf(2.5), 0.1)


def test_a_hidden_loss_beyond_the_level_still_counts_in_the_shortfall():
    found = rare.estimate_risk(lambda rng: rng.normal() + 1e8 * (rng.random() < 1e-9), 0.99, seed=0)
    assert found.expected_shortfall == pytest.approx(10 + stats.norm.pdf(2.3263) / 0.01, rel=0.05)


def test_two_rare_draws_at_once_are_missed_as_the_result_warns():
    found = by_splitting(tails.hidden_pair, above=6.5)
    assert found.interval[1] < 1e-8 / 10
    assert "two or more rare draws" in str(found)


def test_a_loss_that_never_leaves_its_floor():
    with pytest.warns(UserWarning, match="No run had a loss above 0"):
        rare.estimate_risk(lambda rng: max(rng.normal(size=4).sum() - 18, 0), 0.99, seed=0)


def test_a_shortfall_with_no_mean():
    with pytest.warns(UserWarning, match="does not settle"):
        found = rare.estimate_risk(lambda rng: rng.pareto(0.8), 0.9999, rtol=0.2, seed=0)
    assert found.value_at_risk == pytest.approx(1e5, rel=0.3)
    assert found.to_dict()["expected_shortfall"] is None


def test_a_failure_too_rare_to_matter_is_no_error():
    found = by_splitting(lambda rng: math.sqrt(6.5 + rng.normal()) * 0 + rng.normal(), above=3.7)
    assert_near(found, stats.norm.sf(3.7))


def test_an_event_that_is_never_reached_gets_an_upper_bound():
    found = rare.estimate_probability(lambda rng: rng.random() * rng.random(), above=2, seed=0)
    assert found.value == found.interval[0] == 0 < found.interval[1] < 1e-12
    assert "none found" in str(found)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, pytest.param(ProcessPoolExecutor, marks=pytest.mark.heavy)]
)
def test_any_executor_gives_the_same_answer(pool):
    def question(**where):
        return by_splitting(lambda rng: rng.gamma(2, size=3).sum(), above=20, samples=3, **where)

    with pool(2) as executor:
        assert question(executor=executor) == question()


@pytest.mark.heavy
def test_dask():
    from dask.distributed import Client

    untraced = tails.as_it_is(lambda rng: rng.normal())
    questions = [
        lambda **where: by_splitting(tails.modes, **where),
        lambda **where: rare.estimate_probability(untraced, above=2, seed=0, **where),
        lambda **where: rare.estimate_risk(tails.lives, 1 - 1e-5, rtol=0.2, seed=0, **where),
    ]
    with Client(n_workers=1, dashboard_address=None, host="127.0.0.1") as client:
        for question in questions:
            assert question(executor=client.get_executor()) == question()


def test_one_draw_of_another_thread_is_not_blamed_on_the_function():
    pending = [random.random]

    def function(rng):
        while pending:  # as if a thread had drawn during the first run
            pending.pop()()
        return rng.normal()

    probe = Simulation(function).probe
    assert probe.width == 1
    assert probe.calls == Simulation(function).probe.calls  # so a seed gives the same bill
