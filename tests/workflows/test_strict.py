"""The band that a result is for, and the estimate that has none."""

import numpy as np
import pytest
from noisy import Noisy
from reference import BlackBox, twenty_loans

import pennylane_rare as rare
from pennylane_rare.cli import main

NEAR = rare.Distribution({"calm": 493, "fall": 3, "a": 1, "b": 1, "c": 1})  # P(fall) = 1.2 Δ


@pytest.mark.parametrize("seeds", [1, pytest.param(8, marks=pytest.mark.heavy)])
def test_the_twenty_loans(seeds):
    model, exact = twenty_loans(), 1.037663e-3
    assert model.probabilities[model.probabilities <= 1e-4].sum() == pytest.approx(exact, rel=1e-6)
    runs = [
        rare.estimate_rare_mass(BlackBox(model), 1e-4, strict=True, seed=k) for k in range(seeds)
    ]
    low, high = np.transpose([run.interval for run in runs])
    assert np.mean((low <= exact) & (exact <= high)) >= 0.95
    assert np.all(high - low <= 0.1 * low)


@pytest.mark.parametrize("options", [{}, {"method": "amplify"}, {"source": NEAR}])
def test_an_ambiguous_event_is_left_out(options):
    result = rare.estimate_rare_mass(NEAR, 0.005, strict=True, rtol=0.1, seed=0, **options)
    assert result.interval[0] <= 3 / 499 <= result.interval[1] <= 1.2 * result.interval[0]
    assert result.band == (0.005, 0.005)
    assert "P up to 0.005, and no others" in str(result)


def test_an_event_at_the_threshold_widens_the_interval():
    model = rare.Distribution([0.985, 0.01, 0.005])
    with pytest.warns(UserWarning, match=r"between 0.009999 and 0.010001 are too near") as seen:
        low, high = rare.estimate_rare_mass(model, 0.01, strict=True, margin=1e-3, seed=0).interval
    assert 0.0045 < low <= 0.015 <= high < 0.0165
    assert seen[0].filename == __file__


@pytest.mark.filterwarnings("ignore:The device is noisy")
@pytest.mark.heavy
def test_noise_ends_the_narrowing():
    model, options = rare.Distribution([80, 10, 10]), {"strict": True, "rtol": 0.3, "seed": 0}
    with pytest.warns(UserWarning, match="too much noise for a narrower margin"):
        low, high = rare.estimate_rare_mass(model, 0.1, device=Noisy(2e-3), **options).interval
    assert low <= 0.2 <= high


def test_an_empty_tail():
    result = rare.estimate_rare_mass(rare.Distribution([1, 1]), 0.1, strict=True, seed=0)
    assert (result.value, result.interval) == (0, (0, 1e-9))


@pytest.mark.parametrize(
    "workflow",
    [
        lambda: rare.sample(NEAR, 0.005, 1),
        lambda: rare.classical_sample(NEAR, 0.005, 1),
        lambda: rare.estimate_rare_mass(NEAR, 0.005),
        lambda: rare.decide(NEAR, 0.005, 0.1, 0),
        lambda: rare.classical_decide(NEAR, 0.005, 0.1, 0),
        lambda: rare.compare_tails(NEAR, NEAR, 0.005, 1),
        lambda: rare.compare_tails(NEAR, NEAR, 0.1, 1, threshold_b=0.005),
        lambda: rare.estimate_cost(NEAR, 0.005),
        lambda: rare.sweep(NEAR, [0.005]),
    ],
)
def test_every_printed_result_names_its_band(workflow):
    assert "0.005005" in str(workflow())


def test_the_commands_name_it_too(capsys):
    def printed(command, *options):
        assert main([command, "power-law:20:2", "--threshold", "0.005", *options]) == 0
        return capsys.readouterr().out

    assert "P up to 0.005, and maybe up to 0.005005" in printed("sample")
    assert "maybe up to 0.005005" in printed("mass")
    assert "P up to 0.005, and no others" in printed("mass", "--strict", "--rtol", "0.3")


def test_the_edges_of_a_thin_band_are_told_apart():
    result = rare.sample(NEAR, 0.005, 1, margin=1e-6, seed=0)
    assert "P up to 0.005, and maybe up to 0.005000005" in repr(result)
