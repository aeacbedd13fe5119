"""Calls per sample of method="amplify" and its variants, over 1000 shots at tolerance 0.01."""

import itertools

import numpy as np
from harness import report

import pennylane_rare as rare
from pennylane_rare.methods.amplification.trial import split_tolerance
from pennylane_rare.methods.evidence.budget import ErrorBudget

SHOTS = 1000
COIN, CHAIN = rare.perturbed_coin(0.1), rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8)
CASES = {
    "coin": (COIN.trajectories(8), COIN.threshold(8, 2.2), 0.5),
    "chain": (CHAIN.trajectories(8), CHAIN.threshold(8, 1.85), 0.1),
    "power law": (rare.power_law(10_000, 1.5), 1e-5, 0.5),
}


def counted(model, threshold, margin, staged):
    options = {"margin": margin, "staged": staged, "method": "amplify"}
    runs = (rare.sample(model, threshold, SHOTS, seed=seed, **options) for seed in range(5))
    return np.mean([run.sampler_calls for run in runs]) / SHOTS


def known_mass(p, threshold, margin, calls_per_degree=1):
    """The calls of plain rounds with no pilot runs, and their filter."""
    accuracy, _ = split_tolerance(threshold, margin, ErrorBudget(0.01))
    filter_ = rare.ThresholdFilter(**vars(accuracy.promise(p[p <= threshold].sum())))
    angle, lengths = np.arcsin(np.sqrt(p @ filter_(np.sqrt(p)) ** 2)), np.arange(1, 999, 2)
    return np.min(lengths / np.sin(lengths * angle) ** 2) * (
        calls_per_degree * filter_.degree + 1
    ), filter_


def reflections(p, threshold, margin):
    """The fewest calls with a QSVT reflection as oracle and one closing projector, the mass known.

    A reflection with the polynomial g acts on each event as [[g, s], [s, −g]], s = √(1 − g²).
    Events of no weight probe both bands, so that the promise holds beyond this distribution.
    """
    probes = [
        np.linspace(0, threshold, 200),
        (1 + margin) * threshold * np.geomspace(1, 30, 400).clip(0, 0.6 / threshold),
    ]
    x, start = np.sqrt(np.concatenate([p, *probes]).clip(0, 1)), np.pad(p, (0, 600))
    mass, best = p[p <= threshold].sum(), np.inf
    closing = known_mass(p, threshold, margin)[1]
    for epsilon, leakage in itertools.product(
        np.geomspace(1e-5, 1e-2, 7), np.geomspace(1e-5, 3e-2, 8)
    ):
        oracle = rare.ThresholdFilter(threshold, margin=margin, epsilon=epsilon, leakage=leakage)
        g = (1 - 2 * oracle(x)) / (1 + 2 * oracle.leakage)
        s, inside, outside = np.sqrt((1 - g**2).clip(0)), np.ones(len(x)), np.zeros(len(x))
        for rounds in range(1, int(2 / np.sqrt(mass))):
            inside, outside = g * inside + s * outside, g * outside - s * inside
            inside = 2 * (start @ inside) - inside
            gains = (inside * closing(x)) ** 2
            rare_gains, common_gains = gains[len(p) : len(p) + 200], gains[len(p) + 200 :]
            low, high = np.sqrt([rare_gains.min(), rare_gains.max()])
            if (high - low) / (high + low) + common_gains.max() / (low**2 * mass) <= 0.01:
                calls = rounds * (oracle.degree + 2) + closing.degree + 1
                best = min(best, calls / (start @ gains))
    return best


def run():
    for name, (model, threshold, margin) in CASES.items():
        p = model.probabilities
        plain, staged = (counted(model, threshold, margin, staged=s) for s in (False, True))
        ideal, mirrored = known_mass(p, threshold, margin)[0], reflections(p, threshold, margin)
        paper = known_mass(p, threshold, margin, 6)[0] * plain / ideal
        report(
            f"{name}: staged / plain",
            staged / plain,
            at_most=0.75,
            detail=f"{staged:.0f} and {plain:.0f}",
        )
        mirrored += plain - ideal  # it needs the same pilot runs
        report(f"{name}: reflections / plain", mirrored / plain, detail=f"{mirrored:.0f}")
        report(f"{name}: the paper's encoding / plain", paper / plain, detail=f"{paper:.0f}")
