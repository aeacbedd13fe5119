"""Every workflow ends, at any margin, and with events exactly at the threshold."""

import warnings
from collections import Counter

import numpy as np
import pytest
from reference import BlackBox

import pennylane_rare as rare


def random_case(seed):
    """A table with some events at Δ, one at the band's other edge, and one inside the band."""
    rng = np.random.default_rng(seed)
    margin = [0.001, 10][seed] if seed < 2 else 10 ** rng.uniform(-3, 1)
    threshold = 10 ** rng.uniform(-4, -1.5) / (1 + margin)
    near = threshold * (1 + margin * np.array([0] * rng.integers(1, 4) + [1, rng.random()]))
    rest = rng.dirichlet(np.full(rng.integers(2, 60), rng.uniform(0.1, 1)))
    return np.append(near, rest * (1 - near.sum())), threshold, margin


def calls_by_event(sent):
    calls = Counter()
    for job in sent.jobs:
        if hasattr(job.ops[0], "members"):
            for event, length, _ in zip(*job.ops[0].batch, strict=True):
                calls[event] += job.shots * int(length)
    sent.clear()
    return calls


def seeds(light, heavy):
    more = (pytest.param(seed, marks=pytest.mark.heavy) for seed in range(light, heavy))
    return pytest.mark.parametrize("seed", [*range(light), *more])


@seeds(2, 12)
def test_no_verdict_takes_long(seed, sent):
    p, threshold, margin = random_case(seed)
    model, options = BlackBox(rare.Distribution(p)), {"margin": margin, "seed": seed}
    at_edge = rare.Distribution([threshold] * 15 + [1 - 15 * threshold])
    rare.sample(at_edge, threshold, 100, method="sieve", **options)
    typical = np.median([calls for event, calls in calls_by_event(sent).items() if event < 15])
    least, most = (p[p <= edge * threshold * (1 + 1e-9)].sum() for edge in (1, 1 + margin))

    for method in ("auto", "sieve"):
        found = rare.sample(model, threshold, 100, method=method, **options).events
        assert p[found].max() <= (1 + margin) * threshold * (1 + 1e-9)
        assert max(calls_by_event(sent).values(), default=0) <= 20 * typical
    options["confidence"] = 0.999
    low, high = rare.estimate_rare_mass(model, threshold, rtol=0.2, **options).interval
    assert (low <= most, least <= high) == (True, True)
    assert max(calls_by_event(sent).values(), default=0) <= 20 * typical
    assert rare.decide(model, threshold, least, least / 2, **options).possible
    assert max(calls_by_event(sent).values(), default=0) <= 20 * typical


@seeds(0, 6)
def test_the_classical_methods_and_the_forecasts_end(seed):
    p, threshold, margin = random_case(seed)
    model, options = rare.Distribution(p), {"margin": margin, "seed": seed}
    least = p[p <= threshold * (1 + 1e-9)].sum()
    found = rare.classical_sample(model, threshold, 30, **options).events
    assert p[found].max() <= (1 + margin) * threshold * (1 + 1e-9)
    assert rare.classical_decide(model, threshold, least, 0, confidence=0.999, **options).possible
    assert rare.estimate_cost(model, threshold, 30, margin=margin).sampler_calls > 30
    assert rare.sweep(model, [threshold], rtol=0.3, **options).masses[0].value > least / 2


@pytest.mark.parametrize(
    "margin", [10, 0.1, *(pytest.param(each, marks=pytest.mark.heavy) for each in (0.01, 0.001))]
)
def test_amplification_ends(margin):
    p = np.append([0.04, 0.04], np.random.default_rng(0).dirichlet([20, 0.2]) * 0.92)
    model, options = rare.Distribution(p), {"margin": margin, "seed": 0, "min_rare_mass": 0.01}
    assert {0, 1} <= set(rare.sample(model, 0.04, 99, method="amplify", **options).counts)
    assert rare.tuned_amplifier(model, 0.04, [0, 1], 2, **options).success_probability > 0.5
    with warnings.catch_warnings(action="error"):
        assert rare.compare_tails(model, model, 0.04, 100, **options).overlap > 0.9


def test_a_forecast_at_a_small_margin():
    model = rare.Distribution([990, 9, 1])
    counted = [rare.sample(model, 0.009, 1, margin=0.025, seed=k).sampler_calls for k in range(9)]
    forecast = rare.estimate_cost(model, 0.009, margin=0.025).sampler_calls
    assert forecast == pytest.approx(np.mean(counted), rel=0.4)
