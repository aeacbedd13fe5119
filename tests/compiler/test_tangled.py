"""Programs with too many live values for a table keep their circuit, draws and forecast."""

import functools

import numpy as np
import pytest
from enumeration import summed
from reference import tvd

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates

LINKS = (np.random.default_rng(0).random((40, 40)) < 0.15).astype(int)
AMOUNTS = np.random.default_rng(1).integers(10**5, 10**7, 40)


def spread(rng):
    down = rng.random(40) < 0.02
    for _ in range(2):
        down = down | (LINKS @ down >= 2)
    return down


def contagion(rng):
    return spread(rng).sum()


def loss_in_cents(rng):
    return (AMOUNTS * (rng.random(40) < 0.05)).sum()


def loss_in_millions(rng):
    return min(loss_in_cents(rng) // 10**7, 5)


def defaults(rng):
    return {"first": rng.integers(2), "rest": tuple(rng.random(70) < 0.01)}


model_of = functools.cache(rare.Program)


def test_what_needs_probabilities_is_refused():
    model = model_of(contagion)
    for ask in [
        lambda: model.probabilities,
        lambda: model.probability([0]),
        lambda: rare.sample(model, 1e-3, 10),
        lambda: rare.sample(model, 1e-3, 10, method="amplify"),
        lambda: rare.estimate_rare_mass(model, 1e-3),
    ]:
        with pytest.raises(
            ValueError, match=r"too tangled.*test_tangled.py, line \d+.*classical_s"
        ):
            ask()


@pytest.mark.heavy
def test_classical_samples_and_a_forecast():
    model, rng = model_of(contagion), np.random.default_rng(0)
    down = rng.random((200_000, 40)) < 0.02
    for _ in range(2):
        down |= down @ LINKS.T.astype(np.float32) >= 2
    p = np.bincount(down.sum(axis=1), minlength=41) / len(down)
    result = rare.classical_sample(model, 2e-3, 200, margin=0.5, seed=0)
    assert p[result.events].max() < 3.5e-3
    cost = rare.estimate_cost(model, 2e-3, 200, margin=0.5)
    assert cost.rare_mass == pytest.approx(p[p <= 2e-3].sum(), rel=0.25)
    assert cost.classical_draws == pytest.approx(result.sampler_calls, rel=0.5)
    assert "exponential tail" in cost.assumption
    assert cost.assumption in " ".join(str(cost).split())
    assert rare.estimate_cost(model, 1e-12).sampler_calls > 1e6


@pytest.mark.parametrize("function", [loss_in_cents, loss_in_millions])
@pytest.mark.heavy
def test_wide_sums_are_adders(function):
    model, rng = model_of(function), np.random.default_rng(0)
    sampler = model.sampler(range(model.num_wires))
    assert count_gates([(sampler, 1)])["toffoli"] < 40 * 2 * 30 + 1000
    plain = np.array([function(rng) for _ in range(4000)])
    edges = np.quantile(plain, [0.2, 0.5, 0.8, 0.95]) + 0.5
    wanted = np.bincount(edges.searchsorted(plain), minlength=5)
    for bits in (sampler.draw(4000, rng), shots_of_gates(sampler, model.num_wires, 4000, rng)):
        found = np.bincount(edges.searchsorted(model.decode(bits)), minlength=5)
        assert tvd(found, wanted) < 0.05


def shots_of_gates(sampler, width, shots, rng):
    """Each wire is measured as soon as it is turned, which changes nothing."""
    bits = {wire: np.zeros(shots, bool) for wire in sampler.wires}
    for gate in sampler.steps():
        *controls, target = gate.wires
        if gate.name == "Multiplexer":
            rows = sum(bits[wire] * 2**k for k, wire in enumerate(controls[::-1]))
            angles = gate.hyperparameters["angles"].values[rows]
            bits[target] |= rng.random(shots) < np.sin(angles / 2) ** 2
        else:
            bits[target] = bits[target] ^ np.all([bits[wire] for wire in controls], axis=0)
    return np.stack([bits[wire] for wire in range(width)], axis=1).astype(int)


def test_a_result_of_many_parts():
    model = model_of(defaults)
    drawn = model.decode(model.sampler(range(71)).draw(2000, np.random.default_rng(0)))
    assert summed(drawn, np.ones(2000))[1, (False,) * 70] == pytest.approx(1000 * 0.99**70, rel=0.2)
    assert drawn[0] in model.labels
    assert all(any(rest) for _, rest in rare.classical_sample(model, 0.01, 5, seed=0).events)


def test_a_failure_that_cannot_be_ruled_out():
    def risky(rng):
        down = spread(rng)
        return 100 // int(1 + down.sum() - down[::-1].sum())

    with pytest.warns(UserWarning, match="ZeroDivisionError.*too tangled to rule that out"):
        rare.Program(risky)


def test_its_plot_counts_draws():
    ax = rare.plot_distribution(
        rare.Program(lambda rng: sum(rng.integers(10**4, size=9)) // 5000), 1e-3
    )
    assert "draws" in ax.get_ylabel()
