"""Stages that are tuned from pilot shots, alone and within the workflows."""

import numpy as np
import pennylane as qml
import pytest
from reference import BlackBox, run, tvd

import pennylane_rare as rare

SP500 = rare.Distribution.read("demos/sp500.csv")
SMALL = rare.Distribution([0.93, 0.05, 0.013, 0.007])


def outcome(op, device="rare.qubit"):
    """The chance of flag 0, and the events' probabilities given that."""
    found = run(device, lambda: qml.apply(op), lambda: qml.probs([op.flag_wire, *op.event_wires]))
    kept = found[: len(found) // 2]
    return kept.sum(), kept / kept.sum()


@pytest.mark.parametrize("seed", range(6))
def test_the_promise_on_random_tables(seed):
    rng = np.random.default_rng(seed)
    p = np.sort(rng.dirichlet(np.full(64, 0.2)))
    threshold, model = p[rng.integers(20, 45)] * 1.001, BlackBox(rare.Distribution(p))
    op = rare.tuned_amplifier(model, threshold, range(6), "flag", seed=seed)
    success, found = outcome(op)
    target = p * (p <= threshold)
    zeta = p[(p > threshold) & (p <= 1.5 * threshold)].sum() / target.sum()
    assert tvd(found, target) <= 0.01 + zeta
    assert found[p > 1.5 * threshold].sum() <= 0.003
    assert op.success_probability == pytest.approx(success, abs=0.08)


def test_the_market_table():
    ops = [rare.tuned_amplifier(SP500, 1e-3, range(5), "flag", seed=seed) for seed in range(5)]
    assert max(op.sampler_calls / outcome(op)[0] for op in ops) <= 6000
    assert all(op.stages and op.pilot_calls > op.sampler_calls for op in ops)


def test_it_is_not_queued_and_runs_as_gates():
    with qml.queuing.AnnotatedQueue() as queue:
        op = rare.tuned_amplifier(SMALL, 0.02, ["a", "b"], 7, margin=1, tolerance=0.05, seed=0)
    assert not queue.queue
    assert op.stages
    assert tvd(outcome(op, "lightning.qubit")[1], [0, 0, 13, 7]) < 0.05


def test_a_source_with_further_events():
    source = rare.Distribution({0: 990, 3: 6, "new": 4})
    op = rare.tuned_amplifier(SMALL, 0.02, range(3), "flag", source=source, seed=0)
    assert tvd(outcome(op)[1], [0, 0, 0, 6, 4, 0, 0, 0]) < 0.01
    with pytest.raises(ValueError, match="must hold 3 wires for the events of model and source"):
        rare.tuned_amplifier(SMALL, 0.02, range(2), "flag", source=source)


@pytest.mark.parametrize("spare", [0, 1])
def test_stages_keep_to_the_wires_that_there_are(spare):
    tuned = [
        rare.tuned_amplifier(SP500, 1e-3, range(5), 5, range(6, 11 + spare), seed=0),
        rare.tuned_amplifier(SP500, 1e-3, range(5), 5, device=qml.device("rare.qubit", 11 + spare)),
    ]
    assert [(len(op.stages), len(op.wires)) for op in tuned] == [(spare, 11 + spare)] * 2


@pytest.mark.parametrize("weights", [[1, 0], [1, 1], [98, 2], range(1, 30)])
def test_no_rare_events(weights):
    model = rare.Distribution(list(weights))
    with pytest.raises(rare.NoRareEventsError, match="mass below 1e-09"):
        rare.tuned_amplifier(model, 1e-3, range(model.num_wires), "flag", seed=0)
    assert rare.estimate_rare_mass(model, 1e-3, staged=True, seed=0).value == 0
    assert not rare.decide(model, 1e-3, 1e-6, 0, staged=True, seed=0).possible


@pytest.mark.heavy
def test_staged_intervals_and_decisions_hold():
    seeds = 60
    model = rare.Distribution([0.9, 0.08, 0.015, 0.0033, 0.0015001, 0.0001999])
    mass, wrong = 0.0001999, np.zeros(3)
    for seed in range(seeds):
        options = {"staged": True, "margin": 0.5, "seed": seed, "confidence": 0.8}
        low, high = rare.estimate_rare_mass(model, 1e-3, rtol=0.2, **options).interval
        wrong += [
            not low <= mass <= high,
            not rare.decide(model, 1e-3, mass, mass / 2, **options).possible,
            rare.decide(model, 1e-3, 2 * mass, mass, **options).possible,
        ]
    assert wrong.max() <= 0.2 * seeds


@pytest.mark.heavy
def test_stages_make_a_comparison_cheaper():
    other = rare.Distribution.read("demos/nasdaq.csv")
    runs = [
        rare.compare_tails(SP500, other, 1e-3, 1000, margin=0.5, seed=seed) for seed in range(8)
    ]
    assert np.mean([result.sampler_calls for result in runs]) <= 18e6
    assert (
        rare.compare_tails(SP500, other, 1e-3, 1000, margin=0.5, staged=False, seed=0).sampler_calls
        > 50e6
    )


@pytest.mark.heavy
def test_the_forecast():
    counted = [rare.sample(SP500, 1e-3, 1000, staged=True, seed=k).sampler_calls for k in range(8)]
    cost = rare.estimate_cost(SP500, 1e-3, 1000, staged=True)
    assert cost.sampler_calls == pytest.approx(np.mean(counted), rel=0.25)
    assert cost.wires > 11
    assert cost.degree < cost.circuit_calls < 6000


def test_the_finest_tolerance_needs_no_filter_for_the_floor():
    found = rare.compare_tails(SMALL, SMALL, 0.02, 10, tolerance=1e-6, seed=0)
    assert found.overlap == 1
