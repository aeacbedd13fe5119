"""Runs of a traced graph against hand-written NumPy, and the memory of splitting."""

import functools
import tracemalloc

import numpy as np
from harness import report, seconds

import pennylane_rare as rare
from pennylane_rare.compiler import Reading, Simulation

RUNS = 200_000


def garch(rng, size=None):
    variance, total = 1.0, 0.0
    for _ in range(10):
        change = np.sqrt(variance) * rng.standard_normal(size)
        total, variance = total - change, 0.05 + 0.1 * change**2 + 0.85 * variance
    return total


def gammas(rng, size=None):
    return sum(rng.gamma(2.5, 3, size) for _ in range(10))


def students(rng, size=None):
    return sum(rng.standard_t(4, size) for _ in range(10))


def mixed_poisson(rng, size=None):
    return rng.poisson(rng.gamma(2, 3, size))


def year(rng):
    return np.prod(1 + rng.normal(0, 0.01, 365))


def claims(rng):
    return rng.lognormal(8.5, 1.2, size=rng.poisson(2.5)).sum()


def claims_by_hand(rng, size):
    counts = rng.poisson(2.5, size)
    return np.bincount(
        np.repeat(np.arange(size), counts), rng.lognormal(8.5, 1.2, counts.sum()), size
    )


def failures(rng):
    return (rng.random(45) < 0.01).sum()


BY_HAND = {
    garch: garch,
    gammas: gammas,
    students: students,
    mixed_poisson: mixed_poisson,
    year: lambda rng, size: np.prod(1 + rng.normal(0, 0.01, (size, 365)), axis=1),
    claims: claims_by_hand,
    failures: lambda rng, size: (rng.random((size, 45)) < 0.01).sum(axis=1),
}


def run():
    rng = np.random.default_rng(0)
    for function, by_hand in BY_HAND.items():
        runs = Simulation(function).runs(Reading(is_loss=True))
        theirs, name = seconds(functools.partial(by_hand, rng, RUNS)), function.__name__
        plain = seconds(functools.partial(runs.fresh, RUNS, rng))
        report(f"{name}: plain runs / NumPy", plain / theirs, at_most=5)

        def steered(runs=runs):
            for _ in range(RUNS // 10_000):
                runs.steered(rng.standard_normal((runs.width, 10_000)), rng)

        report(f"{name}: steered runs, with their normals / NumPy", seconds(steered) / theirs)
    tracemalloc.start()
    found = rare.estimate_probability(year, below=0.396, seed=0)
    detail = f"p = {found.value:.2g}, {found.sampler_calls:.2g} runs"
    report(
        "Splitting with 365 draws a run: peak, GB",
        tracemalloc.get_traced_memory()[1] / 1e9,
        at_most=1,
        detail=detail,
    )
    tracemalloc.stop()
