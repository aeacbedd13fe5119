"""How often the intervals and decisions hold, over 300 seeds each at 95 % confidence."""

import numpy as np
from harness import report

import pennylane_rare as rare

SEEDS = range(300)
GOAL = 0.925  # 95 %, less two standard errors


def covered(results, exact):
    return np.mean([r.interval[0] <= exact <= r.interval[1] for r in results])


def run():
    # The events sit at the two edges of the band, where the filter is worst.
    edges = rare.Distribution([0.1, 0.15, 0.75])

    def source(mass):
        return rare.Distribution([mass, 1 - mass, 0])

    for mass in (1e-5, 0.01, 0.6):
        results = (rare.estimate_rare_mass(edges, 0.1, source=source(mass), seed=s) for s in SEEDS)
        report(f"estimate_rare_mass covers {mass:g}", covered(results, mass), at_least=GOAL)
    a, b = rare.Distribution([90, 6, 3, 1]), rare.Distribution([1, 2, 97])
    results = (rare.compare_tails(a, b, 0.1, 1000, seed=seed) for seed in SEEDS)
    report("compare_tails covers 0.4", covered(results, 0.6 * 2 / 3), at_least=GOAL)
    for method in (rare.decide, rare.classical_decide):
        for mass, right in [(0.02, True), (0.01, False)]:
            results = (method(edges, 0.1, 0.02, 0.01, source=source(mass), seed=s) for s in SEEDS)
            rate = np.mean([result.possible == right for result in results])
            report(f"{method.__name__} is right at mass {mass}", rate, at_least=GOAL)
    rtols = np.geomspace(0.1, 1e-4, 7)
    calls = [
        np.mean(
            [
                rare.estimate_rare_mass(edges, 0.1, rtol=rtol, seed=s).sampler_calls
                for s in range(20)
            ]
        )
        for rtol in rtols
    ]
    slope = np.polyfit(np.log(rtols), np.log(calls), 1)[0]
    report("exponent of estimate_rare_mass's calls in rtol", slope, at_least=-1.25)
