"""The probability of a named event: on tables and devices, and of plain functions."""

import itertools
import json
import math
import pickle
import random
import time

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
import tails
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.cli import main
from pennylane_rare.methods.evidence.intervals import HitCount

LOSSES = rare.Distribution({0: 9000, 10: 900, 50: 90, 200: 9, 900: 1})
probability = rare.estimate_probability


def holds(found, chance, rtol=0.05):
    low, high = found.interval
    assert high - low <= 2 * rtol * found.value * (1 + 1e-9)
    return low <= chance <= high


def storm(rng):
    wind, pumps_down = rng.binomial(4, 0.2), rng.random(3) < 0.05
    return {"loss": wind * (1 + 10 * pumps_down[:2].all()), "wind": wind, "pumps": pumps_down}


@pytest.mark.parametrize(
    ("question", "chance"),
    [
        ({"above": 50}, 1e-3),
        ({"below": 10}, 0.9),
        ({}, 0.1),
        ({"event": lambda loss: loss in (10, 200)}, 0.0909),
        ({"above": -1}, 1),
    ],
)
@pytest.mark.parametrize("method", ["auto", "amplify", "classical"])
def test_events_of_a_table(question, chance, method):
    assert holds(probability(LOSSES, **question, method=method, confidence=0.999, seed=1), chance)


@pytest.mark.parametrize("method", ["auto", "classical"])
@pytest.mark.parametrize("seeds", [60, pytest.param(600, marks=pytest.mark.heavy)])
def test_intervals_cover_for_any_distribution(method, seeds):
    rng, misses = np.random.default_rng(0), 0
    for seed in range(seeds):
        weights = 10 ** rng.uniform(-rng.choice([1, 4, 10]), 0, size=rng.integers(2, 12))
        chosen = np.append(True, rng.random(len(weights) - 1) < 0.3)
        found = probability(
            rare.Distribution(weights),
            chosen.__getitem__,
            rtol=0.2,
            confidence=0.8,
            method=method,
            seed=seed,
        )
        misses += not holds(found, weights[chosen].sum() / weights.sum(), 0.2)
    assert misses <= stats.binom.isf(1e-3, seeds, 0.2)


def test_the_last_hit_of_a_batch_stands_where_single_draws_would_put_it():
    rng, found = np.random.default_rng(0), []
    for _ in range(3000):
        count = HitCount(3)
        while not count.is_complete:
            count.add(rng.binomial(50, 0.1), 50, rng)
        found.append(count.draws)
    assert stats.ks_2samp(found, 3 + rng.negative_binomial(3, 0.1, 30_000)).pvalue > 0.01


@pytest.mark.parametrize("chance", [1e-4, 1e-10])
def test_calls_go_as_the_root_and_are_all_counted(chance, sent):
    found = probability(rare.Distribution([1 - chance, chance]), seed=0)
    assert found.method == "amplify"
    assert found.sampler_calls == sum(job.shots * job.calls for batch in sent for job in batch)
    assert found.sampler_calls < 80 / (0.05 * math.sqrt(chance))


def test_a_common_event_takes_plain_draws_and_says_why():
    found = probability(LOSSES, below=200, seed=0)
    assert found.method == "classical"
    assert "plain draws" in str(found)
    assert "fewer calls" in str(found)


@pytest.mark.parametrize(("device", "bound"), [(None, 1e-14), ("lightning.qubit", 1e-6)])
def test_an_event_that_is_never_found(device, bound):
    found = probability(rare.Distribution([3, 1, 0]), above=1, samples=2, device=device, seed=0)
    assert found.value == found.interval[0] == 0 < found.interval[1] <= bound
    assert found.events == []


@pytest.mark.parametrize(
    "device", ["lightning.qubit", pytest.param("default.qubit", marks=pytest.mark.heavy)]
)
def test_devices_that_run_the_gates(device):
    found = probability(LOSSES, above=50, samples=40, rtol=0.2, device=device, seed=0)
    assert holds(found, 1e-3, 0.2)
    assert set(found.events) == {200, 900}
    assert f"a quantum run, simulated on {device}" in str(found)


def test_limits_and_the_journal(tmp_path, sent):
    def run(above=50, **limits):
        device = rare.Hardware(None, max_circuit_calls=21, journal=tmp_path / "run", **limits)
        return probability(LOSSES, above=above, samples=5, device=device, seed=0)

    with pytest.raises(rare.BudgetError, match="budget=5,000"):
        run(budget=5000)
    first = run()
    assert holds(first, 1e-3)
    assert max(job.calls for batch in sent for job in batch) <= 21
    assert first.sampler_calls == sum(job.shots * job.calls for batch in sent for job in batch)
    sent.clear()
    assert (run(), sent) == (first, [])
    with pytest.raises(ValueError, match="another event"):
        run(above=200)


def test_the_noise_check_lets_a_good_device_amplify():
    model, device = rare.Distribution([999, 1]), rare.Hardware(None, noise_check=True)
    found = probability(model, rtol=0.1, device=device, seed=0)
    assert found.method == "amplify"
    assert holds(found, 1e-3, 0.1)


def test_a_noisy_device_is_refused():
    noisy = qml.noise.insert(qml.device("default.mixed", wires=1, seed=0), qml.BitFlip, 0.02)
    with pytest.raises(rare.NoiseError, match="too much noise"):
        probability(rare.Distribution([99, 1]), rtol=0.3, device=noisy, seed=0)


@pytest.mark.parametrize("method", ["auto", "classical", "splitting"])
def test_cases_and_their_causes(method):
    found = probability(storm, above=20, key="loss", samples=600, rtol=0.2, method=method, seed=0)
    assert found.method == {"auto": "amplify"}.get(method, method)
    assert all(
        c["wind"] * 11 == x and c["pumps"][:2] == (True, True)
        for x, c in zip(found.events, found.causes, strict=True)
    )
    wanted = stats.binom.pmf(2, 4, 0.2) / stats.binom.sf(1, 4, 0.2)
    assert found.events.count(22) / 600 == pytest.approx(wanted, abs=0.06)
    assert "wind   mean 2." in str(found)
    assert "pumps  true at {0, 1} in 9" in str(found)


def test_what_drives_a_value_at_risk():
    model = rare.Program(storm, events="loss")
    risk = rare.estimate_risk(model, 0.999, seed=0)
    found = probability(model, above=risk.value_at_risk, samples=20, seed=0)
    assert min(found.events) > risk.value_at_risk
    assert all(cause["pumps"][0] for cause in found.causes)


def test_a_function_of_the_whole_dict():
    for function in (storm, tails.as_it_is(storm)):
        found = probability(function, lambda run: run["wind"] > 1, seed=0)
        assert holds(found, stats.binom.sf(1, 4, 0.2))


def test_a_model_with_too_many_events_for_a_table():
    found = probability(
        rare.biased_coin(0.5).trajectories(60), lambda x: x.count("1") > 35, rtol=0.2, seed=0
    )
    assert holds(found, stats.binom.sf(35, 60, 0.5), 0.2)
    assert "too many events" in str(found)


def ring(rng):
    graph = nx.cycle_graph(5)
    graph.remove_edges_from([link for link in list(graph.edges) if rng.random() < 0.2])
    return nx.is_connected(graph)


def compound(rng):
    return stats.expon.rvs(size=stats.geom.rvs(0.5, random_state=rng), random_state=rng).sum()


def test_a_function_with_a_circuit_is_not_said_to_have_none():
    found = probability(compound, above=4, rtol=0.1, seed=0)
    assert holds(found, math.exp(-2), 0.1)
    assert "since the function has no table (line" in str(found)


@pytest.mark.parametrize(
    ("function", "question", "chance"),
    [
        (ring, {}, stats.binom.cdf(1, 5, 0.2)),
        (tails.as_it_is(compound), {"above": 4}, math.exp(-2)),
    ],
)
def test_functions_with_no_circuit(function, question, chance):
    found = probability(function, **question, rtol=0.1, seed=0)
    assert holds(found, chance, 0.1)
    assert "plain draws of the function, since the function has no circuit (line" in str(found)
    with pytest.raises(ValueError, match="pass the function itself to estimate_probability"):
        rare.Program(function)


def test_every_run_of_a_function_is_counted():
    calls = itertools.count()

    def counted(rng):
        next(calls)
        return rng.normal()

    found = probability(tails.as_it_is(counted), above=1, seed=0)
    assert found.sampler_calls == next(calls)


def fault_tree(rng):
    failed, sets = rng.random(45) < 2e-3, [(k, (7 * k + 1) % 45, (k + 16) % 45) for k in range(45)]
    return any(failed[a] and failed[b] and failed[c] for a, b, c in sets)


@pytest.mark.heavy
def test_a_tangled_program_takes_splitting_also_as_a_copy():
    sets = {frozenset((k, (7 * k + 1) % 45, (k + 16) % 45)) for k in range(45)}
    model = pickle.loads(pickle.dumps(rare.Program(fault_tree)))
    found = probability(model, rtol=0.2, seed=0)
    assert found.value == pytest.approx(sum(2e-3 ** len(each) for each in sets), rel=0.3)
    assert (found.method, "too tangled" in found.ran) == ("splitting", True)


HISTORY, OWN = [], np.random.default_rng(0)


def remembers(rng):
    HISTORY.append(rng.normal())
    return sum(HISTORY)


def through_a_helper(rng):
    return noise() > 9


def noise():
    return random.gauss(0, 1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rng: math.sqrt(3 + rng.normal()), r"line \d+: the function raised ValueError"),
        (lambda rng: np.sqrt(3 + rng.normal()), "gives NaN"),
        (tails.as_it_is(lambda rng: np.sqrt(3 + rng.normal())), "gives NaN"),
        (lambda rng: None, "gives None, which is no number"),
        (lambda rng: rng.normal(size=2), "no number"),
        (lambda rng: {"a": rng.normal(), "b": 1}, "Pass key="),
        (remembers, "keeps state between runs"),
        (lambda rng: np.random.default_rng().normal(), "generator of its own"),
        (lambda rng: OWN.normal() > 9, r"Replace OWN.normal with rng.normal\("),
        (lambda rng: np.random.randn() > 9, r"np.random.randn with rng.standard_normal\("),
        (through_a_helper, r"Replace random.gauss with rng.normal\(mu, sigma\)"),
        (lambda rng: stats.norm.rvs() > 9, "random_state=rng"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_bad_functions(function, message):
    with pytest.raises(ValueError, match=message):
        probability(function, above=2.7, seed=0)
    with pytest.raises(ValueError, match=message):
        rare.estimate_risk(function, 0.999, seed=0)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (LOSSES, {"above": 1, "below": 2}, ValueError, "above and below each name an event"),
        (LOSSES, {"event": 50}, TypeError, "event must be a function"),
        (LOSSES, {"above": math.nan}, ValueError, "above must lie"),
        (LOSSES, {"event": {0: True}.__getitem__}, ValueError, "for 10 it raised KeyError"),
        (LOSSES, {"event": {0: True}.get}, ValueError, "for 10 it gave None"),
        (LOSSES, {"key": "loss"}, ValueError, "plain function"),
        (LOSSES, {"method": "splitting"}, ValueError, "takes a plain function"),
        (LOSSES, {"samples": -1}, ValueError, "samples must be at least 0"),
        (LOSSES, {"executor": 2}, TypeError, "Executor"),
        (rare.Distribution({"calm": 1}), {}, ValueError, "'calm' is no number"),
        ([1, 2], {}, TypeError, "Expected a model"),
        (storm, {"key": "gain"}, ValueError, "key must be among"),
        (
            tails.lives,
            {"method": "amplify"},
            ValueError,
            "rare.qubit cannot simulate.*estimate_cost",
        ),
        (ring, {"method": "amplify"}, ValueError, "has no circuit"),
        (tails.lives, {"device": rare.Hardware(None, budget=9)}, ValueError, "are for circuits"),
        (LOSSES, {"max_runs": 1000}, ValueError, "this model has none.*Hardware"),
        (storm, {"max_runs": 1000, "method": "amplify"}, ValueError, "not for circuits"),
        (ring, {"max_runs": 99}, ValueError, "max_runs must be at least 100"),
        (LOSSES, {"vectorized": True}, ValueError, "describes a plain function"),
        (ring, {"vectorized": True}, TypeError, "rng and the number of runs"),
        (lambda rng, n: rng.normal(size=n), {}, TypeError, "pass vectorized=True"),
    ],
)
def test_bad_arguments(model, options, error, message):
    with pytest.raises(error, match=message):
        probability(model, **options)


def test_a_question_that_would_take_too_long_is_refused():
    no_score = tails.as_it_is(lambda rng: rng.normal() > 7)
    with pytest.raises(ValueError, match=r"at most .* runs or more, which is .*method='auto'"):
        probability(no_score, method="classical", max_seconds=0.5, seed=0)
    found = probability(no_score, method="classical", min_probability=1e-3, seed=0)
    assert found.interval[1] <= 1e-3

    def slow(rng):
        time.sleep(0.01)
        return rng.normal()

    with pytest.raises(ValueError, match="the limit of max_seconds"):
        rare.estimate_risk(tails.as_it_is(slow), 0.9999, max_seconds=0.05, seed=0)


def test_ctrl_c_cancels_what_has_not_started():
    class Interrupted:
        def __init__(self):
            self.cancelled = []

        def submit(self, *_):
            return self

        def result(self):
            raise KeyboardInterrupt

        def cancel(self):
            self.cancelled.append(True)

    with pytest.raises(KeyboardInterrupt):
        probability(ring, executor=(executor := Interrupted()))
    assert len(executor.cancelled) > 1


SOURCE = """
def run(rng):
    print("running")
    clock, storms = rng.exponential(), 0
    while clock < 1:
        clock, storms = clock + rng.exponential(), storms + 1
    return {"storms": storms, "clock": clock}

def is_stormy(storms):
    return storms > 1
"""


@pytest.mark.heavy
@pytest.mark.parametrize("flags", ["--above 1", "--event {}:is_stormy --workers 2"])
def test_the_commands_take_a_plain_function(flags, tmp_path, capsys):
    (path := tmp_path / "year.py").write_text(SOURCE)
    common = [f"{path}:run", "--key", "storms", "--rtol", "0.2", "--seed", "1", "--json"]
    assert main(["probability", *common, "--samples", "2", *flags.format(path).split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["interval"][0] < stats.poisson.sf(1, 1) < found["interval"][1]
    assert [list(cause) for cause in found["causes"]] == [["clock"]] * 2
    assert main(["risk", *common, "--level", "0.9", "--plot", str(tmp_path / "tail.png")]) == 0
    assert json.loads(capsys.readouterr().out)["value_at_risk"] == 2
