"""Splitting against closed forms: its intervals, its scores and its searches."""

import math
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import tails
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.compiler import Simulation

pytestmark = pytest.mark.usefixtures("short_audit")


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
    assert "approximate" in found.to_dict()["caveat"]
    assert found.upper_bound > chance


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


def margins_in_other_units(rng):
    stress, sway = 5 * rng.normal(10, 1, size=4).sum(), 0.002 * rng.normal(5, 1, size=4).sum()
    return min(250 - stress, 0.064 - sway)


def three_pumps(rng):
    return rng.normal(60, 5) + 50 * (rng.random(3) < 0.01).all()


def payout(rng):
    return rng.uniform(0, 100) + 1000 * (rng.exponential(size=5).sum() > 25)


def rare_regime(rng):
    return rng.normal() + [0, 10, 0][rng.choice(3, p=[0.6, 1e-6, 0.399999])]


def lock_in(rng):
    return rng.normal() + 10 * (abs(rng.normal(20, 2) - 28) < 0.02)


def decoder(rng):
    bit = rng.integers(2)
    return ((2 * bit - 1 + rng.normal(0, 0.35, 3)).sum() > 0) != bit


def behind_squares(rng):
    return (rng.normal(size=12) ** 2).sum() + 100 * (rng.random(4) < 0.03).all()


def any_seven(rng):
    return (rng.random(40) < 0.01).sum() >= 7


sf = stats.norm.sf
HIDDEN = {
    tails.hidden_pair: ({"above": 6.5}, 1e-8 + sf(6.5)),
    margins_in_other_units: ({"below": 0}, sf(5) + sf(6)),
    three_pumps: ({"above": 86}, 1e-6 + sf(5.2)),
    payout: ({"above": 500}, stats.gamma.sf(25, 5)),
    rare_regime: ({"above": 6}, 1e-6 + sf(6)),
    lock_in: ({"above": 6}, sf(3.99) - sf(4.01) + sf(6)),
    decoder: ({}, sf(3**0.5 / 0.35)),
    behind_squares: ({"above": 65}, 0.03**4 + stats.chi2.sf(65, 12)),
    any_seven: ({}, stats.binom.sf(6, 40, 0.01)),
}


@pytest.mark.parametrize("function", HIDDEN)
@pytest.mark.parametrize("is_traced", [True, False])
def test_ways_that_no_score_leads_to(function, is_traced):
    question, chance = HIDDEN[function]
    found = by_splitting(function if is_traced else tails.as_it_is(function), **question)
    assert_near(found, chance)


def test_a_loop_does_not_shift_the_draws_after_it():
    def function(rng):
        while rng.normal() < 0:
            pass
        return rng.normal() + 20 * (rng.random() < 1e-6)

    assert_near(by_splitting(tails.as_it_is(function), above=6), 1e-6 + sf(6))


def test_a_window_that_only_a_condition_shows():
    def function(rng):
        kind, load = rng.random(), rng.normal()
        if kind < 0.6:
            return load
        return load + 4 if kind < 0.600001 else load

    assert_near(by_splitting(function, above=6), 1e-6 * sf(2) + sf(6))


def test_a_disaster_behind_two_barriers_counts_in_the_shortfall():
    def function(rng):
        return rng.normal() + 1e6 * (rng.random(2) < 1e-3).all()

    found = rare.estimate_risk(tails.as_it_is(function), 0.999, rtol=0.2, seed=0)
    assert found.expected_shortfall == pytest.approx(1003.4, rel=0.2)


def test_a_layer_that_is_hardly_ever_reached():
    found = rare.estimate_risk(lambda rng: max(rng.normal(size=4).sum() - 12, 0), 0.99, seed=0)
    assert found.value_at_risk_interval == (0, 0)
    wanted = 2 * (stats.norm.pdf(6) - 6 * sf(6)) / 0.01
    assert found.expected_shortfall == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize("loss", [lambda rng: rng.pareto(1.05), lambda rng: 100 / rng.normal(3, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_a_shortfall_that_does_not_settle_has_no_upper_end(loss, seed):
    with pytest.warns(UserWarning, match="does not settle"):
        found = rare.estimate_risk(loss, 0.99, rtol=0.2, seed=seed)
    assert found.expected_shortfall_interval[1] == math.inf


def test_a_heavy_shortfall_that_does_settle():
    found = rare.estimate_risk(lambda rng: rng.pareto(1.2), 0.99, rtol=0.2, seed=0)
    assert found.expected_shortfall == pytest.approx(6 * 0.01 ** (-1 / 1.2) - 1, rel=0.15)


def test_a_shortfall_with_no_mean():
    with pytest.warns(UserWarning, match="does not settle"):
        found = rare.estimate_risk(lambda rng: rng.pareto(0.8), 0.9999, rtol=0.2, seed=0)
    assert found.value_at_risk == pytest.approx(1e5, rel=0.3)
    assert found.to_dict()["expected_shortfall"] is None


def test_a_failure_too_rare_to_matter_is_no_error():
    found = by_splitting(lambda rng: math.sqrt(6.5 + rng.normal()) * 0 + rng.normal(), above=3.7)
    assert_near(found, stats.norm.sf(3.7))


def test_an_event_that_is_certain():
    assert by_splitting(tails.as_it_is(lambda rng: 3.0), above=2).interval[1] == 1


def test_a_failure_that_matters_is_an_error_however_rare():
    with pytest.raises(ValueError, match=r"line \d+: the function raised ValueError"):
        by_splitting(lambda rng: math.sqrt(5.2 + rng.normal()) * 0 + rng.normal(), above=5.5)


@pytest.mark.parametrize("function", [lambda rng: rng.random() * rng.random(), lambda rng: 1.0])
def test_an_event_that_is_never_found_gets_only_the_proved_bound(function):
    found = by_splitting(function, above=2)
    assert found.value == found.interval[0] == 0
    assert 3 / found.sampler_calls < found.interval[1] == found.upper_bound < 1e-3
    assert "none found" in str(found)
    assert by_splitting(function, above=2, min_probability=1e-6).upper_bound <= 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_chains_that_cannot_move_leave_what_is_proved(seed):
    def function(rng):
        return np.random.default_rng(rng.integers(2**32)).normal(size=4).sum()

    found = by_splitting(function, seed, above=9, max_runs=30_000)
    assert holds(found.interval, sf(4.5))
    assert "only what plain draws prove" in found.caveat


def test_a_needle_that_only_plain_draws_find_widens_the_interval():
    def function(rng):
        return rng.normal() + 10 * (hash((int(rng.integers(2**31)), 7)) % 1500 == 0)

    found = by_splitting(tails.as_it_is(function), above=5)
    assert holds(found.interval, 1 / 1500)


def test_a_looser_rtol_never_costs_more():
    for function in (tails.lives, tails.as_it_is(three_pumps)):
        question = HIDDEN[three_pumps][0] if function is not tails.lives else {"below": 5.4}
        found = [
            rare.estimate_probability(function, **question, rtol=rtol, seed=1)
            for rtol in (0.03, 0.1, 0.9)
        ]
        assert found[0].sampler_calls > found[1].sampler_calls >= found[2].sampler_calls


def test_many_draws_of_drawn_number_stay_in_memory():
    def year(rng):
        return rng.exponential(size=rng.poisson(rng.lognormal(1, 1.5))).sum()

    rng = np.random.default_rng(0)
    wanted = np.quantile(rng.gamma(rng.poisson(rng.lognormal(1, 1.5, 10**6))), 0.99)
    found = rare.estimate_risk(year, rtol=0.2, max_runs=20_000, seed=1)
    assert found.value_at_risk == pytest.approx(wanted, rel=0.2)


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
    assert len(probe.placement.lines) == 1
    assert probe.calls == Simulation(function).probe.calls  # so a seed gives the same bill
