"""How often the intervals and decisions hold, over 300 seeds each at 95 % confidence."""

from functools import partial

import numpy as np
from harness import report
from reference import twenty_loans

import pennylane_rare as rare

SEEDS = range(300)
GOAL = 0.925  # 95 %, less two standard errors


def covered(results, exact):
    return np.mean([r.interval[0] <= exact <= r.interval[1] for r in results])


# The events sit at the two edges of the band, where filters and counts are worst.
EDGES = rare.Distribution([0.1, 0.15, 0.75])
CROWD = rare.Distribution([1e-3] * 20 + [1.50001e-3] * 100 + [0.829999])  # a rare mass of 0.02
METHODS = {"auto": {}, "amplify": {"method": "amplify"}, "staged": {"staged": True}}
DECIDERS = {f"decide, {method}": partial(rare.decide, **METHODS[method]) for method in METHODS} | {
    "classical_decide": rare.classical_decide
}


def source(mass):
    return rare.Distribution([mass, 1 - mass, 0])


def masses(method):
    estimate = partial(rare.estimate_rare_mass, margin=0.5, **METHODS[method])
    for mass in (1e-5, 0.01, 0.6):
        results = (estimate(EDGES, 0.1, source=source(mass), seed=s) for s in SEEDS)
        report(f"estimate_rare_mass, {method}: {mass:g}", covered(results, mass), at_least=GOAL)
    results = (estimate(CROWD, 1e-3, seed=s) for s in SEEDS)
    report(f"estimate_rare_mass, {method}: crowded", covered(results, 0.02), at_least=GOAL)


def strict():
    model = twenty_loans()
    results = [rare.estimate_rare_mass(model, 1e-4, strict=True, seed=s) for s in SEEDS]
    calls = f"{np.mean([result.sampler_calls for result in results]):.3g} calls"
    report("strict, twenty loans", covered(results, 1.037663e-3), at_least=GOAL, detail=calls)
    widest = max((high - low) / 2 / low for low, high in (result.interval for result in results))
    report("strict, twenty loans: widest half-width / mass", widest, at_most=0.05)


def decisions(name, decide):
    for mass, right in [(0.02, True), (0.01, False)]:
        results = (decide(EDGES, 0.1, 0.02, 0.01, source=source(mass), seed=s) for s in SEEDS)
        report(f"{name}: right at mass {mass}", agreed(results, right), at_least=GOAL)
    for p1, p2, right in [(0.02, 0.01, True), (0.04, 0.02, False)]:
        results = (decide(CROWD, 1e-3, p1, p2, seed=s) for s in SEEDS)
        where = "p1" if right else "p2"
        report(f"{name}: right at {where}, crowded", agreed(results, right), at_least=GOAL)


def agreed(results, right):
    return np.mean([result.possible == right for result in results])


def growth(method):
    estimate = partial(rare.estimate_rare_mass, EDGES, 0.1, margin=0.5, method=method)
    rtols = np.geomspace(0.1, 1e-4, 7)
    calls = [np.mean([estimate(rtol=r, seed=s).sampler_calls for s in range(20)]) for r in rtols]
    slope = np.polyfit(np.log(rtols), np.log(calls), 1)[0]
    report(f"exponent of estimate_rare_mass's calls in rtol, {method}", slope, at_least=-1.25)


def run():
    for method in METHODS:
        masses(method)
    strict()
    for name, decide in DECIDERS.items():
        decisions(name, partial(decide, margin=0.5))
    a, b = rare.Distribution([90, 6, 3, 1]), rare.Distribution([1, 2, 97])
    results = (rare.compare_tails(a, b, 0.1, 1000, margin=0.5, seed=seed) for seed in SEEDS)
    report("compare_tails covers 0.4", covered(results, 0.6 * 2 / 3), at_least=GOAL)
    for method in ("auto", "amplify"):
        growth(method)
