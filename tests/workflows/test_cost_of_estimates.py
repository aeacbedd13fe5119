"""The forecasts for probabilities and levels, against counted runs, and their rivals."""

import json
import warnings

import numpy as np
import pytest
import tails
from reference import twenty_loans

import pennylane_rare as rare
from pennylane_rare.cli import main

heavy = pytest.mark.heavy
GEOMETRIC = rare.Distribution(0.9 ** np.arange(300))
PARETO = rare.Distribution(np.arange(1, 3001) ** -3.5, range(1, 3001))


def counted(workflow, seeds, *arguments, **options):
    return np.mean([workflow(*arguments, seed=s, **options).sampler_calls for s in range(seeds)])


@pytest.mark.parametrize(
    ("model", "level", "options"),
    [
        (GEOMETRIC, 1 - 1e-6, {}),
        pytest.param(GEOMETRIC, 0.8, {"side": "low"}, marks=heavy),
        pytest.param(GEOMETRIC, 0.9999, {"loss": np.sqrt, "rtol": 0.02}, marks=heavy),
        pytest.param(PARETO, 0.9999, {}, marks=heavy),
        pytest.param(twenty_loans(), 0.999, {}, marks=heavy),
    ],
)
def test_levels(model, level, options):
    cost = rare.estimate_cost(model, level=level, **options)
    ours = counted(rare.estimate_risk, 6, model, level, **options)
    plain = counted(rare.estimate_risk, 6, model, level, method="classical", **options)
    assert (cost.sampler_calls, cost.classical_draws) == pytest.approx((ours, plain), rel=0.3)
    assert cost.method == rare.estimate_risk(model, level, seed=0, **options).method
    assert cost.total_rotation_count > cost.rotation_count > 0
    assert cost.splitting_runs is None
    assert "the exact table" in str(cost).splitlines()[-1]


@pytest.mark.parametrize("above", [10, 150])
def test_probabilities(above):
    calls = counted(rare.estimate_probability, 10, GEOMETRIC, above=above)
    assert rare.estimate_cost(GEOMETRIC, above=above).sampler_calls == pytest.approx(calls, rel=0.3)


def test_one_loss_and_the_greatest_loss():
    assert rare.estimate_cost(rare.Distribution([1]), level=0.99).method == "classical"
    assert rare.estimate_cost(rare.Distribution([1, 1]), level=0.99).sampler_calls < 2000


def two_normals(rng):
    return rng.normal() + rng.normal()


@heavy
def test_real_numbers_cost_what_their_table_would(monkeypatch):
    # The rival is splitting without its audit.
    monkeypatch.setattr("pennylane_rare.methods.splitting.tuning.AUDIT_WORK", 0)
    points = np.array(rare.Program(two_normals).labels)
    table = rare.Distribution(np.exp(-(points**2) / 4), points.tolist())
    cost = rare.estimate_cost(rare.Program(two_normals), level=0.99999)
    assert cost.sampler_calls == pytest.approx(
        counted(rare.estimate_risk, 6, table, 0.99999), rel=0.3
    )
    assert abs(cost.rounding_error) < 0.02
    splitting = counted(rare.estimate_risk, 3, two_normals, 0.99999, method="splitting")
    assert 1 / 3 < cost.splitting_runs / splitting < 3
    assert "best classical method here is splitting" in str(cost).splitlines()[-1]


@heavy
def test_splitting_is_a_rival_only_where_it_finds_the_event():
    with warnings.catch_warnings(action="ignore"):  # of the grid's end
        model = rare.Program(tails.hidden_pair, grid=32)
        cost = rare.estimate_cost(model, above=6.5)
    assert cost.rare_mass == pytest.approx(1e-8, rel=0.05)
    assert cost.splitting_runs < cost.sampler_calls
    assert rare.estimate_cost(rare.Program(tails.needle), event=bool).splitting_runs is None


@heavy
def test_a_guess_is_called_one():
    cuts = (
        np.random.default_rng(1).permuted(np.tile(np.arange(45), (60, 1)), axis=1)[:, :3].tolist()
    )

    def top(rng):
        failed = rng.random(45) < 2.5e-4
        return any(failed[a] and failed[b] and failed[c] for a, b, c in cuts)

    assert "by a guess" in str(rare.estimate_cost(rare.Program(top), 0.01)).splitlines()[0]
    assert "guess" not in str(rare.estimate_cost(GEOMETRIC, 0.01))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.01, "level": 0.9}, "only one question"),
        ({"above": 3, "level": 0.9}, "only one question"),
        ({"above": 3, "side": "low"}, "need level"),
        ({"level": 0.9, "rare_mass": 0.1}, "says nothing of a value at risk"),
        ({"level": 1}, "level must lie in"),
        ({"level": 0.9, "shots": 5}, "need threshold"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(ValueError, match=message):
        rare.estimate_cost(GEOMETRIC, **options)


@pytest.mark.parametrize("flags", [pytest.param("--level 0.9999", marks=heavy), "--above 90"])
def test_the_command_and_its_plot(flags, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    plot = tmp_path / "cost.png"
    assert main(["cost", "power-law:100:3", *flags.split(), "--json", "--plot", str(plot)]) == 0
    name, value = flags[2:].split()
    wanted = rare.estimate_cost(rare.power_law(100, 3), **{name: float(value)})
    assert json.loads(capsys.readouterr().out)["sampler_calls"] == wanted.sampler_calls
    assert plot.stat().st_size > 5000
