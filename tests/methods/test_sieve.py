"""The sieve and the classical method: both promises, the calls, and the bill."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
import pytest
from reference import MARK, BlackBox, frequencies, marked_sampler, tvd

import pennylane_rare as rare

SIEVE = partial(rare.sample, method="sieve")
SAMPLERS = {"auto": rare.sample, "sieve": SIEVE, "classical": rare.classical_sample}
HEAVY = pytest.mark.heavy
SP500 = rare.Distribution.read("demos/sp500.csv")


def crowded(threshold, rare_events, common_events):
    """Events at both edges of the band, where every test is at its worst."""
    p = np.array([threshold] * rare_events + [1.5001 * threshold] * common_events)
    return np.append(p, 1 - p.sum())


def broken_promises(sampler, p, threshold, shots, tolerance, seeds):
    """The distance of the mean sample, and the share of runs with too many wrong verdicts."""
    model, is_rare, total, broken = BlackBox(rare.Distribution(p)), p <= threshold * 1.00001, 0, 0
    mass = p[is_rare].sum()
    for seed in range(seeds):
        run = sampler(model, threshold, shots, margin=0.5, tolerance=tolerance, seed=seed)
        found = frequencies(run, range(len(p)))
        missed = is_rare & (found == 0) & (shots * p / mass > 15)
        broken += p[missed | ((found > 0) & ~is_rare)].sum() > tolerance * mass
        total = total + found
    return total[~is_rare].sum() / seeds, tvd(total, p * is_rare), broken / seeds


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize(
    ("shots", "seeds"),
    [(1, 30), (400, 6), pytest.param(1, 100, marks=HEAVY), pytest.param(400, 40, marks=HEAVY)],
)
def test_both_promises_at_both_edges(name, shots, seeds):
    tolerance, p = 0.05, crowded(0.01, 4, 8)
    common, distance, broken = broken_promises(SAMPLERS[name], p, 0.01, shots, tolerance, seeds)
    assert common <= tolerance
    assert broken <= tolerance
    # So many samples of four equal events lie up to 0.03 from their distribution by chance, which
    # the tolerance covers. A few single shots would tell nothing of it.
    assert shots == 1 or distance <= tolerance


def test_a_wrongly_dropped_event_would_be_seen():
    def dropping(*arguments, **options):
        run = rare.classical_sample(*arguments, **options)
        events = [event or 1 for event in run.events]
        return replace(run, events=events, counts=dict(Counter(events)))

    assert broken_promises(dropping, crowded(0.01, 4, 8), 0.01, 100, 0.05, 2)[2] == 1


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.heavy
def test_random_tables(seed):
    rng = np.random.default_rng(seed)
    p = rng.dirichlet(np.full(rng.integers(5, 400), rng.uniform(0.1, 1)))
    threshold, shots = np.quantile(p, rng.uniform(0.3, 0.9)), int(rng.choice([30, 1000, 30_000]))
    model = BlackBox(rare.Distribution(p))
    ours, theirs = (
        [method(model, threshold, shots, seed=k) for k in range(3)]
        for method in (rare.sample, rare.classical_sample)
    )
    for run in ours + theirs:
        assert len(run.events) == shots
        assert frequencies(run, range(len(p)))[p > 1.5 * threshold].sum() <= 0.01
    assert sum(r.sampler_calls for r in ours) <= 1.25 * sum(r.sampler_calls for r in theirs)


@pytest.mark.parametrize(("shots", "most", "gain"), [(1, 8000, 3), (1000, 90_000, 2)])
@pytest.mark.heavy
def test_the_market_table(shots, most, gain):
    ours, theirs = (
        np.mean(
            [method(SP500, 1e-3, shots, margin=0.5, seed=seed).sampler_calls for seed in range(10)]
        )
        for method in (rare.sample, rare.classical_sample)
    )
    assert ours <= min(most, theirs / gain)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.heavy) for k in (1, 2))])
def test_plain_draws_are_taken_where_tests_would_cost_more(seed):
    coin = rare.perturbed_coin(0.08)
    case = coin.trajectories(18), coin.threshold(18, 2.3), 1000
    ours, theirs = (method(*case, seed=seed) for method in (rare.sample, rare.classical_sample))
    assert ours.sampler_calls <= 1.25 * theirs.sampler_calls


@pytest.mark.parametrize("name", SAMPLERS)
def test_samples_come_in_no_order(name):
    events = SAMPLERS[name](rare.Distribution([94, 4, 2]), 0.05, 3000, seed=0).events
    assert np.count_nonzero(np.diff(events)) == pytest.approx(3000 * 4 / 9, rel=0.1)


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize("size", [5000, pytest.param(200_000, marks=pytest.mark.heavy)])
def test_an_empty_tail_among_too_many_events_to_list(name, size):
    with pytest.raises(rare.NoRareEventsError, match="mass below"):
        SAMPLERS[name](rare.Distribution(np.ones(size)), 0.1 / size, 10, seed=0)


def test_amplification_takes_over_where_it_is_cheaper():
    model = rare.Distribution(np.append(np.ones(2000), 1e-8))
    result = rare.sample(model, 2e-5, 1, margin=10, min_rare_mass=1e-12, seed=0)
    assert (result.events, result.method) == ([2000], "amplify")


def garbage_sampler():
    marked_sampler()
    qml.CNOT([1, "garbage"])


def source_sampler():
    qml.RY(MARK, 0)
    qml.RY(0.1, 1)


@pytest.mark.parametrize("source", [None, rare.CircuitModel(source_sampler, [0, 1])])
@pytest.mark.parametrize("method", ["auto", "sieve"])
def test_the_bill_is_a_count_of_the_sampler(source, method, monkeypatch):
    device, sent = qml.device("default.qubit", wires=4, seed=0), []
    execute = device.execute

    def counting(circuits, *args, **kwargs):
        for tape in circuits:
            marks = [op for op in tape.operations if op.data and abs(op.data[0]) == MARK]
            sent.append((len(marks), tape.shots.total_shots))
        return execute(circuits, *args, **kwargs)

    monkeypatch.setattr(device, "execute", counting)
    model = rare.CircuitModel(garbage_sampler, [0, 1])
    result = rare.sample(model, 0.04, 2000, source=source, margin=2, device=device, method=method)
    assert result.sampler_calls == sum(marks * shots for marks, shots in sent)
    assert max(sent)[0] > 1
    wanted = (source or model).probabilities * (model.probabilities <= 0.04)
    assert tvd(frequencies(result, range(4)), wanted) < 0.03


def test_the_hand_over_waits_for_open_candidates(monkeypatch):
    """Here it is called for at once. An event at Δ takes long to settle, and must not be lost."""
    threshold, found = 0.01, []
    model, source = rare.Distribution([1, 0, 99]), rare.Distribution([1, 1, 0])
    monkeypatch.setattr("pennylane_rare.methods.samples.amplified_calls", lambda *_: 0.5)
    for seed in range(5):
        found.append(rare.sample(model, threshold, 1, source=source, seed=seed).method)
    assert found == ["sieve"] * 5
    none_at_first = rare.Distribution([1e-4, 1e-4, 1])
    assert rare.sample(model, threshold, 1, source=none_at_first, seed=0).method == "amplify"
