"""`sample` against the classical method and its own forecast, on random models and thresholds."""

from multiprocessing import Pool

import numpy as np
from harness import report

import pennylane_rare as rare

CASES = 200
# A few seeds find the cases that may be behind. Those are measured again, with many fresh ones.
FIRST_SEEDS, MORE_SEEDS = range(2), range(100, 116)
SUSPECT = 0.9  # of a goal
GOALS = {"classical": 1.25, "forecast": 2}


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_model(rng):
    size, length = round(log_uniform(rng, 20, 200_000)), int(rng.integers(6, 19))
    match int(rng.integers(5)):
        case 0:
            flip = round(rng.uniform(0.03, 0.35), 2)
            return f"coin {flip}, length {length}", rare.perturbed_coin(flip).trajectories(length)
        case 1:
            heat, length = round(rng.uniform(0.5, 2), 2), min(length, 15)
            chain = rare.dyson_ising([-1, -1 / 4, -1 / 9], heat)
            return f"chain {heat}, length {length}", chain.trajectories(length)
        case 2:
            gamma = round(rng.uniform(0.5, 2.5), 2)
            return f"power law {gamma} of {size}", rare.power_law(size, gamma)
        case 3:
            shape = round(log_uniform(rng, 0.05, 3), 2)
            return f"Dirichlet {shape} of {size}", rare.Distribution(rng.gamma(shape, size=size))
    spread = round(rng.uniform(0.5, 4), 2)
    return f"lognormal {spread} of {size}", rare.Distribution(rng.lognormal(0, spread, size))


def random_case(number):
    """The threshold leaves a rare mass of about 1e-4 to 0.5, and at least one rare event."""
    rng = np.random.default_rng([19, number])
    name, model = random_model(rng)
    p = np.sort(model.probabilities)
    last = min(p[p.cumsum().searchsorted(log_uniform(rng, 1e-4, 0.5))], p[-2])
    threshold, shots = last * rng.uniform(1, 2), round(log_uniform(rng, 100, 10_000))
    return f"{name}, Δ = {threshold:.2g}, {shots} shots", (model, threshold, shots)


def ratios(case, seeds):
    ours, classical = (
        np.mean([workflow(*case, margin=0.5, seed=seed).sampler_calls for seed in seeds])
        for workflow in (rare.sample, rare.classical_sample)
    )
    return {
        "classical": ours / classical,
        "forecast": ours / rare.estimate_cost(*case, margin=0.5).sampler_calls,
    }


def measure(number):
    name, case = random_case(number)
    found = ratios(case, FIRST_SEEDS)
    if any(found[rival] > SUSPECT * goal for rival, goal in GOALS.items()):
        found = ratios(case, MORE_SEEDS)
    return name, found


def run():
    with Pool() as pool:
        results = pool.map(measure, range(CASES), chunksize=1)
    for rival, goal in GOALS.items():
        name, worst = max(results, key=lambda result: result[1][rival])
        report(f"sample / {rival}, the worst of {CASES}", worst[rival], at_most=goal, detail=name)
        report(f"sample / {rival}, the median", np.median([found[rival] for _, found in results]))
