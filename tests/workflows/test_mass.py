import json

import numpy as np
import pytest
from reference import EACH_METHOD, BlackBox

import pennylane_rare as rare


def with_mass(mass):
    return BlackBox(rare.Distribution([1 - mass] + [mass / 7] * 7))


@pytest.mark.parametrize("mass", [1e-5, 0.01, 0.6])
@pytest.mark.parametrize("method", ["auto", "amplify"])
@pytest.mark.heavy
def test_coverage(mass, method):
    results = [
        rare.estimate_rare_mass(with_mass(mass), 0.1, seed=seed, method=method)
        for seed in range(40)
    ]
    assert sum(r.interval[0] <= mass <= r.interval[1] for r in results) >= 36  # 95 %, within error
    assert all(r.interval[1] - r.interval[0] <= 0.1 * r.value for r in results)


@EACH_METHOD
@pytest.mark.heavy
def test_calls_grow_as_one_over_rtol(method):
    rtols = np.geomspace(0.1, 0.001, 5)
    calls = [
        np.mean(
            [
                rare.estimate_rare_mass(
                    with_mass(0.01), 0.1, rtol=rtol, seed=seed, method=method
                ).sampler_calls
                for seed in range(4)
            ]
        )
        for rtol in rtols
    ]
    assert -1.25 < np.polyfit(np.log(rtols), np.log(calls), 1)[0] < -0.7


def test_ambiguous_events_count_in_part():
    result = rare.estimate_rare_mass(
        rare.Distribution([0.83, 0.12, 0.05]), 0.1, rtol=0.01, margin=0.5, seed=0, method="amplify"
    )
    assert 0.055 < result.interval[0] < result.interval[1] < 0.165


@EACH_METHOD
def test_source(method):
    model, source = rare.Distribution([99, 1], "ab"), rare.Distribution([2, 7, 1], "bac")
    result = rare.estimate_rare_mass(model, 0.1, source=source, seed=0, method=method)
    assert result.value == pytest.approx(0.3, rel=0.05)


@EACH_METHOD
def test_nothing_and_everything(method):
    empty = rare.estimate_rare_mass(rare.Distribution([1, 1]), 0.1, seed=0, method=method)
    assert (empty.value, empty.interval) == (0, (0, 1e-9))
    assert "none found" in str(empty)
    full = rare.estimate_rare_mass(rare.Distribution([1] * 20), 0.1, seed=0, method=method)
    assert json.loads(full.to_json())["interval"][1] == 1


@EACH_METHOD
def test_gate_level(method):
    result = rare.estimate_rare_mass(
        with_mass(0.2), 0.1, rtol=0.2, margin=5, device="lightning.qubit", seed=0, method=method
    )
    assert result.interval[0] < 0.2 < result.interval[1]


@pytest.mark.parametrize(
    "option", [{"rtol": 0}, {"rtol": 1}, {"confidence": 1}, {"confidence": 95}]
)
def test_bad_arguments(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        rare.estimate_rare_mass(with_mass(0.1), 0.1, **option)


def test_the_market_table_is_cheap():
    model = rare.Distribution.read("demos/sp500.csv")
    results = [
        rare.estimate_rare_mass(BlackBox(model), 1e-3, margin=0.5, seed=seed) for seed in range(5)
    ]
    assert np.mean([result.sampler_calls for result in results]) < 100_000
    assert {result.method for result in results} == {"sieve"}


def test_a_fine_estimate_among_many_events_turns_to_amplification():
    model = rare.power_law(10**6, 0.9)
    p = model.probabilities
    result = rare.estimate_rare_mass(model, 1e-6, rtol=0.01, margin=0.1, seed=0)
    assert result.method == "amplify"
    assert result.interval[0] < p[p <= 1.1e-6].sum()
    assert result.interval[1] > p[p <= 1e-6].sum()
