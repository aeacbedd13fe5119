import numpy as np
import pytest
from reference import EVEN, NONUNIFILAR, forward, random_machine
from scipy import stats

import pennylane_rare as rare

rng = np.random.default_rng(0)
ring = np.roll(np.eye(120), 1, axis=1)
PROCESSES = {
    "biased": rare.biased_coin(0.2),
    "even": rare.Process(EVEN),
    "many contexts": rare.Process.fit(rng.integers(3, size=90), 3),
    "never certain": rare.Process(
        rng.dirichlet([1, 1], 12).T[:, :, None] * np.roll(np.eye(12), 1, 1)
    ),
    "non-unifilar": rare.Process(NONUNIFILAR),
    "dense": rare.Process(random_machine(4, 3, 20, unifilar=False)),
    "sparse": rare.Process(rng.dirichlet([1, 1], 120).T[:, :, None] * (ring + ring @ ring) / 2),
}


def sampler(model):
    return model.sampler(range(model.num_wires))


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("start", [0, "stationary"])
def test_draws_and_chances_follow_the_table(name, start):
    process, length, shots = PROCESSES[name], 5, 40_000
    symbols, states, _ = process.transitions.shape
    weights = np.eye(states)[0] if start == 0 else process.stationary
    model = process.trajectories(length, start)
    exact = np.zeros((2 ** (model.num_wires // length),) * length)
    exact[(slice(symbols),) * length].flat = forward(process.transitions, weights, length)
    exact, shifts = exact.ravel(), np.arange(model.num_wires)[::-1]

    chances = sampler(model).chances(np.arange(len(exact))[:, None] >> shifts & 1)
    drawn = sampler(model).draw(shots, np.random.default_rng(1))

    assert chances == pytest.approx(exact, rel=1e-11, abs=0)
    assert drawn.dtype == np.uint8
    counts = np.bincount(drawn @ (1 << shifts), minlength=len(exact))
    low, high = stats.binom.interval(1 - 1e-7, shots, exact)
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("name", PROCESSES)
def test_long_trajectories(name):
    process = PROCESSES[name]
    model = process.trajectories(301, "stationary")
    bits = sampler(model).draw(3, np.random.default_rng(2))
    exact = []
    for label in model.decode(bits):
        belief = process.stationary
        for symbol in label:
            belief = belief @ process.transitions[int(symbol)]
        exact.append(belief.sum())
    assert min(exact) > 0
    assert sampler(model).chances(bits) == pytest.approx(exact, rel=1e-10, abs=0)


def test_no_rows():
    coin = sampler(rare.biased_coin(0.1).trajectories(9))
    assert coin.chances(coin.draw(0, rng)).shape == (0,)
