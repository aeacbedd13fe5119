"""The amplitude estimator's calls, batches and coverage, and the forecasts that rest on it."""

import numpy as np
from calls import counted
from harness import report
from risk import MODELS

import pennylane_rare as rare
from pennylane_rare.execution.backend import Backend

# The mean calls of the iterative estimator of commit aa2804b, over the same 70 seeds.
FEW_EVENTS = [
    (rare.Distribution([0.6, 0.39, 0.009, 0.0006, 0.0004]), 1e-3, 69_470),
    (rare.Distribution([0.6, 0.4, 1e-6, 2e-6]), 1e-5, 886_095),
]


def probabilities(seeds=1000):
    """Each seed has a chance of its own, so that no angle is favoured."""
    chances, found, batches, run = np.geomspace(1e-4, 1e-12, seeds), [], [], Backend.run

    def counting(*arguments):
        batches[-1] += 1
        return run(*arguments)

    Backend.run = counting
    try:
        for seed, p in enumerate(chances):
            batches.append(0)
            found.append(rare.estimate_probability(rare.Distribution([1 - p, p]), seed=seed))
    finally:
        Backend.run = run
    calls = np.array([each.sampler_calls for each in found]) * 0.05 * np.sqrt(chances)
    held = [
        each.interval[0] <= p <= each.interval[1] for each, p in zip(found, chances, strict=True)
    ]
    report(
        "calls × rtol × √p, the most", calls.max(), at_most=30, detail=f"mean {calls.mean():.1f}"
    )
    report("batches, the most", max(batches), at_most=70, detail=f"mean {np.mean(batches):.0f}")
    report("share of intervals that hold", np.mean(held), at_least=0.95)


def masses():
    for model, threshold, before in FEW_EVENTS:
        calls = counted(rare.estimate_rare_mass, 70, model, threshold, margin=0.5)
        name = f"Rare mass of few events, Δ = {threshold:g}: calls / iterative"
        report(name, calls / before, at_most=0.6, detail=f"{calls:.3g}")


def forecasts():
    levels = [
        rare.estimate_cost(model, level=level).sampler_calls
        / counted(rare.estimate_risk, 10, model, level)
        for model in MODELS.values()
        for level in (0.9, 0.999, 1 - 1e-9)
    ]
    tables = (rare.Distribution([1 - p, p]) for p in (0.3, 1e-2, 1e-4, 1e-8, 1e-12))
    chances = [
        rare.estimate_cost(model).sampler_calls / counted(rare.estimate_probability, 30, model)
        for model in tables
    ]
    for name, ratios in [("levels", levels), ("probabilities", chances)]:
        error, detail = (
            np.abs(np.subtract(ratios, 1)).max(),
            f"{min(ratios):.2f} to {max(ratios):.2f}",
        )
        report(f"The worst forecast's error, {name}", error, at_most=0.3, detail=detail)


def run():
    probabilities()
    masses()
    forecasts()
