import json
import pickle

import numpy as np
import pennylane as qml
import pytest
from reference import EACH_METHOD, BlackBox, frequencies, polynomial, tvd

import pennylane_rare as rare
from pennylane_rare.execution.runner import Runner

SMALL = rare.Distribution([0.8, 0.13, 0.07], ["common", "rare", "rarer"])


@pytest.fixture
def circuits(monkeypatch):
    """The amplifier and the shots of every circuit that is run."""
    seen, original = [], Runner.run

    def record(self, jobs):
        seen.extend((job.ops[0], job.shots) for job in jobs)
        return original(self, jobs)

    monkeypatch.setattr(Runner, "run", record)
    return seen


@pytest.mark.parametrize("seed", range(12))
def test_promise_and_cost(seed, circuits):
    rng = np.random.default_rng(seed)
    p = rng.dirichlet(np.full(rng.integers(5, 60), 0.4))
    threshold = np.quantile(p, rng.uniform(0.15, 0.8))
    target = p * (p <= threshold)
    zeta = p[(p > threshold) & (p <= 1.5 * threshold)].sum() / target.sum()

    result = rare.sample(
        BlackBox(rare.Distribution(p)), threshold, 1000, margin=0.5, seed=seed, method="amplify"
    )

    drawn_from = polynomial(circuits[-1][0].filter, p) ** 2 * p
    assert tvd(drawn_from, target) <= 0.01 + zeta
    assert tvd(frequencies(result, range(len(p))), drawn_from) < 0.1
    assert len(result.events) == sum(result.counts.values()) == 1000
    assert result.sampler_calls == sum(op.sampler_calls * shots for op, shots in circuits)
    # The best use of a known mass: the loosest filter that will do, at the cheapest round count.
    known = rare.ThresholdFilter(threshold, leakage=np.sqrt(0.005 * target.sum()))
    lengths = np.arange(1, 20_000, 2)
    best = np.min(lengths / np.sin(lengths * np.arcsin(np.sqrt(target.sum()))) ** 2)
    assert result.sampler_calls <= 1.5 * 1000 * best * (known.degree + 1)


@EACH_METHOD
def test_many_shots_reach_the_tolerance(method):
    p = np.array([0.5, 0.3, 0.1, 0.09, 0.004, 0.003, 0.002, 0.001, 0])
    result = rare.sample(rare.Distribution(p), 0.005, 300_000, seed=0, method=method)
    assert tvd(frequencies(result, range(9)), p * (p <= 0.005)) < 0.01


@pytest.mark.parametrize(
    "device", ["lightning.qubit", qml.device("default.qubit", wires=list("uvwxyz"), seed=1)]
)
@EACH_METHOD
def test_gate_level(device, method):
    result = rare.sample(BlackBox(SMALL), 0.2, 1000, margin=2, device=device, seed=1, method=method)
    assert tvd(frequencies(result, SMALL.labels), [0, 13, 7]) < 0.05


@EACH_METHOD
def test_circuit_model_with_hidden_wires(method):
    def sampler():
        qml.RX(0.2, "a")
        qml.CRY(1.0, ["a", "b"])
        qml.CNOT(["b", "garbage"])

    model = rare.CircuitModel(sampler, ["a", "b"])
    result = rare.sample(model, 0.02, 4000, seed=1, method=method)
    assert tvd(frequencies(result, range(4)), [0, 0, np.cos(0.5) ** 2, np.sin(0.5) ** 2]) < 0.03


@pytest.mark.parametrize("seed", range(5))
@EACH_METHOD
def test_no_rare_events(seed, method):
    with pytest.raises(rare.NoRareEventsError, match="mass below 1e-09") as caught:
        rare.sample(rare.Distribution([0.8489, 0.1511, 0]), 0.1, 10, seed=seed, method=method)
    assert pickle.loads(pickle.dumps(caught.value)).sampler_calls == caught.value.sampler_calls > 0


@EACH_METHOD
def test_no_rare_events_at_gate_level(method):
    with pytest.raises(rare.NoRareEventsError, match=r"mass below 0\.002"):
        rare.sample(
            rare.Distribution([1, 1]), 0.2, 10, device="lightning.qubit", seed=0, method=method
        )


@EACH_METHOD
def test_a_tiny_mass_is_found(method):
    result = rare.sample(rare.Distribution([0.9, 0.1, 1e-8]), 0.06, 200, seed=0, method=method)
    assert result.counts[2] >= 198


@pytest.mark.parametrize("threshold", [0.3, 0.9])
def test_everything_rare(threshold, circuits):
    result = rare.sample(
        rare.Distribution([1, 1, 1, 1, 1]), threshold, 5000, margin=0.5, seed=0, method="amplify"
    )
    assert tvd(frequencies(result, range(5)), np.ones(5)) < 0.03
    assert circuits[-1][0].rounds == 0


@EACH_METHOD
def test_seed_and_json(method):
    first, again, other = (
        rare.sample(SMALL, 0.2, 50, seed=seed, method=method) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert json.loads(first.to_json())["counts"] == first.counts


def test_gate_level_limits():
    with pytest.raises(ValueError, match=r"41 wires needs .* limit of .*rare\.qubit"):
        rare.sample(
            rare.Distribution(np.ones(2**20)), 0.1, 1, device="lightning.qubit", method="amplify"
        )
    with pytest.raises(ValueError, match=r"too deep .*rare\.qubit"):
        rare.sample(
            rare.Distribution(np.ones(256)), 1e-7, 1, device="lightning.qubit", method="amplify"
        )
    with pytest.raises(ValueError, match="device has 3 wires, but the circuit needs 5"):
        rare.sample(SMALL, 0.2, 1, device=qml.device("default.qubit", wires=3), method="amplify")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0}, "threshold"),
        ({"threshold": np.nan}, "threshold"),
        ({"threshold": 1e-14, "method": "amplify"}, "limit of 4,000,000"),
        ({"threshold": 1e-31}, "limit of 1e-30"),
        ({"method": "best"}, "method must be"),
        ({"method": "sieve", "staged": True}, "cannot go with"),
        ({"shots": 0}, "shots must be at least 1"),
        ({"shots": 10**9}, "limit of 10,000,000"),
        ({"tolerance": 0}, "tolerance"),
        ({"margin": -1}, "margin"),
        ({"min_rare_mass": 0}, "min_rare_mass"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        rare.sample(SMALL, **({"threshold": 0.2, "shots": 1} | options))


def test_weights_are_no_model():
    with pytest.raises(TypeError, match="Wrap weights in Distribution"):
        rare.sample([0.9, 0.1], 0.2, 1)


@pytest.mark.parametrize(
    ("model", "threshold"),
    [(rare.perturbed_coin(0.1).trajectories(8), 3.27e-3), (rare.power_law(300, 2), 5e-5)],
)
def test_stages_keep_the_promise_for_fewer_calls(model, threshold, circuits):
    p = model.probabilities
    plain = rare.sample(model, threshold, 2000, seed=0, method="amplify")
    staged = rare.sample(BlackBox(model), threshold, 2000, staged=True, seed=0)
    assert staged.sampler_calls < 0.75 * plain.sampler_calls
    assert plain.sampler_calls + staged.sampler_calls == sum(
        op.sampler_calls * n for op, n in circuits
    )
    many = frequencies(rare.sample(model, threshold, 10**6, staged=True, seed=0), model.labels)
    assert many[p > 1.5 * threshold].sum() < 0.003
    assert tvd(many[p <= threshold], p[p <= threshold]) < 0.012


@pytest.mark.heavy
def test_stages_at_gate_level():
    model = rare.Distribution([0.93, 0.05, 0.013, 0.007])
    result = rare.sample(
        model, 0.02, 1000, staged=True, tolerance=0.05, device="lightning.qubit", seed=0
    )
    assert tvd(frequencies(result, range(4)), [0, 0, 13, 7]) < 0.06


@pytest.mark.parametrize("weights", [[1, 1], [98, 2]])
def test_stages_with_no_rare_events(weights):
    with pytest.raises(rare.NoRareEventsError, match="mass below 1e-09"):
        rare.sample(rare.Distribution(weights), 0.01, 1, staged=True, seed=0)
