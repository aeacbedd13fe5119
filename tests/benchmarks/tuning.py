"""What each optional rule of the planners saves: the same runs without it, over those with it.

A rule is optional if its tuned number has a value at which it does nothing. Shares of the error
budget, limits and fits have no such value. Rules for noise, for a cap on depth, for handing over
and for splitting are not weighed here either.
"""

import warnings
from functools import partial
from math import inf
from multiprocessing import Pool
from unittest.mock import patch

import numpy as np
from calls import CASES, COIN
from harness import report

import pennylane_rare as rare
from pennylane_rare.execution.runner import Runner


def on_case(workflow, name, *arguments, **options):
    model, threshold, margin = CASES[name]
    return partial(workflow, model, threshold, *arguments, margin=margin, **options)


PARETO = rare.power_law(1000, 4)
sample, mass = partial(on_case, rare.sample), partial(on_case, rare.estimate_rare_mass)

# Each run with its seeds. Runs whose calls scatter most take the most.
SAMPLES = {
    "S&P 500, 1 shot": (sample("S&P 500", 1), 150),
    "S&P 500, 30 shots": (sample("S&P 500", 30), 30),
    "chain 8, 1000 shots": (sample("chain 8", 1000), 20),
    "coin 6, 300 shots": (partial(rare.sample, COIN.trajectories(6), 1e-4, 300, margin=0.5), 40),
    "power law 1.5, 10 shots": (sample("power law 1.5", 10), 60),
    "power law 1.5, 1000 shots": (sample("power law 1.5", 1000), 6),
}
MASSES = {
    "S&P 500": (mass("S&P 500"), 100),
    "chain 8": (mass("chain 8"), 15),
    "power law 1.5": (mass("power law 1.5"), 15),
}
AMPLIFIED = {
    "30 shots": (sample("S&P 500", 30, method="amplify"), 150),
    "staged mass": (mass("S&P 500", staged=True), 30),
    "probability": (partial(rare.estimate_probability, PARETO, above=100), 60),
}
LONG_AMPLIFIED = {
    "10,000 shots": (sample("S&P 500", 10_000, method="amplify"), 40),
    "probability to 0.5 %": (partial(rare.estimate_probability, PARETO, above=100, rtol=0.005), 60),
}
RISKS = {
    "plain draws": (partial(rare.estimate_risk, PARETO, 0.9, method="classical"), 150),
    "level 0.9": (partial(rare.estimate_risk, PARETO, 0.9), 30),
    "level 0.999999": (partial(rare.estimate_risk, PARETO, 1 - 1e-6), 40),
}
COMMON_EVENTS = {
    "probability 0.92": (partial(rare.estimate_probability, PARETO, below=1), 200),
    "probability 0.5": (partial(rare.estimate_probability, CASES["S&P 500"][0], above=0), 100),
}

# A package, the runs that use these of its rules, and the values that switch them off.
RULES = [
    (
        "sieve",
        SAMPLES,
        {
            "CUT_FROM_TESTS": 0,
            "NEAR_PRIOR": 0,
            "JOB_CHARGE": 0,
            "CHARGED_KEPT": 1e-300,
            "BILL_CHARGE": 0,
            "PATIENT_JOBS": inf,
            "AHEAD": 0,
            "VAGUE_RATIO": 1e300,
        },
    ),
    (
        "sieve",
        MASSES,
        {
            "AMPLIFIED_GUIDE": 0,
            "LAST_RESERVE": 0,
            "GUIDING_OPEN": 0,
        },
    ),
    (
        "amplification",
        AMPLIFIED,
        {
            "LAST_WIDTHS": 1,
            "BATCH_CALLS": 0,
            "GROWTH": 0,
            "BELOW_GUESS": 1,
            "LOCATING_USES": 0,
            "STAGE_LOOK": 1,
        },
    ),
    ("amplification", LONG_AMPLIFIED, {"MOST_CHEAP_SHOTS": inf}),
    ("risk", RISKS, {"SLOW_GROWTH": 2}),
    ("probability", COMMON_EVENTS, {"COMMON": 1}),
]


def bill(run, seed):
    """The calls and the batches of one run."""
    with patch.object(Runner, "_send", autospec=True, side_effect=Runner._send) as send:
        return run(seed=seed).sampler_calls, send.call_count


def bills(task):
    """By run, the bill of each seed, with the rules of ``switched`` off."""
    group, switched = task
    package, runs, _ = RULES[group]
    for name, off in switched.items():  # for good, since the process ends with its task
        patch(f"pennylane_rare.methods.{package}.tuning.{name}", off).start()
    with warnings.catch_warnings(action="ignore"):
        return {
            name: np.array([bill(run, seed) for seed in range(seeds)], float)
            for name, (run, seeds) in runs.items()
        }


def ratio(without, usual):
    """The ratio of two means over the same seeds, and its standard error."""
    value = without.mean() / usual.mean()
    return value, np.std(without - value * usual, ddof=1) / usual.mean() / np.sqrt(len(usual))


def report_rule(name, without, usual):
    """For calls and for batches: the run in which the rule saves the most, and the least."""
    if all(np.array_equal(without[run], usual[run]) for run in usual):
        print(f"{name}: it changes none of these runs, so they cannot weigh it")
        return
    for column, what in enumerate(("calls", "batches")):
        ratios = {run: ratio(without[run][:, column], usual[run][:, column]) for run in usual}
        most, least = (pick(ratios, key=ratios.get) for pick in (max, min))
        value, error = ratios[most]
        detail = f"± {error:.2f} ({most}); least {ratios[least][0]:.2f} ({least})"
        report(f"{name}: {what}", value, detail=detail)


def run():
    # Designs are cached, so each set of numbers takes a new process.
    with Pool(maxtasksperchild=1) as pool:
        for group, (package, _, rules) in enumerate(RULES):
            tasks = [(group, {}), *((group, {name: off}) for name, off in rules.items())]
            found = pool.imap(bills, tasks)
            usual = next(found)
            for name, without in zip(rules, found, strict=True):
                report_rule(f"{package}.{name}", without, usual)
