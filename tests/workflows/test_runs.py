"""Answers from runs of a function: their ways, their budgets, and vectorised functions."""

import itertools
import json
import pickle
import time
from concurrent.futures import Future, ProcessPoolExecutor

import numpy as np
import pytest
import tails
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.cli import main

pytestmark = pytest.mark.usefixtures("short_audit")
probability, sf = rare.estimate_probability, stats.norm.sf


def plant(rng):
    pumps_down = rng.random(3) < 0.01
    heat = rng.normal(60, 5)
    return heat + 50 * pumps_down.all()


@pytest.mark.parametrize("function", [plant, tails.as_it_is(plant)])
def test_ways_name_the_lines_and_the_values(function):
    found, line = probability(function, above=85, rtol=0.1, seed=3), plant.__code__.co_firstlineno
    pumps, heat = found.ways
    assert heat.share == pytest.approx(sf(5) / (sf(5) + 1e-6), abs=0.04)
    assert pumps.share + heat.share == pytest.approx(1)
    assert sorted((each.line, each.index) for each in pumps.draws) == [
        (line + 1, k) for k in range(3)
    ]
    assert [each.value for each in pumps.draws] == pytest.approx([0.005] * 3, rel=0.2)
    [draw] = heat.draws
    assert (draw.file, draw.line, draw.usual) == (__file__, line + 2, 60)
    assert draw.value == pytest.approx(60 + 5 * stats.norm.isf(sf(5) / 2), abs=0.2)
    assert f"test_runs.py, line {line + 2}, draw 0: 85" in str(found)
    saved = json.loads(found.to_json())
    assert (saved["seed"], saved["ways"][1]["draws"][0]["usual"]) == (3, 60)


@pytest.mark.parametrize(
    ("function", "question", "shares"),
    [
        (lambda rng: abs(rng.normal(size=9).sum()), {"above": 15}, [0.5, 0.5]),
        (lambda rng: abs(rng.normal(size=9).sum()), {"above": 6}, [0.5, 0.5]),
        (lambda rng: rng.normal(size=30).sum(), {"above": 28}, [1]),
        (lambda rng: rng.normal(size=30).sum(), {"above": 8}, [1]),
        (tails.lives, {"below": 5}, [1]),
    ],
)
def test_ways_are_distinct(function, question, shares):
    found = probability(function, **question, seed=0)
    assert [way.share for way in found.ways if way.share > 0.02] == pytest.approx(shares, abs=0.06)


def test_the_recorded_seed_gives_the_answer_again():
    first = probability(plant, above=70, rtol=0.2)
    assert first == probability(plant, above=70, rtol=0.2, seed=first.seed)


def test_the_upper_bound_of_a_quantum_run_is_the_end_of_its_interval():
    found = probability(rare.Distribution([999, 1]), seed=0)
    assert (found.upper_bound, found.ways) == (found.interval[1], ())


@pytest.mark.parametrize("budget", [100, 700, 5000, 12_000])
@pytest.mark.parametrize("bound", [62, 74, 85])
def test_a_budget_holds_for_every_run_and_keeps_the_truth(budget, bound):
    calls = itertools.count()

    def counted(rng):
        next(calls)
        return plant(rng)

    options = {"rtol": 0.01, "confidence": 0.999, "max_runs": budget, "seed": 0}
    found = probability(tails.as_it_is(counted), above=bound, samples=20, **options)
    assert next(calls) == found.sampler_calls <= budget
    assert found.interval[0] <= sf((bound - 60) / 5) + 1e-6 <= found.interval[1]
    assert f"max_runs={budget:,}" in found.caveat or "only what plain draws prove" in found.caveat


@pytest.mark.parametrize("budget", [100, 700, 5000, 25_000])
@pytest.mark.parametrize("level", [0.9, 0.9999])
def test_a_budget_for_a_value_at_risk(budget, level):
    options = {"rtol": 0.005, "confidence": 0.999, "max_runs": budget, "seed": 0}
    found, value = (
        rare.estimate_risk(lambda rng: rng.normal(), level, **options),
        stats.norm.ppf(level),
    )
    assert found.sampler_calls <= budget
    assert found.value_at_risk_interval[0] <= value <= found.value_at_risk_interval[1]
    low, high = found.expected_shortfall_interval
    assert low <= stats.norm.pdf(value) / (1 - level) <= high
    assert "wider than rtol=0.005" in found.caveat


def test_five_per_cent_within_a_hundred_thousand_runs():
    found = probability(tails.lives, below=3, max_runs=100_000, seed=0)
    assert found.interval[1] <= 1.05 * found.value
    assert found.value == pytest.approx(stats.gamma.cdf(3, 20), rel=0.08)
    assert "wider" not in found.caveat


def test_a_budget_takes_runs_of_a_function_that_has_a_table():
    found = probability(tails.defaults, above=3, max_runs=5000, seed=0)
    assert found.sampler_calls <= 5000
    assert "since max_runs was given" in found.ran


def test_a_slow_function_is_refused_within_its_first_runs():
    calls = itertools.count()

    def slow(rng):
        time.sleep(0.1)
        return rng.normal() + 0 * next(calls)

    with pytest.raises(ValueError, match=r"max_seconds=0\.25"):
        probability(slow, above=4, max_seconds=0.25)
    assert next(calls) <= 3


def by_rows(rng, n):
    return rng.normal(60, 5, n) + 50 * (rng.random((n, 3)) < 0.01).all(axis=1)


def by_columns(rng, n):
    try:
        return {"heat": rng.normal(60, 5, size=n) + 50 * (rng.random((3, n)) < 0.01).all(axis=0)}
    finally:
        pass


def by_masks(rng, n):
    heat, is_down = rng.normal(60, 5, n), (rng.random(3 * n) < 0.01).reshape(n, 3).all(axis=1)
    heat[is_down] += rng.uniform(50, 60, is_down.sum())
    return heat


@pytest.mark.parametrize("function", [by_rows, by_columns, by_masks])
def test_vectorised_functions(function):
    options = {"vectorized": True, "rtol": 0.2, "confidence": 0.999, "samples": 3, "seed": 0}
    for bound in (70, 85):
        found = probability(function, above=bound, **options)
        assert found.interval[0] <= sf((bound - 60) / 5) + 1e-6 <= found.interval[1]
        assert len(found.events) == 3
        assert min(found.events) > bound


def test_a_vectorised_function_is_called_for_many_runs_and_all_are_counted():
    sizes = []

    def function(rng, n):
        try:
            return rng.normal(size=(n, 4)).sum(axis=1) / 2
        finally:
            sizes.append(n)

    found = rare.estimate_risk(function, 1 - 1e-6, vectorized=True, seed=0)
    assert found.value_at_risk == pytest.approx(stats.norm.isf(1e-6), rel=0.01)
    assert found.sampler_calls == sum(sizes) > 100 * len(sizes)


def test_runs_that_share_a_draw_are_made_one_at_a_time():
    def function(rng, n):
        try:
            return 3 * rng.normal() + rng.normal(size=n)
        finally:
            pass

    found = probability(function, above=4, vectorized=True, rtol=0.1, confidence=0.999, seed=0)
    assert found.interval[0] <= sf(4 / 10**0.5) <= found.interval[1]


def test_a_vectorised_program():
    model = rare.Program(lambda rng, n: (rng.random((n, 3)) < 0.1).sum(axis=1), vectorized=True)
    assert model.probabilities == pytest.approx(stats.binom.pmf(range(4), 3, 0.1))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda rng, n: rng.normal(size=10), {"vectorized": True}, "for n=1 it returned 10"),
        (lambda rng, n: rng.normal(), {"vectorized": True}, "returned a single one"),
        (lambda rng, n: rng.normal(size=1), {"vectorized": True}, "it returned 1"),
        (lambda rng, n: np.log(2 + rng.normal(size=n)), {"vectorized": True}, "gives NaN"),
        (lambda rng, n=10_000: rng.normal(size=n), {}, "10,000 entries .* vectorized=True"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_bad_vectorised_functions(function, options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        probability(function, above=1, seed=0, **options)
    assert len(str(refusal.value)) < 600


def test_a_function_crosses_to_the_workers_only_a_few_times():
    class Metered:
        sent = tasks = 0

        def submit(self, function, *arguments):
            self.sent, self.tasks = self.sent + len(pickle.dumps(arguments)), self.tasks + 1
            (future := Future()).set_result(function(*arguments))
            return future

    history = np.random.default_rng(0).normal(size=100_000)
    function, pool = tails.as_it_is(lambda rng: history[rng.integers(len(history))]), Metered()
    probability(function, above=2, rtol=0.1, seed=1, executor=pool)
    assert pool.tasks > 50
    assert pool.sent < 17 * history.nbytes


@pytest.mark.heavy
def test_workers_that_start_late_get_the_function_too():
    function = tails.as_it_is(tails.lives)  # from a module that a new process can import
    options = {"below": 5.4, "rtol": 0.2, "max_runs": 30_000, "seed": 0}
    with ProcessPoolExecutor(2, max_tasks_per_child=400) as pool:
        assert probability(function, executor=pool, **options) == probability(function, **options)


def test_a_long_function_is_not_traced_for_a_common_event():
    matrix = np.random.default_rng(0).normal(size=(300, 100)) / 10

    def field(rng):
        return np.exp(matrix @ rng.normal(size=100)).mean()

    found = probability(field, above=1.7, rtol=0.2, seed=0)
    assert "plain draws answer sooner than it is traced" in found.ran


def test_the_command_line(tmp_path, capsys):
    (path := tmp_path / "plant.py").write_text(
        "def heat(rng, n):\n    return rng.normal(60, 5, n)\n"
    )
    command = [f"{path}:heat", "--vectorized", "--max-runs", "20000", "--seed", "1"]
    assert main(["probability", *command, "--above", "85"]) == 0
    assert "100.0 %  plant.py, line 2, draw 0: 85" in capsys.readouterr().out
    assert main(["risk", *command, "--json", "--plot", str(tmp_path / "tail.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["value_at_risk"] == pytest.approx(71.63, abs=0.2)
    assert (found["sampler_calls"] <= 20_000, found["seed"]) == (True, 1)


def test_forecasts_and_registers_see_a_hidden_way():
    assert rare.estimate_cost(rare.Program(plant), above=90).rare_mass == pytest.approx(
        1e-6, rel=0.2
    )
    model = rare.Program(
        lambda rng: rng.normal(100, 10) * (1e4 if (rng.random(3) < 0.01).all() else 1)
    )
    assert model.labels[-1] > 1.2e6


def test_a_rare_choice_is_paired_with_its_gates():
    def function(rng):
        return rng.normal() + rng.normal() + [0, 20, 1][rng.choice(3, p=[0.6, 1e-6, 0.399999])]

    cost = rare.estimate_cost(rare.Program(function), above=12)
    assert (cost.rare_mass, cost.rounding_error) == pytest.approx((1e-6, 0), rel=0.2, abs=0.01)


def test_a_loop_is_unrolled_as_far_as_a_rare_branch_takes_it():
    def claims(rng):
        storm = rng.random() < 1e-3 and rng.normal() > 2.5
        return rng.exponential(size=rng.poisson(80 if storm else 1)).sum()

    assert rare.Program(claims).labels[-1] > 100


def test_the_chance_that_a_loop_is_cut_off():
    def served(rng):
        waiting, count = 1, 0
        while waiting > 0:
            waiting, count = (
                (waiting + 1, count) if rng.random() < 0.25 else (waiting - 1, count + 1)
            )
        return count

    # By the hitting time theorem, a cycle ends at an odd step n with 1/n of the free walk's chance.
    steps = np.arange(63, 999, 2)
    wanted = (stats.binom.pmf(steps // 2, steps, 0.25) / steps).sum()
    assert rare.Program(served, max_steps=61).cut_off == pytest.approx(wanted, rel=0.5)


def test_plain_draws_take_the_function_where_its_graph_is_slower(monkeypatch):
    def largest_eigenvalue(rng):
        noise = rng.normal(size=(12, 12))
        return np.linalg.eigvalsh(noise + noise.T)[-1]

    monkeypatch.delattr("pennylane_rare.compiler.runs.traced.TracedRuns.fresh")
    rng = np.random.default_rng(0)
    median = np.median([largest_eigenvalue(rng) for _ in range(4000)])
    found = rare.estimate_probability(largest_eigenvalue, above=median, seed=1)
    assert found.value == pytest.approx(0.5, abs=0.05)
