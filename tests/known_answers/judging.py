"""How far the library's intervals lie from the exact answers of a model."""

import math
import warnings

from known_answers import first, second, third

import pennylane_rare as rare

QUESTIONS = {
    function.__name__: (function, *answer)
    for batch in (first, second, third)
    for function, answer in (batch.PROBABILITIES | batch.RISKS).items()
}
WRONG = 1.25  # an answer is wrong if the truth lies so many times outside its interval


def factor_outside(interval, truth):
    """1 if the interval holds the truth, and else the factor between that and its nearer end."""
    nearest = min(max(truth, interval[0]), interval[1])
    if math.isclose(nearest, truth, rel_tol=1e-9):
        return 1
    return max(nearest / truth, truth / nearest) if nearest * truth > 0 else math.inf


def judged(name, seed, **limits):
    """That factor for each interval of the default answer at rtol = 0.2, and the answer."""
    function, question, *answer = QUESTIONS[name]
    if "level" not in question:
        found = rare.estimate_probability(function, **question, rtol=0.2, seed=seed, **limits)
        return [factor_outside(found.interval, *answer)], found
    with warnings.catch_warnings(action="ignore"):  # of a shortfall that does not settle
        found = rare.estimate_risk(function, **question, rtol=0.2, seed=seed, **limits)
    truths = answer[0](1 - question["level"]), answer[1]
    intervals = found.value_at_risk_interval, found.expected_shortfall_interval
    return list(map(factor_outside, intervals, truths)), found
