"""Causes against exact conditional distributions, on rare.qubit and gate by gate."""

import itertools
import json
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pennylane as qml
import pytest
import simulations
from scipy.stats import binom, chi2

import pennylane_rare as rare
from pennylane_rare.compiler import draws as program_draws


def assert_follow(samples, joint, key=lambda cause: tuple(cause.values())):
    """``joint`` has P for each pair of an event and its cause. One χ² test covers all events."""
    seen, given = (
        Counter(zip(samples.events, map(key, samples.causes), strict=True)),
        defaultdict(dict),
    )
    assert all(joint.get(pair, 0) > 0 for pair in seen)
    for (event, cause), chance in joint.items():
        given[event][cause] = chance
    statistic = freedom = 0
    for event, count in samples.counts.items():
        chances = np.array(list(given[event].values()))
        expected = count * chances / chances.sum()
        found = np.array([seen[event, cause] for cause in given[event]])
        if (large := expected >= 5).any():
            expected, found = ([*each[large], each[~large].sum()] for each in (expected, found))
            statistic += sum((f - e) ** 2 / max(e, 5) for f, e in zip(found, expected, strict=True))
            freedom += large.sum() - large.all()
    assert freedom > 0
    assert statistic < chi2.isf(1e-4, freedom)


def storm(rng):
    wind = rng.choice([0, 1, 2], p=[0.7, 0.2, 0.1])
    claims = rng.binomial(2, [0.02, 0.1, 0.3][wind])
    return {"claims": claims, "wind": wind, "hail": rng.random() < (0.8 if wind == 2 else 0.1)}


STORM = {
    (claims, (wind, hail)): share * binom.pmf(claims, 2, p) * (h if hail else 1 - h)
    for wind, (share, p, h) in enumerate([(0.7, 0.02, 0.1), (0.2, 0.1, 0.1), (0.1, 0.3, 0.8)])
    for claims in range(3)
    for hail in (False, True)
}


def gates():
    qml.RY(0.9, "left")
    qml.RY(1.3, "right")
    qml.CRY(0.4, ["left", "event"])
    qml.CRX(0.3, ["right", "event"])


def circuit_joint():
    @qml.qnode(qml.device("default.qubit"))
    def chances():
        gates()
        return qml.probs(["event", "left", "right"])

    return {(k >> 2, (k >> 1 & 1, k & 1)): p for k, p in enumerate(chances())}


def random_network(seed, size, events):
    """Each variable has up to two of the three before it as parents."""
    rng = np.random.default_rng(seed)
    states = {f"v{k}": "abc"[: rng.choice([1, 2, 3], p=[0.1, 0.6, 0.3])] for k in range(size)}
    states = {name: list("ab" if name in events else own) for name, own in states.items()}
    tables = {}
    for k, name in enumerate(states):
        parents = [f"v{j}" for j in rng.permutation(range(max(k - 3, 0), k))[:2]]
        shape = [len(states[parent]) for parent in parents]
        tables[name] = parents, rng.dirichlet([0.7] * len(states[name]), shape)
    return states, tables


def network_joint(states, tables, events, causes):
    """By one einsum over all tables."""
    number = {name: k for k, name in enumerate(states)}
    terms = [
        part
        for name, (parents, values) in tables.items()
        for part in (values, [number[v] for v in (*parents, name)])
    ]
    joint = np.einsum(*terms, [number[v] for v in (*events, *causes)], optimize="greedy")
    names = itertools.product(*(states[v] for v in (*events, *causes)))
    pairs = zip(names, joint.ravel(), strict=True)
    return {(each[: len(events)], each[len(events) :]): p for each, p in pairs}


SMALL = (
    {"quake": ["no", "yes"], "thief": ["no", "yes"], "alarm": ["off", "on"], "call": [0, 1, 2]},
    {
        "quake": ([], [0.9, 0.1]),
        "thief": ([], [0.8, 0.2]),
        "alarm": (["quake", "thief"], [[[0.999, 0.001], [0.97, 0.03]], [[0.95, 0.05], [0.8, 0.2]]]),
        "call": (["alarm", "quake"], [[[1, 0, 0], [0, 1, 0]], [[0.2, 0.5, 0.3], [0, 0.4, 0.6]]]),
    },
)
MODELS = {
    "program": (lambda: rare.Program(storm, events="claims"), lambda: STORM),
    "circuit": (lambda: rare.CircuitModel(gates, ["event"]), circuit_joint),
    "network": (
        lambda: rare.Network(*SMALL, events=["alarm"]),
        lambda: network_joint(*SMALL, ["alarm"], ["quake", "thief", "call"]),
    ),
}


@pytest.mark.parametrize("device", [None, "lightning.qubit"])
@pytest.mark.parametrize("kind", MODELS)
def test_causes_follow_their_distribution(kind, device, sent):
    model, joint = (make() for make in MODELS[kind])
    samples = rare.sample(model, 0.05, 2000, device=device, seed=1, causes=True)
    assert_follow(samples, joint)
    assert samples.sampler_calls == sent.calls
    if device:
        draws = [job for job in sent.jobs if job.circuit.get("kind") == "draws"]
        assert all(len(job.wires) > model.num_wires for job in draws)
        assert any(job.calls > 1 for job in draws)


@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_with_amplification(device):
    options = {"method": "amplify", "margin": 3, "tolerance": 0.1, "device": device}
    samples = rare.sample(MODELS["circuit"][0](), 0.05, 1000, seed=0, causes=True, **options)
    assert_follow(samples, circuit_joint())


@pytest.mark.parametrize("draws", [None, 100_000])
@pytest.mark.parametrize("kind", MODELS)
def test_classical(kind, draws):
    model, joint = (make() for make in MODELS[kind])
    samples = rare.classical_sample(model, 0.05, 2000, seed=2, causes=True, learning_draws=draws)
    assert_follow(samples, joint)


def test_they_take_no_call_and_change_no_sample():
    model = MODELS["program"][0]()
    plain, full = (rare.sample(model, 0.05, 50, seed=3, causes=each) for each in (False, True))
    assert (plain.events, plain.sampler_calls) == (full.events, full.sampler_calls)
    assert plain.causes is None


@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_those_of_a_source(device):
    model = rare.Distribution({2: 1, 7: 50, 0: 47, 1: 2, 9: 50})
    source = MODELS["program"][0]()
    samples = rare.sample(model, 0.05, 2000, source=source, device=device, seed=0, causes=True)
    assert set(samples.counts) == {1, 2}
    assert_follow(samples, STORM)


def test_the_first_generation_of_a_cascade():
    model = rare.Program(lambda rng: simulations.cascade(rng, 20, 0.01, 0.02), events="failed")
    samples = rare.sample(model, 1e-6, 50_000, seed=0, causes=True, margin=0.1)
    shares = np.bincount([cause["first"] for cause in samples.causes]) / 50_000
    assert shares[:4] == pytest.approx([0, 0.630, 0.296, 0.065], abs=0.007)


@pytest.mark.parametrize("style", [simulations.book, simulations.book_in_arrays])
def test_the_economy_behind_a_loss(style, monkeypatch):
    monkeypatch.setattr(program_draws, "_STRETCH", 20_000)
    joint, rho = {}, simulations.RHO
    for economy, weight in zip(simulations.FACTOR, simulations.WEIGHTS, strict=True):
        table = np.array([weight])
        chances = simulations.norm.cdf(
            (simulations.BARRIERS - rho**0.5 * economy) / (1 - rho) ** 0.5
        )
        for exposure, chance in zip(simulations.EXPOSURES, chances, strict=True):
            table = np.convolve(table, [1 - chance, *[0] * (exposure - 1), chance])
        joint |= {(loss, (economy,)): p for loss, p in enumerate(table)}
    samples = rare.sample(rare.Program(style, events="loss"), 1e-6, 5000, seed=0, causes=True)
    assert_follow(samples, joint)


def test_causes_that_need_steps_of_their_own():
    def dice(rng):
        rolls = rng.integers(1, 7, size=4)
        return {"sum": rolls.sum(), "ends": (rolls[0], rolls[3]), "top": rolls.max(), "kind": "d6"}

    joint = Counter(
        (sum(rolls), ((rolls[0], rolls[3]), max(rolls), "d6"))
        for rolls in itertools.product(range(1, 7), repeat=4)
    )
    assert_follow(
        rare.sample(rare.Program(dice, events="sum"), 0.02, 5000, seed=0, causes=True), joint
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_network_of_forty_variables(seed):
    events = ["v9", "v18", "v20", "v27", "v35"]
    states, tables = random_network(seed, 40, events)
    model = rare.Network(states, tables, events)
    samples = rare.sample(model, np.median(model.probabilities), 4000, seed=seed, causes=True)
    assert list(samples.causes[0]) == [name for name in states if name not in events]
    for chosen in (["v0", "v8", "v10"], ["v17", "v19", "v21"], ["v33", "v34", "v39"]):
        joint = network_joint(states, tables, events, chosen)
        assert_follow(samples, joint, lambda cause, names=chosen: tuple(map(cause.get, names)))


def test_a_network_with_no_table():
    """Sixty sensors of one hidden state, whose odds follow from the count of alarms."""
    sensors = [f"s{k}" for k in range(60)]
    tables = {"fault": ([], [0.5, 0.5])} | dict.fromkeys(
        sensors, (["fault"], [[0.6, 0.4], [0.4, 0.6]])
    )
    model = rare.Network(dict.fromkeys(tables, (0, 1)), tables)
    samples = rare.sample(model, 2.0**-60, 1000, seed=0, causes=True)
    odds = 1.5 ** (2.0 * np.sum(samples.events, axis=1) - 60)
    chances, faults = odds / (1 + odds), np.array([cause["fault"] for cause in samples.causes])
    for side in (odds > 1, odds < 1):
        assert faults[side].mean() == pytest.approx(chances[side].mean(), abs=0.06)
    assert faults[odds > 1].mean() > 0.7


def test_a_tangled_program_measures_them(monkeypatch):
    monkeypatch.setattr("pennylane_rare.compiler.pipeline.MAX_ROWS", 2)
    model = rare.Program(storm, events="claims")
    assert "tangled" in repr(model)
    assert_follow(rare.classical_sample(model, 0.05, 2000, seed=0, causes=True), STORM)


@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_a_journal_keeps_them(device, tmp_path, sent):
    model, hardware = MODELS["circuit"][0](), rare.Hardware(device, journal=tmp_path / "run")
    first = rare.sample(model, 0.05, 40, device=hardware, causes=True)
    sent.clear()
    assert rare.sample(model, 0.05, 40, device=hardware, causes=True) == first
    assert not sent
    with pytest.raises(ValueError, match="another causes"):
        rare.sample(model, 0.05, 40, device=hardware)


def test_a_budget_keeps_them():
    model, device = MODELS["program"][0](), rare.Hardware("lightning.qubit", budget=5000)
    with pytest.raises(rare.BudgetError, match="budget") as caught:
        rare.sample(model, 0.05, 5000, device=device, seed=0, causes=True)
    assert len(caught.value.causes) == len(caught.value.events) > 0


@pytest.mark.parametrize(
    "model",
    [
        rare.Distribution([99, 1]),
        rare.perturbed_coin(0.1).trajectories(4),
        rare.CircuitModel(qml.RY(0.2, 0), [0]),
        rare.Network(*SMALL, events=list(SMALL[0])),
        rare.Program(storm),
    ],
)
def test_a_model_with_none_says_so(model, sent):
    for workflow in (rare.sample, rare.classical_sample):
        with pytest.raises(ValueError, match="has no causes"):
            workflow(model, 0.05, 10, causes=True)
    assert not sent


def test_printing_json_and_frames():
    samples = rare.sample(MODELS["program"][0](), 0.05, 200, seed=0, causes=True)
    frame = pd.DataFrame(samples.causes).assign(event=samples.events)
    assert list(frame.dtypes) == [np.int64, bool, np.int64]
    spread, share = frame.wind.std(ddof=0), 100 * (frame.wind == 2).mean()
    summary = f"wind  mean {frame.wind.mean():.4g}, spread {spread:.3g}; 2 in {share:.3g} %"
    assert summary in str(samples)
    assert json.loads(samples.to_json())["causes"] == samples.causes
