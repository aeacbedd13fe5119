"""Models too large for a table, against rejection in NumPy with the likelihood in hand."""

import tracemalloc

import numpy as np
import portfolio
from harness import report, seconds

import pennylane_rare as rare

COIN = rare.perturbed_coin(0.1)
CASES = {
    "coin 100": (COIN.trajectories(100), COIN.threshold(100, 1.5)),
    "forty loans": (portfolio.loans(), 1e-12),
}


def rejection(model, threshold, shots):
    """It uses the model's own vectorised draws and likelihood, and no circuit."""
    sampler, rng, found = model.sampler(range(model.num_wires)), np.random.default_rng(0), 0
    while found < shots:
        found += np.sum(sampler.chances(sampler.draw(10_000, rng)) <= threshold)


def case(name, model, threshold):
    def sample(shots):
        return rare.sample(model, threshold, shots, margin=0.5, seed=0)

    tracemalloc.start()
    each = sample(100).sampler_calls / 100 * threshold**0.5
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(f"{name}: calls of one of 100 samples × √Δ", each, at_most=200)
    report(f"{name}: GB of arrays", peak / 1e9, at_most=1)
    few, many = seconds(lambda: sample(100)), seconds(lambda: sample(1000))
    plain = seconds(lambda: rejection(model, threshold, 100))
    detail = f"{few:.2g} s and {plain:.2g} s"
    report(f"{name}: sample / rejection", few / plain, at_most=max(20, 10 / plain), detail=detail)
    report(f"{name}: time, 1000 / 100 shots", many / few, at_most=10)


def run():
    for name, (model, threshold) in CASES.items():
        case(name, model, threshold)
