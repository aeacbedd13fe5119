"""With no margin, rare means P ≤ Δ: by every method, and on every kind of device."""

import re
import warnings

import numpy as np
import pennylane as qml
import pytest
from noisy import Noisy
from reference import BlackBox, frequencies, tvd

import pennylane_rare as rare

THRESHOLD = 0.01
FAR = rare.Distribution([900, 95, 4, 1])
NEAR = rare.Distribution([968, 13, 8, 6, 5])  # one event at 1.3 Δ
AT_THE_THRESHOLD = rare.Distribution([97, 2, 1])
JUST_ABOVE = rare.Distribution([9847, 103, 50])
CAPPED = rare.Hardware(None, max_circuit_calls=9)
WAYS = {
    "sieve": {},
    "amplify": {"method": "amplify"},
    "staged": {"staged": True},
    "capped": {"device": CAPPED},
    "checked": {"device": rare.Hardware(None, noise_check=True)},
}
HEAVY = pytest.mark.heavy
EACH_WAY = pytest.mark.parametrize(
    "way", [pytest.param(v, id=k, marks=[HEAVY] * (k == "checked")) for k, v in WAYS.items()]
)


def tail(model, threshold=THRESHOLD):
    return model.probabilities * (model.probabilities <= threshold)


@EACH_WAY
def test_an_event_just_above_the_threshold_does_not_count(way):
    model, mass = BlackBox(NEAR), tail(NEAR).sum()
    samples = rare.sample(model, THRESHOLD, 2000, seed=0, **way)
    assert set(samples.counts) == {2, 3, 4}
    assert tvd(frequencies(samples, range(5)), tail(NEAR)) < 0.04
    assert samples.band == pytest.approx((0.01, 0.01001))
    low, high = rare.estimate_rare_mass(model, THRESHOLD, rtol=0.1, seed=0, **way).interval
    assert low <= mass <= high <= 1.2 * low
    assert not rare.decide(model, THRESHOLD, 0.03, mass, seed=0, **way).possible
    assert rare.decide(model, THRESHOLD, mass, 0.01, seed=0, **way).possible


@pytest.mark.parametrize("way", ["sieve", "amplify", "staged"])
def test_an_event_at_the_threshold_is_rare(way):
    options = {"seed": 0} | WAYS[way]
    samples = rare.sample(AT_THE_THRESHOLD, THRESHOLD, 10, **options)
    mass = rare.estimate_rare_mass(AT_THE_THRESHOLD, THRESHOLD, rtol=0.1, **options)
    assert samples.counts == {2: 10}
    assert mass.interval[0] <= 0.01 <= mass.interval[1] <= 1.2 * mass.interval[0]
    assert max(samples.sampler_calls, mass.sampler_calls) < 5e6


def test_the_classical_baselines_take_the_same_band():
    assert rare.classical_sample(JUST_ABOVE, THRESHOLD, 100, seed=0).counts == {2: 100}
    assert not rare.classical_decide(JUST_ABOVE, THRESHOLD, 0.01, 0.005, seed=0).possible


@pytest.mark.parametrize("method", ["auto", "amplify"])
def test_nothing_is_rare_beside_an_event_just_above_the_threshold(method):
    model, options = rare.Distribution([989, 11]), {"min_rare_mass": 1e-4, "method": method}
    with pytest.raises(rare.NoRareEventsError):
        rare.sample(model, THRESHOLD, 10, seed=0, **options)
    assert rare.estimate_rare_mass(model, THRESHOLD, seed=0, **options).value == 0


@EACH_WAY
def test_events_far_from_the_threshold_stay_cheap(way):
    # The sieve's ratio is 1.7 and its runs scatter by a quarter, so it needs many seeds.
    seeds = range(5 if way else 60)

    def calls(margin):
        asked = [{"margin": margin, "seed": seed} | way for seed in seeds]
        samples = [rare.sample(FAR, THRESHOLD, 30, **each) for each in asked]
        masses = [rare.estimate_rare_mass(FAR, THRESHOLD, rtol=0.1, **each) for each in asked]
        return np.mean([[each.sampler_calls for each in own] for own in (samples, masses)], axis=1)

    assert (calls(None) < 2 * calls(0.5)).all()


@pytest.mark.parametrize(
    "device", [CAPPED, pytest.param(Noisy(1e-4), marks=HEAVY)], ids=["capped", "noisy"]
)
@pytest.mark.filterwarnings("ignore:The device is noisy")
def test_an_event_in_doubt_is_covered_or_refused(device):
    model, threshold = rare.Distribution([60, 28, 8, 4]), 0.08
    options = {"device": device, "seed": 0}
    with pytest.warns(UserWarning, match="holds either way"):
        low, high = rare.estimate_rare_mass(model, threshold, rtol=0.1, **options).interval
    assert 0.02 < low <= 0.04 < 0.12 <= high < 0.15
    assert rare.decide(model, threshold, 0.03, 0.02, **options).possible
    with pytest.raises(ValueError, match="too near the threshold"):
        rare.decide(model, threshold, 0.1, 0.05, **options)
    with pytest.raises(ValueError, match="too near the threshold") as refusal:
        rare.sample(model, threshold, 20, **options)
    margin = float(re.search(r"margin=([\d.]+\d)", str(refusal.value))[1])
    assert set(rare.sample(model, threshold, 20, margin=margin, **options).counts) == {2, 3}


@pytest.mark.parametrize("noise", [(0, 0.015), (1e-2, 0)])
@pytest.mark.filterwarnings("ignore:The device is noisy")
def test_a_device_too_noisy_for_any_narrowing_names_a_margin_that_does(noise):
    model = rare.Distribution([60, 34, 4, 2])
    with pytest.raises(rare.NoiseError, match="pass margin=") as refusal:
        rare.sample(model, 0.05, 3, device=Noisy(*noise), seed=0)
    margin = float(re.search(r"margin=([\d.]*\d)", str(refusal.value))[1])
    found = rare.sample(model, 0.05, 3, margin=margin, device=Noisy(*noise), seed=0)
    assert found.band[1] == pytest.approx((1 + margin) * 0.05)


def test_a_tuned_amplifier_leaves_out_an_event_just_above_the_threshold():
    op = rare.tuned_amplifier(NEAR, THRESHOLD, range(3), "flag", seed=0)

    @qml.qnode(qml.device("rare.qubit"))
    def circuit():
        qml.apply(op)
        qml.measure("flag", postselect=0)
        return qml.probs(wires=range(3))

    assert tvd(circuit()[:5], tail(NEAR)) < 0.01
    assert rare.tuned_amplifier(FAR, THRESHOLD, range(2), "flag", seed=0).filter.margin == 0.5


def as_circuit(weights):
    amplitudes = np.sqrt(np.divide(weights, sum(weights)))
    return rare.CircuitModel(qml.StatePrep(amplitudes, [0, 1]), [0, 1])


@pytest.mark.parametrize("model", [rare.Distribution, as_circuit])
def test_two_tails_do_not_overlap_in_an_event_just_above_the_threshold(model):
    a, b = model([982, 12, 6, 0]), model([982, 12, 0, 6])
    assert rare.compare_tails(a, b, THRESHOLD, 1000, seed=0).interval[0] == 0
    assert rare.compare_tails(a, b, THRESHOLD, 1000, margin=0.5, seed=0).overlap > 0.1


def test_a_journal_of_two_tails_keeps_their_draws_apart(tmp_path, sent):
    def run():
        device = rare.Hardware(None, journal=tmp_path / "journal")
        return rare.compare_tails(FAR, NEAR, THRESHOLD, 100, device=device, seed=0)

    first = run()
    assert {job.circuit.get("model") for job in sent.jobs if not job.flags} == {None, "b"}
    sent.clear()
    assert (run(), sent) == (first, [])


@pytest.mark.parametrize("method", ["auto", "amplify"])
def test_forecasts_take_it_too(method):
    law, runs = rare.power_law(300, 1.5), range(5)
    calls = [rare.sample(law, 1e-3, 300, seed=s, method=method).sampler_calls for s in runs]
    cost = rare.estimate_cost(law, 1e-3, 300, method=method)
    assert cost.sampler_calls == pytest.approx(np.mean(calls), rel=0.3)
    assert cost.band == pytest.approx((1e-3, 1.001e-3))


@pytest.mark.parametrize("seeds", [8, pytest.param(40, marks=HEAVY)])
@pytest.mark.parametrize("way", ["sieve", "amplify", "capped"])
def test_random_tables(way, seeds):
    misses = 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        model = rare.Distribution(rng.dirichlet(np.full(rng.integers(5, 30), 0.5)))
        threshold = np.quantile(model.probabilities, 0.5) * rng.uniform(1, 1.3)
        with warnings.catch_warnings(action="ignore"):
            found = rare.estimate_rare_mass(model, threshold, rtol=0.2, seed=seed, **WAYS[way])
        low, high = found.interval
        misses += low > tail(model, 1.001 * threshold).sum() or high < tail(model, threshold).sum()
    assert misses <= 0.05 * seeds
