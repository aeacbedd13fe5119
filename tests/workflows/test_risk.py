"""Value at risk and expected shortfall, against their definitions on the model's table."""

import json

import numpy as np
import pennylane as qml
import pytest
from noisy import Noisy
from reference import BlackBox, risk_of, twenty_loans

import pennylane_rare as rare
from pennylane_rare.methods.evidence.budget import ErrorBudget
from pennylane_rare.methods.evidence.intervals import Bets
from pennylane_rare.methods.risk import tuning

LOANS = twenty_loans()
SMALL = rare.Distribution({0: 900, 10: 80, 50: 15, 200: 5})
CASES = {
    "loans": (LOANS, 0.999),
    "heavy tail": (rare.Distribution(np.arange(1, 3001) ** -2.2), 0.99),
    "a far loss": (rare.Distribution({0: 1, 1: 0.01, 2: 1e-4, 1e9: 1e-11}), 0.999),
    "an atom at the quantile": (rare.Distribution([0.5, 0.4999, 5e-5, 5e-5]), 0.999),
    "a gap at the quantile": (rare.Distribution({0: 9989, 1: 1, 100: 9, 101: 1}), 0.999),
    "gains": (rare.Distribution(np.geomspace(1, 1e-9, 300), range(-400, -100)), 1 - 1e-6),
    "a constant": (rare.Distribution({3: 0, 7: 1, 9: 0}), 0.999),
    "a low level": (LOANS, 0.3),
}


def is_right(result, model, level, rtol=0.05, loss=float):
    """Both intervals hold, and are as narrow as promised."""
    (first, last), (low, high) = result.value_at_risk_interval, result.expected_shortfall_interval
    at_risk, shortfall = risk_of(model, level, loss)
    outer = [risk_of(model, max(1 - (1 + s * rtol) * (1 - level), 0), loss)[0] for s in (2, -2)]
    assert first <= result.value_at_risk <= last
    assert high - low <= 2.000001 * rtol * max(abs(low), abs(high), low - first)
    return (
        outer[0] <= first <= at_risk <= last <= outer[1] and low - 1e-9 <= shortfall <= high + 1e-9
    )


def test_the_reference():
    assert risk_of(LOANS, 0.999) == pytest.approx((53, 63.3452), abs=5e-5)


@pytest.mark.parametrize("seeds", [4, pytest.param(300, marks=pytest.mark.heavy)])
@pytest.mark.parametrize("method", ["auto", "classical"])
@pytest.mark.parametrize("case", CASES)
def test_coverage(case, method, seeds):
    model, level = CASES[case]
    seeds = seeds if case == "loans" else min(seeds, 20)
    runs = [rare.estimate_risk(BlackBox(model), level, method=method, seed=s) for s in range(seeds)]
    assert np.mean([is_right(run, model, level) for run in runs]) >= 0.95


@pytest.mark.parametrize("seed", range(12))
def test_random_tables(seed):
    rng = np.random.default_rng(seed)
    size, rtol, level = (
        rng.integers(2, 200),
        rng.choice([0.01, 0.1, 0.4]),
        1 - 10 ** -rng.uniform(0.2, 9),
    )
    losses = np.round(rng.standard_t(2, size), rng.integers(3))
    model = rare.Distribution(np.exp(rng.normal(size=size) * rng.uniform(0, 8)))
    for method in ("auto", "classical"):
        options = {"loss": losses.item, "rtol": rtol, "method": method, "confidence": 0.999}
        assert is_right(
            rare.estimate_risk(model, level, seed=0, **options), model, level, rtol, losses.item
        )


def test_bets_hold_at_every_look():
    rng, values, chances = np.random.default_rng(0), np.array([0, 0.1, 1]), [0.8, 0.18, 0.02]
    bets, wrong = Bets.of(np.array([0.5, -0.5]), np.ones(2), ErrorBudget(0.2)), 0
    for counts in rng.multinomial(20, chances, (200, 40)).cumsum(axis=1):
        bounds = np.array([bets.bounds(values, each, each.sum()) for each in counts])
        wrong += bounds[:, 0].max() > 0.038 or bounds[:, 1].min() < 0.038
    assert 5 < wrong <= 0.2 * 200


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-9])
def test_calls(level, sent):
    runs = [rare.estimate_risk(LOANS, level, seed=seed) for seed in range(4)]
    assert sum(run.sampler_calls for run in runs) == sent.calls
    plain = [rare.estimate_risk(LOANS, level, method="classical", seed=seed) for seed in range(4)]
    ours, theirs = (np.mean([run.sampler_calls for run in each]) for each in (runs, plain))
    assert ours <= 1.25 * theirs
    assert level < 0.999 or ours <= 15_000 / (1 - level) ** 0.5
    assert {run.method for run in plain} == {"classical"}


def test_one_loss_takes_no_call():
    result = rare.estimate_risk(rare.Distribution({4: 1}))
    assert (result.value_at_risk_interval, result.expected_shortfall, result.sampler_calls) == (
        (4, 4),
        4,
        0,
    )


@pytest.mark.parametrize("method", ["auto", "classical"])
@pytest.mark.parametrize("weights", [{0: 1, 5: 0}, {1: 1, 1e30: 0}])
def test_what_cannot_be_resolved_is_said(weights, method):
    with pytest.warns(UserWarning, match="wider than rtol"):
        result = rare.estimate_risk(rare.Distribution(weights), method=method, seed=0)
    assert result.expected_shortfall_interval[0] == result.value_at_risk == min(weights)


def pair(rng):
    storm = rng.random() < 0.1
    return rng.binomial(3, 0.3 if storm else 0.02)


@pytest.mark.parametrize(
    ("model", "loss"),
    [
        (rare.Distribution([900, 3, 60, 1, 30, 6]), [0, 8, 1, 20, 2, 5].__getitem__),
        (rare.Program(pair), float),
    ],
)
def test_gate_by_gate(model, loss, monkeypatch, sent):
    monkeypatch.setattr(tuning, "PILOT_DRAWS", 16)
    monkeypatch.setattr(tuning, "PLAIN_DRAWS", 16)
    result = rare.estimate_risk(model, 0.98, loss=loss, rtol=0.07, device="lightning.qubit", seed=0)
    assert is_right(result, model, 0.98, 0.07, loss)
    deep = {job.circuit["kind"] for job in sent.jobs if job.calls > 1}
    assert (result.method, deep) == ("amplify", {"tail", "payoff"})


def test_a_cap_on_depth_and_a_narrow_device(sent):
    capped = rare.estimate_risk(
        LOANS, 0.9999, device=rare.Hardware(None, max_circuit_calls=41), seed=0
    )
    assert (is_right(capped, LOANS, 0.9999), capped.method, sent.deepest <= 41) == (
        True,
        "amplify",
        True,
    )
    narrow = rare.estimate_risk(
        SMALL, rtol=0.03, device=qml.device("lightning.qubit", wires=2), seed=0
    )
    assert (is_right(narrow, SMALL, 0.99), narrow.method) == (True, "classical")


@pytest.mark.heavy
def test_noise_is_covered_or_refused():
    result = rare.estimate_risk(SMALL, 0.95, rtol=0.3, device=Noisy(2e-4, 1e-4), seed=0)
    assert is_right(result, SMALL, 0.95, 0.3)
    assert "as this device runs it" in str(result)
    for device in (Noisy(0.03), Noisy(0, (0.02, 0)), Noisy(0, (0, 0.3))):
        with pytest.raises(rare.NoiseError, match="too much noise"):
            rare.estimate_risk(SMALL, 0.99, rtol=0.1, device=device, seed=0)


def test_a_journal_knows_the_losses(tmp_path):
    device = rare.Hardware(None, journal=tmp_path / "run")
    rare.estimate_risk(SMALL, device=device)
    with pytest.raises(ValueError, match="another loss"):
        rare.estimate_risk(SMALL, side="low", device=device)


def test_a_tangled_program_takes_plain_draws(monkeypatch):
    exact = rare.Program(pair)
    monkeypatch.setattr("pennylane_rare.compiler.pipeline.MAX_ROWS", 2)
    result = rare.estimate_risk(tangled := rare.Program(pair), seed=0)
    assert (is_right(result, exact, 0.99), result.method) == (True, "classical")
    assert "plain draws" in rare.plot_risk(tangled, result).lines[0].get_label()


def test_labels_that_are_numbers_and_the_side():
    model = rare.Distribution({"-4": 2, "−1.5 %": 8, "0": 85, "+5.5%": 5})
    high, low = (rare.estimate_risk(model, 0.97, side=side, seed=0) for side in ("high", "low"))
    assert (high.value_at_risk, low.value_at_risk) == (5.5, 1.5)
    assert "high values are bad" in str(high)
    assert "minus the label, so low values are bad" in str(low)
    assert json.loads(low.to_json())["value_at_risk_interval"] == [1.5, 1.5]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (rare.Distribution({"1": 9, "storm": 1}), {}, "'storm' is not a finite number.*loss="),
        (rare.biased_coin(0.1).trajectories(3), {}, "'000' is not a finite number.*loss="),
        (rare.Distribution({0: 9, np.inf: 1}), {}, "inf is not a finite number"),
        (rare.biased_coin(0.1).trajectories(99), {"loss": len}, "above the limit"),
        (SMALL, {"loss": lambda x: 1 / x}, "for 0 it raised ZeroDivisionError"),
        (SMALL, {"loss": lambda x: np.nan}, "for 0 it gave nan"),
        (SMALL, {"level": 99}, "level must lie in"),
        (SMALL, {"rtol": 0.5}, "rtol must lie in"),
        (SMALL, {"method": "sieve"}, "'auto' or 'classical'"),
        (SMALL, {"side": "left"}, "'high' or 'low'"),
    ],
)
def test_bad_input(model, options, message, sent):
    with pytest.raises(ValueError, match=message):
        rare.estimate_risk(model, **options)
    assert not sent


def test_the_plot():
    result = rare.estimate_risk(SMALL, loss=lambda x: 2 * x, seed=0)
    curve, _, at_risk, shortfall = rare.plot_risk(SMALL, result, loss=lambda x: 2 * x).lines
    assert np.allclose(curve.get_data(), [[0, 20, 100, 400], [1, 0.1, 0.02, 0.005]])
    assert (at_risk.get_xdata()[0], shortfall.get_xdata()[0]) == (100, result.expected_shortfall)
    with pytest.raises(ValueError, match="Pass the same function"):
        rare.plot_risk(SMALL, result)
