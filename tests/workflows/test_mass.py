import json

import numpy as np
import pytest
from reference import BlackBox

import pennylane_rare as rare


def with_mass(mass):
    return BlackBox(rare.Distribution([1 - mass] + [mass / 7] * 7))


@pytest.mark.parametrize("mass", [1e-5, 0.01, 0.6])
def test_coverage(mass):
    results = [rare.estimate_rare_mass(with_mass(mass), 0.1, seed=seed) for seed in range(40)]
    assert sum(r.interval[0] <= mass <= r.interval[1] for r in results) >= 36  # 95 %, within error
    assert all(r.interval[1] - r.interval[0] <= 0.1 * r.value for r in results)


def test_calls_grow_as_one_over_rtol():
    rtols = np.geomspace(0.1, 0.001, 5)
    calls = [
        np.mean(
            [
                rare.estimate_rare_mass(with_mass(0.01), 0.1, rtol=rtol, seed=seed).sampler_calls
                for seed in range(4)
            ]
        )
        for rtol in rtols
    ]
    assert -1.25 < np.polyfit(np.log(rtols), np.log(calls), 1)[0] < -0.7


def test_ambiguous_events_count_in_part():
    result = rare.estimate_rare_mass(rare.Distribution([0.83, 0.12, 0.05]), 0.1, rtol=0.01, seed=0)
    assert 0.055 < result.interval[0] < result.interval[1] < 0.165


def test_source():
    model, source = rare.Distribution([99, 1], "ab"), rare.Distribution([2, 7, 1], "bac")
    result = rare.estimate_rare_mass(model, 0.1, source=source, seed=0)
    assert result.value == pytest.approx(0.3, rel=0.05)


def test_nothing_and_everything():
    empty = rare.estimate_rare_mass(rare.Distribution([1, 1]), 0.1, seed=0)
    assert (empty.value, empty.interval) == (0, (0, 1e-9))
    assert "none found" in str(empty)
    full = rare.estimate_rare_mass(rare.Distribution([1] * 20), 0.1, seed=0)
    assert json.loads(full.to_json())["interval"][1] == 1


def test_gate_level():
    result = rare.estimate_rare_mass(
        with_mass(0.2), 0.1, rtol=0.2, margin=5, device="lightning.qubit", seed=0
    )
    assert result.interval[0] < 0.2 < result.interval[1]


@pytest.mark.parametrize(
    "option", [{"rtol": 0}, {"rtol": 1}, {"confidence": 1}, {"confidence": 95}]
)
def test_bad_arguments(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        rare.estimate_rare_mass(with_mass(0.1), 0.1, **option)
