"""The amplitude estimator, on shots whose chances come from the closed form sin²(Kθ)."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import pennylane_rare as rare
from pennylane_rare.methods.amplification.estimator import Estimator
from pennylane_rare.methods.evidence.angle import _rates
from pennylane_rare.methods.evidence.budget import ErrorBudget
from pennylane_rare.methods.probability.on_device import AmplitudeGoal, estimated_angle


def run(chance, seed, rtol=0.05, error_chance=0.05, longest=math.inf):
    rng, looks = np.random.default_rng(seed), []

    def look(length, shots):
        looks.append(length)
        return int(rng.binomial(shots, math.sin(length * math.asin(chance**0.5)) ** 2))

    angle, _ = estimated_angle(look, ErrorBudget(error_chance), AmplitudeGoal(rtol, 0, longest))
    return angle, looks


@pytest.mark.parametrize("seeds", [12, pytest.param(200, marks=pytest.mark.heavy)])
def test_calls_batches_and_coverage(seeds):
    missed = 0
    for seed, chance in enumerate(np.geomspace(1e-4, 1e-12, seeds)):
        angle, looks = run(chance, seed)
        assert angle.calls * 0.05 * chance**0.5 <= 30
        assert len(looks) <= 70
        missed += not angle.masses[0] <= chance <= angle.masses[1]
    assert missed <= binom.isf(0.01, seeds, 0.05)


def test_the_rates_of_a_cell_hold_every_angle_in_it():
    rng = np.random.default_rng(0)
    lengths, starts = 2 * rng.integers(50, size=2000) + 1, rng.uniform(0, 1.5, 2000)
    ends = starts + 0.07 * rng.random(2000) ** 3
    rates = np.sin(lengths * np.linspace(starts, ends, 400)) ** 2
    least, most = _rates(lengths, starts, ends, 0)
    assert np.allclose([least, most], [rates.min(axis=0), rates.max(axis=0)], atol=1e-4, rtol=0)
    assert ((least <= rates + 1e-12) & (rates <= most + 1e-12)).all()


@pytest.mark.parametrize("length", [1, 7, 301])
def test_a_forecast_is_a_distribution_of_the_hits(length):
    """That is all that Ville's inequality asks of it."""
    angle = Estimator()
    angle.observe(5, 3, 20)
    chances = [math.comb(9, h) * math.exp(angle._forecast(length, h, 9, 0)) for h in range(10)]
    assert sum(chances) == pytest.approx(1)


@pytest.mark.parametrize("error", [0, 0.1])
def test_it_holds_at_every_look_of_a_random_planner(error):
    rng, failed = np.random.default_rng(1), 0
    for _ in range(100):
        truth, angle, held = rng.uniform(0, 1.2) ** 2, Estimator(0.2), True
        for _ in range(8):
            length, shots = 2 * int(2 ** rng.uniform(-1, 6)) + 1, int(2 ** rng.uniform(0, 9))
            rate = (1 - error) * math.sin(length * truth) ** 2 + error
            angle.observe(length, int(rng.binomial(shots, rate)), shots, error)
            held &= angle.low <= truth <= angle.high
        failed += not held
    assert failed <= 20


def test_an_interval_that_has_failed_is_found_again():
    angle = Estimator(low=0.01, high=0.011)
    for _ in range(2):
        angle.observe(1, 500, 1000)
    assert angle.low < math.pi / 4 < angle.high < 0.9


@pytest.mark.parametrize("longest", [1, 9, 301])
@pytest.mark.parametrize("chance", [1e-5, 1e-12])
def test_a_cap_on_depth_takes_few_batches(longest, chance):
    angle, looks = run(chance, 0, longest=longest)
    assert max(looks) <= longest
    assert len(looks) <= 70
    assert angle.masses[0] <= chance <= angle.masses[1]


@pytest.mark.parametrize("chance", [1, 0.999, 0.75, 0.5, 0.25])
def test_angles_at_which_the_rates_repeat(chance):
    angle, _ = run(chance, 0, rtol=0.001)
    assert angle.masses[0] <= chance <= angle.masses[1]
    assert angle.calls < 40 / 0.001 / chance**0.5


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.heavy) for s in (1, 2, 3))]
)
def test_it_does_not_stall_at_the_highest_level(seed):
    model = rare.Distribution({k: 0.5**k for k in range(60)})
    assert rare.estimate_risk(model, 1 - 3e-12, seed=seed).sampler_calls < 3000 / 3e-12**0.5
