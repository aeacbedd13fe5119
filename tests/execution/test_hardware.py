"""Limits on shots, depth and calls."""

import pickle

import pytest
from metered import SMALL, WORKFLOWS
from noisy import Noisy
from reference import frequencies, tvd

import pennylane_rare as rare

SP500 = rare.Distribution.read("demos/sp500.csv")


@pytest.mark.parametrize("device", ["rare.qubit", "lightning.qubit"])
def test_max_shots(device, sent):
    result = rare.sample(SMALL, 0.02, 1000, device=rare.Hardware(device, max_shots=300), seed=0)
    assert max(job.shots for job in sent.jobs) == 300
    assert result.sampler_calls == sum(job.shots * job.calls for job in sent.jobs)
    assert tvd(frequencies(result, range(4)), [0, 0, 13, 7]) < 0.05


@pytest.mark.parametrize("cap", [1, 3, 10, 60])
@pytest.mark.parametrize("method", ["auto", "sieve"])
def test_the_sieve_keeps_to_a_depth(cap, method, sent):
    options = {"device": rare.Hardware(None, max_circuit_calls=cap), "method": method, "seed": 0}
    options["margin"] = 0.5
    p = SP500.probabilities
    result = rare.sample(SP500, 1e-3, 3000, **options)
    assert frequencies(result, SP500.labels)[p > 1.5e-3].sum() == 0
    low, high = rare.estimate_rare_mass(SP500, 1e-3, **options).interval
    assert low < p[p <= 1.5e-3].sum()
    assert p[p <= 1e-3].sum() < high
    assert sent.deepest <= cap
    assert (
        result.sampler_calls
        < 1.25 * rare.classical_sample(SP500, 1e-3, 3000, margin=0.5, seed=0).sampler_calls
    )


@pytest.mark.parametrize("cap", [1, 5, 20])
def test_controls_keep_to_it_too(cap, sent):
    device = rare.Hardware(Noisy(0), max_circuit_calls=cap)
    assert set(rare.sample(SMALL, 0.02, 50, device=device, seed=0).counts) == {2, 3}
    assert sent.deepest <= cap


@pytest.mark.parametrize("name", ["amplify", "staged", "compare", "tune"])
def test_amplification_keeps_to_a_depth_or_refuses_at_once(name, sent):
    with pytest.raises(ValueError, match="max_circuit_calls leaves it"):
        WORKFLOWS[name](device=rare.Hardware(None, max_circuit_calls=200))
    assert not sent
    cap = 1600 if name == "compare" else 800
    result = WORKFLOWS[name](device=rare.Hardware(None, max_circuit_calls=cap), seed=0)
    assert cap / 4 < sent.deepest <= cap
    assert name != "tune" or result.sampler_calls <= cap


@pytest.mark.parametrize("name", WORKFLOWS)
def test_the_budget_is_never_passed(name, sent):
    result = WORKFLOWS[name](seed=0)
    needed = getattr(result, "pilot_calls", result.sampler_calls)
    assert WORKFLOWS[name](device=rare.Hardware(None, budget=needed), seed=0) == result
    sent.clear()
    with pytest.raises(rare.BudgetError, match="Raise budget") as caught:
        WORKFLOWS[name](device=rare.Hardware(None, budget=needed - 1), seed=0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.sampler_calls == sum(job.shots * job.calls for job in sent.jobs) < needed
    assert set(error.events) <= {2, 3}
    assert bool(error.events) == (name in ("sample", "amplify"))


@pytest.mark.heavy
def test_a_sweep_shares_the_limits(sent, tmp_path):
    device = rare.Hardware("rare.qubit", budget=10**7, journal=tmp_path / "run")
    first, count = rare.sweep(SMALL, [0.01, 0.02], device=device, seed=0), len(sent)
    assert rare.sweep(SMALL, [0.01, 0.02], device=device, seed=0) == first
    assert len(sent) == count
    with pytest.raises(rare.BudgetError, match="budget=500 "):
        rare.sweep(SMALL, [0.01, 0.02], device=rare.Hardware(None, budget=1000))


@pytest.mark.parametrize("seed", range(5))
def test_few_jobs(seed, sent):
    rare.sample(SP500, 1e-3, 1000, seed=seed)
    assert len(sent) <= 40


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"device": 3}, TypeError, "device must be a name"),
        ({"max_shots": 0}, ValueError, "max_shots must be at least 1"),
        ({"budget": 2.5}, TypeError, "budget must be an integer"),
        ({"journal": 3}, TypeError, "journal must be a path"),
    ],
)
def test_bad_limits(options, error, message):
    with pytest.raises(error, match=message):
        rare.Hardware(**{"device": None} | options)
