"""Value at risk: its calls against the level and against plain draws, and how often it is right."""

import warnings

import numpy as np
from harness import report
from reference import risk_of, twenty_loans
from scipy.stats import norm

import pennylane_rare as rare

POINTS = np.linspace(-8, 8, 4001)
MODELS = {
    "Twenty loans": twenty_loans(),
    "Normal, 4001 points": rare.Distribution(norm.pdf(POINTS), POINTS.tolist()),
    "Geometric": rare.Distribution(0.99 ** np.arange(4000)),
    "Pareto 2.5": rare.Distribution(np.arange(1, 30_001) ** -3.5, range(1, 30_001)),
    "Pareto 1.5": rare.Distribution(np.arange(1, 30_001) ** -2.5, range(1, 30_001)),
}
LEVELS = 0.5, 0.9, 0.99, 0.999, 1 - 1e-6, 1 - 1e-9


def mean_calls(model, level, seeds, method="auto"):
    runs = (rare.estimate_risk(model, level, method=method, seed=seed) for seed in seeds)
    return np.mean([run.sampler_calls for run in runs])


def calls():
    for name, model in MODELS.items():
        for level in LEVELS:
            ours, plain = (mean_calls(model, level, range(10), m) for m in ("auto", "classical"))
            what, goal = f"{name} at {level:.10g}", 15_000 if level >= 0.999 else None
            detail = f"{ours:.2g} against {plain:.2g}"
            report(
                f"{what}: calls × √(1 − level)",
                ours * (1 - level) ** 0.5,
                at_most=goal,
                detail=detail,
            )


def random_model(rng):
    size = int(np.exp(rng.uniform(np.log(2), np.log(2000))))
    weights = np.exp(
        -rng.uniform(0, 20) * np.linspace(0, 1, size)
        + rng.choice([0, 1, 3]) * rng.normal(size=size)
    )
    losses = (
        np.cumsum(rng.lognormal(0, rng.choice([0.01, 1, 2]), size)) - rng.choice([0, 0.5]) * size
    )
    return rare.Distribution(weights, losses.tolist()), 1 - 10 ** -rng.uniform(
        0.2, rng.choice([3, 7])
    )


def against_plain_draws(cases=150):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(cases):
        model, level = random_model(rng)
        for seeds in (range(3), range(3, 43)):
            ratio = mean_calls(model, level, seeds) / max(
                mean_calls(model, level, seeds, "classical"), 1
            )
            if ratio < 1.1:
                break
        ratios.append(ratio)
    detail = f"median {np.median(ratios):.2g}"
    report(
        f"Calls / plain draws, the worst of {cases} cases", max(ratios), at_most=1.25, detail=detail
    )


def coverage(seeds=300):
    for name, level in [("Twenty loans", 0.999), ("Pareto 1.5", 0.99)]:
        model = MODELS[name]
        truth = risk_of(model, level)
        for method in ("auto", "classical"):
            runs = (rare.estimate_risk(model, level, method=method, seed=s) for s in range(seeds))
            right = [
                all(
                    low <= x <= high
                    for x, (low, high) in zip(
                        truth,
                        (r.value_at_risk_interval, r.expected_shortfall_interval),
                        strict=True,
                    )
                )
                for r in runs
            ]
            report(f"{name}, {method}: share right", np.mean(right), at_least=0.95)


def run():
    with warnings.catch_warnings(action="ignore"):
        calls()
        against_plain_draws()
        coverage()
