"""The README's table: our calls beside those of splitting and of plain draws, and who is right."""

import contextlib
import warnings

import numpy as np
import tails
from harness import report, without_the_audit
from reference import risk_of
from scipy import stats

import pennylane_rare as rare


def book(rng):
    """The README's twenty loans."""
    recession = rng.random() < 0.05
    loss = 0
    for exposure in range(1, 21):
        if rng.random() < (0.1 if recession else 0.01):
            loss += exposure
    return loss


def compare(name, workflow, model, question, is_right, seeds=3):
    """A program in fixed point has no simulated quantum run, so its calls are only forecast."""
    cost = rare.estimate_cost(model, **question)
    for method in ("auto", "splitting")[not cost.has_table :]:
        runs = []
        for seed in range(seeds):
            with contextlib.suppress(ValueError):
                runs.append(workflow(model, **question, method=method, seed=seed, max_seconds=600))
        detail = f"right in {sum(map(is_right, runs))} of {seeds}, {seeds - len(runs)} refused"
        report(f"{name}, {method}", np.mean([each.sampler_calls for each in runs]), detail=detail)
    detail = f"splitting {cost.splitting_runs}, plain draws {cost.classical_draws:.2g}"
    report(f"{name}, forecast", cost.sampler_calls, detail=detail)


def finds(value):
    return lambda run: value / 1.2 < run.interval[0] <= value <= run.interval[1]


@without_the_audit
def run():
    with warnings.catch_warnings(action="ignore"):  # the grid's end, which is far enough
        loans, hidden = rare.Program(book), rare.Program(tails.hidden_pair, grid=32)
        value = risk_of(loans, 1 - 1e-6)[0]

        def has_value(run):
            return run.value_at_risk_interval[0] <= value <= run.value_at_risk_interval[1]

        compare(
            "Loans at 1 − 1e-6", rare.estimate_risk, loans, {"level": 1 - 1e-6}, has_value, seeds=1
        )
        lives, chance = rare.Program(tails.lives), stats.gamma.cdf(3, 20)
        name = f"Twenty lifetimes, p = {chance:.1e}"
        compare(name, rare.estimate_probability, lives, {"below": 3}, finds(chance))
        needle = rare.Program(tails.needle)
        compare("A needle", rare.estimate_probability, needle, {}, finds(needle.probability(True)))
        chance = 1e-8 + stats.norm.sf(6.5)
        compare(
            "Two hidden draws", rare.estimate_probability, hidden, {"above": 6.5}, finds(chance)
        )
