"""Mean counted calls at tolerance 0.01, beside the classical method's and the forecasts."""

from pathlib import Path

import numpy as np
from harness import report
from reference import twenty_loans

import pennylane_rare as rare

SP500 = rare.Distribution.read(Path(__file__).parents[2] / "demos" / "sp500.csv")
COIN, CHAIN = rare.perturbed_coin(0.1), rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8)
CASES = {
    "S&P 500": (SP500, 1e-3, 0.5),
    "coin 8": (COIN.trajectories(8), COIN.threshold(8, 2.2), 0.5),
    "chain 8": (CHAIN.trajectories(8), CHAIN.threshold(8, 1.85), 0.1),
    "power law 1.5": (rare.power_law(10**4, 1.5), 1e-5, 0.5),
    "power law 0.9": (rare.power_law(10**6, 0.9), 1e-6, 0.5),
    "coin 20": (COIN.trajectories(20), COIN.threshold(20, 2.2), 0.5),
}
GOALS = {
    1: dict(zip(CASES, [8e3, 6e3, 14e3, 45e3, 80e3, 230e3], strict=True)),
    1000: dict(zip(CASES, [90e3, 60e3, 250e3, 20e6, 70e6, 110e6], strict=True)),
}
# One shot's draws if the whole rare set is learnt first, in a phase sized from binomial tails.
FULL_LEARNING = dict(zip(CASES, [264e3, 71e3, 915e3, 22.9e6, 195e6, 373e6], strict=True))
# By shots, since few shots vary most. Tables of a million events take seconds for a run.
SEEDS = {1: 600, 30: 40, 1000: 40, 100_000: 10}
SLOW_SEEDS = {1: 100, 30: 30, 1000: 3, 100_000: 3}
FIT_SEEDS = 200
DEFAULT_SEEDS = {1: 60, 30: 10, 1000: 3}  # classical runs at the default band take up to 10 s


def counted(workflow, seeds, *arguments, **options):
    return np.mean([workflow(*arguments, seed=s, **options).sampler_calls for s in range(seeds)])


def against_classical(name, shots, is_default):
    model, threshold, margin = CASES[name]
    seeds = (SLOW_SEEDS if model.num_wires >= 20 else SEEDS)[shots]
    if is_default:
        margin, seeds = None, max(DEFAULT_SEEDS[shots] // (4 if model.num_wires >= 20 else 1), 2)
    ours, classical = (
        counted(workflow, seeds, model, threshold, shots, margin=margin)
        for workflow in (rare.sample, rare.classical_sample)
    )
    cost, case = rare.estimate_cost(model, threshold, shots, margin=margin), f"{name}, {shots:,}"
    case += ", default band" * is_default
    report(f"{case}: sample", ours, at_most=None if is_default else GOALS.get(shots, {}).get(name))
    goal = 1 / 3 if shots == 1 else 1.25
    report(f"{case}: sample / classical", ours / classical, at_most=goal, detail=f"{classical:.4g}")
    if shots == 1 and not is_default:
        report(f"{case}: full learning / classical", FULL_LEARNING[name] / classical, at_least=2.5)
    for what, ratio in [
        ("sample", cost.sampler_calls / ours),
        ("classical", cost.classical_draws / classical),
    ]:
        detail = f"forecast / counted = {ratio:.2f}"
        report(f"{case}: forecast's error, {what}", abs(ratio - 1), at_most=0.25, detail=detail)


def exponent(gamma):
    """One shot on power laws that end ten times further out than their last common event."""
    thresholds = np.geomspace(1e-3, 1e-7, 5)
    models = (rare.power_law(round(10 * delta ** (-1 / gamma)), gamma) for delta in thresholds)
    calls = [
        counted(rare.sample, FIT_SEEDS, model, delta, 1, margin=0.5)
        for model, delta in zip(models, thresholds, strict=True)
    ]
    slope = np.polyfit(np.log(thresholds), np.log(calls), 1)[0]
    detail = ", ".join(f"{mean:.3g}" for mean in calls)
    report(f"exponent of Δ for one shot, γ = {gamma}", slope, at_least=-0.58, detail=detail)


def mass():
    ours, amplified = (
        counted(rare.estimate_rare_mass, 20, SP500, 1e-3, margin=0.5, method=method)
        for method in ("auto", "amplify")
    )
    report("S&P 500: estimate_rare_mass", ours, at_most=600e3, detail=f"amplify: {amplified:.4g}")


def default_band():
    """Both methods with no margin, and whether their answers are those of P ≤ Δ."""
    for shots in DEFAULT_SEEDS:
        for name in CASES:
            against_classical(name, shots, is_default=True)
    tables = {name: case[:2] for name, case in CASES.items()} | {"loans": (twenty_loans(), 1e-5)}
    for name, (model, threshold) in tables.items():
        p, seeds = model.probabilities, range(10 if model.num_wires >= 20 else 40)
        events = [x for s in seeds[:5] for x in rare.sample(model, threshold, 1000, seed=s).events]
        share = np.mean(model.probability(events) > 1.01 * threshold)
        report(f"{name}: samples with P > 1.01 Δ", share, at_most=0.01)
        truth = p[p <= threshold * (1 + 1e-12)].sum()
        masses = [rare.estimate_rare_mass(model, threshold, seed=s) for s in seeds]
        held = np.mean([each.interval[0] <= truth <= each.interval[1] for each in masses])
        calls = np.mean([each.sampler_calls for each in masses])
        report(f"{name}: intervals that hold", held, at_least=0.95, detail=f"{calls:.3g} calls")


def run():
    default_band()
    for shots in SEEDS:
        for name in CASES:
            against_classical(name, shots, is_default=False)
    for gamma in (1.5, 2, 3):
        exponent(gamma)
    mass()
