"""Splitting: how often its intervals cover, over 200 seeds at rtol = 0.1."""

import numpy as np
import tails
from harness import report, without_the_audit

import pennylane_rare as rare

SEEDS, RTOL = range(200), 0.1


def share(intervals, value):
    return np.mean([low <= value <= high for low, high in intervals])


@without_the_audit
def run():
    for function, (question, chance) in tails.EVENTS.items():
        found = [
            rare.estimate_probability(
                function, **question, rtol=RTOL, method="splitting", seed=seed
            )
            for seed in SEEDS
        ]
        covered = share((each.interval for each in found), chance)
        detail = f"p = {chance:.2g}, {np.mean([each.sampler_calls for each in found]):.2g} runs"
        report(f"{function.__name__}: probability", covered, at_least=0.9, detail=detail)
    (question, chance), function = tails.EVENTS[tails.defaults], tails.defaults
    options = {"rtol": RTOL, "confidence": 0.99, "method": "splitting"}
    found = [rare.estimate_probability(function, **question, **options, seed=k) for k in SEEDS]
    report(
        "defaults: probability, at 99 %", share((x.interval for x in found), chance), at_least=0.97
    )
    for function, (level, value, shortfall) in tails.risks().items():
        found = [
            rare.estimate_risk(function, level, rtol=RTOL, method="splitting", seed=seed)
            for seed in SEEDS
        ]
        runs = np.mean([each.sampler_calls for each in found])
        detail = f"1 − level = {1 - level:.2g}, {runs:.2g} runs"
        covered = share((each.value_at_risk_interval for each in found), value)
        report(f"{function.__name__}: value at risk", covered, at_least=0.9, detail=detail)
        covered = share((each.expected_shortfall_interval for each in found), shortfall)
        report(f"{function.__name__}: shortfall", covered, at_least=0.9)
